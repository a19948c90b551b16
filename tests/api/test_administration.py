"""Changing some of a station's settings, finding requests, and seeing what needs attention."""

import pytest

from tests.support.client import STATION, at, body

AC = {"unit": "A", "volts": 240, "phases": 3}
WIRED = {"charger": AC, "circuits": [{"id": "main", "max_amps": 32}], "max_power_kw": 7, "timezone": "Europe/Berlin"}


def ids(api, **filters):
    return [record["id"] for record in api.all("/requests", limit=2, **filters)]


def test_a_patch_changes_what_is_given_and_keeps_the_rest(api):
    before = api.station(**WIRED, pull_forward=True)
    assert api.ok("PATCH", "/stations/depot", {}) == before

    after = api.ok("PATCH", "/stations/depot", {"capacity_kw": 20, "charger": {"max_periods": 8}})
    assert after == {**before, "capacity_kw": 20, "charger": {**before["charger"], "max_periods": 8}}
    assert api.ok("GET", "/stations/depot") == after

    cleared = api.ok("PATCH", "/stations/depot", {"max_power_kw": None, "charger": None, "circuits": []})
    assert [cleared[name] for name in ("max_power_kw", "charger", "circuits", "pull_forward")] == [20, None, [], True]


@pytest.mark.any_database
def test_a_patch_is_checked_with_the_settings_that_it_keeps(api):
    before = api.station(**WIRED)
    for patch, field in [
        ({"capacity_kw": None}, "capacity_kw"),
        ({"capacity_kw": "11"}, "capacity_kw"),
        ({"capacity": 11}, "capacity"),
        ({"min_value_per_kwh": 3}, "max_value_per_kwh"),
        ({"min_power_kw": 8}, "min_power_kw"),
        ({"charger": None}, "circuits.0.max_amps"),
        ({"charger": {"step_amps": 0.15}}, "charger.step_amps"),
        ({"charger": {"phases": None}, "circuits": []}, "charger.volts"),
    ]:
        assert api.problem(422, "PATCH", "/stations/depot", patch)["field"] == field
    assert api.ok("GET", "/stations/depot") == before
    assert api.problem(404, "PATCH", "/stations/nowhere", STATION)["code"] == "station_not_found"


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_a_station_sent_back_as_it_came_is_unchanged(api, method):
    api.station(charger=AC, circuits=WIRED["circuits"])
    one_phase = body(0, 8, 10, charger={**AC, "phases": 1})
    record, quote = api.ok("GET", "/stations/depot"), api.ok("POST", "/quotes", one_phase)

    assert api.ok(method, "/stations/depot", record) == record
    assert api.ok("POST", "/quotes", one_phase) == quote
    assert api.ok("PATCH", "/stations/depot", {"capacity_kw": 22})["max_power_kw"] == 22, "it still has no maximum"
    assert api.ok("PUT", "/stations/copy", record) == {**record, "id": "copy"}


def test_alerts_count_the_cars_that_need_attention_at_each_station(api):
    def alerts():
        listed = {it["id"]: it["alerts"] for it in api.all("/stations")}
        assert listed == {id: api.ok("GET", f"/stations/{id}")["alerts"] for id in listed}
        return {id: {name: count for name, count in counts.items() if count} for id, counts in listed.items()}

    api.station("cut")
    api.ask(0, 2, 20, station_id="cut")
    api.limits((0, 2, 5), station="cut")
    api.station(confirm_plans=True, pull_forward=True, partial_admission=True)
    api.ask(0, 8, 30, 15, id="silent")
    api.ok("POST", "/requests/silent/confirm", {"revision": 1})
    api.ok("POST", "/requests", {"station_id": "depot", "value_per_kwh": 2})
    assert alerts() == {"cut": {"shortfalls": 1}, "depot": {"waiting_plans": 1}}

    api.clock(0.05)
    pinned = sum(record["pinned"] for record in api.all("/requests"))
    assert alerts()["depot"]["pinned_cars"] == pinned > 0
    api.clock(48)
    assert alerts() == {"cut": {}, "depot": {}}


def test_requests_are_found_by_the_time_of_their_decision(api):
    api.station(timezone="Europe/Berlin")
    for hour in range(5):
        api.clock(hour)
        api.ask(10, 20, 1, id=f"at {hour}")

    assert ids(api, **{"from": at(1), "to": at(4)}) == ["at 1", "at 2", "at 3"]
    assert ids(api, to=at(3), station_id="depot", order="newest") == ["at 2", "at 1", "at 0"]
    assert ids(api, to="2027-03-01T02:00") == ["at 0", "at 1"]
    assert ids(api, to="2027-03-01T02:00", station_id="depot") == ["at 0"]
    assert api.problem(422, "GET", "/requests", **{"from": at(2), "to": at(1)})["field"] == "to"


def test_a_search_is_for_plain_text_in_the_id_or_the_metadata(api):
    api.station()
    api.ask(0, 8, 1, id="100%_a/b")
    api.ask(0, 8, 1, id="100 kWh", metadata={"driver": 'Zoë "O\'Neil" \\', "plate": "B-EV 100"})
    api.ask(0, 8, 1, id="other", metadata={"plate": "b-ev 7"})

    assert ids(api, search="%") == ids(api, search="_") == ids(api, search="a/b") == ["100%_a/b"]
    assert ids(api, search='zoë "o\'neil" \\') == ids(api, search="KWH") == ["100 kWh"]
    assert ids(api, search="B-EV") == ["100 kWh", "other"]
    assert ids(api, search="plate") == ids(api, search='","') == []
    assert len(ids(api, search="")) == 3
    assert api.problem(422, "GET", "/requests", search="\0")["field"] == "search"


def test_metadata_comes_back_as_given_in_the_record_and_the_feed(api):
    api.station()
    notes = {"z": "<b>&amp;</b> 🚗\n", "a": ""}
    assert list(api.ask(0, 8, 5, id="car", metadata=notes)["metadata"].items()) == list(notes.items())
    api.ok("POST", "/requests/car/cancel")

    assert [it["metadata"] for it in [api.record("car"), *api.all("/changes")]] == [notes] * 3
    assert api.problem(409, "POST", "/requests", body(0, 8, 5, id="car", metadata={"a": "b"}))["code"] == "id_conflict"
    for bad in ({"a": 1}, {"a": "x" * 513}, {"": "x"}, {str(n): "" for n in range(21)}, ["a"]):
        assert api.problem(422, "POST", "/requests", body(0, 8, 5, metadata=bad))["field"].startswith("metadata")


@pytest.mark.any_database
def test_a_counter_offer_is_admitted_at_its_value_and_not_below(api):
    api.station()
    api.ask(0, 2, 12)
    offer = api.ask(0, 2, 30)
    kwh, value = offer["max_energy_kwh"], offer["max_energy_value"]

    assert not offer["admitted"]
    assert api.ask(0, 2, kwh, value * 0.99)["reason"] == "below_threshold"
    assert api.ask(0, 2, kwh, value)["admitted"]
