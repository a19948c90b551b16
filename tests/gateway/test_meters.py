import pytest

from app._gateway import bodies
from app._gateway.charge import Charge, Counter
from app._gateway.protocol.dialect import Abilities
from app._gateway.protocol.events import State
from app._gateway.protocol.samples import readings_of

ROTATED = ("L2", "L3", "L1")
NOON = 1_803_902_400


def body_of(*samples, state=None, lines=ROTATED, now=NOON):
    """Of a charge that began with 1 kWh on the meter."""
    (reading,) = readings_of([{"timestamp": "2027-03-01T12:00:00Z", "sampledValue": [it]} for it in samples])
    return bodies.reading(reading, Charge("1", counter=Counter(1000)), state, lines=lines, offset=0, now=now)


def current(amps, phase=None):
    return {"value": amps, "measurand": "Current.Import"} | ({"phase": phase} if phase else {})


@pytest.mark.parametrize(
    "samples",
    [
        [{"value": "3500"}],
        [{"value": "3.5", "unit": "kWh", "measurand": "Energy.Active.Import.Register"}],
        [{"value": 35, "unitOfMeasure": {"unit": "Wh", "multiplier": 2}}],
        [{"value": "1500", "phase": "L1"}, {"value": "2000", "phase": "L2-N"}],
        [{"value": "1500", "phase": "L1"}, {"value": "3500"}],
        [{"value": "3500"}, {"value": "9000", "location": "Inlet"}, {"value": "77", "format": "SignedData"}],
        [{"value": "NaN"}, {"value": "3500"}, {"value": "80", "measurand": "Energy.Active.Export.Register"}],
    ],
)
def test_the_energy_is_found_in_any_unit_and_among_other_samples(samples):
    assert body_of(*samples) == {"delivered_kwh": 2.5}


@pytest.mark.parametrize(
    ("samples", "lines", "amps"),
    [
        ([current(16, "L1"), current(-0.1, "L2"), current(5, "N")], ROTATED, {"L2": 16, "L3": 0}),
        ([current(16)], ("L3",), {"L1": 0, "L2": 0, "L3": 16}),
        ([current(16)], ROTATED, None),
        ([current(16, "L1")], (), None),
    ],
    ids=["rotated", "on one line", "of no phase", "of unknown wiring"],
)
def test_a_current_is_reported_only_on_a_line_that_is_certain(samples, lines, amps):
    assert body_of(*samples, lines=lines).get("amps") == amps


def test_a_state_goes_with_a_reading_unless_that_is_old_or_contradicts_it():
    power = {"value": "0.1", "measurand": "Power.Active.Import", "unit": "kW"}
    assert body_of(power, state=State.FULL) == {"power_kw": 0.1, "state": "full"}
    assert body_of(power | {"value": "11"}, state=State.FULL) == {"power_kw": 11}
    assert body_of(power, state=State.FULL, now=NOON + 60) == {"power_kw": 0.1, "at": "2027-03-01T12:00:00Z"}


@pytest.mark.parametrize(
    ("start", "registers", "totals"),
    [
        (500_040, [500_000, 501_040], [0, 1]),
        (2000, [7000, 100, 2500], [5, 0.1, 2.5]),
        (500_000, [502_000, 0, 503_000], [2, 0, 3]),
    ],
    ids=["rounded down", "restarted", "dropped out"],
)
def test_a_register_becomes_the_energy_of_the_charge(start, registers, totals):
    assert list(map(Counter(start).kwh, registers)) == totals


def test_a_dc_charger_that_takes_only_amps_is_planned_at_the_highest_battery_voltage():
    described = bodies.charger({"unit": "W", "phases": None, "volts": 230}, Abilities.read("Current", "0", ""))
    assert described == {"unit": "A", "phases": None, "volts": 1000}
