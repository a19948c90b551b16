"""Who gets the power that promises leave idle."""

import pytest

from tests.api.garage import EVERY_CAR, POLICIES, L, U, brief, power
from tests.support.client import energy

ONE_AT_A_TIME = {"capacity_kw": 10, "max_power_kw": 10, "charger": None, **EVERY_CAR}


@pytest.mark.parametrize("policy", POLICIES)
def test_a_partly_promised_car_gets_the_rest_from_spare_power_and_then_stops(garage, policy):
    garage.open(**ONE_AT_A_TIME, policy=policy)
    garage.plug("a", 19, 10, L)
    garage.go(12)
    assert energy(garage.record("a")) == pytest.approx(19, abs=0.1)


def test_spare_power_goes_to_the_highest_value_per_kwh(garage):
    garage.open(**ONE_AT_A_TIME)
    for id, worth in [("middle", 0.4), ("dear", 0.5), ("cheap", 0.3)]:
        garage.plug(id, worth=worth, max_power_kw=7)
    garage.go(8.5)
    assert garage.kw("dear", "middle", "cheap") == [7, 3, 0]


def test_among_equals_the_car_that_is_charging_goes_on_and_then_the_earliest_departure(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("charging", by=20)
    garage.go(8.1)
    garage.plug("later", by=18), garage.plug("sooner", by=12)
    garage.go(9)
    assert garage.kw("charging", "later", "sooner") == [10, 0, 0]
    garage.finish("charging")
    assert garage.kw("later", "sooner") == [0, 10]


@pytest.mark.parametrize(("starter", "gets"), [(0, 0), (2, 2), (6, 6)])
def test_a_cars_first_kwh_come_first_in_line(garage, starter, gets):
    garage.open(**ONE_AT_A_TIME, starter_kwh=starter)
    garage.plug("dear")
    garage.go(9)
    garage.plug("cheap", worth=L)
    garage.go(11)
    assert energy(garage.record("cheap")) == pytest.approx(gets, abs=0.1)
    assert garage.kw("dear") == [10]


def test_a_starter_takes_nothing_from_a_promise(garage):
    garage.open(**ONE_AT_A_TIME, starter_kwh=5)
    garage.plug("promised", 20, 10), garage.plug("new")
    garage.go(9.9)
    assert (garage.kw("promised"), energy(garage.record("new"), until=9.9)) == ([10], 0)


def test_spare_power_is_a_loan_that_a_newcomers_promise_takes_back(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("borrower")
    garage.go(8.1)
    assert garage.plug("new", 9, 9)["promised_kwh"] == 9
    assert garage.kw("borrower", "new") == [0, 10]


def test_delivered_energy_counts_toward_the_promise_first_and_so_frees_later_slots(garage):
    garage.open(**ONE_AT_A_TIME)
    assert 10 < garage.plug("a", 100, 12, L)["promised_kwh"] < 20
    garage.go(10)
    assert garage.quote(20, 12)["promised_kwh"] == 20


@pytest.mark.parametrize("frees", ["finish", "cancel", "full"])
def test_power_that_a_car_frees_is_used_at_once(garage, frees):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("first", 7.5, 12), garage.plug("waiting", worth=L)
    garage.go("08:37")
    assert garage.kw("waiting") == [0]
    garage.meter("first", 7.5) if frees == "full" else getattr(garage, frees)("first")
    assert garage.kw("first", "waiting") == [0, 10]


def test_an_overstayer_charges_on_without_a_pause_until_it_leaves(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("a", 50, "09:07")
    garage.go(11)
    assert (garage.record("a")["status"], energy(garage.record("a"), until=11)) == ("admitted", pytest.approx(30))
    record = garage.finish("a")
    assert (record["status"], energy(record), record["shortfall_kwh"]) == ("finished", pytest.approx(30), 0)


def test_an_overstayer_holds_nothing_against_a_newcomer(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("over", 50, 9)
    garage.go(9.5)
    assert garage.plug("new", 10, 10.5)["promised_kwh"] == 10


@pytest.mark.parametrize(("by", "read_at", "gone_at"), [(None, None, 32), (None, 20, 44), (10, None, 34)])
def test_a_car_is_taken_to_have_left_after_a_day_with_no_reading(garage, by, read_at, gone_at):
    garage.open(**ONE_AT_A_TIME, slot_minutes=60)
    garage.plug("a", by=by)
    if read_at:
        garage.go(read_at)
        garage.meter("a", 10 * (read_at - 8))
    garage.go(gone_at - 0.1)
    assert (garage.record("a")["status"], garage.kw("a")) == ("admitted", [10])
    garage.go(gone_at + 0.1)
    assert (garage.record("a")["status"], garage.kw("a")) == ("finished", [0])


def draw(garage, id, most_kw, *, quarters):
    """The car takes no more than this, and is read each quarter of an hour."""
    for _ in range(quarters):
        start = garage.now
        garage.go(start + 0.25)
        record = garage.record(id)
        drawn = sum(min(most_kw, power(record, start + minute / 60)) / 60 for minute in range(15))
        garage.meter(id, round((record["delivered_kwh"] or 0) + drawn, 3))


@pytest.mark.parametrize("takes", [5, 3.3, 0], ids=["tapering", "on one phase", "asleep"])
def test_what_a_car_does_not_draw_goes_to_others_until_it_can_take_more(garage, takes):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("slow"), garage.plug("other", worth=L)
    draw(garage, "slow", takes, quarters=3)
    slow, other = garage.kw("slow", "other")
    assert takes < slow <= 1.3 * takes + 1.5
    assert other == pytest.approx(10 - slow, abs=0.4)
    draw(garage, "slow", 10, quarters=3)
    assert garage.kw("slow") == [10]
    assert brief(garage.record("slow")) == []


def test_a_slow_cars_offer_does_not_swing_while_it_draws_the_same(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("slow"), garage.plug("other", worth=L)
    offers = []
    for _ in range(8):
        draw(garage, "slow", 4, quarters=1)
        offers += garage.kw("slow")
    assert max(offers) - min(offers) < 0.5


def test_a_sleeping_cars_promise_stays_reserved(garage):
    garage.open(**ONE_AT_A_TIME)
    garage.plug("asleep", 20, 12), garage.plug("other", worth=L)
    draw(garage, "asleep", 0, quarters=4)
    record = garage.record("asleep")
    assert (energy(record, since=9, until=12) >= 20, record["shortfall_kwh"]) == (True, 0)
    assert garage.quote(50, 12, U)["promised_kwh"] == pytest.approx(10, abs=0.1)


def test_at_a_flat_price_a_long_stay_leaves_the_next_hour_to_a_short_one(garage):
    garage.open(**EVERY_CAR, capacity_kw=11.04, min_value_per_kwh=U)
    assert garage.plug("long", 33, 16)["promised_kwh"] == 33
    assert garage.plug("short", 11, 9)["promised_kwh"] == 11
