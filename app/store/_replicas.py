"""Which processes are at work, and whose stations are due. No answer depends on this: it only saves work."""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Select,
    bindparam,
    case,
    literal,
    or_,
    select,
    text,
)

from app.store.tables import stations

PRESENCE_LOCK = 0x616D7003
SILENCE_SECONDS = 5

_NOW = bindparam("now", type_=BigInteger)
# A lock goes with its connection, so a process that has died is missed at once. One that is frozen or cut off still has
# its connections, but no longer uses them.
_ROLL_CALL = text(
    "SELECT pg_try_advisory_lock_shared(CAST(:lock AS int), CAST(:id AS int)), ARRAY("
    " SELECT CAST(objid AS bigint) FROM pg_locks JOIN pg_stat_get_activity(NULL) AS sessions USING (pid)"
    " WHERE locktype = 'advisory' AND CAST(classid AS bigint) = :lock"
    " AND datid = (SELECT datid FROM pg_stat_get_activity(pg_backend_pid()))"
    " AND state_change > clock_timestamp() - make_interval(secs => :seconds))"
)


class Due(NamedTuple):
    station_id: str
    since: int
    late_at: int
    owner: int | None


def new_id() -> int:
    return random.SystemRandom().getrandbits(31)


def roll_call(connection: Connection, id: int) -> list[int]:
    """Report for work, and get the ids of all who do, in order. On SQLite, each process takes itself to be alone."""
    if connection.dialect.name == "sqlite":
        return [id]
    _, present = connection.execute(_ROLL_CALL, {"lock": PRESENCE_LOCK, "id": id, "seconds": SILENCE_SECONDS}).one()
    return sorted({id, *present})


def revisions(patience: int, *, on_the_minute: int) -> Select[Any]:
    """A query for `due`. Work counts as late after so many seconds."""
    return _due(stations.c.revise_at, case((stations.c.revise_at % 60 == 0, on_the_minute), else_=patience))


def lessons(patience: int) -> Select[Any]:
    return _due(stations.c.learn_at, literal(patience)).where(stations.c.claimed_until <= _NOW)


def due(connection: Connection, work: Select[Any], now: int, *, others: Sequence[int]) -> list[Due]:
    """Work at the stations of these other processes is left out, unless it is late."""
    return [Due._make(row) for row in connection.execute(work, {"now": now, "others": others})]


def _due(moment: Column[Any], patience: ColumnElement[int]) -> Select[Any]:
    owner, late_at = stations.c.owner, moment + patience
    is_open = or_(owner.is_(None), owner.not_in(bindparam("others", expanding=True)), late_at <= _NOW)
    return select(stations.c.id, moment, late_at, owner).where(moment <= _NOW, is_open)
