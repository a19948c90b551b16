"""What the requests of a finished day delivered and earned."""

from collections.abc import Sequence

from app.charging import schedule
from app.charging._share import Share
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
    """The day as of its end. Cars from `earlier` days count on those, so neither they nor `since` matter here."""
    low, high = terms.low * (1 - RANGE_TOLERANCE), terms.high * (1 + RANGE_TOLERANCE)
    record: DayRecord = {
        "date": terms.day_of(asked[0].request.asked_at).isoformat(),
        "alpha": asked[-1].decision.alpha,
        "next_alpha": next_alpha,
        "requests": len(asked),
        "admitted": sum(booking.decision.admitted for booking in asked),
        "value": 0.0,
        "hindsight_bound": bound,
        "outside_value_range": sum(not low <= it.request.density <= high for it in asked),
        "guard_overruled": sum(booking.decision.overruled for booking in asked),
        "promised_kwh": 0.0,
        "delivered_kwh": 0.0,
    }
    return with_totals(record, [share_of(booking, end) for booking in asked])


def share_of(booking: Booking, now: int) -> Share:
    """The bound takes a car that is still there to stay until its departure."""
    has_ended = booking.status_at(now) != "admitted"
    delivered = _delivered(booking, NEVER if has_ended else now)
    expected = delivered if has_ended else _delivered(booking, max(now, booking.request.departure))
    promised = 0 if booking.status == "cancelled" else booking.promised
    return Share(delivered, promised, _earned(booking, delivered), _earned(booking, expected))


def share_in_old_day(booking: Booking, counted_at: int) -> Share:
    """Releases up to 0.2 counted a car that was still there with its promise, and kept no note of that."""
    request = booking.request
    delivered = booking.promised - booking.shortfall if request.departure > counted_at else 0
    if request.partial or not delivered:
        delivered = max(delivered, schedule.energy_between(booking.schedule, 0, counted_at))
    value = request.density * min(delivered, joules(request.energy_kwh) or delivered) / JOULES_PER_KWH
    return Share(delivered, booking.promised, value, value)


def with_totals(day: DayRecord, shares: Sequence[Share]) -> DayRecord:
    empty: DayRecord = {**day, "value": 0.0, "promised_kwh": 0.0, "delivered_kwh": 0.0}
    return plus(empty, [share._replace(bounded=0.0) for share in shares])


def difference(old: Share, new: Share) -> Share:
    """A bound only rises: power that a car did not take might have gone to another."""
    return Share(
        new.delivered - old.delivered,
        new.promised - old.promised,
        new.value - old.value,
        max(0.0, new.value - old.bounded),
    )


def plus(day: DayRecord, shares: Sequence[Share]) -> DayRecord:
    """A meter can show more than the plans allowed. What was really earned was possible, so the bound covers it."""
    value = max(0.0, day["value"] + sum(it.value for it in shares))
    return {
        **day,
        "value": value,
        "hindsight_bound": max(value, day["hindsight_bound"] + sum(it.bounded for it in shares)),
        "promised_kwh": _more(day["promised_kwh"], sum(it.promised for it in shares)),
        "delivered_kwh": _more(day["delivered_kwh"], sum(it.delivered for it in shares)),
    }


def taken(booking: Booking) -> int:
    """The energy that the car turned out to want, which is less than it asked for if it left early or was full."""
    asked = joules(booking.request.energy_kwh)
    if not booking.decision.admitted:
        return asked
    return min(asked, max(schedule.energy_of(booking.schedule), _delivered(booking, NEVER) + booking.shortfall))


def _more(total_kwh: float | None, energy: int) -> float | None:
    """Release 0.1 recorded no energy."""
    return None if total_kwh is None else kwh(max(0, round(total_kwh * JOULES_PER_KWH) + energy))


def _delivered(booking: Booking, moment: int) -> int:
    """What the meter said, and the plan since then. A plan can be rounded up, but a car stops at what it asked for."""
    read_at, metered = booking.reading or (0, 0)
    delivered = booking.delivered_at(max(moment, read_at))
    return max(metered, min(delivered, joules(booking.request.energy_kwh) or delivered))


def _earned(booking: Booking, delivered: int) -> float:
    request = booking.request
    if request.partial:
        return request.density * min(delivered, joules(request.energy_kwh) or delivered) / JOULES_PER_KWH
    if booking.status not in ("admitted", "finished"):
        return 0.0
    return request.value * (1 - booking.shortfall / taken(booking) if booking.shortfall else 1)
