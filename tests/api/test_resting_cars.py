"""A car that draws nothing gives its power to others, and gets some again when it wants it."""

import pytest

from tests.api.driving import FAIR, Car, drive, offered, overloads, report, two_cars
from tests.support.client import energy


def fill(car):
    car.room_kwh = car.kwh


@pytest.mark.parametrize("sharing", ["fair", "priority"])
@pytest.mark.parametrize("state", ["full", "faulted"])
def test_a_car_that_says_it_does_not_draw_gives_up_its_power(garage, sharing, state):
    two_cars(garage, sharing=sharing)
    report(garage, "a", state=state)
    assert garage.kw("a", "b") == [0, 11.04]


def test_a_full_car_s_power_is_free_only_once_its_lower_plan_is_confirmed(garage):
    two_cars(garage, confirm_plans=True)
    report(garage, "a", state="full"), garage.confirm_all(but="a")
    assert garage.kw("a", "b") == [0, 5.52]
    garage.confirm("a")
    assert garage.kw("b") == [11.04]


@pytest.mark.parametrize("settings", [{}, {"sharing": "priority", "until_full": True}], ids=["fair", "until full"])
def test_a_flat_meter_frees_the_power_within_twenty_minutes(garage, settings):
    cars = two_cars(garage, **settings)
    fill(cars["a"]), drive(garage, "08:50", cars)
    assert garage.kw("a", "b") == [0, 11.04]


def test_a_car_that_reports_only_that_it_draws_no_power_gives_it_up(garage):
    two_cars(garage)
    for minute in (35, 40, 45, 50):
        garage.go(f"08:{minute}"), report(garage, "a", power_kw=0)
    assert garage.kw("a", "b") == [0, 11.04]


