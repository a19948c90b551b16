"""Takes a station back to the true time, after a clock that was wrong has taken it ahead.

Time that passes leaves no mark on a booking that it ends. So only those that were changed ahead have to be mended.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from app.charging import schedule
from app.charging.booking import Booking
from app.charging.handover import PATIENCE_SECONDS
from app.charging.records import STORED_WATTS, Reservation
from app.charging.station import Station
from app.charging.terms import Limit


def rewound(loaded: Station) -> Station:
    """`loaded` was read as of the true time, with every booking and limit that has not ended by then."""
    now, terms = loaded.now, replace(loaded.terms, limits=_as_of(loaded.terms.limits, loaded.now))
    ahead = [it for it in loaded.bookings.values() if _was_changed_after(it, now)]
    restated = {it.id: _restated(it, now, terms.slot_seconds) for it in ahead}
    bookings = (loaded.bookings | restated).values()
    station = Station(terms, loaded.prices, now=now, bookings=bookings, revise_at=now, building=loaded.building)
    station.touched.update(restated)
    for id in restated:
        if id in station.ledger:
            station.ledger.replan(id)
    station._rearrange()
    for booking in ahead:
        if _was_reported_gone(booking, now) and restated[booking.id].status_at(now) == "admitted":
            station.end(station.bookings[booking.id], booking.status)
    station.revise_at = now
    station.advance(now)
    _send_again(station, ahead)
    return station


def _as_of(limits: Iterable[Limit], now: int) -> tuple[Limit, ...]:
    """A capacity that was changed ahead changes now."""
    others, former = [], dict[str, Limit]()
    for limit in sorted(limits, key=lambda it: it.end):
        if limit.former:
            former.setdefault(limit.circuit, limit._replace(end=min(limit.end, now)))
        else:
            others.append(limit)
    return tuple(sorted([*others, *former.values()]))


def _was_changed_after(booking: Booking, now: int) -> bool:
    request, reservation = booking.request, booking.reservation
    moments = request.asked_at, request.left_at, booking.heard_at, reservation and reservation.as_of
    return max(moment or 0 for moment in (*moments, booking.handover.since)) > now


def _was_reported_gone(booking: Booking, now: int) -> bool:
    """A later reading shows that it was not reported, but taken to have run out of time."""
    left_at = booking.request.left_at or 0
    return left_at > now and not (booking.reading and booking.reading.at > left_at)


def _restated(booking: Booking, now: int, slot_seconds: int) -> Booking:
    """What was done to it ahead is taken to be done now."""
    request, handover = booking.request, booking.handover
    if (request.left_at or 0) > now:
        booking, request = booking._replace(status="admitted"), request._replace(left_at=None)
    if booking.reading and booking.reading.at > now:
        booking = booking._replace(reading=booking.reading._replace(at=now), reading_stamp=None, intake=None)
    if booking.activity and booking.activity.heard_at > now:
        booking = booking._replace(activity=booking.activity._replace(heard_at=now, since=now, flat_since=now))
    came_ahead = now < request.arrival <= request.asked_at
    request = request._replace(asked_at=min(request.asked_at, now), arrival=now if came_ahead else request.arrival)
    handover = handover._replace(
        since=handover.since and min(handover.since, now),
        pin_at=handover.pin_at and min(handover.pin_at, max(now, request.arrival) + PATIENCE_SECONDS),
    )
    reservation = None if came_ahead else _reservation_of(booking, now, slot_seconds)
    return booking._replace(request=request, handover=handover, reservation=reservation)


def _reservation_of(booking: Booking, now: int, slot_seconds: int) -> Reservation | None:
    """The stored one may begin ahead, but the schedule has the whole plan."""
    start = max(now, booking.request.arrival)
    if not (plan := schedule.after(booking.schedule, start)):
        return None
    count = (plan[-1].end - 1) // slot_seconds - start // slot_seconds + 1
    watts = schedule.to_slots(plan, slot_seconds=slot_seconds, start=start, count=count)
    return Reservation(now, slot_seconds, np.repeat(watts, 2).astype(STORED_WATTS).tobytes())


def _send_again(station: Station, bookings: Iterable[Booking]) -> None:
    """A profile that was made ahead begins there, so its charger needs another even if the plan is the same."""
    for old in bookings:
        booking = station.touched[old.id]
        if booking.revision != old.revision or booking.status_at(station.now) != "admitted":
            continue
        station._report(booking)
