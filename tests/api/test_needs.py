"""With `needs_all` the energy is a need, and its promise grows as room appears."""

import pytest

from tests.api.driving import FAIR, Car, drive, overloads
from tests.api.garage import DC, EVERY_CAR, THREE_PHASE, Garage, wish
from tests.support.client import at, energy
from tests.support.servers import server_in_thread

DEPOT = {"partial_admission": True, "capacity_kw": 11.04, "charger": DC, "policy": "first_come"}
any_depot = pytest.mark.parametrize(
    "settings", [{}, EVERY_CAR, {"preset": "live_site"}], ids=["plain", "pulling forward", "live"]
)


def crowd(garage, needs_all=True, **settings):
    """`first` has 30 of the 44 kWh that there are until noon, and `van` wants 30 too."""
    garage.open(**DEPOT | settings)
    garage.plug("first", 30, 12, needs_all=True), garage.confirm_all()
    assert garage.plug("van", 30, 12, needs_all=needs_all)["promised_kwh"] < 15
    garage.confirm_all()


def promises(garage, *ids):
    garage.confirm_all()
    return [garage.record(id)["promised_kwh"] for id in ids]


ROOM = {
    "a car leaves": lambda garage: garage.finish("first"),
    "a car cancels": lambda garage: garage.cancel("first"),
    "a car needs less": lambda garage: garage.amend("first", energy_kwh=5),
    "a car stays longer": lambda garage: garage.amend("first", departure=at(20)),
    "the van stays longer": lambda garage: garage.amend("van", departure=at(20)),
    "the limit rises": lambda garage: garage.limit(8, 12, capacity_kw=22.08),
    "the site grows": lambda garage: garage.ok("PATCH", "/stations/depot", {"capacity_kw": 22.08}),
}


@any_depot
@pytest.mark.parametrize("event", ROOM)
def test_a_need_is_promised_as_soon_as_there_is_room(garage, settings, event):
    crowd(garage, **settings)
    garage.go("08:05"), ROOM[event](garage)
    assert promises(garage, "van") == [30]
    assert (energy(garage.record("van")) > 29.999, garage.record("van")["shortfall_kwh"]) == (True, 0)


def test_a_guess_does_not_grow(garage):
    crowd(garage, needs_all=False)
    garage.finish("first"), garage.go(9)
    assert promises(garage, "van")[0] < 15


def test_a_promise_grows_in_part_and_is_in_the_feed(garage):
    crowd(garage)
    garage.news(), garage.amend("first", energy_kwh=20)
    assert promises(garage, "first", "van") == pytest.approx([20, 24.16], abs=1)
    assert [energy(entry) > 23 for entry in garage.news() if entry["request_id"] == "van"][-1:] == [True]


def test_a_van_that_was_promised_nothing_still_gets_its_need_later(garage):
    garage.open(**DEPOT | EVERY_CAR)
    garage.plug("first", 44.16, 12)
    assert garage.plug("van", 30, 12, needs_all=True)["promised_kwh"] == 0
    garage.go(8.5), garage.finish("first")
    assert promises(garage, "van") == [30]


@any_depot
def test_a_car_with_time_to_spare_is_moved_for_a_need(garage, settings):
    garage.open(**DEPOT | settings)
    garage.plug("patient", 30, 20), garage.confirm_all(), garage.plug("van", 30, 11, needs_all=True)
    assert promises(garage, "patient", "van") == [30, 30]
    assert (energy(garage.record("patient")) > 29.999, overloads(garage)) == (True, [])


def test_room_that_appears_after_the_van_s_departure_helps_by_moving_another_car(garage):
    garage.open(**DEPOT)
    garage.plug("night", 44, 16, arrival=12), garage.plug("patient", 30, 16)
    assert garage.plug("van", 30, 12, needs_all=True)["promised_kwh"] < 15
    garage.cancel("night")
    assert promises(garage, "patient", "van") == [30, 30]


