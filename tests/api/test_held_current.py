"""What a charger may hold counts against the limits, and is never a reason to plan beyond them."""

import pytest

from tests.api.garage import EVERY_CAR, ONE_PHASE, THREE_PHASE, power
from tests.support.client import at, plan

LIVE = {**EVERY_CAR, "confirm_plans": True}
FUSE = {"circuits": [{"id": "main", "max_amps": 32}], "max_power_kw": 22.08, "capacity_kw": 44.16}


def overloads(garage):
    return garage.ok("GET", "/stations/depot/limits")["overloads"]


def pinned_car(garage, kwh=None, by=None, **settings):
    """It has confirmed full power, and has not answered since that was cut by half."""
    garage.open(capacity_kw=10, max_power_kw=10, charger=None, confirm_plans=True, **settings)
    garage.plug("mute", kwh, by)
    garage.confirm_all()
    garage.ok("PATCH", "/stations/depot", {"capacity_kw": 5})
    garage.go("08:01:01")
    assert garage.record("mute")["pinned"]


@pytest.mark.parametrize("settings", [{}, {"pull_forward": True}, EVERY_CAR])
def test_a_pinned_cars_newest_plan_fits_a_lowered_limit_and_its_shortfall_stays(garage, settings):
    pinned_car(garage, 10, 9, **settings)
    record = garage.record("mute")
    assert (max(kw for *_, kw in plan(record)), record["shortfall_kwh"]) == (5, 5)
    assert [it["excess_kw"] for it in overloads(garage)] == [5]


def test_a_limit_ahead_revises_a_pinned_car_and_reports_what_it_costs(garage):
    pinned_car(garage, 10, 9)
    garage.news()
    garage.limit("08:15", "08:45", capacity_kw=0)
    assert [it["shortfall_kwh"] for it in garage.news()] == [7.5]
    assert power(garage.record("mute"), "08:30") == 0


def test_a_limit_takes_back_a_pinned_cars_loan(garage):
    pinned_car(garage, **EVERY_CAR)
    garage.limit("08:05", "08:10", capacity_kw=0)
    assert [power(garage.record("mute"), time) for time in ("08:02", "08:07")] == [5, 0]


@pytest.mark.parametrize(
    ("was", "becomes", "line"),
    [
        ({"charger": ONE_PHASE, "lines": ["L1"]}, {"charger": THREE_PHASE}, "L1"),
        ({"charger": ONE_PHASE, "lines": ["L1"]}, {"lines": ["L2"]}, "L1"),
        ({"charger": ONE_PHASE, "lines": ["L1"]}, {"lines": ["L2"]}, "L2"),
        ({"charger": THREE_PHASE}, {"charger": ONE_PHASE, "lines": ["L1"]}, "L3"),
    ],
)
@pytest.mark.parametrize("wait", [8, "08:02"], ids=["unconfirmed", "pinned"])
def test_after_a_change_of_phases_a_silent_charger_still_holds_its_current(garage, was, becomes, line, wait):
    garage.open(**LIVE, **FUSE)
    garage.plug("a", worth=0.2, **was)
    garage.confirm_all()
    garage.amend("a", **becomes)
    garage.go(wait)
    garage.plug("b", charger=ONE_PHASE, lines=[line])
    garage.confirm_all(but="a")
    assert (garage.kw("b"), overloads(garage)) == ([0], [])
    garage.confirm_all()
    assert garage.amps("b")[0] >= 26  # the other car may have to finish a burst at 6 A


def test_a_change_of_phases_is_a_new_revision_even_at_the_same_power(garage):
    garage.open(**LIVE, **FUSE)
    garage.plug("a", max_power_kw=6.9)
    garage.confirm_all()
    garage.amend("a", charger=ONE_PHASE, lines=["L1"], max_power_kw=6.9)
    assert (garage.unconfirmed(), garage.kw("a"), garage.amps("a")[0]) == (["a"], [6.9], 30)


def test_a_car_that_turns_out_to_have_more_phases_may_overload_the_other_lines(garage):
    garage.open(**LIVE, **FUSE)
    for id, line in (("a", "L1"), ("b", "L2")):
        garage.plug(id, charger=ONE_PHASE, lines=[line])
    garage.confirm_all()
    garage.amend("a", charger=THREE_PHASE)
    assert [(it["line"], it["excess_amps"]) for it in overloads(garage)] == [("L2", 32)]
    garage.confirm_all()
    assert overloads(garage) == []


def test_in_the_ordered_feed_a_car_leaves_its_old_line_before_another_gets_it(garage):
    garage.open(**EVERY_CAR, **FUSE)
    garage.plug("a", charger=ONE_PHASE, lines=["L1"])
    garage.plug("b", worth=0.2, charger=ONE_PHASE, lines=["L1"])
    garage.news()
    garage.amend("a", lines=["L2"])
    assert [(it["request_id"], power(it, 8)) for it in garage.news()] == [("a", 7.36), ("b", 7.36)]


@pytest.mark.parametrize(("arrival", "confirms"), [("08:00:05", True), ("08:00:05", False), ("08:10", True)])
def test_a_plan_counts_before_its_cars_arrival(garage, arrival, confirms):
    garage.open(**LIVE, capacity_kw=11.04)
    garage.plug("a", 2.5, "08:30", worth=0.2, arrival=arrival, min_power_kw=11.04)
    held = [time for time in ("08:05", "08:12", "08:20") if power(garage.record("a"), time)]
    if confirms:
        garage.confirm("a")
    garage.cancel("a")
    assert held
    assert [power(garage.plug("b", 11, 9), time) for time in held] == [0] * len(held)


def test_a_confirmed_loan_counts_although_the_arrival_is_seconds_ahead(garage):
    garage.open(**LIVE, capacity_kw=11.04)
    garage.plug("a", arrival="08:00:05")
    garage.confirm("a")
    assert power(garage.plug("b", 11, 9), "08:01") == 0
    garage.confirm_all()
    assert garage.kw("b") == [11.04]


def test_a_confirmed_plan_still_counts_once_the_arrival_has_moved_past_it(garage):
    garage.open(confirm_plans=True, capacity_kw=11.04)
    garage.plug("a", 11, 10, arrival=9)
    garage.confirm("a")
    garage.amend("a", arrival=at(12), departure=at(13))
    garage.go("08:02")
    assert garage.plug("b", 11, 10, arrival=9)["reason"] == "no_capacity"
    garage.confirm("a")
    assert garage.plug("c", 11, 10, arrival=9)["admitted"]


def test_a_late_confirmation_brings_back_the_plan_of_a_booking(garage):
    garage.open(confirm_plans=True, capacity_kw=11.04)
    garage.plug("a", 11, 10, arrival=9)
    garage.amend("a", arrival=at(12), departure=at(13))
    assert garage.plug("b", 11, 10, arrival=9)["schedule"]
    garage.confirm("a", 1)
    assert [it["start"] for it in overloads(garage)][:1] == [at(9)]


def test_an_earlier_plan_shows_as_an_overload_although_the_arrival_was_then_put_off(garage):
    garage.open(**EVERY_CAR, capacity_kw=11.04, confirm_plans=True)
    garage.plug("a", arrival="08:02")
    garage.limit(8, 20, capacity_kw=0)
    garage.amend("a", arrival=at(12))
    assert overloads(garage)
