"""Watches the feed for all of a process's long polls, so that a poll reads nothing itself while it waits."""

import asyncio
import contextlib
import contextvars
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple, Protocol, TypeVar

from sqlalchemy import Connection, Row

from app.store import _feed_front, _scopes, changes, stations
from app.store._scopes import Scope
from app.store.database import Unavailable

POLL_SECONDS = 0.2  # for what other processes publish; this one's own entries are looked for at once
LEAST_PAUSE_SECONDS = 0.02  # or a busy process would look after every commit
LINGER_SECONDS = 5  # polls that have all ended together are about to come back
GROUP_SECONDS = 0.5
READS_AT_ONCE = 4  # however many polls start together, other calls still get connections
CHECKED_AT_ONCE = 5000
ENTRIES_AT_ONCE = 500

Entries = Sequence[Row[Any]]
_Topic = str | Scope  # what a poll follows: one station, or all that its caller can see
T = TypeVar("T")

log = logging.getLogger("ampgate.background")


class _Host(Protocol):
    """What the watcher needs of the runtime that owns it."""

    stopping: bool
    published: asyncio.Event

    async def _glance(self, query: Callable[[Connection], T]) -> T: ...


class Waited(NamedTuple):
    cursor: int
    should_read: bool
    entries: Entries = ()  # all that came for the poll up to the cursor


class _Poll(NamedTuple):
    after: int
    outcome: asyncio.Future[Waited]


class _Sight(NamedTuple):
    """What one look at the database showed."""

    oldest: int
    newest: int
    through: int  # how far it read
    last: dict[str, int]  # of each station that has new entries, the newest last
    entries: Entries  # only of the stations that were followed when it began
    missing: set[str]  # stations that polls named, and that do not exist
    last_removal: str | None