def test_a_full_car_s_reservation_does_not_become_a_promise_that_it_can_take_back(garage):
    crowd(garage, **EVERY_CAR)
    garage.go(8.5)
    garage.ok("POST", "/requests/first/meter", {"delivered_kwh": 2, "state": "full"}), garage.go(8.75)
    garage.ok("POST", "/requests/first/meter", {"delivered_kwh": 2, "state": "charging"}), garage.go(12)
    van = garage.record("van")
    assert (energy(van) > van["promised_kwh"] - 0.001, overloads(garage)) == (True, [])


def test_a_need_is_not_priced_out_of_room_that_is_free(garage):
    garage.open(**DEPOT | EVERY_CAR | {"policy": "threshold"})
    garage.plug("first", 30, 12), garage.plug("van", 40, 12, worth=0.2, needs_all=True), garage.finish("first")
    assert promises(garage, "van") == [40]


@any_depot
@pytest.mark.parametrize("order", [1, -1], ids=["the earlier route first", "the later route first"])
@pytest.mark.parametrize("kwh", [(40, 40), (40, 25)], ids=["equal needs", "unequal needs"])
def test_two_vans_that_swap_routes_both_keep_their_energy(garage, settings, order, kwh):
    garage.open(**DEPOT | settings)
    early, late = kwh
    garage.plug("a", early, 12, needs_all=True), garage.confirm_all(), garage.plug("b", late, 16, needs_all=True)
    assert promises(garage, "a", "b") == [early, late]
    garage.go("08:05")
    for id, by, need in [("b", 12, early), ("a", 16, late)][::order]:
        garage.amend(id, departure=at(by), energy_kwh=need), garage.confirm_all()
    assert promises(garage, "b", "a") == [early, late]
    assert energy(garage.record("b"), until=12) > early - 0.001
    assert [garage.record(id)["shortfall_kwh"] for id in "ab"] == [0, 0]


def test_a_need_must_state_its_energy_and_departure(garage):
    garage.open(**EVERY_CAR)
    assert "needs_all" in str(garage.problem(422, "POST", "/requests", wish(30, needs_all=True)))


def test_a_van_s_notes_can_be_replaced_without_a_new_decision(garage):
    crowd(garage)
    before = garage.amend("van", metadata={"route": "7", "driver": "Ada"})
    after = garage.amend("van", metadata={"route": "9"})
    assert after == before | {"metadata": {"route": "9"}}
    assert (after["amended_at"], [it["id"] for it in garage.all("/requests", search="9")]) == (None, ["van"])
    garage.news(), garage.finish("first")
    assert [it["metadata"] for it in garage.news() if it["request_id"] == "van"][-1] == {"route": "9"}


def test_a_need_outlasts_the_server_and_a_retry_finds_it_grown(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(8), crowd(garage)
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go("08:05"), garage.finish("first")
        assert garage.plug("van", 30, 12, needs_all=True)["promised_kwh"] == 30


@any_depot
def test_a_van_is_promised_the_room_that_moving_a_car_to_full_power_makes(garage, settings):
    """What `first` leaves at any one time is less than the 6 A that the van needs."""
    garage.open(**DEPOT | settings | {"charger": THREE_PHASE})
    garage.plug("first", 30, 12), garage.confirm_all(), garage.plug("van", 10, 12, needs_all=True)
    assert promises(garage, "first", "van") == [30, 10]


def test_a_van_that_stalls_is_not_short_while_the_rest_would_still_fit(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("van", 60, 18, needs_all=True), drive(garage, 11, {"van": Car(room_kwh=5)})
    assert (garage.record("van")["state"], garage.record("van")["shortfall_kwh"]) == ("stalled", 0)


@any_depot
def test_a_guess_can_be_declared_a_need_later(garage, settings):
    crowd(garage, needs_all=False, **settings)
    assert garage.amend("van", needs_all=True)["needs_all"]
    garage.finish("first")
    assert promises(garage, "van") == [30]


def test_a_car_that_has_stated_nothing_cannot_be_declared_in_need(garage):
    garage.open(**EVERY_CAR)
    garage.plug("van")
    assert garage.problem(422, "PATCH", "/requests/van", {"needs_all": True})["field"] == "needs_all"
    assert garage.amend("van", needs_all=True, departure=at(12), energy_kwh=20)["promised_kwh"] == 20
