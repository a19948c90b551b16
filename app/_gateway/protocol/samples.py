"""Reads OCPP's meter values, in whatever units and however they are split into phases."""

import math
from collections import defaultdict

from app._gateway.protocol.events import Reading
from app._gateway.protocol.frames import Json, moment_of

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
_PHASES = {None: 0, "L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3}
_LOCATIONS = ("Outlet", "Cable", "Body", "Inlet", "EV")  # of several, the first counts

ByPhase = dict[int, float]


def readings_of(meter_values: list[Json]) -> tuple[Reading, ...]:
    """Oldest first. Some chargers send each measurand as a meter value of its own, so those of one time are joined."""
    groups: dict[tuple[float | None, bool], list[Json]] = defaultdict(list)
    for meter_value in meter_values:
        stamp = moment_of(meter_value.get("timestamp"))
        for sample in meter_value["sampledValue"]:
            groups[stamp, sample.get("context") != "Transaction.Begin"].append(sample)
    return tuple(_reading(key[0], groups[key]) for key in sorted(groups, key=lambda key: (key[0] or 0, key[1])))


def registers(readings: tuple[Reading, ...]) -> list[float]:
    return [it.watt_hours for it in readings if it.watt_hours is not None]


def number(value: object) -> float | None:
    try:
        found = float(str(value))
    except ValueError:
        return None
    return found if math.isfinite(found) else None


def _reading(stamp: float | None, samples: list[Json]) -> Reading:
    energy, power, amps = (_by_phase(samples, measurand) for measurand in (ENERGY, POWER, CURRENT))
    return Reading(stamp, str(samples[0].get("context", "Sample.Periodic")), _total(energy), _total(power), amps)


def _by_phase(samples: list[Json], measurand: str) -> ByPhase:
    places: dict[str, ByPhase] = defaultdict(dict)
    for sample in samples:
        is_wanted = sample.get("measurand", ENERGY) == measurand and sample.get("phase") in _PHASES
        if is_wanted and sample.get("format") != "SignedData" and (value := _value(sample)) is not None:
            places[sample.get("location", "Outlet")][_PHASES[sample.get("phase")]] = value
    return next((places[it] for it in _LOCATIONS if it in places), {})


def _value(sample: Json) -> float | None:
    """In Wh, W or A, which are also OCPP's defaults."""
    measure = sample.get("unitOfMeasure") or sample
    exponent = int(measure.get("multiplier", 0)) + (3 if str(measure.get("unit")).lower() in ("kwh", "kw") else 0)
    value = number(sample.get("value"))
    return None if value is None or abs(exponent) > 12 else number(value * 10.0**exponent)


def _total(by_phase: ByPhase) -> float | None:
    return by_phase.get(0, sum(by_phase.values())) if by_phase else None
