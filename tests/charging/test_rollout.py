from app.charging.rollout import Holder, roll_out
from app.charging.schedule import Period
from tests.charging.builders import admit, request, station, time


def hour(start, kw=10):
    return (Period(time(start), time(start + 1), 1000 * kw),)


def full_for_two_hours():
    live = station()
    admit(live, request(0, 2, 20))
    return live.site


def test_a_decrease_goes_before_the_increase_that_uses_it():
    steps = roll_out(full_for_two_hours(), {"taker": ((), hour(0)), "giver": (hour(0), hour(1))})
    assert [(step.key, step.interim) for step in steps] == [("giver", False), ("taker", False)]


def test_cars_that_trade_slots_need_an_interim_plan():
    steps = roll_out(full_for_two_hours(), {"a": (hour(0), hour(1)), "b": (hour(1), hour(0))})
    assert list(steps) == [("a", (), True), ("b", hour(0), False), ("a", hour(1), False)]


def test_a_car_does_not_run_on_into_the_part_of_a_slot_that_another_charger_may_still_hold():
    """They took turns at 00:06, where a limit that has gone used to end a slot."""
    first, second = Period(time(0), time(0.1), 10_000), Period(time(0.1), time(0.25), 10_000)
    plans = {"first": ((first,), hour(0)), "second": ((second,), hour(1))}
    steps = roll_out(full_for_two_hours(), plans, dict.fromkeys(plans, Holder(earlier=())), in_order=False)
    assert {step.key: step.schedule for step in steps} == {
        "first": (first, Period(time(0.25), time(1), 10_000)),
        "second": hour(1),
    }
