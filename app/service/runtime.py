"""What one process's use cases share."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import anyio
from sqlalchemy import Connection

from app.schemas.problems import Problem
from app.service._duties import Duties
from app.service._startup import Startup
from app.service.clock import Clock
from app.service.metrics import Metrics
from app.service.watcher import Watcher
from app.service.writer import Writer
from app.store import _rewinding, _scopes
from app.store.database import CONNECTIONS, Database, Unavailable

MOST_OPEN_READS = 2000

T = TypeVar("T")

log = logging.getLogger("ampgate.background")


class Runtime:
    """Create it inside the event loop, and close it when done."""

    def __init__(self, database: Database, clock: Clock, *, retention_days: float | None = None) -> None:
        self.database, self.clock, self.metrics = database, clock, Metrics()
        self.writer = Writer(database, clock, self._announce, _metrics=self.metrics)
        self._duties = Duties(self.writer._id)
        self.timekeeper = self.writer.timekeeper
        self.published = asyncio.Event()  # set, and replaced, whenever this process adds to the feed of changes
        self.watcher = Watcher(self)
        self.retention_days = retention_days
        self.startup, self.stopping = Startup(), False
        self._open_reads = 0
        self._threads = anyio.CapacityLimiter(CONNECTIONS - 1)  # readers never take the writer's connection

    async def read(self, query: Callable[[Connection], T], *, may_refuse: bool = True) -> T:
        """Run a query on one snapshot, off the event loop."""
        if may_refuse and self._open_reads >= MOST_OPEN_READS:
            raise Unavailable("too many reads are waiting")
        queued_at = time.monotonic()
        if self.timekeeper.has_jump_to_follow():  # or a station could be shown as of a time that has proved wrong
            with suppress(Unavailable, Problem), _scopes.within(_scopes.EVERYTHING):
                await self._follow_clock()
        return await self._read(partial(self._on_snapshot, query), queued_at)

    async def write(self, statement: Callable[[Connection], T]) -> T:
        """Run a transaction that decides nothing. Those that do go through `writer`."""
        queued_at = time.monotonic()

        def run() -> T:
            self.database.check_reached_since(queued_at)
            with self.database.writing() as connection:
                return statement(connection)

        if self.database.is_sqlite:  # it has one lock, for which a busy writer would win every race
            return await self.writer.between_batches(run)
        return await anyio.to_thread.run_sync(run, limiter=self._threads)

    async def close(self) -> None:
        await self.watcher.close()
        await self.writer.close()
        self.database.close()

    async def _glance(self, query: Callable[[Connection], T]) -> T:
        """For what every process asks all the time, whatever its share of the calls. The query may be run twice."""
        return await self._read(partial(self.database._glance, query), time.monotonic())

    def _on_snapshot(self, query: Callable[[Connection], T]) -> T:
        with self.database.reading() as connection:
            return query(connection)

    async def _read(self, work: Callable[[], T], queued_at: float) -> T:
        def run() -> T:
            self.database.check_reached_since(queued_at)
            return work()

        self._open_reads += 1
        try:
            return await anyio.to_thread.run_sync(run, limiter=self._threads)
        finally:
            self._open_reads -= 1

    async def _follow_clock(self) -> None:
        """Compare the clock with the stored time, and take back the stations that a jump has left ahead."""
        keeper, queued_at = self.timekeeper, time.monotonic()

        def look() -> None:
            self.database.check_reached_since(queued_at)
            keeper.look()

        await self.writer.between_batches(look)
        if keeper.may_have_stations_ahead:
            await self._take_back_stations()
            keeper.may_have_stations_ahead = False

    async def _take_back_stations(self) -> None:
        if self.timekeeper.agrees_with(now := int(self.clock.source())):
            for id in await self._glance(partial(_rewinding.stations_ahead, now=now)):
                await self._take_back(id)

    async def _take_back(self, station_id: str) -> None:
        try:
            # The writer does it before any use case.
            await self.writer.run(lambda _: None, station_id=station_id, _is_chore=True)
        except (Unavailable, Problem):
            raise
        except Exception:
            log.exception("a station could not be taken back", extra={"fields": {"station_id": station_id}})

    def _announce(self) -> None:
        self.published.set()
        self.published = asyncio.Event()
