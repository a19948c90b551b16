"""The write path. Calls that wait together share one transaction and one sync to disk; each succeeds or fails alone."""

import asyncio
import contextvars
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from app.schemas.problems import Problem
from app.service import _bookkeeping
from app.service._addresses import ANYWHERE, Address
from app.service._timekeeper import Timekeeper
from app.service.clock import Clock
from app.service.metrics import Metrics
from app.store import _replicas, _rewinding, _scopes, bookings
from app.store._timeline import TOLERANCE_SECONDS
from app.store.database import Database, Deadlock, Unavailable
from app.store.stations import StoredStation
from app.store.unit import Cache, Unit

MOST_IN_BATCH = 128
MOST_WAITING = 2000
LONGEST_WAIT_SECONDS = 5
ATTEMPTS = 3
_WORTH_OVERLAPPING = 4  # calls in the next batch
_LONGEST_HOLD_SECONDS = 0.01  # of answers, if the next batch is slow to reach its sync

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Turn:
    """What a use case gets once its station is locked. If it raises a `Problem`, it must have changed nothing."""

    unit: Unit
    now: int
    punctual: bool

    def station(self, id: str) -> StoredStation:
        """The station, brought up to the present."""
        if (station := self.unit.station(id)) is None:
            raise no_such_station(id)
        station.live.advance(self.now, punctual=self.punctual)
        if station._billing and station._billing.is_due(station.live.now):
            _bookkeeping.keep_up(self.unit.connection, station)
        return station


def no_such_station(id: str) -> Problem:
    return Problem(404, "station_not_found", f"there is no station {id!r}", field="station_id")


@dataclass(slots=True)
class _Job:
    use_case: Callable[[Turn], Any]
    station_id: str | None
    request_id: str | None
    future: asyncio.Future[Any]
    address: Address = ANYWHERE
    is_chore: bool = False
    queued_at: float = field(default_factory=time.monotonic)
    result: Any = None
    error: Exception | None = None


