"""A profile asks a charger only for what it can do."""

import pytest

from tests.api.garage import EVERY_CAR, ONE_PHASE, THREE_PHASE, wish
from tests.support.client import STATION, energy

DC_IN_AMPS = {"unit": "A", "phases": None}


def profile_id(garage, id, transaction):
    reply = garage.ok("GET", f"/requests/{id}/profile", protocol="ocpp2.0.1", transaction_id=transaction)
    return reply["payload"]["chargingProfile"]["id"]


@pytest.mark.parametrize(("phases", "station_kw", "most"), [(1, 11.04, 16), (2, 11.04, 16), (1, 22.08, 32)])
def test_a_car_on_fewer_phases_gets_the_stations_maximum_current(garage, phases, station_kw, most):
    garage.open(pull_forward=True, max_power_kw=station_kw)
    charger = {**THREE_PHASE, "phases": phases}
    quoted, record = garage.quote(10, 16, charger=charger), garage.plug("a", 10, 16, charger=charger)
    assert quoted["max_power_kw"] == record["max_power_kw"] == pytest.approx(most * 0.23 * phases)
    assert max(garage.amps("a")) == most


def test_so_does_one_that_turns_out_to_have_fewer(garage):
    garage.open(pull_forward=True)
    garage.plug("a", 10, 16)
    garage.go("08:05")
    garage.amend("a", charger=ONE_PHASE)
    assert max(garage.amps("a")) == 16


def test_a_request_may_name_a_higher_maximum_itself(garage):
    garage.open(pull_forward=True)
    garage.plug("a", 10, 16, charger=ONE_PHASE, max_power_kw=7.36)
    assert max(garage.amps("a")) == 32


def test_a_dc_charger_that_takes_amps_needs_its_volts_on_every_route(garage):
    garage.open()
    garage.plug("a", 10, 16)
    for method, path, body in [
        ("PUT", "/stations/other", {**STATION, "charger": DC_IN_AMPS}),
        ("PATCH", "/stations/depot", {"charger": DC_IN_AMPS}),
        ("POST", "/requests", wish(10, 16, charger=DC_IN_AMPS)),
        ("POST", "/quotes", wish(10, 16, charger=DC_IN_AMPS)),
        ("PATCH", "/requests/a", {"charger": DC_IN_AMPS}),
    ]:
        problem = garage.problem(422, method, path, body)
        assert problem["field"] == "charger.volts"
        assert "highest battery voltage" in problem["detail"]


def test_dc_amps_are_the_power_over_the_highest_battery_voltage(garage):
    garage.open(capacity_kw=50, max_power_kw=50, charger={**DC_IN_AMPS, "volts": 800})
    garage.plug("a", 48, 9)
    assert garage.amps("a")[0] == 60


def test_a_transaction_keeps_its_profile_id_when_it_is_cancelled_and_asked_for_again(garage):
    garage.open()
    garage.plug("a", 10, 16)
    first = profile_id(garage, "a", "tx-1")
    garage.cancel("a")
    garage.plug("b", 12, 16), garage.plug("c", 12, 16)
    assert profile_id(garage, "a", "tx-1") == profile_id(garage, "b", "tx-1") == first
    assert profile_id(garage, "c", "tx-2") != first


@pytest.mark.parametrize("settings", [{}, {"pull_forward": True}, EVERY_CAR])
@pytest.mark.parametrize(
    "charger",
    [
        {**THREE_PHASE, "step_amps": 1},
        {**ONE_PHASE, "volts": 208, "step_amps": 1},
        {**THREE_PHASE, "step_amps": 4},
        {**DC_IN_AMPS, "volts": 500, "step_amps": 5},
    ],
)
def test_every_current_is_a_whole_number_of_the_chargers_steps(garage, settings, charger):
    garage.open(capacity_kw=17.3, max_power_kw=10.9, charger=charger, **settings)
    garage.plug("a", 21.7, 12), garage.plug("b", 13.3, 11)
    currents = garage.amps("a") + garage.amps("b")
    garage.go("08:20")
    garage.meter("a", 1.234), garage.limit(8, 9, capacity_kw=9.9)
    currents += garage.amps("a") + garage.amps("b")
    assert {current % charger["step_amps"] for current in currents} == {0}
    assert energy(garage.record("b")) >= 13.3


@pytest.mark.parametrize("step", [0, 0.05, 0.25, -1])
def test_a_step_that_no_profile_can_express_is_refused(garage, step):
    body = {**STATION, "charger": {**THREE_PHASE, "step_amps": step}}
    assert garage.problem(422, "PUT", "/stations/depot", body)["field"] == "charger.step_amps"
