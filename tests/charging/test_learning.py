import json
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.algorithms.threshold import alpha_interval
from app.charging import hindsight
from app.charging.forecast import BINS, Forecast
from app.charging.learning import Day, Memory, learn, look_back
from app.charging.records import NO_CARS, Prices, as_cars
from app.charging.replay import open_site, play
from app.charging.terms import Limit
from tests.charging.builders import admit, commuters, request, station, terms, time

FORECAST = terms(policy="forecast", pull_forward=True)


def played(settings, requests, learner="leader"):
    cars = as_cars(requests)
    return list(play(open_site(settings, Prices(), cars), cars, learner=learner))


def value(days):
    return sum(day.value for day in days)


@pytest.mark.parametrize("learner", ["leader", "hedge", "exp3", "lipschitz", "previous_day"])
def test_alpha_moves_and_stays_inside_the_interval(learner):
    alphas = {day.lesson.prices.alpha for day in played(terms(), commuters(15), learner)}
    assert len(alphas - {1.0}) > 0
    assert all(alpha in alpha_interval(2, 20) for alpha in alphas)


def test_alpha_follows_demand_when_it_shifts():
    cheap, mixed = commuters(10, densities=(2.0,)), commuters(20, cars=80, densities=(2.0, 20.0), first_day=10)
    days = played(terms(), cheap + mixed)
    assert days[9].lesson.prices.alpha < 1 < days[-1].lesson.prices.alpha


def test_stays_carried_over_count_in_the_replay_and_in_the_bound():
    today, overnight = as_cars([request(1, 2, 8)]), as_cars([request(-3, 2, 15)])
    empty, occupied = (Day(time(0), time(24), carried, today) for carried in (NO_CARS, overnight))
    assert [day.values_under(terms(), [Prices()]) for day in (empty, occupied)] == [[160], [0]]
    assert [look_back(terms(), day).bound for day in (empty, occupied)] == pytest.approx([160, 100])


def test_the_bound_respects_limits_and_the_optimum_takes_whole_requests():
    settings = terms(limits=(Limit(time(0), time(0.5), 2000),))
    cars = as_cars([request(0, 1, 4, 3.0), request(0, 1, 4, 2.0)])
    assert hindsight.bound(settings, cars) == pytest.approx(4 * 3 + 2 * 2)
    assert hindsight.optimum(settings, cars, seconds=60).value == pytest.approx(4 * 3)
    assert not hindsight.optimum(settings, cars, seconds=0).exact


def test_a_program_too_large_for_exact_times_still_gives_a_close_upper_bound():
    cars = as_cars(commuters(1, cars=60))
    exact = hindsight.bound(terms(), cars)
    assert exact - 1e-6 <= hindsight.bound(terms(), cars, flows_in_all=1000) <= 1.05 * exact


def test_with_no_history_forecast_decides_as_threshold_does():
    (ours,), (theirs,) = (
        played(replace(FORECAST, policy=policy), commuters(1)) for policy in ("forecast", "threshold")
    )
    assert ours.verdicts.tobytes() == theirs.verdicts.tobytes()


def test_forecast_earns_more_than_threshold_once_it_knows_the_day():
    ours, theirs = (played(replace(FORECAST, policy=policy), commuters(15)) for policy in ("forecast", "threshold"))
    assert value(ours[3:]) > 1.03 * value(theirs[3:])


def test_weekdays_and_weekends_have_their_own_prices_in_local_time():
    tokyo = replace(FORECAST, zone=ZoneInfo("Asia/Tokyo"))
    forecast = played(tokyo, commuters(14, around=2, weekend_cars=1))[-1].lesson.prices.forecast
    assert 2 * (9 + 1) <= np.argmax(forecast.weekday) < 2 * (9 + 7)
    assert max(forecast.weekend) == 0


def test_prices_keep_their_local_hour_when_the_clocks_change():
    curve = [5.0 if half_hour == 24 else 1.0 for half_hour in range(BINS)]
    starts = np.arange(time(24 * 26), time(24 * 29), 1800)  # Berlin's clocks go forward on 28 March
    logs = Forecast(curve, curve, 1.0, 1.0).log_prices(starts, ZoneInfo("Europe/Berlin"), 1.0)
    assert starts[logs > 0].tolist() == [time(24 * 26 + 11), time(24 * 27 + 10), time(24 * 28 + 10)]


