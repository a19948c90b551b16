import numpy as np
import pytest

from app.charging import _peak
from app.charging._habits import Visit, habits_of
from app.charging._peak import Rent
from app.charging._thrift import Thrift
from app.charging.engine.thrift.kinds import kind_of_need, kind_of_stay
from app.charging.terms import UTC

HOUR, DAY, KWH = 3600, 86_400, 3_600_000
JUNE = 1_811_808_000  # the first, in 2027


def median(habits, kind):
    return np.median(habits.quantiles()[kind])


def test_stays_and_needs_are_told_apart_although_a_full_car_is_reported_as_gone():
    """Drivers state 8 hours and 30 kWh. They stay 0.75 of that at the median, and need half."""
    draw, visits = np.random.default_rng(0), []
    for _ in range(800):
        stay, need = 6 * HOUR * draw.lognormal(0, 0.3), 15 * KWH * draw.lognormal(0, 0.3)
        start = draw.uniform(0, 7 * HOUR)
        end = min(stay, start + need / 7000)
        taken = int(7000 * max(0, end - start))
        visits.append(Visit(8 * HOUR, 8 * HOUR, 30 * KWH, int(end), taken, 7000 * (end > start), False, True))
    habits = habits_of(visits)
    assert median(habits, kind_of_stay(8 * HOUR, 8 * HOUR)) == pytest.approx(0.75, rel=0.1)
    assert median(habits, kind_of_need(30 * KWH)) == pytest.approx(0.5, rel=0.1)


def test_what_a_visit_hid_is_drawn_from_beyond_what_it_showed():
    left_unfilled = Visit(0, 8 * HOUR, 30 * KWH, 2 * HOUR, 10 * KWH, 0, is_full=False, is_over=True)
    full_and_parked = left_unfilled._replace(is_full=True, is_over=False)
    drawn = habits_of(()).completed([left_unfilled, full_and_parked] * 20, np.random.default_rng(0))
    stays, needs = np.median(np.reshape(drawn, (2, 20, 2)), axis=1)
    assert stays / HOUR == pytest.approx([2, 8], rel=0.02)
    assert needs / KWH == pytest.approx([30, 10], rel=0.02)


def month(rents):
    """The target on each day of a June. A day's rent is what each kW up to 10 would earn, and a kW costs 10."""
    days = [Rent(JUNE + DAY * day, [0, 10_000], [0, 10 * rent]) for day, rent in enumerate(rents, -28)]
    thrift, targets = Thrift(), []
    for day in range(30):
        thrift = _peak.with_target(thrift, days[: 28 + day], 10, since=days[0].start, now=JUNE + DAY * day, zone=UTC)
        targets.append(thrift.target)
    return targets


def test_a_peak_that_the_last_weeks_would_have_repaid_is_bought_at_once():
    assert set(month([0.5] * 58)) == {10_000}
    assert set(month([0.3] * 58)) == {0}


def test_after_a_holiday_a_few_busy_days_raise_it():
    assert month([0] * 28 + [1.1] * 30).index(10_000) == 4


def test_against_the_prediction_it_is_bought_once_going_without_has_cost_as_much():
    assert month([0] * 28 + [1.5, 0, 0, 0, 0, 0, 0, 1.5, 1.5, 0, 0, 0, 0, 0, 0, 3, 3] + [0] * 13).index(10_000) == 17


def test_but_not_when_the_days_left_cannot_repay_it():
    assert set(month([0] * 28 + [0.4] * 30)) == {0}
