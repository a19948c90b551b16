"""When a parked car needs an operator's attention, other than for a shortfall or a plan that is not confirmed."""

from app.charging.booking import Booking
from app.charging.schedule import Schedule, after, before, energy_between
from app.charging.terms import NEGLIGIBLE_JOULES, STEADY_SECONDS, joules

UNREAD_SECONDS = 2 * 3600
NEED_UNREAD_SECONDS = 25 * 60  # for a car that has yet to get what it needs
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
    if not (unmet := _unmet_need(booking)):
        return 0
    lack = min(unmet, joules(booking.request.energy_kwh) - booking.promised + booking.shortfall)
    return lack if lack >= NEGLIGIBLE_JOULES else 0


def short_of_need_since(booking: Booking) -> int | None:
    return (booking.amended_at or booking.request.asked_at) if lack_of_need(booking) else None


def not_drawing_since(booking: Booking) -> int | None:
    """A car that is full does not count, nor does one that has stopped with all that it needs."""
    activity, request = booking.activity, booking.request
    if activity and activity.rest:
        is_served = activity.rest == "full" or (request.needs_all and not _unmet_need(booking))
        return activity.since if activity.rest == "faulted" or not is_served else None
    if not (booking.reading or (activity and activity.watts is not None)):
        return None
    if has_drawn(booking) and not _unmet_need(booking):
        return None
    since = activity.flat_since if activity else max(request.arrival, request.asked_at)
    offer = after(before(booking.schedule, booking.heard_at), since)
    return offer[0].start if _after_offering(offer, NOT_DRAWING_SECONDS) else None


def has_drawn(booking: Booking) -> bool:
    return booking.reading is not None and booking.reading.delivered >= NEGLIGIBLE_JOULES


def unread_since(booking: Booking) -> int:
    return max(booking.heard_at, booking.request.arrival, booking.request.asked_at)


def unread_from(booking: Booking) -> int | None:
    """When it will have had no reading for too long. A full car's charger often sends none."""
    if booking.rest == "full" or not (booking.heard_at or booking.request.overstays or booking.request.needs_all):
        return None
    since = unread_since(booking)
    latest = since + UNREAD_SECONDS
    if not _unmet_need(booking):
        return latest
    if _reports_while_waiting(booking):
        return since + NEED_UNREAD_SECONDS
    missed_at = _after_offering(after(booking.schedule, since), STEADY_SECONDS) or latest
    return min(max(since + NEED_UNREAD_SECONDS, missed_at), latest)


def _unmet_need(booking: Booking) -> int:
    """By its meter, since a plan says nothing of a charger that has died."""
    if not booking.request.needs_all or booking.rest == "full":
        return 0
    unmet = joules(booking.request.energy_kwh) - (booking.reading.delivered if booking.reading else 0)
    return unmet if unmet >= NEGLIGIBLE_JOULES else 0


def _reports_while_waiting(booking: Booking) -> bool:
    """Some chargers report only while they have power to give, and their silence at other times means nothing."""
    since = booking.heard_at - STEADY_SECONDS
    return since >= booking.request.arrival and not energy_between(booking.schedule, since, booking.heard_at)


def _after_offering(plan: Schedule, seconds: int) -> int | None:
    """When the plan has offered power for so long."""
    for start, end, _ in plan:
        if end - start >= seconds:
            return start + seconds
        seconds -= end - start
    return None
