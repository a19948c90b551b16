"""Under `sharing: fair`, cars of equal value get equal spare power, or turns if it is too little for all."""

import pytest

from tests.api.driving import FAIR, ONE_AT_A_TIME, Car, drive, offered, overloads, stints
from tests.api.garage import EVERY_CAR, ONE_PHASE, THREE_PHASE, Garage, brief
from tests.support.client import energy
from tests.support.servers import server_in_thread

either_backend = pytest.mark.parametrize("settings", [FAIR, {"preset": "live_site"}], ids=["fair", "live"])


def park(garage, ids, **fields):
    for id in ids:
        garage.plug(id, **fields)
    return {id: Car() for id in ids}


def test_by_default_the_car_that_is_charging_keeps_the_power(garage):
    garage.open(**EVERY_CAR, capacity_kw=11.04)
    park(garage, "ab")
    assert garage.kw("a", "b") == [11.04, 0]


@pytest.mark.parametrize("circuits", [[], [{"id": "main", "max_amps": 63}]], ids=["no circuits", "a fuse"])
def test_equal_cars_get_equal_power_as_they_come_and_go(garage, circuits):
    garage.open(**FAIR, capacity_kw=16.56, circuits=circuits)
    park(garage, "ab")
    assert garage.kw("a", "b") == pytest.approx([8.28] * 2)
    garage.go("08:07"), garage.plug("c")
    assert garage.kw(*"abc") == pytest.approx([5.52] * 3)
    garage.go("08:22"), garage.finish("a")
    assert garage.kw("b", "c") == pytest.approx([8.28] * 2)


def test_what_a_slow_car_cannot_take_is_shared_by_the_others(garage):
    garage.open(**FAIR, capacity_kw=20.7)
    garage.plug("slow", max_power_kw=4.14), park(garage, "ab")
    assert garage.kw("slow", "a", "b") == pytest.approx([4.14, 8.28, 8.28])


def test_a_dearer_car_is_served_before_the_equals_share(garage):
    garage.open(**FAIR)
    park(garage, "ab", worth=0.3), garage.plug("dear")
    assert garage.kw("dear", "a", "b") == pytest.approx([11.04, 5.52, 5.52])


