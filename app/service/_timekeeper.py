"""Notices when the host's clock jumps.

A jump ahead cannot be told from a long outage, so the service follows it at once. It is put on record, and if the
clock comes back soon, so do the stations. Meanwhile, work that destroys something waits.
"""

import logging
import math
import time
from functools import partial

from sqlalchemy import Connection

from app.schemas.problems import Problem
from app.service.clock import Clock
from app.store import _timeline
from app.store._timeline import TOLERANCE_SECONDS, Timeline
from app.store.database import Database

NOTE_SECONDS = 60  # how often the time is stored, so that a restart can tell how far it has moved
DOUBT_SECONDS = 30  # for this long after a jump, nothing is learned or erased

_JUMPED = "the clock has jumped ahead, or the service was down; if the clock is wrong, put it right"
_RETURNED = "the clock has come back from its jump, and the stations follow it"
_BEHIND = "the clock is behind the service's time; put it right, or if it is right, run `ampgate reset-clock`"
_OVERRULED = "this server's clock is ahead of another's; put the wrong one right"

log = logging.getLogger("ampgate.clock")


class Timekeeper:
    """Only the writer's thread may call `look`. Under a manual clock, nothing does."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._timeline: Timeline | None = None
        self._reading = 0  # of the clock, at the last look
        self._has_leapt = True  # or may have, since the last look that reached the database
        self._is_overruled = self._is_behind = False
        self._doubted_until = -math.inf
        self.is_on_guard = False  # the background work sets it; a program that does that work itself is obeyed
        self.may_have_stations_ahead = False

    @property
    def jump_seconds(self) -> int:
        """How far the clock is from where it was expected: above 0 if ahead, and below if behind."""
        if self._timeline is None:
            return 0
        return self._reading - self._timeline.latest if self._is_overruled or self._is_behind else self._timeline.jump

    def is_due(self) -> bool:
        return not self._clock.manual and (self._has_leapt or self._moved() >= NOTE_SECONDS)

    def has_jump_to_follow(self) -> bool:
        if self._timeline is None:
            return False
        return self._has_leapt or self.may_have_stations_ahead or self._moved() > TOLERANCE_SECONDS

    def agrees_with(self, now: int) -> bool:
        return self._timeline is not None and abs(now - self._timeline.latest) <= TOLERANCE_SECONDS

    def doubts(self, now: int) -> bool:
        if not self.is_on_guard:
            return False
        is_unrecorded = self._timeline is None or now > self._timeline.latest + TOLERANCE_SECONDS
        return is_unrecorded or time.monotonic() < self._doubted_until

    def check(self) -> None:
        """Two servers must not pull the stations to and fro."""
        if self._is_overruled:
            raise Problem(503, "clock_ahead", _OVERRULED)

    def look(self) -> None:
        if self._timeline is None:
            with self._database.writing() as connection:
                _timeline.begin(connection, self._clock.now(connection))
        self._read_clock()
        old, new = self._database._glance(partial(self._compare, lock=False))
        if new != old:
            with self._database.writing() as connection:
                old, new = self._compare(connection, lock=True)
                _timeline.save(connection, new)
        self._take_in(old, new)

    def _moved(self) -> float:
        return abs(self._clock.source() - self._reading)

    def _read_clock(self) -> None:
        before, self._reading = self._reading, int(self._clock.source())
        self._has_leapt |= abs(self._reading - before) > TOLERANCE_SECONDS

    def _compare(self, connection: Connection, *, lock: bool) -> tuple[Timeline, Timeline]:
        """The stored timeline, and what this clock makes of it."""
        old = _timeline.load(connection, lock=lock) or Timeline(self._reading)
        self._read_clock()  # after the record, which another process may just have written
        now = self._reading
        if old.is_undone_by(now):
            return old, Timeline(now)
        if now > old.latest + TOLERANCE_SECONDS and self._has_leapt:
            return old, old.after_jump_to(now)
        if now < old.latest + NOTE_SECONDS or self._was_set_back(old):
            return old, old
        return old, old._replace(latest=now)

    def _was_set_back(self, stored: Timeline) -> bool:
        """By another process, to a time that is far behind this clock."""
        is_earlier = self._timeline is not None and stored.latest < self._timeline.latest
        return (is_earlier or self._is_overruled) and self._reading > stored.latest + TOLERANCE_SECONDS

    def _take_in(self, old: Timeline, new: Timeline) -> None:
        gap = self._reading - new.latest
        if new.has_fresh_jump and (self._timeline is None or new.jumped_to != self._timeline.jumped_to):
            self._doubted_until = time.monotonic() + DOUBT_SECONDS
            _report(_JUMPED, new.jump)
        if new.latest < old.latest:
            _report(_RETURNED, new.latest - old.latest)
        if gap > TOLERANCE_SECONDS and not self._is_overruled:
            _report(_OVERRULED, gap)
        if gap < -TOLERANCE_SECONDS and not self._is_behind:
            _report(_BEHIND, gap)
        self.may_have_stations_ahead |= self._has_leapt or new.latest < max(old.latest, (self._timeline or old).latest)
        self._is_overruled, self._is_behind = gap > TOLERANCE_SECONDS, gap < -TOLERANCE_SECONDS
        self._timeline, self._has_leapt = new, False


def _report(message: str, seconds: int) -> None:
    log.warning(message, extra={"fields": {"seconds": seconds}})
