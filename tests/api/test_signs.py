"""Counters that freeze or restart, and currents that show a car's phases."""

import pytest

from tests.api.driving import FAIR, Car, drive, offered, report, two_cars
from tests.api.garage import EVERY_CAR, ONE_PHASE, Garage
from tests.support.client import at
from tests.support.servers import server_in_thread

METER = "/requests/a/meter"
ON_L1, ON_L2, ON_ALL = {"L1": 16, "L2": 0, "L3": 0}, {"L1": 0, "L2": 16, "L3": 0}, {"L1": 16, "L2": 16, "L3": 16}
FUSE = [{"id": "main", "max_amps": 16}]


def counts(garage, *counters, **fields):
    """What a lone car is said to have had after each of these readings, from 09:00 and five minutes apart."""
    garage.open(**FAIR), garage.plug("a")
    totals = []
    for step, kwh in enumerate(counters):
        garage.go(9 + step / 12)
        totals.append(report(garage, "a", kwh, **fields)["delivered_kwh"])
    return totals


@pytest.mark.parametrize(
    "sign", [{"state": "charging"}, {"power_kw": 5.5}, {"amps": dict.fromkeys(ON_ALL, 8)}], ids=str
)
def test_a_sign_of_charging_outranks_a_frozen_counter(garage, sign):
    two_cars(garage)
    for step in range(1, 13):
        garage.go(8.5 + step / 12), report(garage, "a", 2.76, **sign)
    assert offered(garage, "a", since=8.5) == pytest.approx([5.52], abs=0.1)


def test_a_frozen_counter_makes_no_shortfall_while_the_car_draws(garage):
    garage.open(**FAIR)
    garage.plug("a", 22, 10)
    for step in range(1, 24):
        garage.go(8 + step / 12)
        record = report(garage, "a", min(0.92 * step, 2.76), state="charging", power_kw=11.04)
    assert record["shortfall_kwh"] == pytest.approx(0, abs=0.1)


def test_a_restarted_counter_counts_on_from_where_it_was(garage):
    assert counts(garage, 11, 0.5, 1.4, 2.3, state="charging") == pytest.approx([11, 11.5, 12.4, 13.3], abs=0.5)


def test_a_counter_may_restart_twice(garage):
    assert counts(garage, 11, 0.9, 1.8, 2.7, 0.9, 1.8, state="charging")[-1] == pytest.approx(15.5, abs=0.2)


def test_a_counter_that_drops_to_zero_once_is_not_counted_twice(garage):
    assert counts(garage, 11, 0, 12.8, 13.7, state="charging")[2:] == pytest.approx([12.8, 13.7])


def test_a_counter_that_slips_back_a_little_has_not_restarted(garage):
    counts(garage, 11, state="charging"), garage.go("09:01")
    garage.post(METER, json={"delivered_kwh": 10.99, "state": "charging"})
    garage.go("09:05")
    assert report(garage, "a", 11.9, state="charging")["delivered_kwh"] == pytest.approx(11.9)


def test_finishing_after_a_counter_restarted_counts_all_the_energy(garage):
    counts(garage, 11, 0.5, 1.4, state="charging"), garage.go("09:15")
    assert garage.finish("a", 2.3)["delivered_kwh"] == pytest.approx(13.3, abs=0.5)


def test_a_repeated_or_late_reading_does_not_restart_the_counter_again(garage):
    counts(garage, 11, 0.5, 1.4, state="charging")
    before = garage.record("a")
    for kwh, time in [(1.4, 9 + 2 / 12), (0.5, 9 + 1 / 12), (11, 9)]:
        assert report(garage, "a", kwh, state="charging", at=at(time)) == before


def test_a_late_reading_does_not_undo_a_newer_state(garage):
    two_cars(garage)
    garage.go("08:40"), report(garage, "a", state="charging"), report(garage, "a", state="full", at=at(8.6))
    assert garage.kw("a") == [5.52]
    report(garage, "a", state="full"), garage.go("08:41"), report(garage, "a", 3.3, state="charging", at=at(8.6))
    assert garage.kw("a") == [0]


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
def test_a_coarse_meter_on_a_slow_car_is_not_taken_for_flat(garage, step):
    garage.open(**FAIR, capacity_kw=3.68, max_power_kw=3.68, charger=ONE_PHASE)
    garage.plug("a"), garage.plug("b")
    cars = {"a": Car(step_kwh=step)}
    drive(garage, 10, cars)
    assert cars["a"].kwh == pytest.approx(3.68, rel=0.1)


def test_amps_on_one_line_free_the_others(garage):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a"), garage.go("08:01"), report(garage, "a", amps=ON_L1)
    garage.plug("b", lines=["L2"], charger=ONE_PHASE)
    assert (garage.record("a")["lines"], garage.amps("a")[0], garage.amps("b")[0]) == (["L1"], 16, 16)


@pytest.mark.parametrize("amps", [ON_ALL, ON_L2], ids=["all three", "another"])
def test_a_change_of_phases_is_acted_on_at_once(garage, amps):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a"), garage.go("08:01"), report(garage, "a", amps=ON_L1)
    garage.plug("b", lines=["L2"], charger=ONE_PHASE), garage.go("08:07")
    assert "L2" in (report(garage, "a", amps=amps)["lines"] or ON_ALL)
    assert garage.amps("a")[0] + garage.amps("b")[0] == pytest.approx(16, abs=0.11)


