"""When a parked car needs an operator's attention, other than for a shortfall or a plan that is not confirmed."""

from app.charging.booking import Booking
from app.charging.schedule import Schedule, after, before
from app.charging.terms import NEGLIGIBLE_JOULES, joules

UNREAD_SECONDS = 2 * 3600
NEED_UNREAD_SECONDS = 25 * 60  # of offered power, for a car that needs all of its energy
NOT_DRAWING_SECONDS = 15 * 60  # of offered power


def first_due(booking: Booking) -> int | None:
    """The earliest of the three times below. It is stored, so that healthy cars need not be read."""
    if booking.status != "admitted":
        return None
    if not (booking.reading or booking.activity or booking.request.overstays or booking.request.needs_all):
        return None
    times = short_of_need_since(booking), not_drawing_since(booking), unread_from(booking)
    return min(filter(None, times), default=None)


def lack_of_need(booking: Booking) -> int:
    """What a car that needs all of its energy has neither had, nor is sure to get."""
    if not booking.request.needs_all or booking.rest == "full":
        return 0
    sure = max(booking.promised - booking.shortfall, booking.reading.delivered if booking.reading else 0)
    lack = joules(booking.request.energy_kwh) - sure
    return lack if lack >= NEGLIGIBLE_JOULES else 0


def short_of_need_since(booking: Booking) -> int | None:
    return (booking.amended_at or booking.request.asked_at) if lack_of_need(booking) else None


def not_drawing_since(booking: Booking) -> int | None:
    """A car that is full does not count."""
    if activity := booking.activity:
        if activity.rest or (activity.total is None and activity.watts is None):
            return activity.since if activity.rest in ("stalled", "faulted") else None
        if activity.total and not booking.request.needs_all:
            return None
        since, until = activity.flat_since, activity.heard_at
    elif booking.reading and not booking.reading.delivered:
        since, until = booking.request.arrival, booking.reading.at
    else:
        return None
    is_long = _after_offering(after(before(booking.schedule, until), since), NOT_DRAWING_SECONDS)
    return max(since, booking.request.asked_at) if is_long else None


def unread_from(booking: Booking) -> int | None:
    """When it will have had no reading for too long. A full car's charger often sends none."""
    if booking.rest == "full":
        return None
    request = booking.request
    heard_at = max(booking.heard_at, request.arrival, request.asked_at)
    soon = _after_offering(after(booking.schedule, heard_at), NEED_UNREAD_SECONDS) if request.needs_all else None
    return min(soon or heard_at + UNREAD_SECONDS, heard_at + UNREAD_SECONDS)


def _after_offering(plan: Schedule, seconds: int) -> int | None:
    """When the plan has offered power for so long."""
    for start, end, _ in plan:
        if end - start >= seconds:
            return start + seconds
        seconds -= end - start
    return None
