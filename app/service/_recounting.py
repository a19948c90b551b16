"""Keeps the totals of finished days true to the meters.

A request counts on the day of its decision, however long its car stays. One that outlasts the last finished day
remembers the share with which it is stored there. Readers add what has changed since, so that a reading at night costs
no more than one by day, and each later day stores that difference.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from app.charging._share import Share
from app.charging.booking import Booking
from app.schemas.replies import DayRecord
from app.service import tally
from app.store import _days, bookings, lessons
from app.store.stations import StoredStation

_Difference = tuple[int, Share]  # when the request was decided, and what its day lacks


def changed_days(connection: Connection, station_id: str, now: int) -> dict[int, DayRecord]:
    """The days that differ from what is stored of them, by their ends."""
    counted_at = _days.last_end(connection, station_id)
    carried = bookings.carried_into(connection, station_id, counted_at)
    return _corrected(connection, station_id, [_recounted(it, it, counted_at, now)[1] for it in carried])


def close_day(connection: Connection, station: StoredStation, end: int, record: DayRecord) -> None:
    """Store the next day. Its totals are taken again, since readings may have come while it was studied."""
    settle(connection, station)
    asked = _newest(station, bookings.asked_between(connection, station.id, station.learned_until, end))
    shares = [tally.share_of(booking, station.live.now) for booking in asked]
    lessons.save_day(connection, station.id, end, tally.with_totals(record, shares))
    for booking, share in zip(asked, shares, strict=True):
        if (booking.ends_at or 0) > end:
            _note(station, booking, share)


def settle(connection: Connection, station: StoredStation) -> None:
    """Store what readers have been adding."""
    differences = []
    for booking in _newest(station, bookings.carried_into(connection, station.id, station.learned_until)):
        share, difference = _recounted(booking, booking, station.learned_until, station.live.now)
        differences.append(difference)
        _note(station, booking, share)
    _store(connection, station.id, differences)


def follow(connection: Connection, station: StoredStation, old: Booking, new: Booking) -> None:
    """Store at once a change that no reader would find, such as a late reading for a car that left days ago."""
    if new is not old and (new.ends_at or 0) <= station.learned_until:
        share, difference = _recounted(old, new, station.learned_until, station.live.now)
        _store(connection, station.id, [difference])
        _note(station, new, share)


def _recounted(old: Booking, new: Booking, counted_at: int, now: int) -> tuple[Share, _Difference]:
    stored, share = _as_stored(old, counted_at), tally.share_of(new, now)
    difference = new.request.asked_at, tally.difference(stored, share)
    return share._replace(bounded=max(stored.bounded, share.value)), difference


def _as_stored(booking: Booking, counted_at: int) -> Share:
    if booking.counted:
        return booking.counted
    outlasted_it = (booking.ends_at or 0) > counted_at
    return tally.share_in_old_day(booking, counted_at) if outlasted_it else tally.share_of(booking, counted_at)


def _corrected(connection: Connection, station_id: str, differences: Sequence[_Difference]) -> dict[int, DayRecord]:
    if not (differences := [(asked_at, share) for asked_at, share in differences if any(share)]):
        return {}
    days = _days.covering(connection, station_id, min(differences)[0], max(differences)[0])
    ends, by_day = list(days), defaultdict(list)
    for asked_at, share in differences if days else ():
        by_day[ends[bisect_right(ends, asked_at)]].append(share)
    return {end: tally.plus(days[end], shares) for end, shares in by_day.items()}


def _store(connection: Connection, station_id: str, differences: Sequence[_Difference]) -> None:
    for end, record in _corrected(connection, station_id, differences).items():
        _days.save_totals(connection, station_id, end, record)


def _newest(station: StoredStation, stored: Iterable[Booking]) -> list[Booking]:
    """With the changes that this batch has yet to write."""
    live = station.live
    return [live.touched.get(it.id) or live.bookings.get(it.id, it) for it in stored]


def _note(station: StoredStation, booking: Booking, share: Share) -> None:
    if share != booking.counted:
        live, noted = station.live, booking._replace(counted=share)
        live.touched[booking.id] = noted
        if booking.id in live.bookings:
            live.bookings[booking.id] = noted
