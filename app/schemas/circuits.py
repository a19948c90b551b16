"""A station's wiring, and a car's place in it, as users send them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

from pydantic import Field

from app.charging.terms import LINES, UNLIMITED, Charger, Circuit, Line, Outlet, watts_at_most
from app.schemas._meters import CircuitMeter, check_unit
from app.schemas.fields import Id, Input, PositiveKilowatts
from app.schemas.problems import invalid_field

MOST_CIRCUITS = 1200
CIRCUITS_PER_SLOT_MINUTE = 80  # the ledger has a row for each circuit in each slot
DEEPEST = 8

_shared_outlet = lru_cache(maxsize=4096)(Outlet.of)

Amps = Annotated[float, Field(strict=True, ge=0, le=1e5)]
Lines = Annotated[list[Line], Field(min_length=1, max_length=len(LINES))]


class CircuitSettings(Input):
    """A fuse, a sub-panel or a cabinet. It needs `max_amps`, `max_kw` or both."""

    id: Id
    """Your name for it, unique within the station."""
    parent: Id | None = None
    """The circuit that feeds it. By default, the grid connection does."""
    max_amps: Annotated[Amps, Field(gt=0)] | None = None
    """On each of L1, L2 and L3."""
    max_kw: PositiveKilowatts | None = None
    """On all lines together."""
    meter: CircuitMeter | None = None
    """If other load than the cars' hangs on it too. It needs `max_amps`."""

    def circuit(self) -> Circuit:
        return Circuit(self.id, self.parent, milliamps(self.max_amps), watts(self.max_kw))


def milliamps(amps: float | None) -> int:
    return UNLIMITED if amps is None else math.floor(round(amps * 1000, 6))


def watts(kw: float | None) -> int:
    return UNLIMITED if kw is None else watts_at_most(kw)


def check_wiring(circuits: Sequence[CircuitSettings], *, has_voltage: bool, slot_minutes: int) -> None:
    if len(circuits) > (most := CIRCUITS_PER_SLOT_MINUTE * slot_minutes):
        raise invalid_field("circuits", f"a station with {slot_minutes}-minute slots may have up to {most}")
    parents: dict[str, str | None] = {}
    for index, circuit in enumerate(circuits):
        if circuit.id in parents:
            raise invalid_field(f"circuits.{index}.id", f"{circuit.id!r} is repeated", code="repeated_circuit")
        if circuit.max_amps is None and circuit.max_kw is None:
            raise invalid_field(f"circuits.{index}", "needs `max_amps`, `max_kw` or both")
        if circuit.max_amps is not None and not has_voltage:
            raise no_voltage(f"circuits.{index}.max_amps")
        if circuit.meter:
            if circuit.max_amps is None:
                raise invalid_field(f"circuits.{index}.max_amps", "is required for a circuit with a `meter`")
            check_unit(f"circuits.{index}.meter", circuit.meter, circuit.max_amps, "mA")
        parents[circuit.id] = circuit.parent
    for index, circuit in enumerate(circuits):
        if circuit.parent is not None and circuit.parent not in parents:
            raise unknown_circuit(f"circuits.{index}.parent", circuit.parent)
    for index, circuit in enumerate(circuits):
        _check_ancestry(f"circuits.{index}.parent", circuit.id, parents)


def outlet_of(
    circuits: Sequence[CircuitSettings], circuit: str | None, lines: Sequence[Line], charger: Charger | None
) -> Outlet:
    if circuit is None and len(circuits) > 1:
        raise invalid_field("circuit", "is required, because the station has several", code="circuit_required")
    if circuit is not None and all(it.id != circuit for it in circuits):
        raise unknown_circuit("circuit", circuit)
    check_lines(lines, charger)
    return _shared_outlet(charger, circuit or (circuits[0].id if circuits else None), tuple(lines))


def check_lines(lines: Sequence[Line], charger: Charger | None) -> None:
    if len(set(lines)) < len(lines):
        raise invalid_field("lines", "names a line twice")
    if charger and not lines_agree(lines, charger):
        right = {1: "one line, or the two between which it hangs", 2: "two lines", 3: "all three lines"}
        detail = f"contradict `charger.phases`, which is {charger.phases}: name {right[charger.phases or 3]}"
        remedy = "or give the request a `charger` with the car's own `phases`"
        raise invalid_field("lines", f"{detail}, {remedy}", code="lines_contradict_phases")


def lines_agree(lines: Sequence[Line], charger: Charger | None) -> bool:
    phases = charger and charger.phases
    return not lines or not phases or len(lines) == phases or (phases, len(lines)) == (1, 2)


def unknown_circuit(field: str, id: str) -> Exception:
    return invalid_field(field, f"the station has no circuit {id!r}", code="unknown_circuit")


def no_voltage(field: str) -> Exception:
    detail = "a limit in amps needs the supply's voltage; give the station an AC `charger` with its `volts`"
    return invalid_field(field, detail, code="no_voltage")


def _check_ancestry(field: str, id: str, parents: dict[str, str | None]) -> None:
    path = {id: None}
    while (parent := parents[next(reversed(path))]) is not None:
        if parent in path:
            cycle = " → ".join(map(repr, [*list(path)[list(path).index(parent) :], parent]))
            raise invalid_field(field, f"the circuits form a cycle: {cycle}"[:300], code="circuit_cycle")
        path[parent] = None
    if len(path) > DEEPEST:
        raise invalid_field(field, f"circuits may be nested up to {DEEPEST} deep", code="circuits_too_deep")
