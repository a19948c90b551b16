from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from app.charging.forecast import BINS, Forecast
from app.charging.terms import JOULES_PER_KWH, Limit
from tests.charging.builders import admit, plan, request, station, time

HOURS = 6
CARS = st.lists(  # arrival, stay, kWh and kW
    st.tuples(st.integers(0, 3), st.integers(1, 3), st.integers(2, 16), st.integers(4, 11)), min_size=3, max_size=8
)
CAPACITIES = st.lists(st.integers(0, 24), min_size=HOURS, max_size=HOURS)


def limit(live, *limits):
    spans = tuple(Limit(time(start), time(end), 1000 * kw) for start, end, kw in limits)
    live.reconfigure(replace(live.terms, limits=spans), live.prices)


def most_energy(requests, capacities):
    """What these cars could get between them, by an LP solver."""
    room = [
        it.power.most / 1000 if it.arrival <= time(hour) < it.departure else 0
        for it in requests
        for hour in range(HOURS)
    ]
    sums = np.r_[np.kron(np.eye(len(requests)), np.ones(HOURS)), np.tile(np.eye(HOURS), len(requests))]
    ceilings = [it.energy_kwh for it in requests] + capacities
    return -linprog(-np.ones(len(room)), A_ub=sums, b_ub=ceilings, bounds=[(0, most) for most in room]).fun


@given(cars=CARS, capacities=CAPACITIES)
def test_where_parked_cars_can_be_moved_a_request_is_refused_only_if_no_arrangement_has_room(cars, capacities):
    flat = Forecast([1.0] * BINS, [1.0] * BINS, 1, 1)
    live, admitted = station(kw=24, policy="forecast", forecast=flat, pull_forward=True), []
    limit(live, *((hour + 1, hour + 2, kw) for hour, kw in enumerate(capacities)))
    for arrival, stay, kwh, max_kw in cars:
        wanted = request(arrival, arrival + stay, kwh - 0.01, max_kw=max_kw)
        fits = most_energy([*admitted, wanted], capacities) > sum(it.energy_kwh for it in (*admitted, wanted)) - 1e-6
        an_hour_later = request(arrival + 1, arrival + stay + 1, wanted.energy_kwh, asked=0, max_kw=max_kw)
        assert admit(live, an_hour_later).decision.admitted == fits
        admitted += [wanted] * fits


@given(cars=CARS, capacities=CAPACITIES, pull_forward=st.booleans())
def test_each_car_keeps_all_that_those_worth_more_per_kwh_can_leave_it(cars, capacities, pull_forward):
    live = station(kw=24, policy="first_come", pull_forward=pull_forward)
    for rank, (arrival, stay, kwh, max_kw) in enumerate(cars):
        admit(live, request(arrival, arrival + stay, kwh, 1 + 7 * rank % 11, asked=0, max_kw=max_kw))
    limit(live, *((hour, hour + 1, kw) for hour, kw in enumerate(capacities)))
    ranked = sorted(live.bookings.values(), key=lambda it: -it.request.value / it.request.energy_kwh)
    for count in range(1, len(ranked) + 1):
        kept = sum(it.request.energy_kwh - it.shortfall / JOULES_PER_KWH for it in ranked[:count])
        assert kept == pytest.approx(most_energy([it.request for it in ranked[:count]], capacities), abs=1e-6)


def test_cars_with_a_minimum_power_take_turns_to_keep_their_promises():
    live = station(kw=24, policy="first_come")
    for _ in range(4):
        admit(live, request(0, 2, 8.28, min_kw=4.14, max_kw=11.04, step=69))
    limit(live, (0, 1, 13))
    assert [booking.shortfall for booking in live.bookings.values()] == [0] * 4


def test_a_limit_that_everyone_fits_under_revises_nobody():
    live = station(kw=24)
    booking = admit(live, request(0, 4, 20))
    limit(live, (1, 2, 5))
    assert live.bookings[booking.id].revision == 1


def test_a_cancelled_car_that_is_pinned_gives_way_with_no_power_but_its_own():
    live = station(kw=20, policy="first_come", confirm_plans=True)
    gone = admit(live, request(0, 6, 1, 1.0, min_kw=4, max_kw=4))
    parked = admit(live, request(0, 6, 60, max_kw=10))
    live.end(live.bookings[gone.id], "cancelled")
    limit(live, (1, 3, 5))
    assert plan(live.bookings[parked.id]) == [(0, 1, 10), (1, 3, 5), (3, 6, 10)]
    assert live.site.slots()["held"][:6].tolist() == [14_000, 10_000, 10_000, 10_000, 5000, 5000]
