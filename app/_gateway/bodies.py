"""What a charger has said, in the words of Ampgate's API."""

from app._gateway.charge import Charge
from app._gateway.protocol.dialect import LEAST_PERIODS, Abilities
from app._gateway.protocol.events import Needs, Reading, State
from app._gateway.protocol.frames import Json, time_text

HIGHEST_BATTERY_VOLTS = 1000
FRESH_SECONDS = 5
LEAST_AMPS_CHARGING, LEAST_KW_CHARGING = 4, 1.2  # from which Ampgate will not believe that a car has paused
_STATES: dict[State | None, str] = {State.CHARGING: "charging", State.FULL: "full", State.FAULTED: "faulted"}


def charger(described: Json | None, abilities: Abilities) -> Json:
    """A description from a station or a request, corrected by what the charger says of itself."""
    described = described or {"unit": "A", "phases": 3}
    corrected = described | {"unit": abilities.unit(described["unit"])}
    if abilities.most_periods:
        corrected["max_periods"] = max(abilities.most_periods, LEAST_PERIODS)
    if described["phases"] is None and (described["unit"], corrected["unit"]) == ("W", "A"):
        corrected["volts"] = max(described["volts"], HIGHEST_BATTERY_VOLTS)  # a DC charger's amps are the battery's
    return corrected


def state(connector_state: State | None) -> Json:
    return {"state": _STATES[connector_state]} if connector_state in _STATES else {}


def reading(
    it: Reading, charge: Charge, connector_state: State | None, *, lines: tuple[str, ...], offset: int, now: float
) -> Json:
    """`offset` is how far the charger's clock is ahead."""
    body: Json = {}
    if it.watt_hours is not None:
        body["delivered_kwh"] = round(charge.counter.kwh(it.watt_hours), 6)
    if it.watts is not None:
        body["power_kw"] = max(0, it.watts) / 1000
    if amps := _by_line(it.amps, lines):
        body["amps"] = amps
    if it.stamp is not None and it.stamp - offset < now - FRESH_SECONDS:
        return body and body | {"at": time_text(it.stamp - offset)}  # the present state may not have held then
    is_drawing = body.get("power_kw", 0) >= LEAST_KW_CHARGING or any(x >= LEAST_AMPS_CHARGING for x in amps.values())
    return body if is_drawing and connector_state is State.FULL else body | state(connector_state)


def _by_line(amps: dict[int, float], lines: tuple[str, ...]) -> dict[str, float]:
    """Undoes the connector's rotation. Where that is not known, a current could be put on the wrong line."""
    if len(lines) == 1 and amps:  # such a charger may call its one phase by any name, or by none
        found = {lines[0]: max(0, *amps.values())}
    else:
        found = {line: max(0, amps[phase]) for phase, line in enumerate(lines, start=1) if phase in amps}
    return {line: 0.0 for line in ("L1", "L2", "L3") if line not in lines} | found if found else {}


def facts(needs: Needs, record: Json) -> Json:
    """What the car can draw. It may narrow what its request allows, but never widen it."""
    described, body = record["charger"], Json()
    max_kw = needs.max_watts and needs.max_watts / 1000
    if described and described["phases"] and needs.phases:
        phases = min(needs.phases, described["phases"])
        kw_per_amp = phases * described["volts"] / 1000
        most = record["max_power_kw"] * phases / described["phases"]
        max_kw = min(most, needs.max_amps * kw_per_amp) if needs.max_amps else None
        body["charger"] = described | {"phases": phases}
        if needs.min_amps and 6 * kw_per_amp < needs.min_amps * kw_per_amp <= (max_kw or most):
            body["min_power_kw"] = round(needs.min_amps * kw_per_amp, 3)
    return body | ({"max_power_kw": round(min(max_kw, record["max_power_kw"]), 3)} if max_kw else {})


def terms(needs: Needs, record: Json, *, offset: int, now: float) -> Json:
    """The car states the energy that is still to come, and Ampgate wants the total."""
    body: Json = {}
    if needs.watt_hours and needs.watt_hours > 0:
        body["energy_kwh"] = round((record["delivered_kwh"] or 0) + needs.watt_hours / 1000, 3)
    if needs.departure and needs.departure - offset > now:
        body["departure"] = time_text(needs.departure - offset)
    return body
