import math

import pytest

from app.algorithms.threshold import competitive_ratio, degradation_factor, station_ratio
from app.charging import hindsight, schedule
from app.charging.records import Prices, as_cars
from tests.charging.builders import admit, commuters, earned, plan, request, station, terms, time


@pytest.mark.parametrize("alpha", [0.7, 1, 2])
def test_a_plan_costs_its_energy_at_the_price_of_the_utilization_before_it(alpha):
    live = station(alpha=alpha)
    admit(live, request(0, 1, 5))
    price = math.exp(alpha * (0.5 * (1 + math.log(20)) - 1))
    assert live.quote(request(0, 1, 2))[0].threshold_value == pytest.approx(2 * price)
    assert live.quote(request(0, 2, 7))[0].threshold_value == pytest.approx(1 * price + 6 * 1)


@pytest.mark.parametrize("kwh", [0.001, 1 / 3, 0.1 + 0.2, 7.777])
def test_at_a_flat_tariff_every_request_that_fits_is_admitted(kwh):
    assert admit(station(low=0.3, high=0.3), request(0.01, 1.7, kwh, 0.3, min_kw=1.38)).decision.admitted


def test_first_come_admits_whatever_fits():
    live = station(policy="first_come")
    assert [admit(live, request(0, 1, 4, 0)).decision.reason for _ in range(3)] == [None, None, "no_capacity"]


def test_pulling_forward_lends_idle_power_to_the_first_to_leave():
    live = station(pull_forward=True, slot_seconds=3600)
    late, early = (admit(live, request(1, end, 12, asked=0, max_kw=7)) for end in (13, 7))
    live.advance(time(1))
    assert plan(live.bookings[early.id])[0] == (1, 2, 7)
    assert plan(live.bookings[late.id])[0] == (1, 2, 3)


def test_a_newcomer_is_priced_as_if_there_were_no_loan_and_takes_it_back():
    lending, plain = station(pull_forward=True, slot_seconds=3600), station(slot_seconds=3600)
    borrower, _ = (admit(live, request(0, 10, 20)) for live in (lending, plain))
    assert plan(borrower)[0] == (0, 1, 10)
    newcomer, control = (admit(live, request(0.5, 1, 4)) for live in (lending, plain))
    assert newcomer.decision == control.decision
    assert plan(lending.bookings[borrower.id])[:2] == [(0, 0.5, 10), (0.5, 1, 2)]


def test_later_slots_are_released_only_once_the_loan_is_delivered():
    live = station(pull_forward=True, slot_seconds=3600)
    admit(live, request(0, 2, 10))
    assert live.quote(request(1, 2, 10, asked=0))[0].reason == "no_capacity"
    assert admit(live, request(1, 2, 10)).decision.admitted


@pytest.mark.parametrize("late", [0, 1, 59])
def test_a_renewal_that_is_late_still_leaves_the_running_slot_as_it_is(late):
    live = station(pull_forward=True)
    cars = [admit(live, request(0, end, 30, max_kw=7)) for end in (12, 8)]
    cars = [live.bookings[car.id] for car in cars]
    live.advance(time(14 / 60) + late)
    for car in cars:
        assert schedule.before(live.bookings[car.id].schedule, time(0.25)) == schedule.before(car.schedule, time(0.25))
    assert sum(schedule.energy_between(it.schedule, time(0.25), time(0.5)) for it in live.bookings.values()) == 9e6


def test_nothing_is_back_dated_after_downtime():
    live = station(pull_forward=True)
    booking = admit(live, request(0, 10, 40, max_kw=8))
    live.advance(time(3.1))
    published = [(start, min(end, 3.1), kw) for start, end, kw in plan(booking) if start < 3.1]
    assert plan(live.bookings[booking.id])[: len(published) + 1] == [*published, (3.1, 3.25, 8)]


def test_two_hundred_slots_break_the_papers_bound_and_keep_ours():
    parts, settings = 20, terms(kw=1000, slot_seconds=3600)
    requests = [request(0, slots, 1000 / parts, 1.0) for slots in range(200, 0, -1) for _ in range(parts)]
    best = hindsight.optimum(settings, as_cars(requests), seconds=60)
    ratio = best.value / earned(settings, Prices(), requests)
    assert best.exact
    assert ratio == pytest.approx(4.50, abs=0.02)
    assert competitive_ratio(1, 20) < ratio < station_ratio(1, 20)


@pytest.mark.parametrize("alpha", [0.64, 1, 2.1])
@pytest.mark.parametrize("seed", range(4))
def test_small_requests_in_rising_order_of_value_stay_within_the_bound(alpha, seed):
    settings = terms(kw=100, slot_seconds=3600)
    stays = [(int(it.arrival % 3), 3 + int(it.departure % 4)) for it in commuters(1, seed=seed, cars=40)]
    requests = [
        request(*stay, 2, 20 ** (rank / 39), asked=0) for rank, stay in enumerate(stays) for _ in range(40 + 20 * seed)
    ]
    ratio = hindsight.bound(settings, as_cars(requests)) / earned(settings, Prices(alpha), requests)
    assert 1.5 < ratio <= station_ratio(degradation_factor(alpha, 20), 20)
