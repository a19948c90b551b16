"""Rare meetings of features, which long random walks found."""

from tests.api.garage import DC, EVERY_CAR, THREE_PHASE, power
from tests.support.client import energy, plan

TEN_KW = {"capacity_kw": 10, "max_power_kw": 10, "charger": DC, "slot_minutes": 60}


def stop_lending(garage):
    """`old` has the whole site until it is due to leave at 08:30, in mid-slot. It came when it could have stayed on."""
    garage.open(**TEN_KW | EVERY_CAR)
    garage.plug("old", 5, 8.5)
    garage.open(**TEN_KW | EVERY_CAR | {"pull_forward": False})


def test_after_lending_stops_a_car_that_overstays_frees_its_power_at_its_departure(garage):
    stop_lending(garage)
    garage.go(8.75)
    assert plan(garage.plug("new", 2.5, 9)) == [(8.75, 9, 10)]
    assert plan(garage.record("old")) == [(8, 8.5, 10)]


def test_after_lending_stops_a_car_has_no_share_of_a_limit_that_cuts_its_slot_after_its_departure(garage):
    stop_lending(garage)
    garage.limit(8.75, 9, capacity_kw=4)
    assert plan(garage.plug("new", 1, 9, arrival=8.75)) == [(8.75, 9, 4)]
    assert plan(garage.record("old")) == [(8, 8.5, 10)]


def test_shorter_slots_take_back_a_loan_past_the_departure_before_another_car_gets_that_power(garage):
    garage.open(**TEN_KW | EVERY_CAR)
    assert plan(garage.plug("old", 20, 8.5)) == [(8, 9, 10)]
    garage.open(**TEN_KW | EVERY_CAR | {"slot_minutes": 10})
    assert plan(garage.plug("new", 5, 9, arrival=8.5)) == [(8.5, 9, 10)]
    assert plan(garage.record("old")) == [(8, 8.5, 10)]


def test_a_wait_for_power_that_runs_out_is_a_shortfall_at_once(garage):
    """`new` needs every second of its stay, and `old` may hold the first 30. Nobody is pinned until 08:15:30."""
    garage.open(capacity_kw=120, max_power_kw=120, charger=DC, policy="first_come", confirm_plans=True, **EVERY_CAR)
    assert plan(garage.plug("old", 30)) == [(8, 8.25, 120)]
    garage.confirm_all()
    garage.go("08:14:30")
    new = garage.plug("new", 61, 8.75)
    assert (new["promised_kwh"], new["waiting_kwh"], new["shortfall_kwh"]) == (61, 1, 0)
    garage.go("08:15")
    new = garage.record("new")
    assert (energy(new, until=8.75), new["waiting_kwh"], new["shortfall_kwh"]) == (60, 0, 1)


def test_a_car_that_is_pinned_after_its_charger_was_corrected_keeps_to_whole_steps(garage):
    """It is pinned at the 10 kW of its old plan, which lies between 14 A (9.66 kW) and 15 A."""
    garage.open(**TEN_KW | EVERY_CAR | {"capacity_kw": 20, "policy": "first_come", "confirm_plans": True})
    garage.plug("corrected", 40, 20), garage.plug("other", 40, 20, worth=0.3), garage.confirm_all()
    assert garage.kw("corrected", "other") == [10, 10]
    garage.go("08:05")
    assert garage.amend("corrected", charger=THREE_PHASE | {"step_amps": 1}, max_power_kw=11.04)["waiting_kwh"]
    garage.go("08:06")
    assert (garage.record("corrected")["pinned"], garage.kw("corrected")) == (True, [9.66])


def test_a_plan_does_not_run_on_for_longer_while_another_charger_may_exceed_a_lowered_limit(garage):
    garage.open(**TEN_KW | {"capacity_kw": 20, "confirm_plans": True})
    garage.plug("slow", 2.5, 9, min_power_kw=5), garage.plug("other", 10, 9, worth=0.4), garage.confirm_all()
    garage.go(8.25)
    garage.limit(8, 9, capacity_kw=10)  # until it confirms, `other` may go on taking all of that
    assert plan(garage.meter("slow", 0)) == [(8, 8.5, 5)]
    garage.confirm("other")
    slow = garage.record("slow")
    assert (power(slow, "08:40"), slow["shortfall_kwh"]) == (5, 0)


def test_a_pinned_car_that_is_alone_does_not_run_on_for_longer_above_a_lowered_limit(garage):
    garage.open(**TEN_KW | {"confirm_plans": True})
    assert plan(garage.plug("silent", 5, 9, min_power_kw=10)) == [(8, 8.5, 10)]
    garage.go(8.25)
    garage.limit(8, 9, capacity_kw=5)
    silent = garage.meter("silent", 0)
    assert (silent["pinned"], energy(silent, since=8.5)) == (True, 0)
