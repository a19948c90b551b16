"""No burst or pause is under five minutes, unless a promise, a limit or a newcomer's reservation needs it."""

import random

import pytest

from app.service.clock import Clock
from tests.api.garage import DC, EVERY_CAR, ONE_PHASE, POLICIES, THREE_PHASE, Garage, brief, hour, power, switches
from tests.support import THOROUGH
from tests.support.client import MONDAY, at, energy, hours, plan
from tests.support.servers import eventually, server_in_thread

KINDS = {
    "three-phase": {},
    "single-phase": {"charger": ONE_PHASE, "max_power_kw": 7.36},
    "DC": {"charger": DC},
    "5-minute slots": {"slot_minutes": 5},
    "hourly slots": {"slot_minutes": 60},
    "first come": {"policy": "first_come"},
    "forecast": {"policy": "forecast"},
    "partial": {"partial_admission": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_loan_is_renewed_a_minute_before_it_ends(garage, kind):
    full = garage.open(pull_forward=True, **KINDS[kind])["max_power_kw"]
    garage.plug("a", 40, 20)
    garage.go(10.1)
    entries = garage.news()
    for moment in (8 + minutes / 60 for minutes in range(5, 121, 5)):
        held = [entry for entry in entries if hours(entry["at"]) <= moment - 1 / 60 + 1e-9][-1]
        assert power(held, moment) == full, moment


def test_so_it_is_on_the_real_clock_with_no_call_to_prompt_it(sqlite_url):
    wall = [8]
    clock = Clock(source=lambda: MONDAY.timestamp() + round(3600 * hour(wall[0])))
    with server_in_thread(sqlite_url, clock=clock) as url, Garage(url) as garage:
        garage.open(pull_forward=True)
        assert power(garage.plug("a", 40, 20), "08:15") < 11.04
        garage.news()
        wall[0] = "08:14"
        (renewal,) = eventually(garage.news)
    assert (renewal["at"], plan(renewal)[0]) == (at(hour("08:14")), (8, 8.5, 11.04))


@pytest.mark.parametrize(
    ("pull_forward", "cars", "late", "time", "kwh"),
    [
        (True, {"a": (12, 11), "b": (8, 17)}, "b", "08:14:40", 2.65),
        (True, {"a": (12, 11), "b": (8, 17)}, "b", "08:14:59", 2.0),
        (True, {"a": (12, 11), "b": (8, 17)}, "a", "08:29:30", 5.2),
        (False, {"a": (16, 12), "b": (8, 10)}, "a", "08:14:50", 0.99),
        (False, {"a": (16, 12), "b": (8, 10)}, "b", "08:44:01", 2.5),
    ],
)
@pytest.mark.parametrize("policy", ["threshold", "first_come"])
def test_a_car_that_is_behind_keeps_charging(garage, policy, pull_forward, cars, late, time, kwh):
    garage.open(pull_forward=pull_forward, policy=policy)
    for id, wanted in cars.items():
        garage.plug(id, *wanted)
    garage.go(time)
    assert garage.kw(late) != [0]
    record = garage.meter(late, kwh)
    assert power(record, time) > 0
    assert record["shortfall_kwh"] == 0
    garage.go(17)
    assert [brief(garage.record(id)) for id in cars] == [[], []]


@pytest.mark.parametrize(
    ("settings", "kwh"),
    [({}, 4.139), ({}, 4.091), ({"pull_forward": True}, 4.139), (EVERY_CAR, 4.1), ({"slot_minutes": 1}, 4.1)],
)
def test_a_deficit_under_50_wh_restarts_nothing_and_is_no_shortfall(garage, settings, kwh):
    garage.open(**settings)
    garage.plug("a", 4.14, 16)
    garage.go(10)
    done = garage.record("a")
    assert energy(done, until=10) == pytest.approx(4.14, abs=0.2)
    for time in (10, 10.1, 12, 16):
        garage.go(time)
        record = garage.meter("a", kwh)
        assert (record["schedule"], record["shortfall_kwh"]) == (done["schedule"], 0)


@pytest.mark.parametrize("settings", [{}, {"pull_forward": True}, EVERY_CAR, {"slot_minutes": 1}])
def test_a_larger_deficit_is_made_up_in_one_burst_of_five_minutes_or_more(garage, settings):
    garage.open(**settings)
    garage.plug("a", 4.14, 16)
    garage.go(10)
    garage.meter("a", 4.04)
    garage.go(16)
    record = garage.record("a")
    assert energy(record, since=10) >= 0.1
    assert (brief(record), len(switches(record)), record["shortfall_kwh"]) == ([], 4, 0)


@pytest.mark.parametrize(
    ("settings", "kwh", "by"),
    [
        ({}, 4.14, 9.25),
        ({"pull_forward": True}, 11.04, 9.25),
        (EVERY_CAR, 11.04, 9.25),
        ({"pull_forward": True, "slot_minutes": 60}, 11.04, 10),
        ({"confirm_plans": True}, 4.14, 9.25),
    ],
)
def test_a_car_that_has_just_stopped_rests_before_it_makes_up_a_deficit(garage, settings, kwh, by):
    garage.open(**settings)
    garage.plug("a", kwh, by), garage.confirm_all()
    garage.go("09:00:30")
    garage.confirm_all()
    assert garage.meter("a", kwh - 0.14)["shortfall_kwh"] == 0
    garage.confirm_all()
    garage.go(by)
    record = garage.record("a")
    assert (brief(record), energy(record, since=9) >= 0.14, record["shortfall_kwh"]) == ([], True, 0)


@pytest.mark.parametrize("settings", [{}, {"partial_admission": True}, {"slot_minutes": 60}, {"slot_minutes": 1}])
def test_so_does_one_that_stopped_inside_a_slot_with_hours_to_go(garage, settings):
    garage.open(**settings)
    stopped = plan(garage.plug("a", 2.3, 16))[-1][1]
    for seconds in (40, 100):
        garage.go(stopped + seconds / 3600)
        garage.meter("a", 2.2)
    record = garage.record("a")
    assert (brief(record), energy(record, since=garage.now) >= 0.1, record["shortfall_kwh"]) == ([], True, 0)


def test_one_that_is_read_in_the_second_at_which_its_plan_ends_goes_on(garage):
    garage.open()
    garage.plug("a", 4.14, "09:08")
    garage.go(end := plan(garage.record("a"))[-1][1])
    assert len(switches(record := garage.meter("a", 4))) == 2
    assert energy(record, since=end) >= 0.14


def test_a_promise_may_need_a_brief_burst(garage):
    garage.open()
    assert energy(garage.plug("a", 0.5, "08:03")) >= 0.5


def test_a_newcomers_reservation_takes_a_loan_back_at_once(garage):
    garage.open(capacity_kw=11.04, pull_forward=True)
    garage.plug("a", 5, 20, charger=DC)
    garage.go("08:01")
    assert garage.kw("a") == [11.04]
    assert garage.plug("b", 9, 9)["admitted"]
    assert garage.kw("a")[0] < 2


def charge(garage, cars, *, until, minutes):
    """Cars plug in, draw a share of their plans and are read every so often. Each is (arrival, share, wish)."""
    readings = [8 + step * minutes / 60 for step in range(1, round((until - 8) * 60 / minutes))]
    events = [(time, None) for time in readings] + [(car[0], id) for id, car in cars.items()]
    last_arrival = max(car[0] for car in cars.values())
    for time, arriving in sorted(events, key=lambda event: event[0]):
        garage.go(time)
        if arriving:
            assert garage.plug(arriving, **cars[arriving][2])["admitted"]
            continue
        parked = garage.all("/requests", status="admitted")
        if time > last_arrival and not any(energy(record, since=time - minutes / 30) for record in parked):
            break
        for record in parked:
            drawn = min(record["energy_kwh"], cars[record["id"]][1] * energy(record, until=time))
            if round(drawn, 3) != record["delivered_kwh"] and drawn:
                garage.meter(record["id"], round(drawn, 3))
    garage.go(until)
    return garage.all("/requests")


@pytest.mark.parametrize("partial_admission", [False, True])
def test_twelve_slow_cars_that_are_read_each_minute_charge_steadily(garage, partial_admission):
    garage.open(capacity_kw=33, pull_forward=True, partial_admission=partial_admission)
    cars = {f"car{n}": (8, 0.97, {"kwh": 2 + n % 3, "by": 10 + n / 4}) for n in range(12)}
    records = charge(garage, cars, until=14, minutes=1)
    assert {record["id"]: brief(record) for record in records if brief(record)} == {}
    assert [record["shortfall_kwh"] for record in records] == [0] * 12
    assert sum(len(switches(record)) // 2 - 1 for record in records) <= 2 * 12


@pytest.mark.parametrize("seed", range(12 if THOROUGH else 6))
def test_with_ample_capacity_no_burst_or_pause_is_brief(garage, seed):
    draw = random.Random(seed)
    modes = {"pull_forward": seed % 2 == 0, "partial_admission": seed % 4 < 2, "policy": POLICIES[seed % 3]}
    garage.open(capacity_kw=200, slot_minutes=draw.choice([1, 3, 5, 15, 30]), **modes)
    cars = {}
    for number in range(5):
        arrival, charger = hour(f"8:0:{draw.randrange(3600)}"), draw.choice([THREE_PHASE, ONE_PHASE, DC])
        wanted = {"kwh": round(draw.uniform(0.2, 4), 2), "by": arrival + draw.uniform(2, 3), "charger": charger}
        cars[f"car{number}"] = (arrival, draw.choice([1, 0.97, 0.9]), wanted)
    records = charge(garage, cars, until=12, minutes=draw.choice([7, 11, 15]))
    assert {record["id"]: brief(record) for record in records if brief(record)} == {}
