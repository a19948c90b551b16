"""Reading answered requests."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Text,
    and_,
    bindparam,
    column,
    false,
    func,
    literal_column,
    or_,
    select,
    tuple_,
)

from app.charging.booking import Booking, Status
from app.schemas.requests import DAY, LONGEST_STAY_DAYS
from app.store import _merging, _scopes, bulk
from app.store.rows import booking_from
from app.store.tables import requests

_WANTED = requests.c.id.in_(bindparam("ids", expanding=True))
_BY_ID = select(requests).where(_WANTED)
_AT_STATION = select(requests).where(
    requests.c.id == bindparam("id"),
    requests.c.station_id + "" == bindparam("station_id"),  # adding "" keeps the planner on the index of ids
)
_HOLDERS = select(requests.c.id, requests.c.station_id, requests.c.scope).where(_WANTED)


class Found(NamedTuple):
    station_id: str
    booking: Booking


class _Holder(NamedTuple):
    """A station that has a request with some id, and the mark of the scope whose key made that request."""

    station_id: str
    mark: str


class Position(NamedTuple):
    asked_at: int
    seq: int


class Narrowing(NamedTuple):
    """Which requests to list: those decided from `since` and before `until`, with `text` in the id or metadata."""

    since: int | None = None
    until: int | None = None
    text: str | None = None
    connector: str | None = None


class _Search(NamedTuple):
    station_id: str | None
    status: Status | None
    now: int
    newest_first: bool
    unconfirmed: bool | None
    narrowing: Narrowing
    metadata: Sequence[tuple[str, str]] = ()
    last_seq: int | None = None


def find(connection: Connection, ids: Collection[str]) -> dict[str, Found]:
    rows = connection.execute(_BY_ID, {"ids": list(ids)}) if ids else ()
    scope = _scopes.current()
    return {row.id: Found(row.station_id, booking_from(row)) for row in rows if row.station_id in scope}


def stations_of(connection: Connection, ids: Collection[str]) -> dict[str, str]:
    """By request, for those that exist."""
    scope = _scopes.current()
    return {row[0]: row[1] for row in bulk.fetch(connection, _HOLDERS, ids) if row[1] in scope}


def _holders_of(connection: Connection, ids: Collection[str]) -> dict[str, list[_Holder]]:
    """For each of these ids, in every scope."""
    holders: dict[str, list[_Holder]] = {id: [] for id in ids}
    for id, station_id, mark in bulk.fetch(connection, _HOLDERS, ids):
        holders[id].append(_Holder(station_id, mark))
    return holders


def _at_station(connection: Connection, station_id: str, id: str) -> Booking | None:
    row = connection.execute(_AT_STATION, {"id": id, "station_id": station_id}).first()
    return None if row is None else booking_from(row)


def page(
    connection: Connection,
    *,
    station_id: str | None,
    status: Status | None,
    now: int,
    after: Position | None,
    newest_first: bool,
    limit: int,
    unconfirmed: bool | None = None,
    narrowing: Narrowing | None = None,
) -> list[tuple[Position, Found]]:
    """In the order of decision."""
    search = _Search(station_id, status, now, newest_first, unconfirmed, narrowing or Narrowing())
    rows = _matches(connection, search, after, limit)
    return [(Position(row.asked_at, row.seq), Found(row.station_id, booking_from(row))) for row in rows]


def _matches(
    connection: Connection, search: _Search, after: Position | None, limit: int, *, only_metadata: bool = False
) -> Sequence[Row[*tuple[Any, ...]]]:
    """In the order of decision. Within a station that is also the order of time, which has the index."""
    is_merged = search.station_id is None and not _scopes.current().is_everything
    order = _order(search, by_time=is_merged or search.station_id is not None)
    conditions = [*_wanted(search), *_conditions(search, connection.dialect.name)]
    if after:
        here, there = tuple_(*order), tuple_(*after[-len(order) :], types=[it.type for it in order])
        conditions.append(here < there if search.newest_first else here > there)
    if is_merged:
        first = _merging.first_of_scope(
            connection, requests, conditions, order=order, descending=search.newest_first, limit=limit
        )
        conditions = [requests.c.seq.in_(first)]
    query = select(*requests.c["asked_at", "seq", "metadata"] if only_metadata else requests.c)
    query = query.where(*conditions).order_by(*(it.desc() if search.newest_first else it for it in order))
    return connection.execute(query.limit(limit)).all()


def _last_seq(connection: Connection) -> int:
    return connection.scalar(select(func.max(requests.c.seq))) or 0


def parked_between(connection: Connection, station_id: str, start: int, end: int) -> list[Booking]:
    """The bound on their end keeps this from reading all later history. Only an overstayer passes it."""
    usual = requests.c.ends_at <= end + (LONGEST_STAY_DAYS + 1) * DAY
    latest = connection.scalar(select(func.max(requests.c.asked_at)).where(requests.c.station_id == station_id)) or 0
    spans = (and_(requests.c.ends_at > start, usual), and_(~usual, requests.c.ends_at > latest))
    return [it for span in spans for it in _of_station(connection, station_id, span, requests.c.arrival < end)]


def carried_into(connection: Connection, station_id: str, moment: int) -> list[Booking]:
    """Bookings made before this time that had not ended by it."""
    # Adding 0 keeps the planner off the index by time, along which it would read the station's whole history.
    return _of_station(connection, station_id, requests.c.ends_at > moment, requests.c.asked_at + 0 < moment)


def _ending_after(connection: Connection, station_id: str, moment: int) -> list[Booking]:
    return _of_station(connection, station_id, requests.c.ends_at > moment)


def asked_between(connection: Connection, station_id: str, start: int, end: int) -> list[Booking]:
    return _of_station(connection, station_id, requests.c.asked_at >= start, requests.c.asked_at < end)


def claimed_by(connection: Connection, station_id: str, id: str, *, ended_from: int) -> Booking | None:
    """The booking that a request with this id took over."""
    is_claimed = requests.c.details[("claim", 0)].as_string() == id
    return next(iter(_of_station(connection, station_id, requests.c.ends_at >= ended_from, is_claimed)), None)


def first_asked_from(connection: Connection, station_id: str, moment: int) -> int | None:
    query = select(func.min(requests.c.asked_at)).where(
        requests.c.station_id == station_id, requests.c.asked_at >= moment
    )
    return connection.scalar(query)


def in_handover(connection: Connection, now: int) -> list[Found]:
    """Bookings with a plan that is unconfirmed or waiting."""
    rows = connection.execute(select(requests).where(is_in_handover(now)))
    return [Found(row.station_id, booking_from(row)) for row in rows]


def any_exist(connection: Connection) -> bool:
    return connection.scalar(select(requests.c.seq).limit(1)) is not None


def shortfalls(connection: Connection, now: int) -> tuple[int, int]:
    """How many cars now booked are short, and by how much energy in all."""
    totals = select(func.count(), func.coalesce(func.sum(requests.c.shortfall), 0))
    count, energy = connection.execute(totals.where(is_short(now))).one()
    return count, int(energy)


def is_short(now: int) -> ColumnElement[bool]:
    # A literal 0, or the planner could not match the partial index.
    return and_(requests.c.shortfall > literal_column("0"), requests.c.ends_at > now, requests.c.left_at.is_(None))


def is_in_handover(now: int) -> ColumnElement[bool]:
    return and_(requests.c.open_until.is_not(None), requests.c.open_until > now)


def _order(search: _Search, *, by_time: bool) -> list[ColumnElement[int]]:
    order: list[ColumnElement[int]] = [requests.c.asked_at, requests.c.seq] if by_time else [requests.c.seq]
    are_few = search.unconfirmed or (search.status == "admitted" and search.narrowing.connector)
    # Adding 0 keeps the planner from walking the whole history to find a few in order.
    return [it + 0 for it in order] if are_few else order


def _wanted(search: _Search) -> Iterator[ColumnElement[bool]]:
    if search.station_id is not None:
        yield requests.c.station_id == search.station_id if search.station_id in _scopes.current() else false()
    if search.status:
        yield _has_status(search.status, search.now)
    if search.unconfirmed is not None:
        waits = and_(is_in_handover(search.now), requests.c.unconfirmed)
        yield waits if search.unconfirmed else ~waits
    if search.last_seq is not None:
        yield requests.c.seq + 0 <= search.last_seq


def _conditions(search: _Search, dialect: str) -> Iterator[ColumnElement[bool]]:
    since, until, text, connector = search.narrowing
    each = func.json_each if dialect == "sqlite" else func.json_each_text
    notes = each(requests.c.metadata).table_valued(column("key", Text), column("value", Text))
    for name, value in search.metadata:  # not by a JSON path, in which some characters have a meaning
        yield select(notes.c.key).where(notes.c.key == name, notes.c.value == value).exists()
    if connector is not None:
        yield requests.c.details["connector"].as_string() == connector
    if since is not None:
        yield requests.c.asked_at >= since
    if until is not None:
        yield requests.c.asked_at < until
    if text:
        in_notes = select(notes.c.value).where(notes.c.value.icontains(text, autoescape=True)).exists()
        yield or_(requests.c.id.icontains(text, autoescape=True), in_notes)


def _of_station(connection: Connection, station_id: str, *conditions: ColumnElement[bool]) -> list[Booking]:
    rows = connection.execute(select(requests).where(requests.c.station_id == station_id, *conditions))
    return [booking_from(row) for row in sorted(rows, key=lambda row: row.seq)]


def _has_status(status: Status, now: int) -> ColumnElement[bool]:
    stored = requests.c.status
    if status == "admitted":
        return and_(stored == status, requests.c.ends_at > now)
    if status == "finished":
        return or_(stored == status, and_(stored == "admitted", requests.c.ends_at <= now))
    return stored == status
