"""What one process's use cases share."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

import anyio
from sqlalchemy import Connection

from app.service._startup import Startup
from app.service.clock import Clock
from app.service.metrics import Metrics
from app.service.watcher import Watcher
from app.service.writer import Writer
from app.store.database import CONNECTIONS, Database, Unavailable

MOST_OPEN_READS = 2000

T = TypeVar("T")


class Runtime:
    """Create it inside the event loop, and close it when done."""

    def __init__(self, database: Database, clock: Clock, *, retention_days: float | None = None) -> None:
        self.database, self.clock, self.metrics = database, clock, Metrics()
        self.writer = Writer(database, clock, self._announce)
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

        def run() -> T:
            self.database.check_reached_since(queued_at)
            with self.database.reading() as connection:
                return query(connection)

        self._open_reads += 1
        try:
            return await anyio.to_thread.run_sync(run, limiter=self._threads)
        finally:
            self._open_reads -= 1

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

    def _announce(self) -> None:
        self.published.set()
        self.published = asyncio.Event()
