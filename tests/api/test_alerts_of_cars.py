"""Needs that are not met, cars that do not draw and readings that stop."""

import pytest

from app.service import metrics as metrics_module
from app.store import _troubled
from tests.api.test_alerts import listed
from tests.production.test_observability import metrics
from tests.support.client import at, energy

DEPOT = {"capacity_kw": 10, "preset": "live_site", "confirm_plans": False}
TYPES = ["overload", "stale_meter", "short_of_need", "shortfall", "not_drawing", "silent_charger"]


def read(api, id, **reading):
    return api.ok("POST", f"/requests/{id}/meter", reading)


def charge(api, id, minutes):
    """It draws all that it is offered, and says so at each of these minutes. This gives its last total."""
    for minute in minutes:
        api.clock(minute / 60)
        total = round(energy(api.record(id), until=minute / 60), 3)
        read(api, id, delivered_kwh=total)
    return total


def test_a_need_is_an_alert_until_its_promise_is_whole(api):
    api.station(**DEPOT)
    api.ask(0, 2, 20, id="first", needs_all=True, min_energy_kwh=19)
    api.ask(0, 2, 7, id="guess")
    api.clock(0.1)
    van = api.ask(0.1, 2, 15, id="van", needs_all=True)
    [alert] = [it for it in api.all("/alerts") if it["request_id"] != "first"]
    assert (alert["type"], alert["request_id"], alert["since"]) == ("short_of_need", "van", at(0.1))
    assert f"{round(15 - van['promised_kwh'], 3):g} kWh short of the 15 kWh that it needs" in alert["detail"]
    api.ok("POST", "/requests/first/cancel")
    assert listed(api) == []


def test_a_need_that_a_limit_cuts_dates_from_the_cut_and_ends_with_it(api):
    api.station()
    api.ask(1, 3, 20, id="van", needs_all=True)
    api.clock(0.5)
    api.limits((1, 3, 4))
    alerts = api.all("/alerts")
    assert [(it["type"], it["since"]) for it in alerts] == [("short_of_need", at(0.5)), ("shortfall", at(0.5))]
    assert "12 kWh short of the 20 kWh that it needs" in alerts[0]["detail"]
    api.limits()
    assert listed(api) == []


@pytest.mark.parametrize("settings", [DEPOT, {"capacity_kw": 10}], ids=["live", "plain"])
@pytest.mark.parametrize(
    ("sign", "type", "words"),
    [
        (None, "silent_charger", "has had no reading since"),
        ({}, "not_drawing", "has stopped drawing power at"),
        ({"state": "faulted"}, "not_drawing", "reports a fault"),
    ],
    ids=["stopped", "flat", "faulted"],
)
def test_a_dead_charger_under_a_van_shows_within_half_an_hour_until_it_works(api, settings, sign, type, words):
    api.station(**settings)
    api.ask(0, 10, 60, id="van", needs_all=True)
    total = charge(api, "van", [10, 20, 30])
    assert listed(api) == []
    for minute in (40, 50, 60):
        api.clock(minute / 60)
        if sign is not None:
            read(api, "van", delivered_kwh=total, **sign)
    [alert] = [it for it in api.all("/alerts") if it["type"] in ("not_drawing", "silent_charger")]
    assert (alert["type"], words in alert["detail"]) == (type, True)
    assert at(0.5) <= alert["since"] <= at(1)
    api.clock(61 / 60)
    read(api, "van", delivered_kwh=total + 0.1, state="charging", power_kw=9)
    assert listed(api) == []


@pytest.mark.parametrize(("minutes", "due"), [([0], 65), ([0, 10], 35)])
def test_the_silence_of_a_waiting_van_counts_only_if_its_charger_reports_while_it_waits(api, minutes, due):
    api.station()
    api.limits((0, 1, 0))
    api.ask(0, 10, 60, id="van", needs_all=True)
    charge(api, "van", minutes)
    api.clock((due - 1) / 60)
    assert listed(api) == []
    api.clock(due / 60)
    assert listed(api) == [("silent_charger", "van")]


@pytest.mark.parametrize("needs_all", [False, True])
def test_a_car_that_says_full_is_no_alert_though_its_readings_stop(api, needs_all):
    api.station(**DEPOT)
    api.ask(0, 5, 40, id="car", needs_all=needs_all)
    read(api, "car", delivered_kwh=charge(api, "car", [20]), state="full")
    for hour in (1, 4.9):
        api.clock(hour)
        assert listed(api) == []


