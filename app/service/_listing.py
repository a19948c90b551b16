"""Use cases: finding requests, a page at a time or all of them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Row

from app.charging import _placing
from app.charging.booking import Status
from app.schemas import _spreadsheet, views
from app.schemas.fields import time_range
from app.schemas.replies import Page, RequestRecord
from app.service import _bills, paging
from app.service.runtime import Runtime
from app.service.stations import settings_of
from app.service.writer import no_such_station
from app.store import bookings, stations
from app.store.bookings import Narrowing, Position, _Search
from app.store.rows import booking_from

EXPORTED_AT_ONCE = 500
SURVEYED_AT_ONCE = 5000
MOST_METADATA_COLUMNS = 200

T = TypeVar("T")


class Filters(NamedTuple):
    station_id: str | None
    status: Status | None
    newest_first: bool
    unconfirmed: bool | None = None
    since: datetime | None = None
    until: datetime | None = None
    text: str | None = None
    connector: str | None = None
    metadata: Sequence[tuple[str, str]] = ()


async def page(runtime: Runtime, filters: Filters, *, cursor: str | None, limit: int) -> Page[RequestRecord]:
    after = Position(*paging.decode(cursor, int, int)) if cursor else None

    def query(connection: Connection) -> Page[RequestRecord]:
        search = _search(runtime, filters, connection)
        rows, record = bookings._matches(connection, search, after, limit + 1), _bills.recorder(connection, search.now)
        return paging.page_of(
            rows, limit, view=lambda row: record(row.station_id, booking_from(row)), position=_position
        )

    return await runtime.read(query)


class Export:
    """The matches among the requests that exist when it starts. Each part is read in a short transaction of its own."""

    def __init__(self, runtime: Runtime, search: _Search, turns: asyncio.Semaphore) -> None:
        self._runtime, self._search, self._turns = runtime, search, turns

    @classmethod
    async def start(cls, runtime: Runtime, filters: Filters, turns: asyncio.Semaphore) -> AsyncIterator[bytes]:
        """What can be refused is refused here, before the reply begins."""

        def search(connection: Connection) -> _Search:
            return _search(runtime, filters, connection)._replace(last_seq=bookings._last_seq(connection))

        export = cls(runtime, await runtime.read(search), turns)
        return export._csv(await export._metadata_names())

    async def _metadata_names(self) -> list[str]:
        names: set[str] = set()
        async for found in self._parts(_names_in, SURVEYED_AT_ONCE, only_metadata=True):
            names.update(sorted(found - names)[: MOST_METADATA_COLUMNS - len(names)])
        return sorted(names)

    async def _csv(self, names: Sequence[str]) -> AsyncIterator[bytes]:
        def lines(connection: Connection, rows: Sequence[Row[Any]]) -> bytes:
            return "".join(_lines(connection, rows, names, self._runtime.clock.now(connection))).encode()

        yield _spreadsheet.header(names).encode()
        async for part in self._parts(lines, EXPORTED_AT_ONCE):
            yield part

    async def _parts(
        self, view: Callable[[Connection, Sequence[Row[Any]]], T], size: int, *, only_metadata: bool = False
    ) -> AsyncIterator[T]:
        def read(after: Position | None, connection: Connection) -> tuple[T, Position | None]:
            _check_station(connection, self._search.station_id)  # or deleting it would just cut the export short
            rows = bookings._matches(connection, self._search, after, size, only_metadata=only_metadata)
            return view(connection, rows), _position(rows[-1]) if len(rows) == size else None

        after = None
        while True:
            async with self._turns:
                part, after = await self._runtime.read(partial(read, after), may_refuse=False)
            yield part
            if after is None:
                return


def _search(runtime: Runtime, filters: Filters, connection: Connection) -> _Search:
    station_id, status, newest_first, unconfirmed, since, until, text, connector, metadata = filters
    _check_station(connection, station_id)
    # Settings with thousands of connectors are slow to read, so they are read only if there are times to place.
    zone = ZoneInfo(settings_of(connection, station_id)[0].timezone if station_id and (since or until) else "UTC")
    narrowing = Narrowing(*time_range(since, until, zone), text, connector)
    return _Search(station_id, status, runtime.clock.now(connection), newest_first, unconfirmed, narrowing, metadata)


def _check_station(connection: Connection, id: str | None) -> None:
    if id is not None and not stations.existing(connection, [id]):
        raise no_such_station(id)


def _position(row: Row[Any]) -> Position:
    return Position(row.asked_at, row.seq)


def _names_in(_: Connection, rows: Sequence[Row[Any]]) -> set[str]:
    return {name for row in rows for name in row.metadata or ()}


def _lines(connection: Connection, rows: Sequence[Row[Any]], names: Sequence[str], now: int) -> Iterator[str]:
    record = _bills.recorder(connection, now)
    for row in rows:
        booking = booking_from(row)
        charged_kwh = views.kwh(sum(_placing.draw_of(booking).values()))
        yield _spreadsheet.line({**record(row.station_id, booking), "charged_kwh": charged_kwh}, names)