def test_a_value_given_as_a_total_equals_the_same_value_per_kwh(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a", 33, worth=0.3), garage.plug("b", 37, worth=None, value=11.1)
    assert garage.kw("a", "b") == pytest.approx([5.52] * 2)


def test_switching_to_fair_shares_among_the_cars_that_are_parked(garage):
    garage.open(**EVERY_CAR, capacity_kw=11.04)
    park(garage, "ab"), garage.go("08:05")
    garage.ok("PATCH", "/stations/depot", {"sharing": "fair"})
    garage.go("08:16")
    assert garage.kw("a", "b") == pytest.approx([5.52] * 2)


def test_a_lowered_limit_is_borne_equally(garage):
    garage.open(**FAIR)
    park(garage, "ab"), garage.go("08:05"), garage.limit(8, 9, capacity_kw=11.04)
    assert garage.kw("a", "b") == pytest.approx([5.52] * 2)


@either_backend
def test_equal_cars_get_equal_energy_over_hours_on_steady_plans(garage, settings):
    garage.open(**settings, capacity_kw=16.56)
    cars = park(garage, "abc")
    drive(garage, 10, cars)
    assert [car.kwh for car in cars.values()] == pytest.approx([11.04] * 3, abs=0.2)
    assert [stints(garage, id) for id in cars] == [[]] * 3


def test_whole_amps_differ_by_one_at_most_and_none_is_wasted(garage):
    garage.open(**FAIR, charger={**THREE_PHASE, "step_amps": 1})
    park(garage, "abc")
    assert sorted(garage.kw(*"abc")) == pytest.approx([6.9, 7.59, 7.59])
    garage.go(12)
    energies = offered(garage, *"abc")
    assert (max(energies) - min(energies) < 3, sum(energies)) == (True, pytest.approx(4 * 22.08))


def test_a_tight_panel_is_shared_by_its_cars_and_the_rest_by_the_others(garage):
    panels = [{"id": "north", "max_amps": 12}, {"id": "south", "max_amps": 32}]
    garage.open(**FAIR, circuits=panels)
    park(garage, "ab", circuit="north"), park(garage, "cd", circuit="south")
    assert garage.kw(*"abcd") == pytest.approx([4.14, 4.14, 6.9, 6.9])


def test_cars_on_one_phase_and_on_three_get_equal_power_within_a_fuse(garage):
    garage.open(**FAIR, circuits=[{"id": "main", "max_amps": 24}])
    garage.plug("three"), garage.plug("one", lines=["L1"], charger=ONE_PHASE, max_power_kw=7.36)
    assert garage.kw("three", "one") == pytest.approx([4.14, 4.14])


def test_cars_on_a_crowded_line_do_not_hold_back_a_car_on_a_free_one(garage):
    garage.open(**FAIR, circuits=[{"id": "main", "max_amps": 16}])
    park(garage, "ab", lines=["L1"], charger=ONE_PHASE), garage.plug("c", lines=["L2"], charger=ONE_PHASE)
    assert garage.kw(*"abc") == pytest.approx([1.84, 1.84, 3.68])


def test_a_car_on_three_phases_gets_its_turn_among_cars_on_one(garage):
    garage.open(**FAIR, circuits=[{"id": "main", "max_amps": 10}])
    for line in ("L1", "L2", "L3"):
        garage.plug(line, lines=[line], charger=ONE_PHASE)
    garage.plug("three"), garage.go(14)
    energies = offered(garage, "L1", "L2", "L3", "three")
    assert (max(energies) - min(energies) < 3.5, overloads(garage)) == (True, []), energies


@either_backend
def test_turns_last_a_quarter_of_an_hour_or_more_and_even_out(garage, settings):
    garage.open(**settings, **ONE_AT_A_TIME)
    cars = park(garage, "abc")
    drive(garage, 12, cars)
    energies = [car.kwh for car in cars.values()]
    assert (max(energies) - min(energies) <= 3.5, sum(energies) > 0.98 * 4 * 6.9) == (True, True), energies
    assert [minutes for id in cars for minutes in stints(garage, id) if 0 < minutes < 14.5] == []
    assert overloads(garage) == []


@pytest.mark.parametrize("slot_minutes", [5, 15, 60])
def test_turns_go_on_without_readings_whatever_the_slots(garage, slot_minutes):
    garage.open(**FAIR, **ONE_AT_A_TIME, slot_minutes=slot_minutes)
    park(garage, "abc"), garage.go(14)
    assert offered(garage, *"abc") == pytest.approx([13.8] * 3, abs=3.5)
    assert min(minutes for id in "abc" for minutes in stints(garage, id)) >= 15


def test_the_car_with_the_least_energy_has_the_next_turn(garage):
    garage.open(**FAIR, **ONE_AT_A_TIME)
    park(garage, "ab"), garage.go("10:05"), garage.plug("late"), garage.go(11.25)
    assert offered(garage, "late")[0] >= 6.9 * 0.75


@either_backend
def test_arrivals_at_odd_moments_cause_no_brief_bursts_or_pauses(garage, settings):
    garage.open(**settings, capacity_kw=11.04)
    ids = "abcdef"
    for id, time in zip(ids, ["08:02", "08:13", "08:14", "08:28", "08:31", "08:44"], strict=True):
        drive(garage, time, {}, minutes=1) if "preset" in settings else garage.go(time)
        garage.plug(id)
    drive(garage, "08:45", {}, minutes=1), drive(garage, 10, {}, minutes=15)
    assert {id: brief(garage.record(id)) for id in ids} == {id: [] for id in ids}
    assert min(offered(garage, *ids)) > 0


def test_a_promise_with_hours_of_slack_steps_aside_for_a_starter(garage):
    garage.open(**FAIR, **ONE_AT_A_TIME, starter_kwh=2, policy="first_come")
    assert garage.plug("promised", 40, 20)["promised_kwh"] == 40
    garage.go(9), garage.plug("new", worth=0.2), garage.go(10)
    assert offered(garage, "new")[0] >= 2
    garage.go(20)
    assert (offered(garage, "promised")[0] >= 40 - 1e-6, garage.record("promised")["shortfall_kwh"]) == (True, 0)


def test_a_promise_without_slack_does_not_step_aside(garage):
    garage.open(**FAIR, **ONE_AT_A_TIME, starter_kwh=2, policy="first_come")
    garage.plug("promised", 27.6, 12), garage.go(9), garage.plug("new"), garage.go(12)
    assert offered(garage, "promised", "new") == pytest.approx([27.6, 0])


def test_a_car_with_a_promise_gets_no_more_than_its_equal_while_it_has_slack(garage):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("promised", 30, 20), garage.plug("silent"), garage.go(11)
    assert offered(garage, "silent")[0] >= 0.5 * 3 * 5.52
    assert energy(garage.record("promised")) == pytest.approx(30, abs=0.1)


def test_a_restart_changes_nobody_s_turn(tmp_path):
    def schedules(name, *stops):
        for stop in stops:
            with server_in_thread(f"sqlite:///{tmp_path}/{name}.db") as url, Garage(url) as garage:
                if stop == stops[0]:
                    garage.go(8), garage.open(**FAIR, **ONE_AT_A_TIME), park(garage, "abc")
                garage.go(stop)
                records = garage.all("/requests")
        return [record["schedule"] for record in records]

    assert schedules("restarted", "08:20", "09:05", 11) == schedules("steady", 11)