def test_a_van_that_stops_with_all_that_it_needs_is_no_alert(api):
    api.station(**DEPOT)
    api.ask(0, 5, 4, id="van", needs_all=True)
    for minute in range(25, 90, 10):
        api.clock(minute / 60)
        read(api, "van", delivered_kwh=4)
        assert listed(api) == []
    api.clock(3)
    assert listed(api) == []


@pytest.mark.parametrize("settings", [DEPOT, {}], ids=["live", "plain"])
def test_a_car_that_never_drew_is_an_alert_until_it_leaves(api, settings):
    api.station(**settings)
    api.ask(0, 10, 20, id="car")
    for minute in (1, 20):
        assert listed(api) == []
        api.clock(minute / 60)
        read(api, "car", delivered_kwh=0)
    assert listed(api) == [("not_drawing", "car")]
    api.ok("POST", "/requests/car/finish", {})
    assert listed(api) == []


def test_a_stay_without_readings_shows_after_two_hours_where_readings_are_expected(api):
    api.station("live", **DEPOT)
    api.station("confirming", **DEPOT | {"confirm_plans": True})
    api.station("unmetered")
    for id in ("live", "confirming", "unmetered"):
        api.ask(0, 10, 20, id=id, station_id=id)
    api.clock(1.9)
    assert listed(api) == [("silent_charger", "confirming")]
    api.clock(2)
    unconfirmed, unread = api.all("/alerts")
    assert "has not confirmed" in unconfirmed["detail"]
    assert (unread["type"], unread["request_id"], unread["since"]) == ("silent_charger", "live", at(0))


def test_the_worst_come_first_and_pages_keep_that_order(api):
    for id in "abcde":
        api.station(id, **DEPOT)
    for id in "ab":
        api.ask(0, 10, 10, id=id, station_id=id)
    api.clock(1)
    read(api, "b", delivered_kwh=10, state="faulted")
    api.clock(2)
    api.ask(2, 10, 20, id="c", station_id="c", needs_all=True)
    read(api, "c", state="faulted")
    for id, kwh in (("d", 12), ("e", 15)):
        api.ask(2, 3, kwh, id=id, station_id=id, needs_all=True)
    needs, dead = [("short_of_need", id) for id in "ed"], [("not_drawing", id) for id in "cb"]
    assert listed(api) == listed(api, limit=1) == [*needs, *dead, ("silent_charger", "a")]
    assert listed(api, station_id="b") == [("not_drawing", "b")]


def test_only_cars_in_trouble_are_loaded(api, monkeypatch):
    loaded, load = [], _troubled.booking_from
    monkeypatch.setattr(_troubled, "booking_from", lambda row: loaded.append(row.id) or load(row))
    api.station(**DEPOT | {"capacity_kw": 30, "max_power_kw": 10})
    for id in ("healthy", "quiet", "gone"):
        api.ask(0, 2, 19, id=id, needs_all=True)
    charge(api, "healthy", [15, 30])
    api.ok("POST", "/requests/gone/finish", {})
    assert listed(api) == [("silent_charger", "quiet")]
    assert loaded == ["quiet"]


def test_metrics_name_only_the_worst_stations_in_trouble_and_count_them_all(api, monkeypatch):
    def seen(name):
        return {key[1:]: value for key, value in metrics(api).items() if key[0] == name}

    monkeypatch.setattr(metrics_module, "_MOST_NAMED_STATIONS", 2)
    awkward = 'Søren\'s "yard", {north} \\n 🔌'
    for id in ("healthy", "mild", "bad", awkward):
        api.station(id, **DEPOT)
    api.ask(0, 1, 2, station_id="healthy", needs_all=True)
    assert (seen("alerts"), seen("fleet_alerts")) == ({}, {(type,): 0 for type in TYPES})
    for id, kwh in (("mild", 11), ("bad", 20), ("bad", 5), (awkward, 30)):
        api.ask(0, 1, kwh, station_id=id, needs_all=True)
    assert seen("alerts") == {(awkward, "short_of_need"): 1, ("bad", "short_of_need"): 2}
    assert seen("fleet_alerts") == {(type,): 4 * (type == "short_of_need") for type in TYPES}
