"""The settings of meters that see a building's load, as users send them."""

from typing import Annotated

from pydantic import Field

from app.charging._other_load import SITE, Meter, OtherLoad, Place
from app.charging.terms import LINES, Circuit, watts_at_least
from app.schemas.fields import ACCEPT_INTEGRAL_FLOATS, Input, Kilowatts
from app.schemas.problems import invalid_field

MOST_TIMES_THE_LIMIT = 5  # no fuse would carry more, so such a figure is in a smaller unit

_Amps = Annotated[float, Field(strict=True, ge=0, le=1e5)]


class _Meter(Input):
    timeout_seconds: Annotated[int, Field(strict=True, ge=1, le=86_400), ACCEPT_INTEGRAL_FLOATS] = 120
    """A reading counts for this long. Then the fallback takes over, and there is an alert."""

    def _unread(self, place: Place, limit: int, fallback: float, margin: float) -> OtherLoad:
        meter = Meter(place, limit, watts_at_least(fallback), watts_at_least(margin), self.timeout_seconds)
        return OtherLoad(meter, meter.fallback)


class SiteMeter(_Meter):
    """A meter on the grid connection. The cars get what the other load leaves of `capacity_kw`."""

    fallback_kw: Kilowatts
    """The other load to assume with no fresh reading, and for promises until a forecast has been learned."""
    margin_kw: Kilowatts = 0.0
    """Always kept free, for what the other load may add between two readings."""

    def loads(self, capacity: int) -> list[OtherLoad]:
        return [self._unread(SITE, capacity, self.fallback_kw, self.margin_kw)]


class CircuitMeter(_Meter):
    """A meter on a circuit. On each line, the cars get what the other load leaves of `max_amps`."""

    fallback_amps: _Amps
    """The other load to assume on each line with no fresh reading, and until a forecast has been learned."""
    margin_amps: _Amps = 0.0
    """Always kept free on each line."""

    def loads(self, circuit: Circuit) -> list[OtherLoad]:
        places = ((circuit.id, line) for line in LINES)
        return [self._unread(place, circuit.milliamps, self.fallback_amps, self.margin_amps) for place in places]


def check_unit(field: str, meter: SiteMeter | CircuitMeter, limit: float, smaller_unit: str) -> None:
    for name, amount in meter.model_dump(exclude={"timeout_seconds"}).items():
        if amount > MOST_TIMES_THE_LIMIT * limit:
            detail = f"is far above the limit of {limit:g}. Is the figure in {smaller_unit}?"
            raise invalid_field(f"{field}.{name}", detail)
