"""A day's value and its hindsight bound, where energy is paid for pro rata."""

import random

import pytest

from tests.api.garage import EVERY_CAR, ONE_PHASE, POLICIES, L, U
from tests.support.client import energy

SMALL = {"capacity_kw": 10, "max_power_kw": 10, "charger": None, **EVERY_CAR}


def test_a_day_counts_the_energy_that_was_delivered_pro_rata(garage):
    garage.open(**SMALL)
    garage.plug("part", 50, 10, 0.5)
    garage.go(10)
    garage.finish("part", 20)
    garage.plug("early", 40, 20, 0.4)
    garage.go(11)
    garage.finish("early", 7)
    garage.plug("silent", None, None, None)
    garage.go(12)
    garage.finish("silent", 10)
    day = garage.first_day()
    assert (day["value"], day["delivered_kwh"]) == (pytest.approx(20 * 0.5 + 7 * 0.4 + 10 * L), 37)
    assert day["value"] - 1e-6 <= day["hindsight_bound"] <= 20 * 0.5 + 10 * 0.4 + 10 * L + 1e-6


def test_a_days_bound_counts_the_hours_that_an_overstayer_really_stayed(garage):
    garage.open(**SMALL)
    garage.plug("a", 50, 9)
    garage.go(11)
    garage.finish("a", 30)
    day = garage.first_day()
    assert (day["value"], day["hindsight_bound"]) == pytest.approx((30 * U, 30 * U))


@pytest.mark.parametrize("by", [None, 23])
def test_a_car_that_is_still_on_spare_power_at_midnight_counts_until_then(garage, by):
    garage.open(**SMALL)
    garage.go(22)
    garage.plug("a", 100, by)
    day = garage.first_day()
    assert (day["delivered_kwh"], day["value"], day["hindsight_bound"]) == pytest.approx((20, 20 * U, 20 * U))


@pytest.mark.parametrize("by", [None, 30])
def test_spare_power_after_midnight_counts_too(garage, by):
    garage.open(**SMALL)
    garage.go(22)
    garage.plug("a", 100, by, L)
    garage.go(30)
    garage.finish("a", 80)
    garage.plug("b", 1, 31, L)
    garage.go(48)
    days = garage.all("/stations/depot/days")
    assert [sum(day[name] for day in days) for name in ("delivered_kwh", "value")] == pytest.approx([81, 81 * L])
    assert all(day["value"] <= day["hindsight_bound"] + 1e-9 for day in days)


@pytest.mark.parametrize("seed", range(3))
def test_no_day_earns_more_than_its_bound(garage, seed):
    draw, wiring = random.Random(seed), [{"id": "main", "max_amps": 20}] * (seed % 2)
    garage.open(**EVERY_CAR, capacity_kw=12, policy=POLICIES[seed % 3], starter_kwh=seed % 3, circuits=wiring)
    garage.go(17)
    shares = {}
    for number in range(12):
        garage.go(garage.now + draw.uniform(0.1, 0.55))
        stated = draw.choice([None, 3, 30]), draw.choice([None, garage.now + draw.uniform(0.5, 9)])
        place = draw.choice([{}, {"charger": ONE_PHASE, "lines": [draw.choice(["L1", "L2"])]}])
        shares[garage.plug(f"car{number}", *stated, draw.uniform(L, U), **place)["id"]] = draw.choice([1, 0.9, 0])
        id = draw.choice(list(shares))
        garage.meter(id, round(shares[id] * energy(garage.record(id), until=garage.now), 3))
        if draw.random() < 0.4:
            draw.choice([garage.finish, garage.cancel])(id), shares.pop(id)
    day = garage.first_day()
    assert 0 < day["value"] <= day["hindsight_bound"] + 0.01
