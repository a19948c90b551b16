"""A station's connectors, as users send them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from app.charging.terms import Charger, Line, Power
from app.schemas.circuits import CircuitSettings, Lines, unknown_circuit
from app.schemas.fields import Id, IdText, Input, PositiveKilowatts
from app.schemas.problems import invalid_field

MOST_CONNECTORS = 5000
LONGEST_TAG = 36  # OCPP 2.0.1's; 1.6 allows 20
_LEAST_WATTS_OF_A_CAR = 1000
_MOST_KW_OF_A_CAR = 3750  # the Megawatt Charging System's
_ID = re.compile(r".+/[1-9][0-9]*")


def _with_a_number(id: str) -> str:
    if not _ID.fullmatch(id):
        raise ValueError("expected the charger's identity, a slash and the connector's number from 1, such as CP1/1")
    return id


def _printable(tag: str) -> str:
    if not tag.isprintable():
        raise ValueError("may hold only printable characters")
    return tag


Tag = Annotated[str, Field(strict=True, min_length=1, max_length=LONGEST_TAG), AfterValidator(_printable)]


class ConnectorSettings(Input):
    """A socket or a cable, at which one car charges at a time."""

    id: Annotated[IdText, AfterValidator(_with_a_number)]
    """The charger's OCPP identity, a slash and the connector's number, such as `CP1/1`."""
    circuit: Id | None = None
    """The circuit that it hangs on. Required if the station has several."""
    lines: Lines | None = None
    """The supply's lines that feed its first, second and third phase. By default, a car counts on all three."""
    max_power_kw: PositiveKilowatts | None = None
    """Its rating, on all its phases together. By default, the station's maximum holds."""

    def fitted(self, car: Charger | None) -> Charger | None:
        """A car cannot draw on more phases than the connector has."""
        if car and car.phases and self.lines and len(self.lines) < car.phases:
            return replace(car, phases=len(self.lines))
        return car

    def lines_for(self, car: Charger | None) -> list[Line] | None:
        """On two lines, a single phase may hang between them, so it counts on both."""
        if self.lines and len(self.lines) > 2 and car and car.phases:
            return self.lines[: car.phases]
        return self.lines

    def max_kw_for(self, car: Charger | None, supply: Charger | None) -> float | None:
        """Its rating, at the same current on the car's phases."""
        if not (self.max_power_kw and car and car.phases):
            return self.max_power_kw
        usual = supply or car
        is_between_lines = usual.phases == 1 and len(self.lines or ()) == 2
        whole = replace(usual, phases=len(self.lines)) if self.lines and not is_between_lines else usual
        return self.max_power_kw * min(1.0, car.watts_per_amp / whole.watts_per_amp)


def check_connectors(
    connectors: Sequence[ConnectorSettings],
    circuits: Sequence[CircuitSettings],
    supply: Charger | None,
    capacity_kw: float,
) -> None:
    seen, circuit_ids = set[str](), {it.id for it in circuits}
    for index, connector in enumerate(connectors):
        field = f"connectors.{index}"
        if connector.id in seen:
            raise invalid_field(f"{field}.id", f"{connector.id!r} is repeated", code="repeated_connector")
        seen.add(connector.id)
        if connector.lines and len(set(connector.lines)) < len(connector.lines):
            raise invalid_field(f"{field}.lines", "names a line twice")
        _check_circuit(f"{field}.circuit", connector.circuit, circuit_ids)
        _check_rating(f"{field}.max_power_kw", connector, supply, capacity_kw)


def _check_circuit(field: str, circuit: str | None, circuit_ids: set[str]) -> None:
    if circuit is None and len(circuit_ids) > 1:
        raise invalid_field(field, "is required, because the station has several", code="circuit_required")
    if circuit is not None and circuit not in circuit_ids:
        raise unknown_circuit(field, circuit)


def _check_rating(field: str, connector: ConnectorSettings, supply: Charger | None, capacity_kw: float) -> None:
    if (kw := connector.max_power_kw) is None:
        return
    if kw >= _LEAST_WATTS_OF_A_CAR and kw > min(capacity_kw, _MOST_KW_OF_A_CAR):
        raise invalid_field(field, f"{kw:.0f} looks like W, and has to be in kW: send {kw / 1000:.4g}")
    car = connector.fitted(supply)
    power = Power.between(0, connector.max_kw_for(car, supply) or kw, car)
    if power.most < power.least:
        raise invalid_field(field, "is less than 6 A on each phase. For a single-phase connector, give its one line")
