"""Cars and meters in closed loop: a reading every five minutes, of what each car really drew."""

import pytest

from tests.api.garage import EVERY_CAR
from tests.support.client import energy

LIVE = {**EVERY_CAR, "confirm_plans": True}


def drive(garage, hours, cars, *, steps=None, is_read=True):
    """`cars` says what each draws of an offer. Gives their energies, and how many plans were published."""
    drawn, plans = dict.fromkeys(cars, 0.0), 0
    for _ in range(round(12 * hours)):
        since = garage.now
        for minutes in (4, 5):  # spare power is renewed a minute before each slot
            garage.confirm_all()
            garage.go(since + minutes / 60)
        for id, draws in cars.items():
            drawn[id] += draws(12 * energy(garage.record(id), since, garage.now)) / 12
            step = (steps or {}).get(id, 0.001)
            if is_read:
                garage.meter(id, round((drawn[id] + 1e-9) // step * step, 3))
                garage.confirm_all()
        plans += len(garage.news())
    return drawn, plans


def all_of(kw):
    return kw


def test_equal_cars_do_not_swap_at_each_reading(garage):
    garage.open(**LIVE, capacity_kw=16)
    garage.plug("a"), garage.plug("b")
    cars = {"a": all_of, "b": all_of}
    _, unread = drive(garage, 1, cars, is_read=False)
    garage.finish("a"), garage.finish("b"), garage.news()
    garage.plug("c"), garage.plug("d")
    assert drive(garage, 1, {"c": all_of, "d": all_of})[1] <= unread


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
@pytest.mark.parametrize("stated", [(), (40, 8)], ids=["silent", "promised"])
def test_a_coarse_meter_changes_little(garage, step, stated):
    garage.open(**LIVE, capacity_kw=16)

    def two_hours(dear, cheap, step):
        garage.plug(dear, *(stated and (stated[0], garage.now + stated[1]))), garage.plug(cheap, worth=0.2)
        drawn, plans = drive(garage, 2, {dear: all_of, cheap: all_of}, steps={dear: step})
        garage.finish(dear), garage.finish(cheap), garage.news()
        return drawn[dear], plans

    (exact_kwh, exact_plans), (kwh, plans) = two_hours("a", "b", 0.001), two_hours("c", "d", step)
    assert (kwh, exact_kwh) == pytest.approx((22.08, 22.08))
    assert plans <= exact_plans + 5


@pytest.mark.parametrize("step", [0.1, 0.5])
def test_a_coarse_meter_seldom_revises_a_plain_promise_and_shows_it_kept(garage, step):
    garage.open()
    garage.plug("car", 17, 11)
    drawn, plans = drive(garage, 3, {"car": all_of}, steps={"car": step})
    assert 17 <= drawn["car"] <= 17.1 + step
    assert (plans <= 7, garage.record("car")["shortfall_kwh"]) == (True, 0)


@pytest.mark.parametrize(
    ("settings", "worth", "step"),
    [
        *((LIVE, 0.6, step) for step in (0.001, 0.1, 0.5, 1)),
        (LIVE, 0.3, 0.001),
        ({"partial_admission": True}, 0.6, 0.001),
        *(({}, 0.6, step) for step in (0.001, 0.1, 0.5)),
    ],
)
def test_a_car_that_takes_a_third_of_any_offer_gets_its_promise(garage, settings, worth, step):
    garage.open(**settings, capacity_kw=16, policy="first_come")
    assert garage.plug("one phase", 25, 16, worth=worth)["promised_kwh"] == 25
    garage.plug("other", *(() if settings is LIVE else (5, 16)), worth=0.4)
    drawn, _ = drive(garage, 8, {"one phase": lambda kw: kw / 3, "other": all_of}, steps={"one phase": step})
    assert 24.95 <= drawn["one phase"] <= 25.2 + step


@pytest.mark.parametrize("step", [0.001, 0.1])
def test_a_car_with_a_ceiling_leaves_the_rest_to_others(garage, step):
    garage.open(**LIVE, capacity_kw=16)
    garage.plug("slow"), garage.plug("cheap", worth=0.2)
    drawn, _ = drive(garage, 2, {"slow": lambda kw: min(kw, 5), "cheap": all_of}, steps={"slow": step})
    assert (drawn["slow"], drawn["cheap"] > 17) == (pytest.approx(10), True)


@pytest.mark.parametrize(("time", "kwh", "short"), [("08:30", 0, 5.48), (9.5, 4, 7)])
def test_a_shortfall_that_a_reading_shows_is_in_the_feed(garage, time, kwh, short):
    garage.open()
    garage.plug("car", 11, 9, min_power_kw=11.04)
    garage.go(time), garage.news()
    assert garage.meter("car", kwh)["shortfall_kwh"] == short
    assert [it["shortfall_kwh"] for it in garage.news()] == [short]