class Writer:
    """One thread does all of a process's deciding, so the event loop never waits for a lock or a disk."""

    def __init__(
        self, database: Database, clock: Clock, on_publish: Callable[[], None], *, _metrics: Metrics | None = None
    ) -> None:
        self._id, self._metrics = _replicas.new_id(), _metrics or Metrics()
        self._database, self._clock, self._on_publish = database, clock, on_publish
        self._cache, self.timekeeper = Cache(), Timekeeper(database, clock)
        self._loop, self._thread = asyncio.get_running_loop(), ThreadPoolExecutor(1, "writer")
        self._waiting: list[_Job] = []
        self._settled: list[_Job] = []  # on disk, and not answered yet
        self._draining: asyncio.Task[None] | None = None

    async def run(
        self,
        use_case: Callable[[Turn], T],
        *,
        station_id: str | None,
        request_id: str | None = None,
        _address: Address = ANYWHERE,
        _is_chore: bool = False,
    ) -> T:
        """Run a use case under its station's lock. The result is returned only once it is on disk.

        With no `station_id`, the station is that of the request, as its address finds it. Unless it is a chore, which
        no caller asked for, this process becomes the station's owner.
        """
        if station_id is not None and station_id not in _scopes.current():
            raise no_such_station(station_id)
        if len(self._waiting) >= MOST_WAITING:
            raise _overloaded()
        future: asyncio.Future[T] = self._loop.create_future()
        self._waiting.append(_Job(use_case, station_id, request_id, future, _address, _is_chore))
        if self._draining is None or self._draining.done():
            self._draining = self._loop.create_task(self._drain(), context=contextvars.Context())  # in no one's scope
        return await future

    async def between_batches(self, work: Callable[[], T]) -> T:
        return await self._loop.run_in_executor(self._thread, work)

    async def close(self) -> None:
        """Finish what is waiting, and stop."""
        if self._draining:
            await self._draining
        self._thread.shutdown()

    async def _drain(self) -> None:
        """Batches are cut on the event loop, between its turns, so that calls which came in together stay together.

        Under load, one batch is answered while the next is synced, since only that leaves the interpreter free.
        """
        while self._waiting:
            jobs = self._next_batch()
            too_old = time.monotonic() - LONGEST_WAIT_SECONDS
            _fail([job for job in jobs if job.queued_at < too_old], _overloaded())
            timer = self._loop.call_later(_LONGEST_HOLD_SECONDS, self._answer) if self._settled else None
            if fresh := [job for job in jobs if job.error is None]:
                await self._loop.run_in_executor(self._thread, self._settle, fresh)
            if timer:
                timer.cancel()
            self._answer()
            self._settled = jobs
            await asyncio.sleep(0)  # calls that have come in meanwhile join the queue
            if len(self._waiting) < _WORTH_OVERLAPPING:
                self._answer()

    def _next_batch(self) -> list[_Job]:
        """No more than half of many open calls, since answering and syncing overlap best in batches of one size.

        Callers that wait for their answers would otherwise keep an uneven split for ever, such as 1 and 31.
        """
        open_calls = len(self._waiting) + len(self._settled)
        count = min(MOST_IN_BATCH, open_calls // 2 if open_calls >= 4 * _WORTH_OVERLAPPING else open_calls)
        jobs, self._waiting = self._waiting[:count], self._waiting[count:]
        return jobs

    def _answer(self) -> None:
        jobs, self._settled = self._settled, []
        _deliver(jobs)

    def _settle(self, jobs: Sequence[_Job], attempt: int = 1) -> None:
        try:
            self._transact(jobs)
        except Exception as error:
            if isinstance(error, Unavailable | Problem) and not isinstance(error, Deadlock):
                _fail(jobs, error)
            elif len(jobs) > 1:  # one of them spoiled it, and must not take the others with it
                for job in jobs:
                    self._settle([job])
            elif isinstance(error, IntegrityError) and attempt < ATTEMPTS:
                # Another process took the same id first. The next attempt will find it there.
                self._settle(jobs, attempt + 1)
            else:
                _fail(jobs, error)

    def _transact(self, jobs: Sequence[_Job]) -> None:
        self._database.check_reached_since(jobs[0].queued_at)
        if self.timekeeper.is_due():
            self.timekeeper.look()
        self.timekeeper.check()
        with self._database.writing() as connection:
            turn = self._open(connection, jobs)
            unit = turn.unit
            for job in jobs:
                try:
                    job.result, job.error = job.use_case(turn), None
                except Problem as problem:
                    job.error = problem
            unit.flush()
            if self._settled:
                self._loop.call_soon_threadsafe(self._answer)
        unit.committed()
        if unit.published:
            self._loop.call_soon_threadsafe(self._on_publish)

    def _open(self, connection: Connection, jobs: Sequence[_Job]) -> Turn:
        """Lock the jobs' stations. One that a wrong clock has taken ahead is first taken back."""
        placed, holders = _stations_of(connection, jobs)
        ids, request_ids = {id for id, _ in placed}, {job.request_id for job in jobs if job.request_id}
        unit = Unit(connection, self._cache, station_ids=ids, request_ids=request_ids, _holders=holders)
        now = self._clock.now(connection)
        ahead = [it.id for it in map(unit.station, ids) if it and it.live.now > now + TOLERANCE_SECONDS]
        if ahead and self.timekeeper.agrees_with(now):
            for id in ahead:
                _rewinding.rewind(connection, id, now)
            unit = Unit(connection, self._cache, station_ids=ids, request_ids=request_ids)
        for id, job in placed:
            self._note_use(unit, id, is_chore=job.is_chore)
        return Turn(unit, now, punctual=self._clock.manual)

    def _note_use(self, unit: Unit, station_id: str, *, is_chore: bool) -> None:
        if station := unit.station(station_id):
            self._metrics._count_load(is_chore=is_chore, is_warm=station_id not in unit._cold)
            if not is_chore:
                station._owner = self._id


def _stations_of(
    connection: Connection, jobs: Sequence[_Job]
) -> tuple[list[tuple[str, _Job]], dict[str, list[bookings._Holder]]]:
    """Each job's station, and who holds the ids that were looked up for that. A new id needs a later look."""
    placed = [(job.station_id, job) for job in jobs if job.station_id is not None]
    unplaced = [(job.request_id, job) for job in jobs if job.station_id is None and job.request_id]
    holders = bookings._holders_of(connection, {id for id, _ in unplaced})
    placed += [(station_id, job) for id, job in unplaced for station_id in job.address.among(holders[id])[:1]]
    submitted = {job.request_id for job in jobs if job.station_id is not None}
    return placed, {id: found for id, found in holders.items() if id not in submitted}


def _overloaded() -> Problem:
    return Problem(503, "overloaded", "too many calls are waiting; nothing was changed")


def _fail(jobs: Sequence[_Job], error: Exception) -> None:
    for job in jobs:
        job.error = error


def _deliver(jobs: Sequence[_Job]) -> None:
    for job in jobs:
        if job.future.cancelled():
            continue
        if job.error:
            job.future.set_exception(job.error)
        else:
            job.future.set_result(job.result)
