"""Finding the bookings that need attention. Each search reads a partial index, so no healthy car is loaded."""

from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, literal_column, or_, select

from app.store import _scopes
from app.store.bookings import Found, is_in_handover, is_short
from app.store.rows import booking_from
from app.store.tables import changes, requests

# Given the bare column, the planner would read every booked car of a station, not just those that are short.
UNINDEXED_STATION = requests.c.station_id + literal_column("''")
PINNED = requests.c.handover["pinned"].as_boolean()

_HAS_EARLIER_PLAN = requests.c.handover[("earlier", 0)].as_string().is_not(None)
_ENTRIES_AT_ONCE = 500


def short(connection: Connection, station_id: str | None, now: int) -> list[Found]:
    return _found(connection, is_short(now), *_scopes.at(connection, UNINDEXED_STATION, station_id))


def pinned(connection: Connection, station_id: str | None, now: int) -> list[Found]:
    return _found(connection, is_in_handover(now), PINNED, *_scopes.at(connection, requests.c.station_id, station_id))


def due(connection: Connection, station_id: str | None, now: int) -> list[Found]:
    """Those whose time for attention has come. A healthy car with a meter costs an entry of the index, but no row."""
    is_due = requests.c.alert_at.is_not(None), requests.c.ends_at > now, requests.c.alert_at <= now
    return _found(connection, *is_due, *_scopes.at(connection, requests.c.station_id, station_id))


def stations_in_doubt(connection: Connection, station_id: str | None, now: int) -> set[str]:
    """Those where a charger may hold another plan than its newest."""
    query = select(requests.c.station_id).where(is_in_handover(now), or_(PINNED, _HAS_EARLIER_PLAN))
    return set(connection.scalars(query.where(*_scopes.at(connection, requests.c.station_id, station_id))))


def short_since(connection: Connection, station_id: str, ids: Collection[str]) -> dict[str, int]:
    """When the feed began to show each of these requests as short, without a break. It may not show it at all."""
    since, unsettled = dict[str, int](), set(ids)
    for entry in _feed_backward(connection, station_id):
        if entry.request_id not in unsettled:
            continue
        if entry.shortfall:
            since[entry.request_id] = entry.at
        if not entry.shortfall or entry.revision == 1:
            unsettled.remove(entry.request_id)
        if not unsettled:
            break
    return since


def _feed_backward(connection: Connection, station_id: str) -> Iterator[Row[Any]]:
    columns = (changes.c[name] for name in ("seq", "request_id", "at", "revision", "shortfall"))
    newest = select(*columns).where(changes.c.station_id == station_id).order_by(changes.c.seq.desc())
    query = newest = newest.limit(_ENTRIES_AT_ONCE)
    while entries := connection.execute(query).all():
        yield from entries
        query = newest.where(changes.c.seq < entries[-1].seq)


def _found(connection: Connection, *conditions: ColumnElement[bool]) -> list[Found]:
    return [Found(row.station_id, booking_from(row)) for row in connection.execute(select(requests).where(*conditions))]
