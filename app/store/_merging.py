"""One page from the histories of a scope's stations, at a cost that other stations' histories do not add to."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, select, true

from app.store import _scopes, changes, tables

NEAR_THE_END = 2000  # entries of the feed, which are quicker to pass over than a large scope's stations

_Query = Select[*tuple[Any, ...]]


def first_of_scope(
    connection: Connection,
    table: Table,
    conditions: Sequence[ColumnElement[bool]],
    *,
    order: Sequence[ColumnElement[int]],
    descending: bool = False,
    limit: int,
) -> _Query:
    """The `seq` of each row. The table needs an index by station and then this order, which ends with `seq`."""

    def first(query: _Query, keys: Sequence[ColumnElement[int]]) -> _Query:
        return query.order_by(*(it.desc() if descending else it for it in keys)).limit(limit)

    own = _scopes.current().station_ids(connection)
    if connection.dialect.name == "sqlite":  # it leaves a station by itself once that has no better row
        return first(select(table.c.seq).where(table.c.station_id.in_(own), *conditions), order).correlate(None)
    station = own.subquery()
    keys: _Query = select(*(it.label(f"key_{number}") for number, it in enumerate(order))).correlate(station)
    each = first(keys.where(table.c.station_id == station.c.id, *conditions), order).lateral()
    found = list(each.c)
    return first(select(found[-1]).select_from(station.join(each, true())), found)


def changes_after(connection: Connection, seq: int, *, newest: int, limit: int) -> Sequence[Row[Any]]:
    feed = tables.changes.c
    if newest - seq <= NEAR_THE_END:  # adding "" keeps the planner off the index by station
        wanted = [feed.seq > seq, *_scopes.current().conditions(connection, feed.station_id + "")]
    else:
        first = first_of_scope(connection, tables.changes, [feed.seq > seq], order=[feed.seq], limit=limit)
        wanted = [feed.seq.in_(first)]
    return connection.execute(changes._WITH_METADATA.where(*wanted).order_by(feed.seq).limit(limit)).all()
