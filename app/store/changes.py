"""The feed of new and revised plans."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from sqlalchemy import Connection, Row, and_, bindparam, delete, func, select

from app.store import _feed_front, bulk, facts
from app.store.tables import changes, requests

FEED_LOCK = _feed_front.LANE_LOCKS
PRUNED_AT_ONCE = 2000

# Adding "" keeps the planner off the indexes by station, along which it would read the whole history.
_IS_ITS_REQUEST = and_(requests.c.id == changes.c.request_id, requests.c.station_id + "" == changes.c.station_id)
_WITH_METADATA = select(changes, requests.c.metadata).outerjoin(requests, _IS_ITS_REQUEST)
_LAST = func.max(changes.c.seq)
_IS_BETWEEN = and_(changes.c.seq > bindparam("after"), changes.c.seq <= bindparam("through"))
_LAST_BY_STATION = select(changes.c.station_id, _LAST).where(_IS_BETWEEN).group_by("station_id").order_by(_LAST)
_IS_WANTED = (changes.c.station_id + "").in_(bindparam("ids", expanding=True))
_BETWEEN = _WITH_METADATA.where(_IS_BETWEEN, _IS_WANTED).order_by(changes.c.seq)
_AFTER = _WITH_METADATA.where(changes.c.seq > bindparam("seq")).order_by(changes.c.seq).limit(bindparam("limit"))
_AFTER_AT_STATION = _AFTER.where(changes.c.station_id == bindparam("station_id"))


def append(connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
    """Call this last in a transaction, since readers may have to wait from here to the commit."""
    _feed_front.enter_lane(connection)
    bulk.insert(connection, changes, rows)


def after(connection: Connection, seq: int, *, station_id: str | None, limit: int) -> Sequence[Row[Any]]:
    query = _AFTER if station_id is None else _AFTER_AT_STATION
    return connection.execute(query, {"seq": seq, "limit": limit, "station_id": station_id}).all()


def at(connection: Connection, seq: int) -> Row[Any] | None:
    return connection.execute(select(changes).where(changes.c.seq == seq)).first()


def span(connection: Connection) -> tuple[int, int]:
    """The least and the greatest cursor in this snapshot. To give out a cursor, use `_feed_front.find`."""
    return _feed_front.look(connection, 0)[0][:2]


def _last_by_station(connection: Connection, after: int, through: int) -> dict[str, int]:
    return {row[0]: row[1] for row in connection.execute(_LAST_BY_STATION, {"after": after, "through": through})}


def _last_of(connection: Connection, station_id: str) -> int:
    """A station's entries are committed in order, so any that is still to come has a greater number."""
    return connection.scalar(select(_LAST).where(changes.c.station_id == station_id)) or 0


def _between(connection: Connection, after: int, through: int, station_ids: list[str]) -> Sequence[Row[Any]]:
    return connection.execute(_BETWEEN, {"after": after, "through": through, "ids": station_ids}).all()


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
