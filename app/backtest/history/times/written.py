"""A column of times as they are written, before the date order and the zone are known."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.backtest.history.cells.dates import NO_DAY, NO_DAYS
from app.backtest.history.cells.numbers import read_number
from app.backtest.history.cells.stamps import DAY, NO_CLOCK, Stamp, read_clock, read_stamp
from app.backtest.history.columns.stay import TimeSource
from app.backtest.history.model import DateOrder, Floats, Mask
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.text import is_missing

ORDERS: tuple[DateOrder, ...] = ("day", "month", "year")

_STAMP = np.dtype([(field, "i4") for field in (*ORDERS, "clock", "zone")])
_UNREADABLE = Stamp(NO_DAYS)

SmallInts = NDArray[np.int32]


@dataclass(frozen=True)
class Written:
    source: TimeSource
    days: dict[DateOrder, SmallInts]
    clock: SmallInts
    missing: Mask
    labels: list[str]
    """The zones that the file mentions. The first is empty, for none."""
    own_label: SmallInts
    """Per row, the place in `labels` of the zone in the time's own cell."""
    column_label: SmallInts
    """The same for the zone in a column beside it."""

    def wall(self, order: DateOrder) -> Floats:
        """Seconds since 1970 on the clock that wrote these times."""
        days = self.days[order]
        wall = np.where(days == NO_DAY, np.nan, days * float(DAY) + np.maximum(self.clock, 0))
        return np.where(self.clock == NO_CLOCK, np.nan, wall) if self.source.clock else wall

    def in_zone(self, label: str) -> Self:
        """As if a zone column gave this label in every row."""
        return replace(self, labels=[*self.labels, label], column_label=np.full_like(self.clock, len(self.labels)))


def read_written(body: Body, source: TimeSource) -> Written:
    labels: dict[str, int] = defaultdict(count(1).__next__, {"": 0})

    def parse(column: Column, read: Callable[[str], Stamp | None]) -> NDArray[Any]:
        stamps = (read(cell) or _UNREADABLE for cell in body.cells(column))
        return np.fromiter(((*days, clock, labels[zone]) for days, clock, zone in stamps), _STAMP)

    dates = clocks = parse(source.date, partial(read_stamp, serial_shift_days=body.table.grid.serial_shift_days))
    missing = body.missing(source.date)
    if source.clock:
        clocks = parse(source.clock, _read_day_fraction if source.clock.holds_day_fractions else read_clock)
        missing |= body.missing(source.clock)
    beside = np.zeros(len(body.lines), np.int32)
    if source.zone:
        beside[:] = [0 if is_missing(cell) else labels[cell] for cell in body.cells(source.zone)]
    # East of Greenwich, local midnight falls late on the day before in UTC.
    behind = (dates["clock"] >= 11 * 3600) & (source.clock is not None and source.date.holds_shifted_midnights)
    days = {order: dates[order] + (behind & (dates[order] != NO_DAY)) for order in ORDERS}
    return Written(source, days, clocks["clock"], missing, list(labels), clocks["zone"], beside)


def _read_day_fraction(cell: str) -> Stamp | None:
    fraction = read_number(cell).either
    return Stamp(NO_DAYS, round(fraction * DAY)) if 0 <= fraction <= 1 else None