def test_a_holiday_leaves_the_next_days_prices_alone():
    days = played(FORECAST, commuters(9) + commuters(1, cars=2, first_day=9))
    before, after = (max(day.lesson.prices.forecast.weekday) for day in days[-2:])
    assert after == pytest.approx(before, rel=0.1)


@pytest.mark.parametrize(
    "change",
    [{"densities": (1.0, 1.5), "cars": 15}, {"around": 17.0}, {"densities": (6.0, 20.0), "cars": 60}],
    ids=["less demand", "another hour", "more demand"],
)
def test_three_days_after_a_lasting_change_it_does_nearly_as_well_as_if_it_had_always_been_so(change):
    after = commuters(12, seed=1, first_day=28, **change)
    surprised, seasoned = (played(FORECAST, past + after) for past in (commuters(28), commuters(28, **change)))
    assert value(surprised[28:30]) < 0.9 * value(seasoned[28:30])
    assert value(surprised[31:]) > 0.93 * value(seasoned[31:])


@pytest.mark.parametrize("policy", ["threshold", "forecast"])
def test_no_decision_changes_when_later_requests_are_altered(policy):
    settings, requests, cut = replace(FORECAST, policy=policy), commuters(8), 6 * 30 + 11
    altered = requests[:cut] + [it._replace(value=it.value * 0.2, energy_kwh=1.0) for it in requests[cut::2]]
    ours, theirs = (np.concatenate([day.verdicts for day in played(settings, it)]) for it in (requests, altered))
    assert repr(ours[:cut].tolist()) == repr(theirs[:cut].tolist())  # as text, so that NaN equals NaN
    assert ours["reason"][cut : len(theirs)].tolist() != theirs["reason"][cut:].tolist()


@pytest.mark.parametrize("policy", ["threshold", "forecast"])
def test_decisions_do_not_depend_on_the_currency(policy):
    euros, requests = replace(FORECAST, policy=policy), commuters(8)
    cents = replace(euros, low=128 * euros.low, high=128 * euros.high)
    ours = played(cents, [it._replace(value=128 * it.value) for it in requests])
    assert [day.value / 128 for day in ours] == [day.value for day in played(euros, requests)]


def test_what_was_learned_survives_being_stored():
    *_, yesterday, today = played(FORECAST, commuters(5))
    restored = Memory.from_dict(json.loads(json.dumps(yesterday.lesson.memory.as_dict())))
    assert learn(FORECAST, today.day, today.prices, restored, learner="off").prices == today.lesson.prices


@pytest.mark.parametrize(("pull_forward", "reason"), [(True, None), (False, "no_capacity")])
def test_forecast_moves_parked_cars_to_make_room_only_if_the_backend_follows_revisions(pull_forward, reason):
    live = station(policy="forecast", forecast=Forecast([1.0] * BINS, [1.0] * BINS, 1, 1), pull_forward=pull_forward)
    admit(live, request(5, 9, 20, asked=0))
    assert admit(live, request(5, 6, 9, asked=0)).decision.reason == reason
    assert [booking.shortfall for booking in live.touched.values()] == [0, 0]


def test_a_day_whose_only_car_left_as_it_came_is_learned():
    gone = as_cars([request(1, 2, 8)._replace(left_at=time(1))])
    assert look_back(terms(), Day(time(0), time(24), NO_CARS, gone)).bound == 0


@pytest.mark.parametrize("full_at", [839, 840, 841], ids=["before a renewal", "at it", "after it"])
def test_in_a_replay_a_car_leaves_in_the_second_that_it_is_full(full_at):
    cars = as_cars([request(0, 9, 50)])
    cars["need"] = 10_000 * full_at
    site = open_site(terms(pull_forward=True), Prices(), cars)
    site.replay(cars, until=time(9))
    assert (site.cars["gone_at"][0], site.cars["taken"][0]) == (time(0) + full_at, 10_000 * full_at)
