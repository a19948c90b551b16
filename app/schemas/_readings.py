"""What a reading's state and current say, and when they contradict each other."""

from typing import Annotated

from pydantic import Field

from app.charging._signs import Signs, State
from app.charging.booking import Booking
from app.charging.metering import OVERDRAW
from app.charging.terms import LINES, Line
from app.schemas.circuits import Amps
from app.schemas.problems import invalid_field

LineAmps = Annotated[dict[Line, Amps], Field(min_length=1)]

LEAST_AMPS_IN_USE = 1.0
LEAST_AMPS_CHARGING = 4.0  # a car that draws less on every line is starting or ending, and may not use them all
# Of the power to the sum of volts times amps. It is low for a car between two lines, or one with a poor power factor.
LEAST_RATIO, MOST_RATIO = 0.4, 1.3
DOUBT_WATTS = 500
LEAST_WATTS_CHARGING = 1200


def signs_of(
    at: int, state: State | None, kw: float | None, amps: dict[Line, float] | None, booking: Booking, volts: int
) -> Signs:
    by_amps = None if amps is None else round(sum(it for it in amps.values() if it >= LEAST_AMPS_IN_USE) * volts)
    watts = None if kw is None else round(1000 * kw)
    most = OVERDRAW * max([booking.request.power.most, *(period.watts for period in booking.schedule)])
    for field, amount, unit in (("power_kw", watts, "W"), ("amps", by_amps, "mA")):
        if amount and amount > 10 * most + 100_000:
            detail = f"would be {amount / 1000:,.0f} kW, which this car cannot draw. Is the figure in {unit}?"
            raise invalid_field(field, detail, code="impossible_reading")
    if state == "full" and watts and watts >= LEAST_WATTS_CHARGING:
        raise _contradiction("power_kw", f"shows {kw:g} kW, but `state` says that the car has paused")
    if state == "full" and amps and max(amps.values()) >= LEAST_AMPS_CHARGING:
        raise _contradiction("amps", f"shows {max(amps.values()):g} A, but `state` says that the car has paused")
    is_whole = amps is not None and len(amps) == len(LINES)
    if watts is not None and by_amps is not None:
        too_high = is_whole and watts > MOST_RATIO * by_amps + 2 * DOUBT_WATTS
        if too_high or watts < LEAST_RATIO * by_amps - DOUBT_WATTS:
            raise _contradiction("power_kw", f"is {kw:g}, but `amps` comes to {by_amps / 1000:g} kW at {volts} V")
    return Signs(at, state, watts if watts is not None else by_amps if is_whole or by_amps else None)


def lines_in_use(amps: dict[Line, float] | None, booking: Booking) -> list[Line] | None:
    """If the reading shows that they are not those that the car is counted on. A line that is left out is not known."""
    if not amps or max(amps.values()) < LEAST_AMPS_CHARGING or (booking.charger and not booking.charger.phases):
        return None
    counted = booking.request.outlet.lines or LINES
    used = [line for line in LINES if (amps[line] >= LEAST_AMPS_IN_USE if line in amps else line in counted)]
    phases = booking.charger.phases if booking.charger else None
    is_vague = not booking.request.outlet.lines and phases not in (None, len(LINES)) and len(amps) < len(LINES)
    is_the_same = tuple(used) == counted and (booking.request.outlet.lines or phases in (None, len(LINES)))
    return None if is_vague or is_the_same else used


def _contradiction(field: str, detail: str) -> Exception:
    return invalid_field(field, detail, code="contradictory_reading")
