"""Which readings are believed, and what a shortfall is."""

import pytest

from tests.api.garage import DC, EVERY_CAR, ONE_PHASE, U, hour, power
from tests.support.client import at, energy


@pytest.mark.parametrize(
    ("settings", "car", "stale", "true"),
    [
        ({}, {}, 12, 0.07),
        ({"pull_forward": True}, {}, 12, 0.3),
        (EVERY_CAR, {}, 9.9, 0.3),
        ({}, {"charger": ONE_PHASE}, 3, 0.03),
        ({"capacity_kw": 50}, {"charger": DC, "max_power_kw": 50}, 40, 0.04),
    ],
)
def test_the_last_cars_total_is_refused_and_the_charge_goes_on(garage, settings, car, stale, true):
    garage.open(**settings)
    record = garage.plug("a", 10, 16, **car)
    garage.go("08:01")
    assert garage.problem(422, "POST", "/requests/a/meter", {"delivered_kwh": stale})["code"] == "impossible_reading"
    assert garage.record("a") == record
    garage.go("08:02")
    assert energy(garage.meter("a", true), since=garage.now) >= 10 - true - 0.05


def test_a_charge_may_have_begun_before_its_request(garage):
    garage.open()
    garage.plug("a", 10, 16)
    garage.go("08:01")
    assert energy(garage.meter("a", 2), since=garage.now) == pytest.approx(8, abs=0.1)


def test_an_arrival_that_had_passed_allows_for_all_that_was_drawn_since(garage):
    garage.open()
    garage.plug("a", 30, 16, arrival=6)
    assert garage.meter("a", 21)["delivered_kwh"] == 21


def test_a_small_stale_total_that_was_believed_is_put_right_by_the_next_reading(garage):
    garage.open()
    garage.plug("a", 2.5, 16)
    garage.go("08:01")
    garage.meter("a", 2.6)
    garage.go("08:02")
    assert energy(garage.meter("a", 0.07), since=garage.now) >= 2.4


def test_a_jump_in_the_middle_of_a_charge_is_refused_too(garage):
    garage.open()
    garage.plug("a", 30, 16)
    garage.go(12)
    garage.meter("a", 15)
    garage.go("12:01")
    assert garage.problem(422, "POST", "/requests/a/meter", {"delivered_kwh": 30})["code"] == "impossible_reading"


@pytest.mark.parametrize(("kwh", "settings"), [(5200, {}), (5200, EVERY_CAR), (1, {}), (40, {"pull_forward": True})])
def test_finishing_with_an_impossible_total_frees_the_capacity_and_does_not_store_it(garage, kwh, settings):
    garage.open(capacity_kw=11.04, **settings)
    garage.plug("a", 22, 10)
    garage.go(8.5)
    garage.meter("a", 5.5)
    garage.go(9)
    assert "delivered_kwh" in garage.finish("a", kwh)["ignored_reading"]
    assert (garage.record("a")["status"], garage.record("a")["delivered_kwh"]) == ("finished", 5.5)
    assert garage.plug("b", 11.04, 10)["promised_kwh"] == 11.04


@pytest.mark.parametrize(("ahead", "again"), [(4, 3), (4, 5), (1, 30), (5, 0)])
@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
def test_a_reading_from_a_fast_clock_counts_once(garage, settings, ahead, again):
    garage.open(**settings)
    garage.plug("a", 30, 16)
    garage.go(9)
    garage.meter("a", 3, taken=9 + ahead / 60)
    garage.go(9 + again / 60)
    before = garage.record("a")
    assert garage.meter("a", 3, taken=9 + ahead / 60) == before


@pytest.mark.parametrize("settings", [{}, {"pull_forward": True}, {"partial_admission": True}, EVERY_CAR])
@pytest.mark.parametrize(("route", "time"), [("meter", 9), ("finish", 9), ("meter", 9.5)])
def test_what_is_missing_at_the_departure_is_a_shortfall(garage, settings, route, time):
    garage.open(capacity_kw=11.04, **settings)
    garage.plug("a", 10, 9)
    garage.go(time)
    reading = {"delivered_kwh": 4} | ({"at": at(9)} if route == "meter" else {})
    assert garage.ok("POST", f"/requests/a/{route}", reading)["shortfall_kwh"] == pytest.approx(6)
    assert garage.record("a")["shortfall_kwh"] == pytest.approx(6)


@pytest.mark.parametrize("settings", [{}, {"pull_forward": True}, EVERY_CAR, {"charger": None}])
def test_a_shortfall_that_leaving_early_did_not_cause_stays(garage, settings):
    garage.open(capacity_kw=11.04, **settings)
    garage.plug("a", 10, 9)
    garage.limit(8, 9, capacity_kw=5)
    garage.go("08:59")
    assert garage.finish("a")["shortfall_kwh"] == pytest.approx(5, abs=0.05)
    assert garage.first_day()["value"] == pytest.approx(5 * U, abs=0.1)


@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
def test_leaving_early_is_no_shortfall(garage, settings):
    garage.open(**settings)
    garage.plug("a", 30, 16)
    garage.go(9)
    record = garage.finish("a", energy(garage.record("a"), until=9))
    assert (record["shortfall_kwh"], power(record, hour("09:00:01"))) == (0, 0)
