"""Whether a car is drawing, by all that its charger reports: its state, its current, and a counter that can fail.

A current outranks a state, and both outrank the counter, which may freeze or restart while the car goes on charging.
"""

from typing import NamedTuple

from app.charging import _drawing, metering
from app.charging._signs import Activity, Rest, Signs
from app.charging.booking import Booking, Intake, Reading
from app.charging.schedule import after, before, energy_between, energy_of
from app.charging.terms import NEGLIGIBLE_JOULES, STEADY_SECONDS, UNLIMITED, joules

LEAST_WATTS = 300  # a car that has paused may still keep itself awake with less
LONGEST_DOUBT_SECONDS = 1800  # of offered power, after which no coarse meter explains a total that has not moved
COARSEST_JOULES = 4_300_000  # but a counter that has never moved may count in whole kWh
SHORTEST_FULL_SECONDS = 900  # a shorter pause says nothing about the battery
LATE_SECONDS = 60  # by which a reading may be older than it says


class _Count(NamedTuple):
    total: int | None
    offset: int
    former_offset: int | None


def observe(booking: Booking, signs: Signs, counter: int | None, now: int) -> Booking:
    """The booking with this report, or the very same one if it is no news. It raises `Implausible`, as readings do."""
    old = booking.activity or Activity(flat_since=max(booking.request.arrival, booking.request.asked_at))
    metering._check_time(signs.at, now)
    if (at := min(signs.at, now)) < old.heard_at:
        return booking
    is_drawing = signs.state == "charging" if signs.watts is None else signs.watts >= LEAST_WATTS
    total, offset, former_offset = _count(booking, old, counter, at)
    read = booking
    if total is not None and not (is_drawing and not old.rest and _is_frozen(booking, total, at)):
        read = metering.read(booking, Reading(signs.at, total), now)
    has_risen = total is not None and old.total is not None and total - old.total >= NEGLIGIBLE_JOULES
    new = old._replace(heard_at=at, watts=signs.watts, offset=offset, former_offset=former_offset)
    if is_drawing or has_risen or old.total is None or (signs.state == "full" and not old.rest):
        new = new._replace(total=total, flat_since=at if is_drawing or total != 0 else old.flat_since)
    rest = _rest(read, new, signs, is_drawing=is_drawing or has_risen)
    if rest != old.rest:
        new = new._replace(rest=rest, since=old.since if rest and old.rest else at)
        new = new._replace(full_at=_full_at(booking, old, new))
    if (rest or old.rest) and read.reading:  # what it draws when it resumes is judged afresh
        read = read._replace(intake=Intake(UNLIMITED, *read.reading))
    return read if new == booking.activity else read._replace(activity=new)


def last_reading(booking: Booking, reading: Reading, now: int) -> tuple[Reading | None, metering.Implausible | None]:
    """The total of the whole charge, or why this is none. A charger whose counter restarted may still know it."""
    activity, latest, total = booking.activity, booking.reading, reading.delivered
    if activity and latest:
        counted, expected = _count(booking, activity, total, now).total or 0, booking.delivered_at(now)
        total = total if total >= latest.delivered and abs(total - expected) < abs(counted - expected) else counted
        drew_unmetered = not activity.rest and latest.at < activity.flat_since
        if drew_unmetered and _is_frozen(booking, total, activity.flat_since):
            detail = "has not moved, although the car was reported to be charging"
            return None, metering.Implausible("impossible_reading", "delivered_kwh", detail)
    doubt = metering.doubt_about(booking, reading := reading._replace(delivered=total), now)
    return None if doubt else reading, doubt


def tried_afresh(activity: Activity | None, now: int) -> Activity | None:
    """A car that would not draw may well do so at another power."""
    if activity and activity.rest == "stalled":
        return activity._replace(rest=None, since=now, flat_since=now)
    return activity


def _count(booking: Booking, activity: Activity, counter: int | None, at: int) -> _Count:
    """A restarted counter counts on from where it was. If it then jumps back up, it had only dropped out."""
    offset, former = activity.offset, activity.former_offset
    if counter is None or booking.reading is None:
        return _Count(counter, offset, former)
    read_at, last = booking.reading
    if former is not None and counter + former >= last:
        expected = booking.delivered_at(at)
        if abs(counter + former - expected) < abs(counter + offset - expected):
            return _Count(counter + former, former, None)
    if counter + offset >= last:
        return _Count(counter + offset, offset, former if counter + offset == last else None)
    if last - counter - offset < NEGLIGIBLE_JOULES:
        return _Count(last, offset, former)
    is_from_zero = counter <= metering._most_drawn(booking) * (at - read_at + LATE_SECONDS)
    if is_from_zero and not metering._was_doubtful(booking, booking.reading):
        return _Count(last + counter, last, offset)
    return _Count(counter + offset, offset, former)


def _is_frozen(booking: Booking, total: int, at: int) -> bool:
    read_at, last = booking.reading or (0, 0)
    return total == last and energy_between(booking.schedule, read_at, at) >= _drawing.LEAST_SAMPLE


def _rest(booking: Booking, activity: Activity, signs: Signs, *, is_drawing: bool) -> Rest | None:
    delivered = booking.delivered_at(activity.heard_at)
    has_drawn = delivered >= NEGLIGIBLE_JOULES
    if signs.state == "faulted" and (signs.watts or 0) < LEAST_WATTS:
        return "faulted"
    if signs.state == "full":
        return "full" if has_drawn else "stalled"
    if is_drawing:
        return None
    if activity.rest or not _is_flat(booking, activity):
        return activity.rest
    # A car that needs more, and has not said that it is full, more likely has a dead charger.
    needs_more = booking.request.needs_all and joules(booking.request.energy_kwh) - delivered >= NEGLIGIBLE_JOULES
    return "full" if has_drawn and not needs_more else "stalled"


def _full_at(booking: Booking, old: Activity, new: Activity) -> int:
    """For a car whose rest begins, changes or ends."""
    if new.rest == "full":
        return old.full_at or new.flat_since
    was_brief = old.rest == "full" and new.heard_at - old.full_at < SHORTEST_FULL_SECONDS
    return 0 if was_brief or booking.request.needs_all else old.full_at


def _is_flat(booking: Booking, activity: Activity) -> bool:
    """Whether it has been offered power for some minutes, and enough that its meter would have shown some."""
    offer = after(before(booking.schedule, activity.heard_at), activity.flat_since)
    seconds = sum(period.end - period.start for period in offer)
    if seconds < STEADY_SECONDS or (activity.total is None and activity.watts is None):
        return False
    share = booking.intake.share if booking.intake else 1.0
    hidden = booking.resolution.step / (share if booking.resolution.totals else _drawing.LEAST_SHARE)
    is_long = seconds >= LONGEST_DOUBT_SECONDS and energy_of(offer) >= min(COARSEST_JOULES, booking.resolution.step)
    return activity.watts is not None or is_long or energy_of(offer) >= hidden + _drawing.LEAST_SAMPLE
