"""Finished days, as far as their totals can still change."""

from typing import Any, cast

from sqlalchemy import Connection, Row, func, select, update

from app.schemas.replies import DayRecord
from app.store.tables import days

_TOTALS = ("value", "hindsight_bound", "promised_kwh", "delivered_kwh")


def record_from(row: Row[Any]) -> DayRecord:
    return cast(DayRecord, {name: getattr(row, name) for name in DayRecord.__annotations__ if name in days.c})


def last_end(connection: Connection, station_id: str, *, before: int = 2**62) -> int:
    query = select(func.max(days.c.ends_at)).where(days.c.station_id == station_id, days.c.ends_at < before)
    return connection.scalar(query) or 0


def covering(connection: Connection, station_id: str, first: int, last: int) -> dict[int, DayRecord]:
    """The days on which requests of these times and all between were decided, by their ends and in their order."""
    own = days.c.station_id == station_id
    last_day = select(func.min(days.c.ends_at)).where(own, days.c.ends_at > last).correlate(None).scalar_subquery()
    query = select(days).where(own, days.c.ends_at > first, days.c.ends_at <= last_day).order_by(days.c.ends_at)
    return {row.ends_at: record_from(row) for row in connection.execute(query)}


def save_totals(connection: Connection, station_id: str, ends_at: int, record: DayRecord) -> None:
    totals = {name: value for name, value in record.items() if name in _TOTALS}
    connection.execute(update(days).where(days.c.station_id == station_id, days.c.ends_at == ends_at).values(totals))
