"""Readings of a station's meters, and what the service answers about them."""

import math
from collections.abc import Iterator
from typing import Annotated, NotRequired

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from app.charging._building import Figure
from app.charging._other_load import SITE, Meter, Place
from app.charging.terms import Line, Terms
from app.schemas._meters import MOST_TIMES_THE_LIMIT
from app.schemas.circuits import MOST_CIRCUITS, unknown_circuit
from app.schemas.fields import Id, Input, Time
from app.schemas.problems import invalid_field
from app.schemas.replies import Instant

_Signed = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
_ByLine = Annotated[dict[Line, _Signed], Field(min_length=1)]


class CircuitReading(Input):
    """It needs `other_amps` or `grid_amps`. A line that is left out keeps its last reading."""

    id: Id
    """The circuit."""
    other_amps: _ByLine | None = None
    """The current on each line, without the cars'. Negative while power is exported."""
    grid_amps: _ByLine | None = None
    """The same, from a meter that includes the cars."""


class SiteReading(Input):
    """It needs `other_kw`, `grid_kw` or `circuits`."""

    at: Time | None = None
    """When the meters were read. By default, now."""
    other_kw: _Signed | None = None
    """The load on the grid connection, without the cars'. Negative while power is exported."""
    grid_kw: _Signed | None = None
    """The same, from a meter that includes the cars."""
    circuits: Annotated[list[CircuitReading], Field(max_length=MOST_CIRCUITS, fail_fast=True)] = Field(
        default_factory=list
    )
    """Readings of the circuits that have a `meter`."""

    def figures(self, terms: Terms) -> dict[Place, Figure]:
        meters, figures = {other.meter.place: other.meter for other in terms.others}, dict[Place, Figure]()
        for place, field, amount in self._given(terms):
            if place in figures:
                raise invalid_field(field, "is a second reading of the same meter", code="contradictory_reading")
            figures[place] = _figure(meters.get(place), field, amount)
        if not figures:
            raise invalid_field("other_kw", "is required, unless the reading has `grid_kw` or `circuits`")
        return figures

    def _given(self, terms: Terms) -> Iterator[tuple[Place, str, float]]:
        for name in ("other_kw", "grid_kw"):
            if (kw := getattr(self, name)) is not None:
                yield SITE, name, kw
        known = {circuit.id for circuit in terms.circuits} if self.circuits else set()
        for index, circuit in enumerate(self.circuits):
            if circuit.id not in known:
                raise unknown_circuit(f"circuits.{index}.id", circuit.id)
            if not (circuit.other_amps or circuit.grid_amps):
                raise invalid_field(f"circuits.{index}.other_amps", "is required, unless the reading has `grid_amps`")
            for name in ("other_amps", "grid_amps"):
                for line, amps in (getattr(circuit, name) or {}).items():
                    yield (circuit.id, line), f"circuits.{index}.{name}.{line}", amps


def _figure(meter: Meter | None, field: str, amount: float) -> Figure:
    unit, smaller, setting = (
        ("kW", "W", "station a `site_meter`") if "kw" in field else ("A", "mA", "circuit a `meter`")
    )
    if meter is None:
        raise invalid_field(field, f"there is no meter for this; first give the {setting}", code="no_meter")
    if abs(1000 * amount) > MOST_TIMES_THE_LIMIT * meter.limit:
        detail = f"{amount:g} {unit} cannot flow where the limit is {meter.limit / 1000:g}. Is the figure in {smaller}?"
        raise invalid_field(field, detail, code="impossible_reading")
    return Figure(math.ceil(round(1000 * amount, 6)), includes_cars="grid" in field)


@with_config(ConfigDict(use_attribute_docstrings=True))
class MeterRecord(TypedDict):
    """The site's meter, which has the figures in kW, or one line of a circuit's, which has those in amps."""

    circuit: str | None
    """Null for the site's."""
    line: Line | None
    """Null for the site's."""
    read_at: Instant | None
    """The time of its last reading, if it has had one."""
    fallback: bool
    """Whether the fallback stands in, because there is no fresh reading."""
    other_kw: NotRequired[float | None]
    """The other load by the last reading."""
    available_kw: NotRequired[float]
    """What the cars may draw now. After the other load has fallen, it follows within a few minutes."""
    other_amps: NotRequired[float | None]
    """The other load by the last reading."""
    available_amps: NotRequired[float]
    """What the cars may draw now."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class MetersRecord(TypedDict):
    meters: list[MeterRecord]
    """The site's first, and then each line of each circuit that has one."""