def test_a_car_that_reports_no_current_at_plug_in_keeps_its_offer(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("b"), garage.plug("a"), garage.go("08:00:05")
    report(garage, "a", 0, power_kw=0, amps={"L1": 0, "L2": 0, "L3": 0})
    assert garage.kw("a") == [5.52]


def test_a_car_that_waits_for_its_turn_is_not_taken_for_full(garage):
    garage.open(**FAIR, capacity_kw=6.9)
    garage.plug("dear"), garage.plug("a", worth=0.2), garage.plug("cheap", worth=0.2)
    drive(garage, 9, {"dear": Car(), "a": Car()})
    garage.finish("dear")
    assert garage.kw("a") == [6.9]


def test_a_full_car_lends_its_reservation_and_is_not_short(garage):
    cars = two_cars(garage, 40, 12)
    fill(cars["a"]), report(garage, "a", cars["a"].kwh, state="full")
    cars["a"].tells_state = True
    drive(garage, 12.5, cars, minutes=15)
    assert offered(garage, "b", since=8.5)[0] > 0.9 * 4 * 11.04
    assert (garage.record("a")["shortfall_kwh"], garage.ok("GET", "/alerts")["items"]) == (0, [])
    assert garage.finish("a", round(cars["a"].kwh, 3))["shortfall_kwh"] == 0


def test_a_car_whose_meter_goes_flat_after_a_charge_is_not_short(garage):
    cars = two_cars(garage, 22, 10)
    fill(cars["a"]), garage.news(), drive(garage, 10.25, cars)
    assert garage.record("a")["shortfall_kwh"] == 0


@pytest.mark.parametrize("reading", [{}, {"state": "faulted"}, {"state": "full"}], ids=["flat", "faulted", "full"])
def test_a_car_that_never_drew_is_short_and_others_get_its_power(garage, reading):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a", 22, 10), garage.plug("b")
    for step in range(1, 13):
        garage.go(8 + step / 12), report(garage, "a", 0, **reading)
    assert offered(garage, "b", since=8.5)[0] > 4
    assert garage.record("a")["shortfall_kwh"] > 10


def test_a_car_that_faults_halfway_is_short(garage):
    two_cars(garage, 22, 10)
    report(garage, "a", state="faulted"), garage.go(9.5)
    assert report(garage, "a", state="faulted")["shortfall_kwh"] > 10


@pytest.mark.parametrize("state", ["full", "faulted"])
def test_a_promise_is_kept_after_a_pause(garage, state):
    cars = two_cars(garage, 25, 12)
    report(garage, "a", state=state), garage.go(9), report(garage, "a", round(cars["a"].kwh, 3), state="charging")
    drive(garage, 12, cars, minutes=15)
    assert (cars["a"].kwh > 24.99, garage.record("a")["shortfall_kwh"], overloads(garage)) == (True, 0, [])


def test_a_full_car_that_says_it_is_charging_gets_power_to_preheat(garage):
    two_cars(garage)
    report(garage, "a", state="full"), garage.go("09:05"), report(garage, "a", state="charging")
    assert garage.kw("a", "b") == [5.52, 5.52]


def test_a_full_car_is_offered_power_that_is_idle(garage):
    two_cars(garage)
    report(garage, "a", state="full"), garage.finish("b"), garage.go("08:50")
    assert garage.kw("a")[0] >= 4.14


def test_a_car_that_wakes_without_a_word_is_found_and_shares_again(garage):
    cars = two_cars(garage)
    fill(cars["a"]), drive(garage, 9, cars)
    cars["a"].room_kwh = 100
    drive(garage, 13, cars, minutes=15)
    assert garage.kw("a", "b") == [5.52, 5.52]


def test_twenty_full_cars_leave_a_small_site_to_the_car_that_draws(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    for n in range(20):
        garage.plug(f"full{n}"), garage.go(garage.now + 1 / 12)
        report(garage, f"full{n}", 0.4, state="full")
    garage.go(10), garage.plug("a"), garage.go(18)
    assert offered(garage, "a")[0] > 0.9 * 8 * 11.04


def test_saying_full_again_publishes_nothing(garage):
    two_cars(garage)
    report(garage, "a", 2.76, state="full"), garage.news(), garage.go("08:35"), report(garage, "a", 2.76, state="full")
    assert garage.news() == []


def test_a_last_few_watt_hours_after_full_do_not_wake_the_car(garage):
    two_cars(garage)
    garage.go("08:33"), report(garage, "a", state="full"), garage.go("08:35"), report(garage, "a", 3.03)
    assert garage.kw("a") == [0]


def test_a_car_can_be_given_a_higher_minimum_on_which_it_really_charges(garage):
    garage.open(**FAIR, capacity_kw=9.66)
    garage.plug("a"), garage.plug("b")
    assert garage.amend("a", min_power_kw=5.52)["min_power_kw"] == 5.52
    assert garage.kw("a", "b") == pytest.approx([5.52, 4.14])


def test_a_resting_car_that_is_given_a_higher_minimum_is_tried_again(garage):
    garage.open(**FAIR, capacity_kw=9.66)
    garage.plug("a"), garage.plug("b"), drive(garage, 8.5, {"a": Car(room_kwh=0), "b": Car()})
    garage.amend("a", min_power_kw=5.52), garage.go("08:50")
    assert energy(garage.record("a"), 8.5, garage.now) > 0


def test_a_higher_minimum_does_not_stop_a_car_for_which_there_is_power(garage):
    garage.open(**FAIR, capacity_kw=9.66)
    garage.plug("a"), garage.plug("b"), garage.go("08:07"), garage.amend("a", min_power_kw=5.52)
    assert garage.kw("a", "b") == pytest.approx([5.52, 4.14])


def test_a_car_that_pauses_before_its_first_total_is_still_known_to_be_full(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a", 30, 12), garage.go(9), report(garage, "a", state="full"), garage.go(12.5)
    assert garage.finish("a", 11)["shortfall_kwh"] == 0


def test_a_full_car_that_preheats_before_it_leaves_is_not_short(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a", 30, 12), garage.go(9), report(garage, "a", 11, state="full")
    garage.go("11:45"), report(garage, "a", 11, state="charging"), garage.go(12)
    assert garage.finish("a", 12)["shortfall_kwh"] == 0


def test_a_car_that_fills_up_only_after_its_departure_was_still_short(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a", 11, 9), garage.limit(8.5, 9, capacity_kw=0), garage.go(10)
    assert report(garage, "a", 11, state="full")["shortfall_kwh"] == pytest.approx(5.48)
