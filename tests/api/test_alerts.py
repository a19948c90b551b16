from sqlalchemy import Engine, event

from tests.support.client import at
from tests.support.dashboard import confirm, service

CONFIRMING = {"capacity_kw": 22, "max_power_kw": 10, "policy": "first_come", "confirm_plans": True}


def listed(api, **query):
    return [(it["type"], it["request_id"]) for it in api.all("/alerts", **query)]


def overloads(api):
    return [it for it in api.all("/alerts") if it["type"] == "overload"]


def test_an_overload_names_the_charger_that_has_not_confirmed_until_it_does(api):
    api.station(**CONFIRMING)
    for id in ("deaf", "obedient"):
        confirm(api, api.ask(0, 2, 20, id=id)["id"])
    assert api.ok("GET", "/alerts") == {"items": [], "next_cursor": None}
    api.clock(0.5)
    api.limits((0.5, 2, 0))
    confirm(api, "obedient")
    api.clock(0.75)
    overload, *shortfalls, silence = listed(api)
    assert (overload, silence) == (("overload", "deaf"), ("silent_charger", "deaf"))
    assert sorted(shortfalls) == [("shortfall", "deaf"), ("shortfall", "obedient")]
    alerts = api.all("/alerts")
    assert {(it["station_id"], it["since"]) for it in alerts} == {("depot", at(0.5))}
    assert "The site may be 10 kW over its limit now, because the charger of request deaf" in alerts[0]["detail"]
    assert "15 kWh short of the 20 kWh" in alerts[1]["detail"]
    while api.record("deaf")["unconfirmed_since"]:
        confirm(api, "deaf")
    assert [type for type, _ in listed(api)] == ["shortfall", "shortfall"]
    api.clock(2)
    assert listed(api) == []


def test_a_silent_charger_on_another_line_or_circuit_is_not_blamed(api):
    circuits = [{"id": "north", "max_amps": 32}, {"id": "south", "max_amps": 32}]
    api.station(**CONFIRMING | {"charger": {"unit": "A", "phases": 1}, "circuits": circuits})
    for id, circuit, line, kw in (
        ("big", "north", "L1", 4.6),
        ("small", "north", "L2", 2.3),
        ("far", "south", "L1", 4.6),
    ):
        api.ask(0, 2, 2 * kw, id=id, circuit=circuit, lines=[line], max_power_kw=kw)
    api.clock(0.5)
    limit = {"circuit": "north", "start": at(0.5), "end": at(2), "max_amps": 12}
    api.ok("PUT", "/stations/depot/limits", {"limits": [limit]})
    api.clock(1)
    [alert] = overloads(api)
    assert (alert["request_id"], alert["since"]) == ("big", at(0.5))
    assert alert["detail"].startswith("Circuit north may be 8 A over its limit on L1 now")
    assert [it["since"] for it in api.all("/alerts") if it["type"] == "silent_charger"] == [at(0)] * 3


def test_running_overloads_come_first_then_the_largest_and_pages_keep_that_order(api):
    for station, start, kw in (("a", 1, 0), ("b", 0, 8), ("c", 0, 3)):
        api.station(station, **CONFIRMING)
        api.ask(0, 2, 20, id=f"car {station}", station_id=station)
        api.limits((start, 2, kw), station=station)
    assert [(it["station_id"], it["since"]) for it in overloads(api)] == [(id, at(0)) for id in "cba"]
    assert f"from {at(1)}" in overloads(api)[-1]["detail"]
    assert listed(api)[3:] == [("shortfall", f"car {id}") for id in "cab"]
    assert listed(api, limit=1) == listed(api, limit=4) == listed(api)
    assert listed(api, station_id="b") == [("overload", "car b"), ("shortfall", "car b")]


def test_a_shortfall_dates_from_when_the_promise_last_broke(api):
    api.station()
    api.ask(0, 4, 30)
    for now, limits in ((0.25, [(0, 4, 1)]), (0.5, []), (1, [(1, 4, 2)]), (1.5, [(1, 4, 1)])):
        api.clock(now)
        api.limits(*limits)
    assert [(it["type"], it["since"]) for it in api.all("/alerts")] == [("shortfall", at(1))]


def test_a_shortfall_that_a_meter_showed_dates_from_the_reading(api):
    api.station()
    api.ask(0, 1, 11, id="van")
    api.clock(0.5)
    api.ok("POST", "/requests/van/meter", {"delivered_kwh": 0})
    api.clock(0.75)
    dated = [(it["type"], it["since"]) for it in api.all("/alerts")]
    assert dated == [("shortfall", at(0.5)), ("not_drawing", at(0))]


def test_the_longest_ids_fit_a_cursor_and_bad_input_is_refused(api):
    station = "🔌" * 128
    api.station(station)
    for id in ("🚗" * 128, "🚙" * 128):
        api.ask(0, 2, 5, id=id, station_id=station)
    api.limits((0, 2, 0), station=station)
    assert len(listed(api, limit=1)) == 2
    assert api.problem(404, "GET", "/alerts", station_id="nowhere")["code"] == "station_not_found"
    assert api.problem(422, "GET", "/alerts", cursor="WzFd")["code"] == "invalid_cursor"


def test_healthy_stations_add_no_work(sqlite_url):
    def steps_of_the_database():
        steps = []

        def count(connection, cursor, statement, *_):
            is_ours = "handover" in statement or "shortfall" in statement
            cursor.connection.set_progress_handler((lambda: steps.append(1)) if is_ours else None, 1)

        event.listen(Engine, "before_cursor_execute", count)
        try:
            assert listed(api) == listed(api, station_id="site 0") == []
        finally:
            event.remove(Engine, "before_cursor_execute", count)
        return len(steps)

    def add_stations(numbers):
        for number in numbers:
            api.station(f"site {number}", **CONFIRMING)
            confirm(api, api.ask(0, 2, 5, station_id=f"site {number}")["id"])

    with service(sqlite_url) as api:
        add_stations([0])
        with_one = steps_of_the_database()
        add_stations(range(1, 60))
        assert 0 < steps_of_the_database() < with_one + 59


def test_every_field_is_described(sqlite_url):
    with service(sqlite_url) as api:
        schemas = api.ok("GET", "/openapi.json")["components"]["schemas"]
    fields = schemas["AlertRecord"]["properties"] | schemas["AlertPage"]["properties"]
    assert [name for name, field in fields.items() if not field.get("description")] == []
