"""Posted prices, in one row for each station and UTC day."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from app.charging._posted import RECENT_SECONDS, Posted, Step
from app.charging.forecast import DAY_SECONDS
from app.store.tables import posted_prices

NO_END = 2**62
_RECENT_DAYS = RECENT_SECONDS // DAY_SECONDS
_day = posted_prices.c.day


def between(connection: Connection, station_id: str, start: int, end: int) -> Posted:
    """All of each UTC day that the range touches."""
    query = select(_day, posted_prices.c.steps).where(_own(station_id), _touches(start, end)).order_by(_day)
    return Posted(step for day, steps in connection.execute(query) for step in _steps_from(day, steps))


def from_then_on(connection: Connection, station_id: str, moment: int) -> Posted:
    """With the recent prices from which estimates are made, however old those are."""
    if (last := connection.scalar(select(func.max(_day)).where(_own(station_id)))) is None:
        return Posted()
    return between(connection, station_id, min(moment, (last - _RECENT_DAYS) * DAY_SECONDS), NO_END)


def week_for(connection: Connection, station_id: str, moment: int) -> tuple[int, int]:
    """The days from which this time's day is estimated: the last week posted up to it, or else the first after it."""
    own, day = _own(station_id), moment // DAY_SECONDS
    if (last := connection.scalar(select(func.max(_day)).where(own, _day <= day))) is None:
        last = (connection.scalar(select(func.min(_day)).where(own)) or day) + _RECENT_DAYS
    return (last - _RECENT_DAYS) * DAY_SECONDS, (last + 1) * DAY_SECONDS


def post(connection: Connection, station_id: str, steps: list[Step]) -> bool:
    """The steps ascend. Says whether any was news. The caller holds the station's lock."""
    start, end = steps[0].start, steps[-1].end
    old = between(connection, station_id, start, end)
    if (new := _by_day(old.updated(steps).steps)) == _by_day(old.steps):
        return False
    _replace(connection, station_id, start, end, new)
    return True


def withdraw(connection: Connection, station_id: str, since: int) -> None:
    kept = between(connection, station_id, since, since + 1).between(0, since)
    _replace(connection, station_id, since, NO_END, _by_day(kept.steps))


def _replace(connection: Connection, station_id: str, start: int, end: int, days: dict[int, list[list[float]]]) -> None:
    connection.execute(delete(posted_prices).where(_own(station_id), _touches(start, end)))
    if rows := [{"station_id": station_id, "day": day, "steps": steps} for day, steps in days.items()]:
        connection.execute(insert(posted_prices), rows)


def _by_day(steps: Iterable[Step]) -> dict[int, list[list[float]]]:
    days: dict[int, list[list[float]]] = {}
    for start, end, per_kwh in steps:
        for day in range(start // DAY_SECONDS, (end - 1) // DAY_SECONDS + 1):
            since, until = max(0, start - day * DAY_SECONDS), min(DAY_SECONDS, end - day * DAY_SECONDS)
            days.setdefault(day, []).append([since, until - since, per_kwh])
    return days


def _steps_from(day: int, steps: list[list[float]]) -> Iterable[Step]:
    midnight = day * DAY_SECONDS
    return (Step(midnight + int(since), midnight + int(since + seconds), per_kwh) for since, seconds, per_kwh in steps)


def _own(station_id: str) -> ColumnElement[bool]:
    return posted_prices.c.station_id == station_id


def _touches(start: int, end: int) -> ColumnElement[bool]:
    return _day.between(start // DAY_SECONDS, (end - 1) // DAY_SECONDS)
