"""What a finished day delivered and earned."""

from collections.abc import Sequence

from app.charging import schedule
from app.charging.booking import Booking
from app.charging.engine.book import NEVER
from app.charging.terms import JOULES_PER_KWH, Terms, joules
from app.schemas.replies import DayRecord
from app.schemas.views import kwh

RANGE_TOLERANCE = 1e-9


def day_record(
    terms: Terms,
    asked: Sequence[Booking],
    earlier: Sequence[Booking],
    *,
    since: int,
    end: int,
    bound: float,
    next_alpha: float,
) -> DayRecord:
    """`earlier` are the cars that were still there when the last day was counted, at `since`."""
    low, high = terms.low * (1 - RANGE_TOLERANCE), terms.high * (1 + RANGE_TOLERANCE)
    extra = [(it.request.density, _uncounted(it, since, end)) for it in earlier if it.request.partial]
    extra_value = sum(density * energy for density, energy in extra) / JOULES_PER_KWH
    return {
        "date": terms.day_of(asked[0].request.asked_at).isoformat(),
        "alpha": asked[-1].decision.alpha,
        "next_alpha": next_alpha,
        "requests": len(asked),
        "admitted": sum(booking.decision.admitted for booking in asked),
        "value": sum(_earned(booking, end) for booking in asked) + extra_value,
        "hindsight_bound": bound + extra_value,
        "outside_value_range": sum(not low <= it.request.density <= high for it in asked),
        "guard_overruled": sum(booking.decision.overruled for booking in asked),
        "promised_kwh": kwh(sum(booking.promised for booking in asked if booking.status != "cancelled")),
        "delivered_kwh": kwh(sum(_delivered(booking, end) for booking in asked) + sum(energy for _, energy in extra)),
    }


def taken(booking: Booking) -> int:
    """The energy that the car turned out to want, which is less than it asked for if it left early or was full."""
    asked = joules(booking.request.energy_kwh)
    if not booking.decision.admitted:
        return asked
    return min(asked, max(schedule.energy_of(booking.schedule), _delivered(booking) + booking.shortfall))


def _delivered(booking: Booking, end: int = NEVER) -> int:
    """A car that has not left counts with its plan, for as long as the bound takes it to stay after the day's end."""
    request = booking.request
    delivered = max(0, booking.delivered_at(max(end, request.departure) if request.left_at is None else NEVER))
    return min(delivered, joules(request.energy_kwh) or delivered)


def _earned(booking: Booking, end: int) -> float:
    if booking.request.partial:
        return booking.request.density * _delivered(booking, end) / JOULES_PER_KWH
    if booking.status not in ("admitted", "finished"):
        return 0.0
    return booking.request.value * (1 - booking.shortfall / taken(booking) if booking.shortfall else 1)


def _uncounted(booking: Booking, since: int, end: int) -> int:
    """The spare power that a car has had since its own day was counted, which knew only of its past and its promise."""
    promised = booking.promised - booking.shortfall if booking.request.departure > since else 0
    return max(0, _delivered(booking, end) - max(promised, schedule.energy_between(booking.schedule, 0, since)))
