"""Deleting requests and stations. Each function does a bounded amount of work, so that no lock is held for long."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, and_, delete, func, insert, select, update

from app.store import _given_limits, changes, facts, tables
from app.store.stations import new_version
from app.store.tables import deleted_stations, requests, stations

ROWS_AT_ONCE = 200


class Batch(NamedTuple):
    """Ended requests of one station, and the entries that they had in the feed when its cursor was `seen`."""

    station_id: str
    ids: list[str]
    entries: list[int]
    seen: int
    last_asked_at: int


def batch_of(connection: Connection, station_id: str, request_id: str) -> Batch | None:
    """None if the request still counts at its station. Adding "" keeps the planner on the index of ids."""
    return _batch(connection, station_id, requests.c.id == request_id, requests.c.station_id + "" == station_id)


def batch_ended_by(connection: Connection, station_id: str, moment: int) -> Batch | None:
    return _batch(connection, station_id, _ended_by(moment), requests.c.station_id == station_id)


def stations_with_requests_ended_by(connection: Connection, moment: int) -> list[str]:
    has_some = select(requests.c.seq).where(requests.c.station_id == stations.c.id, _ended_by(moment)).limit(1)
    return list(connection.scalars(select(stations.c.id).where(has_some.scalar_subquery().is_not(None))))


def erase_requests(connection: Connection, batch: Batch) -> None:
    """An id may have been erased and used again since the batch was read, so everything is checked once more."""
    _lock_and_outdate_caches(connection, batch.station_id)
    # Adding "" keeps the planner off the indexes by station, along which it would read the whole history.
    own = requests.c.station_id + "" == batch.station_id
    same = requests.c.id.in_(batch.ids), own, requests.c.asked_at <= batch.last_asked_at
    erased = delete(requests).where(*same, _is_over_at(batch.station_id))
    ids = list(connection.scalars(erased.returning(requests.c.id)))
    changes.erase(connection, batch.entries + _entries(connection, batch.station_id, ids, after=batch.seen))


def remove_station(connection: Connection, id: str) -> bool:
    """False if cars are booked. Its history stays for `erase_history`, and until then its id cannot be used again."""
    if (as_of := _lock_and_outdate_caches(connection, id)) is None:
        return True
    own = select(func.count()).where(requests.c.station_id == id)
    if any(connection.scalar(own.where(end > as_of)) for end in (requests.c.ends_at, requests.c.open_until)):
        return False
    connection.execute(delete(stations).where(stations.c.id == id))
    connection.execute(insert(deleted_stations).values(id=id))
    _given_limits.take(connection, id)
    facts.put(connection, "last_station_removal", str(new_version()))
    return True


def removed_stations(connection: Connection) -> list[str]:
    return list(connection.scalars(select(deleted_stations.c.id)))


def has_history_left(connection: Connection, id: str) -> bool:
    """Whether the station was removed, and not all of its history erased. On PostgreSQL, erasers take turns here."""
    return connection.scalar(select(deleted_stations.c.id).where(deleted_stations.c.id == id).with_for_update()) == id


def erase_history(connection: Connection, id: str) -> bool:
    """Erase some more of a removed station, and say whether to go on."""
    if not has_history_left(connection, id):
        return False
    entries = select(tables.changes.c.seq).where(tables.changes.c.station_id == id).limit(ROWS_AT_ONCE)
    changes.erase(connection, seqs := list(connection.scalars(entries)))
    histories = (
        (requests, "seq"),
        (tables.limits, "seq"),
        (tables.days, "ends_at"),
        (tables.memories, "station_id"),
        (tables.other_loads, "day"),
        (tables.tariffs, "since"),
        (tables.posted_prices, "day"),
        (tables.usage, "decided_by"),
    )
    if len(seqs) == ROWS_AT_ONCE or any(_erase_some(connection, id, *it) == ROWS_AT_ONCE for it in histories):
        return True
    connection.execute(delete(deleted_stations).where(deleted_stations.c.id == id))
    return False


def _erase_some(connection: Connection, station_id: str, table: Table, key: str) -> int:
    own = table.c.station_id == station_id
    keys = connection.scalars(select(table.c[key]).where(own).limit(ROWS_AT_ONCE)).all()
    # Where the key is the row's own, naming the station too would only tempt the planner to read all of its rows.
    connection.execute(delete(table).where(table.c[key].in_(keys), *([] if key == "seq" else [own])))
    return len(keys)


def _lock_and_outdate_caches(connection: Connection, station_id: str) -> int | None:
    """The station's stored time. A cached station can hold a booking that has ended, and would bring it back."""
    renewed = update(stations).where(stations.c.id == station_id).values(version=new_version())
    return connection.scalar(renewed.returning(stations.c.as_of))


def _batch(connection: Connection, station_id: str, *wanted: ColumnElement[bool]) -> Batch | None:
    query = select(requests.c.id, requests.c.asked_at).where(*wanted)
    if not (rows := connection.execute(query.where(_is_over_at(station_id)).limit(ROWS_AT_ONCE)).all()):
        return None
    ids, seen = [row.id for row in rows], changes._last_of(connection, station_id)
    return Batch(
        station_id, ids, _entries(connection, station_id, ids, after=0), seen, max(row.asked_at for row in rows)
    )


def _entries(connection: Connection, station_id: str, request_ids: Collection[str], *, after: int) -> list[int]:
    feed = tables.changes.c
    query = select(feed.seq).where(feed.station_id == station_id, feed.seq > after, feed.request_id.in_(request_ids))
    return list(connection.scalars(query.order_by(feed.seq)))


def _is_over_at(station_id: str) -> ColumnElement[bool]:
    """Judged by the station's stored time, which never goes back: no worker can still take it for booked.

    With a tariff it is the time up to which bookings have been billed, so that erasing one changes no bill.
    """
    as_of = (
        select(func.coalesce(stations.c.billed_until, stations.c.as_of))
        .where(stations.c.id == station_id)
        .scalar_subquery()
    )
    return and_(*(func.coalesce(end, 0) <= as_of for end in (requests.c.ends_at, requests.c.open_until)))


def _ended_by(moment: int) -> ColumnElement[bool]:
    """A rejected request ends when it is decided."""
    return and_(requests.c.asked_at < moment, func.coalesce(requests.c.ends_at, 0) <= moment)
