"""Which process does a station's background work.

It falls to the station's owner: the process that last wrote it for a caller, and so has it in memory. A process that
stands in does not become the owner, so only the proxy moves a station. The station's lock still decides who does each
piece: when two processes disagree here, one of them loads the station and finds nothing to do.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select

from app.service import pacing
from app.store import _replicas
from app.store._replicas import Due

SPREAD_SECONDS = 45  # less than a lone process takes, which leaves another the time to stand in before the slot
TURN_SECONDS = 4  # of each stand-in, since the first may be in trouble too
LEAST_PER_SECOND = 3

_REVISIONS = _replicas.revisions(10, on_the_minute=SPREAD_SECONDS + 2)  # renewals fall due on the minute, in a crowd
_LESSONS = _replicas.lessons(900)


class Round(NamedTuple):
    station_ids: list[str]
    pause: float  # for each of them


class Duties:
    def __init__(self, me: int) -> None:
        self._me = me
        self._present: list[int] = []

    def revisions(self, connection: Connection, now: int) -> Round:
        """What to revise in this second. Asking each second is also how a process shows that it is at work."""
        present = self._present = _replicas.roll_call(connection, self._me)
        # Together they start about as fast as one process would, since they share the database.
        least = max(LEAST_PER_SECOND, -(-pacing.LEAST_PER_SECOND // len(present)))
        spread = SPREAD_SECONDS if len(present) > 1 else pacing.SPREAD_SECONDS
        ids = pacing.this_second(self._own(connection, _REVISIONS, now), now, _spread=spread, _least=least)
        return Round(ids, pacing.BUSY_SHARE / max(len(ids), least))

    def lessons(self, connection: Connection, now: int) -> list[str]:
        return list(self._own(connection, _LESSONS, now))

    def _own(self, connection: Connection, work: Select[Any], now: int) -> dict[str, int]:
        present = self._present or _replicas.roll_call(connection, self._me)
        due = _replicas.due(connection, work, now, others=[id for id in present if id != self._me])
        return {it.station_id: it.since for it in due if self._me in responsible(it, present, now)}


def responsible(due: Due, present: Sequence[int], now: int) -> tuple[int, ...]:
    """Work whose owner is gone is dealt out at once. Late work also falls to one other process at a time."""
    lot = zlib.crc32(due.station_id.encode())
    first = due.owner if due.owner is not None and due.owner in present else present[lot % len(present)]
    if now < due.late_at or len(present) == 1:
        return (first,)
    others = [id for id in present if id != first]
    return first, others[(lot + (now - due.late_at) // TURN_SECONDS) % len(others)]
