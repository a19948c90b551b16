"""With `until_full`, a low guess is no cap: spare power goes on past the stated energy, last in line."""

import pytest

from tests.api.driving import Car, drive, offered, stints
from tests.api.garage import EVERY_CAR

UNTIL_FULL = {**EVERY_CAR, "until_full": True, "capacity_kw": 11.04}
either_sharing = pytest.mark.parametrize("sharing", ["priority", "fair"])


def test_by_default_a_car_stops_at_its_stated_energy(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", 5, 16), garage.go(10)
    assert offered(garage, "a") == pytest.approx([5], abs=0.01)


@either_sharing
@pytest.mark.parametrize("is_read", [True, False])
def test_a_car_charges_on_past_its_guess_without_a_pause(garage, sharing, is_read):
    garage.open(**UNTIL_FULL, sharing=sharing)
    garage.plug("a", 5, 16), drive(garage, 10, {"a": Car()} if is_read else {})
    assert (offered(garage, "a"), stints(garage, "a")) == (pytest.approx([22.08], abs=0.05), [])
    assert (garage.record("a")["promised_kwh"], garage.record("a")["shortfall_kwh"]) == (5, 0)


def test_it_goes_on_under_all_or_nothing_too(garage):
    garage.open(pull_forward=True, until_full=True)
    garage.plug("a", 5, 10), garage.go(10)
    assert offered(garage, "a") == pytest.approx([22.08], abs=0.05)


@either_sharing
@pytest.mark.parametrize("stated", [(), (20,)], ids=["silent", "stated"])
def test_a_car_past_its_guess_comes_after_even_a_cheaper_car(garage, sharing, stated):
    garage.open(**UNTIL_FULL, sharing=sharing)
    garage.plug("past", 5, 16), garage.go("09:05"), garage.plug("cheap", *stated, worth=0.2)
    assert garage.kw("past", "cheap") == [0, 11.04]


@either_sharing
def test_every_guess_is_met_before_any_is_passed(garage, sharing):
    garage.open(**UNTIL_FULL, sharing=sharing)
    garage.plug("small", 3), garage.plug("large", 19)
    cars = {"small": Car(), "large": Car()}
    drive(garage, 10, cars)
    assert [car.kwh for car in cars.values()] == pytest.approx([3, 19], abs=1)


def test_cars_past_their_guesses_share_fairly(garage):
    garage.open(**UNTIL_FULL, sharing="fair")
    garage.plug("a", 2, 16), garage.plug("b", 3, 16), garage.go("09:05")
    assert garage.kw("a", "b") == [5.52, 5.52]


def test_power_past_a_guess_is_in_no_promise_s_way(garage):
    garage.open(**UNTIL_FULL, policy="first_come")
    garage.plug("past", 5, 16), garage.go(9)
    assert garage.plug("new", 22.08, 11)["promised_kwh"] == 22.08


@pytest.mark.parametrize("tells_state", [True, False])
def test_a_car_that_fills_up_leaves_the_power_to_another_past_its_guess(garage, tells_state):
    garage.open(**UNTIL_FULL)
    garage.plug("a", 2, 16), garage.plug("b", 2, 16, worth=0.4)
    cars = {"a": Car(room_kwh=8, tells_state=tells_state), "b": Car()}
    drive(garage, 11, cars)
    assert (cars["a"].kwh, cars["b"].kwh > 20) == (8, True)


def test_switching_it_on_and_off_reaches_a_parked_car(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", 5, 16), garage.go(9)
    for until_full, kw in [(True, 11.04), (False, 0)]:
        garage.ok("PATCH", "/stations/depot", {"until_full": until_full}), garage.go(garage.now + 0.3)
        assert garage.kw("a") == [kw]
