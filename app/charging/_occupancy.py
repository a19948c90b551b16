"""Who holds a connector when, and which booking a car that plugs in takes over."""

from collections.abc import Iterable
from typing import NamedTuple

from app.charging._signs import Activity
from app.charging.booking import Booking, Intake, Reading
from app.charging.terms import UNLIMITED, Request

EARLIEST_SECONDS = 6 * 3600  # before its booking begins, that a car can take it over


class _Span(NamedTuple):
    start: int
    end: int


def on_connector(bookings: Iterable[Booking], connector: str, now: int) -> list[Booking]:
    return [it for it in bookings if it.connector == connector and it.status_at(now) == "admitted"]


def is_taken(others: Iterable[Booking], request: Request, now: int, *, held: Booking | None = None) -> bool:
    """`held` is the car's own booking there. What that holds stays its own, even beside a car that has overstayed."""
    wanted = _span(request, now)
    own = _span(held.request, now) if held else _Span(now, now)
    for other in (_span(it.request, now) for it in others if not _has_lapsed(it, now)):
        start, end = max(wanted.start, other.start), min(wanted.end, other.end)
        if start < end and not (own.start <= start and end <= own.end):
            return True
    return False


def booking_for(tag: str, booked: list[Booking], now: int) -> Booking | None:
    """The one that a car with this tag takes over now. An early car cannot, if another stay lies in between."""
    waiting = [it for it in booked if _awaits_its_car(it) and (it.tag or "").casefold() == tag.casefold()]
    due = [it for it in waiting if it.request.arrival <= now + EARLIEST_SECONDS and not _is_over(it, now)]
    if (first := min(due, key=lambda it: it.request.arrival, default=None)) is None:
        return None
    others = [it for it in booked if it.id != first.id]
    return None if is_taken(others, from_now(first.request, now), now, held=first) else first


def from_now(request: Request, now: int) -> Request:
    return request._replace(arrival=min(request.arrival, now))


def arrived(booking: Booking, now: int) -> Booking:
    """A car that is late has had nothing of its plan so far, and that says nothing of how it draws."""
    if not (booking.schedule and booking.schedule[0].start < now):
        return booking
    return booking._replace(
        reading=Reading(now, 0),
        reading_stamp=None,
        intake=Intake(UNLIMITED, now, 0),
        activity=Activity(flat_since=now),
        margin=0,
    )


def _span(request: Request, now: int) -> _Span:
    """A car with no departure, or past it, holds only the moment, since nothing later is promised to it."""
    start = max(request.arrival, now)
    return _Span(start, max(request.departure, start + 1))


def _awaits_its_car(booking: Booking) -> bool:
    was_made_ahead = booking.request.arrival > booking.request.asked_at
    has_drawn = booking.reading is not None and booking.reading.delivered > 0
    return booking.tag is not None and was_made_ahead and not (booking.claim or has_drawn)


def _has_lapsed(booking: Booking, now: int) -> bool:
    """Where cars may overstay, a booking outlasts its departure even if its car never came."""
    return _is_over(booking, now) and _awaits_its_car(booking) and not booking.heard_at


def _is_over(booking: Booking, now: int) -> bool:
    return 0 < booking.request.departure <= now
