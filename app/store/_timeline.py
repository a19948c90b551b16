"""The time on which a database's processes agree, and the last jump that it made."""

from typing import NamedTuple

import orjson
from sqlalchemy import Connection

from app.store import facts, stations

TOLERANCE_SECONDS = 300  # clocks may differ by this much, and a smaller step is no jump
UNDONE_WITHIN_SECONDS = 3600  # after that, a clock that goes back is more likely the wrong one


class Timeline(NamedTuple):
    latest: int
    jumped_from: int = 0
    jumped_to: int = 0

    @property
    def jump(self) -> int:
        """Its length, for an hour or until a clock that had not jumped would have caught up. After that, 0."""
        length = self.jumped_to - self.jumped_from
        return length if self.latest < self.jumped_to + max(length, UNDONE_WITHIN_SECONDS) else 0

    @property
    def has_fresh_jump(self) -> bool:
        return self.latest < self.jumped_to + UNDONE_WITHIN_SECONDS

    def after_jump_to(self, now: int) -> "Timeline":
        return Timeline(now, self.jumped_from if self.has_fresh_jump else self.latest, now)

    def is_undone_by(self, now: int) -> bool:
        return self.has_fresh_jump and self.jumped_from - TOLERANCE_SECONDS <= now < self.latest - TOLERANCE_SECONDS


def load(connection: Connection, *, lock: bool = False) -> Timeline | None:
    stored = facts.get(connection, "timeline", lock=lock)
    return Timeline(*orjson.loads(stored)) if stored else None


def save(connection: Connection, timeline: Timeline) -> None:
    facts.put(connection, "timeline", orjson.dumps(list(timeline)).decode())


def begin(connection: Connection, now: int) -> None:
    """The stations know the time where nobody has kept it: under an earlier release, or under a manual clock."""
    stored = load(connection)
    if stored is None or facts.get(connection, "manual_clock"):
        latest = stations.latest_time(connection)
        if stored is None or latest > stored.latest + TOLERANCE_SECONDS:
            save(connection, Timeline(latest or now))