def test_a_car_that_returns_to_three_phases_gets_its_full_power_back(garage):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a"), garage.go("08:01"), report(garage, "a", amps=ON_L1)
    garage.go("08:07"), report(garage, "a", amps=ON_ALL)
    assert garage.kw("a") == [11.04]


@pytest.mark.parametrize("amps", [{"L1": 16}, dict.fromkeys(ON_ALL, 0), {**ON_L1, "L1": 0.4}], ids=str)
def test_a_line_that_is_left_out_or_a_trickle_reveals_nothing(garage, amps):
    garage.open(**FAIR, circuits=FUSE)
    before = garage.plug("a")
    garage.go("08:01")
    record = report(garage, "a", amps=amps)
    assert (record["lines"], record["charger"]) == (before["lines"], before["charger"])


def test_current_on_a_new_line_counts_even_if_the_others_are_left_out(garage):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a", lines=["L1"], charger=ONE_PHASE), garage.go("08:01")
    assert "L2" in report(garage, "a", amps={"L2": 16})["lines"]


def test_a_late_reading_does_not_free_lines_that_are_in_use(garage):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a"), garage.go("08:10"), report(garage, "a", amps=ON_ALL)
    assert report(garage, "a", amps=ON_L1, at=at(8.1))["charger"]["phases"] == 3


def test_the_request_can_be_resent_after_amps_revealed_its_phases(garage):
    garage.open(**FAIR, circuits=FUSE)
    garage.plug("a"), garage.go("08:01"), report(garage, "a", amps=ON_L1)
    assert garage.plug("a")["lines"] == ["L1"]


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"state": "full", "power_kw": 11}, "power_kw"),
        ({"state": "full", "amps": ON_L1}, "amps"),
        ({"power_kw": 0, "amps": ON_ALL}, "amps"),
        ({"power_kw": 11, "amps": dict.fromkeys(ON_ALL, 0)}, "amps"),
        ({"power_kw": 11, "amps": {**ON_L1, "L1": 6}}, "amps"),
        ({"power_kw": 5520}, "power_kw"),
        ({"power_kw": -5}, "power_kw"),
        ({"amps": {"L4": 16}}, "amps"),
        ({"state": "SuspendedEV"}, "state"),
        ({"delivered_kwh": 3000, "state": "full"}, "delivered_kwh"),
        ({"delivered_kwh": 3000, "amps": ON_L1}, "delivered_kwh"),
        ({"delivered_kwh": None}, "delivered_kwh"),
    ],
    ids=str,
)
def test_a_reading_that_cannot_be_true_is_refused_by_its_cause_and_changes_nothing(garage, reading, cause):
    garage.open(**FAIR, capacity_kw=11.04)
    garage.plug("a"), garage.plug("b"), garage.go("08:35"), garage.news()
    before = garage.all("/requests")
    problem = garage.problem(422, "POST", METER, {"delivered_kwh": 3.2, **reading})
    assert cause in f"{problem.get('field')} {problem['detail']}"
    assert (garage.all("/requests"), garage.news()) == (before, [])


def test_without_the_settings_a_counter_that_goes_back_is_still_refused(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a"), garage.go(9), garage.meter("a", 11), garage.go(9.1)
    assert garage.problem(422, "POST", METER, {"delivered_kwh": 0.5})["code"] == "meter_went_back"


def test_a_rest_and_a_restarted_counter_outlast_the_server(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(8), two_cars(garage), garage.go("08:35")
        report(garage, "b", 0.4, state="charging"), report(garage, "a", state="full")
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go("08:50")
        assert report(garage, "b", 3.1, state="charging")["delivered_kwh"] == pytest.approx(5.86, abs=0.1)
        assert garage.kw("a", "b") == [0, 11.04]


def test_finishing_with_the_frozen_counter_of_a_car_that_drew_shows_no_shortfall(garage):
    garage.open(**FAIR)
    garage.plug("a", 11, 9)
    for step in range(1, 12):
        garage.go(8 + step / 12), report(garage, "a", min(0.92 * step, 2.76), state="charging", power_kw=11.04)
    garage.go(9)
    assert garage.finish("a", 2.76)["shortfall_kwh"] == 0


def test_a_counter_that_restarts_early_in_a_charge_counts_on_too(garage):
    garage.open(**FAIR), garage.plug("a")
    for step, kwh in enumerate([0.92, 0.3, 1.22, 2.14], start=1):
        garage.go(8 + step / 12)
        record = report(garage, "a", kwh, state="charging")
    assert record["delivered_kwh"] == pytest.approx(0.92 + 2.14)


def test_an_idle_meter_may_read_just_below_zero(garage):
    garage.open(**FAIR), garage.plug("a"), garage.go("08:01")
    assert report(garage, "a", -0.001, power_kw=-0.01)["delivered_kwh"] == 0


def test_a_full_car_may_keep_itself_awake_on_every_line(garage):
    garage.open(**FAIR), garage.plug("a"), garage.go(9)
    assert report(garage, "a", 11, state="full", amps={"L1": 1.2, "L2": 1.2, "L3": 1.2})["state"] == "full"


@pytest.mark.parametrize("last", [2.76, 5.52], ids=["the restarted counter", "the whole charge"])
def test_a_charge_whose_counter_restarted_may_finish_with_either_total(garage, last):
    garage.open(**FAIR), garage.plug("a"), garage.go("08:15"), report(garage, "a", 2.76)
    garage.go("08:20"), report(garage, "a", 0.92), garage.go("08:30")
    assert garage.finish("a", last)["delivered_kwh"] == pytest.approx(5.52)
