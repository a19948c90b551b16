"""The feed of new and revised plans."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from sqlalchemy import Connection, Row, and_, bindparam, delete, func, select

from app.store import bulk, facts
from app.store.tables import changes, requests

FEED_LOCK = 0x616D7002
PRUNED_AT_ONCE = 2000

_LOCK = select(func.pg_advisory_xact_lock(FEED_LOCK))
# Adding "" keeps the planner off the indexes by station, along which it would read the whole history.
_IS_ITS_REQUEST = and_(requests.c.id == changes.c.request_id, requests.c.station_id + "" == changes.c.station_id)
_WITH_METADATA = select(changes, requests.c.metadata).outerjoin(requests, _IS_ITS_REQUEST)
_SPAN = select(
    facts.subquery("changes_pruned_through"),
    facts.subquery("changes_erased_through"),
    select(func.max(changes.c.seq)).scalar_subquery(),
)
_AFTER = _WITH_METADATA.where(changes.c.seq > bindparam("seq")).order_by(changes.c.seq).limit(bindparam("limit"))
_AFTER_AT_STATION = _AFTER.where(changes.c.station_id == bindparam("station_id"))


def append(connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
    """Call this last in a transaction.

    PostgreSQL hands out sequence numbers in one order and may commit them in another, and a reader would then skip
    the slower one for good. Holding a lock from here to the commit makes the two orders the same.
    """
    if connection.dialect.name != "sqlite":
        connection.execute(_LOCK)
    bulk.insert(connection, changes, rows)


def after(connection: Connection, seq: int, *, station_id: str | None, limit: int) -> Sequence[Row[Any]]:
    query = _AFTER if station_id is None else _AFTER_AT_STATION
    return connection.execute(query, {"seq": seq, "limit": limit, "station_id": station_id}).all()


def at(connection: Connection, seq: int) -> Row[Any] | None:
    return connection.execute(select(changes).where(changes.c.seq == seq)).first()


def span(connection: Connection) -> tuple[int, int]:
    """The least and the greatest cursor from which nothing is missed."""
    pruned, erased, newest = (int(it or 0) for it in connection.execute(_SPAN).one())
    return pruned, max(pruned, erased, newest)


def erase(connection: Connection, seqs: Sequence[int]) -> None:
    """Delete these entries. The cursors that were given out for them stay valid."""
    if seqs:
        _take_turn_to_delete(connection)
        connection.execute(delete(changes).where(changes.c.seq.in_(seqs)))
        erased = int(facts.get(connection, "changes_erased_through") or 0)
        facts.put(connection, "changes_erased_through", str(max(erased, *seqs)))


def prune(connection: Connection, *, written_before: int) -> int:
    """Delete a bounded number of the oldest entries, and say how many."""
    _take_turn_to_delete(connection)
    oldest = connection.execute(
        select(changes.c.seq, changes.c.written_at).order_by(changes.c.seq).limit(PRUNED_AT_ONCE)
    )
    expired = list(takewhile(lambda row: row.written_at < written_before, oldest.all()))
    if expired:
        connection.execute(delete(changes).where(changes.c.seq <= expired[-1].seq))
        facts.put(connection, "changes_pruned_through", str(expired[-1].seq))
    return len(expired)


def _take_turn_to_delete(connection: Connection) -> None:
    facts.put_if_absent(connection, "changes_pruned_through", "0")
    facts.get(connection, "changes_pruned_through", lock=True)
