"""What the cars of ended bookings drew, in one row for each station and local day of decision.

It holds energy and no costs, so that a price which is posted late needs no correction here. It outlives the requests.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, insert, select

from app.charging import _placing
from app.charging._drawn import Draw, add
from app.charging._other_load import QUARTER
from app.charging.booking import Booking
from app.charging.terms import Terms
from app.store.tables import usage


class Usage(NamedTuple):
    drawn: Draw
    at_once: Draw  # had each car charged on arrival

    @classmethod
    def none(cls) -> "Usage":
        return cls({}, {})

    @classmethod
    def of(cls, booking: Booking, draw: Draw) -> "Usage":
        return cls(draw, _placing.at_once(booking, sum(draw.values())))

    def between(self, start: int, end: int) -> "Usage":
        """What was drawn between these times, and when that same energy would have come at once."""
        drawn = {quarter: energy for quarter, energy in self.drawn.items() if start <= quarter * QUARTER < end}
        earlier = sum(energy for quarter, energy in self.drawn.items() if quarter * QUARTER < start)
        at_once = _placing.first(self.at_once, earlier + sum(drawn.values()))
        return Usage(drawn, add(at_once, _placing.first(self.at_once, earlier), -1))

    def add(self, other: "Usage", sign: int = 1) -> None:
        add(self.drawn, other.drawn, sign)
        add(self.at_once, other.at_once, sign)


def change(
    connection: Connection, station_id: str, terms: Terms, *, added: Iterable[Booking], removed: Iterable[Booking] = ()
) -> None:
    """The caller holds the station's lock."""
    changes = defaultdict[int, Usage](Usage.none)
    for sign, bookings in ((1, added), (-1, removed)):
        for booking in bookings:
            day = terms.midnight_after(booking.request.asked_at)
            changes[day].add(Usage.of(booking, _placing.draw_of(booking)), sign)
    for day, difference in changes.items():
        if any(energy for draw in difference for energy in draw.values()):
            difference.add(decided_between(connection, station_id, day - 1, day).get(day) or Usage.none())
            _save(connection, station_id, day, difference)


def decided_between(connection: Connection, station_id: str, after: int, until: int) -> dict[int, Usage]:
    """By the end of the day on which the requests were decided."""
    return _read(connection, station_id, usage.c.decided_by > after, usage.c.decided_by <= until)


def drawn_between(connection: Connection, station_id: str, start: int, end: int) -> Usage:
    total = Usage.none()
    for it in _read(connection, station_id, usage.c.ends_at > start, usage.c.starts_at < end).values():
        total.add(it.between(start, end))
    return total


def _read(connection: Connection, station_id: str, *conditions: ColumnElement[bool]) -> dict[int, Usage]:
    query = select(usage.c.decided_by, usage.c.quarters).where(usage.c.station_id == station_id, *conditions)
    return {
        day: Usage(*({row[0]: row[column] for row in rows if row[column]} for column in (1, 2)))
        for day, rows in connection.execute(query)
    }


def _save(connection: Connection, station_id: str, day: int, total: Usage) -> None:
    connection.execute(delete(usage).where(usage.c.station_id == station_id, usage.c.decided_by == day))
    if numbers := sorted({quarter for draw in total for quarter, energy in draw.items() if energy}):
        rows = [[quarter, total.drawn.get(quarter, 0), total.at_once.get(quarter, 0)] for quarter in numbers]
        span = {"starts_at": numbers[0] * QUARTER, "ends_at": (numbers[-1] + 1) * QUARTER}
        connection.execute(insert(usage).values(station_id=station_id, decided_by=day, quarters=rows, **span))