class Watcher:
    """It runs only while there are polls. A station of None stands for all stations in the caller's scope."""

    def __init__(self, runtime: _Host) -> None:
        self.turn_to_read = asyncio.Semaphore(READS_AT_ONCE)
        self._runtime, self._loop = runtime, asyncio.get_running_loop()
        self._polls: dict[_Topic, set[_Poll]] = defaultdict(set)
        self._unchecked: set[str] = set()
        self._existing: set[str] = set()  # stations that have been checked since one was last removed
        self._last_removal: str | None = None
        # Between these two cursors it has seen every entry, and knows the last one of each station.
        self._since = self._head = 0
        self._last: dict[str, int] = {}  # the newest last
        self._task: asyncio.Task[None] | None = None

    def has_nothing_after(self, cursor: int, station_id: str | None) -> bool:
        """Whether the cursor is known to be valid, and to have had no entry after it at the last look."""
        return self._task is not None and cursor <= self._head and not self._may_have_news(cursor, station_id)

    async def wait(self, after: int, station_id: str | None, seconds: float) -> Waited:
        """Wait until there are entries or a reason to read, the time is up or the server stops."""
        self._start_from(after)
        if self._may_have_news(after, station_id):
            return Waited(after, should_read=True)
        poll = _Poll(after, self._loop.create_future())
        topic = station_id or _scopes.current()
        self._polls[topic].add(poll)
        if station_id is not None and station_id not in self._existing:
            self._unchecked.add(station_id)
        timer = self._loop.call_later(_rounded(seconds), self._end, [poll])
        try:
            return await poll.outcome
        finally:
            timer.cancel()
            self._polls[topic].discard(poll)
            if not self._polls[topic]:
                del self._polls[topic]

    async def close(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])

    def _may_have_news(self, cursor: int, station_id: str | None) -> bool:
        """A poll for a station outside its scope is always sent to read, and then finds no such station."""
        scope = _scopes.current()
        if station_id is not None:
            return station_id not in scope or cursor < max(self._since, self._last.get(station_id, 0))
        later = takewhile(lambda id: self._last[id] > cursor, reversed(self._last))
        return cursor < self._since or any(id in scope for id in later)

    def _start_from(self, cursor: int) -> None:
        if self._task is None:
            self._since, self._head, self._last = cursor, cursor, {}
            # In a context of its own, or its log lines would carry the id of the call that happened to start it.
            self._task = self._loop.create_task(self._watch(), context=contextvars.Context())

    async def _watch(self) -> None:
        needed_at = time.monotonic()
        try:
            while not self._runtime.stopping and (self._polls or time.monotonic() < needed_at + LINGER_SECONDS):
                needed_at = time.monotonic() if self._polls else needed_at
                await self._look_and_pause()
        except Exception as error:
            if not isinstance(error, Unavailable):
                log.exception("the feed could not be watched")
            for poll in self._open_polls(self._polls):
                poll.outcome.set_exception(Unavailable(str(error)))
        finally:
            self._task = None
            self._end(self._open_polls(self._polls))

    async def _look_and_pause(self) -> None:
        published, head = self._runtime.published, self._head
        named = [self._unchecked.pop() for _ in range(min(len(self._unchecked), CHECKED_AT_ONCE))]
        look = partial(_look, head, named, frozenset(self._polls))
        self._take_in(sight := await self._runtime._glance(look))
        self._existing.update(id for id in named if id not in sight.missing)
        if sight.last_removal != self._last_removal:
            self._last_removal, self._existing = sight.last_removal, set()
            self._unchecked.update(topic for topic in self._polls if isinstance(topic, str))
        elif self._head >= sight.newest:
            await self._pause(published, is_busy=self._head != head)

    async def _pause(self, published: asyncio.Event, *, is_busy: bool) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(POLL_SECONDS):
                if is_busy:
                    await asyncio.sleep(LEAST_PAUSE_SECONDS)
                await published.wait()

    def _take_in(self, sight: _Sight) -> None:
        if not sight.oldest <= self._head <= sight.newest:  # it has missed entries, or the database was restored
            self._end(self._open_polls(self._polls), should_read=True)
            self._since, self._head, self._last = sight.newest, sight.newest, {}
            return
        self._end(self._open_polls(sight.missing), should_read=True)
        self._since = max(self._since, sight.oldest)
        self._wake_latecomers(sight)
        self._head = sight.through
        for station_id, seq in sight.last.items():
            self._last.pop(station_id, None)
            self._last[station_id] = seq
        for topic, entries in _by_topic(sight.entries, self._polls).items():
            for poll in self._open_polls([topic]):
                if unseen := [entry for entry in entries if entry.seq > poll.after]:
                    poll.outcome.set_result(Waited(self._head, False, unseen))

    def _wake_latecomers(self, sight: _Sight) -> None:
        """A poll that began during the look has to read for itself. Call this before the head moves."""
        unread = sight.last.keys() - {entry.station_id for entry in sight.entries}
        scopes = [scope for scope in _scopes_among(self._polls) if any(id in scope for id in unread)] if unread else []
        self._end(self._open_polls([*unread, *scopes]), should_read=True)

    def _open_polls(self, topics: Iterable[_Topic]) -> list[_Poll]:
        return [poll for topic in topics for poll in self._polls.get(topic, ()) if not poll.outcome.done()]

    def _end(self, polls: Iterable[_Poll], *, should_read: bool = False) -> None:
        """Moving past other stations' entries keeps a quiet station's cursor from expiring."""
        for poll in polls:
            if not poll.outcome.done():
                poll.outcome.set_result(Waited(max(poll.after, self._head), should_read))


def _scopes_among(topics: Iterable[_Topic]) -> list[Scope]:
    return [topic for topic in topics if isinstance(topic, Scope)]


def _by_topic(entries: Entries, followed: Iterable[_Topic]) -> dict[_Topic, list[Row[Any]]]:
    news: dict[_Topic, list[Row[Any]]] = defaultdict(list)
    scopes = _scopes_among(followed) if entries else []
    for entry in entries:
        id = entry.station_id
        for topic in (id, *(scope for scope in scopes if id in scope)):
            news[topic].append(entry)
    return news


def _rounded(seconds: float) -> float:
    """Long waits end a moment early, in groups, which costs far less than waking the process for each."""
    return seconds - (time.monotonic() + seconds) % GROUP_SECONDS if seconds > 20 * GROUP_SECONDS else seconds


def _look(head: int, named: Collection[str], followed: Collection[_Topic], connection: Connection) -> _Sight:
    """It reads only the plans that are waited for, or each replica would pay for those of all the others."""
    oldest, newest, last_removal = _feed_front.find(connection, head)
    through = min(newest, head + ENTRIES_AT_ONCE)
    last = changes._last_by_station(connection, head, through) if through > head else {}
    scopes = _scopes_among(followed) if last else []
    wanted = [id for id in last if id in followed or any(id in scope for scope in scopes)]
    entries = changes._between(connection, head, through, wanted) if wanted else ()
    missing = set(named) - stations.existing(connection, named)
    return _Sight(oldest, newest, through, last, entries, missing, last_removal)
