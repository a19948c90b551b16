"""How far the feed can be read, so that a cursor never skips an entry.

PostgreSQL hands out sequence numbers in one order and may commit them in another. A gap in the numbers may therefore be
an entry that is still to come. Each writer holds one of many locks, its lane, from before it takes its numbers until it
has committed. A reader that meets a gap passes through every lane, after which whatever is still missing was rolled
back or erased. One lock for all writers would do too, but they would then sync to disk one at a time.
"""

from typing import Any, NamedTuple

from sqlalchemy import BigInteger, Connection, bindparam, func, select, text

from app.store import facts
from app.store.tables import changes

LANE_LOCKS, LANES = 0x616D7004, 64
MOST_COUNTED = 2000  # beyond that, passing through the lanes is quicker than looking for a gap

_ENTER = text(f"SELECT pg_advisory_xact_lock({LANE_LOCKS}, mod(pg_backend_pid(), {LANES}))")
_PASS_THROUGH = (
    f"SELECT count(pg_advisory_lock_shared({LANE_LOCKS}, lane)::text || pg_advisory_unlock_shared({LANE_LOCKS}, lane))"
    f" FROM generate_series(0, {LANES - 1}) AS lane"
)
_CURSOR = bindparam("cursor", type_=BigInteger)
_FRONT = select(
    facts.subquery("last_station_removal"),
    facts.subquery("changes_pruned_through"),
    facts.subquery("changes_erased_through"),
    select(func.max(changes.c.seq)).scalar_subquery(),
    select(func.count()).where(changes.c.seq > _CURSOR, changes.c.seq <= _CURSOR + MOST_COUNTED).scalar_subquery(),
)


class Front(NamedTuple):
    oldest: int  # the least cursor from which nothing is missed
    newest: int  # no entry up to this one is still to come
    last_removal: str | None  # of a station


def enter_lane(connection: Connection) -> None:
    if connection.dialect.name != "sqlite":
        connection.execute(_ENTER)


def find(connection: Connection, cursor: int) -> Front:
    """For a reader that is at this cursor. It may move to a newer snapshot, so read no entry beyond `newest`."""
    front, count = look(connection, cursor)
    if connection.dialect.name == "sqlite" or cursor + count >= front.newest:
        return front
    _await_writers(connection)
    later, _ = look(connection, cursor)
    return later._replace(newest=max(later.oldest, front.newest))


def look(connection: Connection, cursor: int) -> tuple[Front, int]:
    """The front as this snapshot shows it, and how many entries closely follow the cursor."""
    last_removal, *numbers = connection.execute(_FRONT, {"cursor": cursor}).one()
    pruned, erased, newest, count = (int(it or 0) for it in numbers)
    return Front(pruned, max(pruned, erased, newest), last_removal), count


def _await_writers(connection: Connection) -> None:
    driver: Any = connection.connection.driver_connection
    has_snapshot = driver.info.transaction_status.name == "INTRANS"
    try:
        connection.exec_driver_sql(f"{_PASS_THROUGH}; COMMIT AND CHAIN" if has_snapshot else _PASS_THROUGH)
    except BaseException:
        connection.invalidate()  # it may hold a lane, which a rollback would not free
        raise
