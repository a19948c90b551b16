"""Turn the columns of a stay into instants."""

from dataclasses import dataclass, replace

import numpy as np

from app.backtest.history.cells.dates import NO_DAY
from app.backtest.history.cells.stamps import DAY, NO_CLOCK
from app.backtest.history.columns.stay import EndSource, Fit, TimeSource, fit
from app.backtest.history.decimals import Amounts
from app.backtest.history.model import DateOrder, Floats, Mask, ReadOptions
from app.backtest.history.table import Body
from app.backtest.history.text import quote
from app.backtest.history.times.date_order import settle_date_order, undo_swap
from app.backtest.history.times.durations import read_durations
from app.backtest.history.times.written import Written, read_written
from app.backtest.history.times.zones import borrow_zone, to_instants

# Exports fill an unknown time with 1900, 1970 or 9999.
_REAL_DAYS = (3653, 47_482)  # 1980 to 2100

_CAVEATS = {
    Fit.PLANNED: "the name suggests a plan, not what happened",
    Fit.CHARGING: "the name speaks of charging, so cars may have stayed longer",
}


@dataclass(frozen=True)
class Times:
    seconds: Floats
    """Since the epoch, or NaN where the time is missing or unreadable."""
    missing: Mask
    doubts: dict[str, Mask]
    how: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def read_stay(body: Body, start: TimeSource, end: EndSource, options: ReadOptions) -> tuple[Times, Times]:
    written = [read_written(body, source) for source in (start, end) if isinstance(source, TimeSource)]
    order, evidence = settle_date_order(body, written, options.date_order)
    written, borrowed = (written, "") if options.file_timezone else borrow_zone(body, written, order, options)
    written, swapped = undo_swap(body, written, order, options)
    arrival = _read_times(body, written[0], order, options, after=None)
    if start.less:
        arrival = _moved(arrival, read_durations(body, start.less, options), -1)
        arrival = replace(arrival, how=(f"the departure less the length of the stay in {quote(start.less.name)}",))
    if isinstance(end, TimeSource):
        departure = _read_times(body, written[1], order, options, after=(written[0], arrival))
    else:
        departure = _moved(arrival, read_durations(body, end.column, options), 1)
    caveat = _CAVEATS.get(fit(end.parts[-1]))
    return (
        replace(arrival, how=(*evidence, *arrival.how), warnings=tuple(filter(None, (swapped, borrowed)))),
        replace(departure, how=(*departure.how, caveat) if caveat else departure.how),
    )


def _moved(times: Times, stay: Amounts, sign: int) -> Times:
    seconds = times.seconds + sign * np.round(stay.values)
    real = (seconds >= _REAL_DAYS[0] * DAY) & (seconds < _REAL_DAYS[1] * DAY)
    return replace(times, seconds=np.where(real, seconds, np.nan), missing=stay.missing, how=stay.how)


def _read_times(
    body: Body, written: Written, order: DateOrder, options: ReadOptions, after: tuple[Written, Times] | None
) -> Times:
    """`after` is the arrival, when this is the departure."""
    source, wall = written.source, written.wall(order)
    how = [source.reason] if source.reason else []
    if after and source.borrows_date:
        wall += DAY * (wall < after[0].wall(order))
        how.append("on the day of arrival, or on the next if the time is earlier")
    days = written.days[order]
    placeholder = (days != NO_DAY) & ((days < _REAL_DAYS[0]) | (days >= _REAL_DAYS[1]))
    wall[placeholder] = np.nan
    first, second, zone_notes = to_instants(body, written, wall, options)
    # In a repeated hour the first pass is taken, unless that would have the car leave before it came.
    seconds = np.where((first <= after[1].seconds) & (second > first), second, first) if after else first
    doubts = {"clock_change": np.abs(first - second) > 0, "midnight_assumed": written.clock == NO_CLOCK}
    return Times(seconds, written.missing | placeholder, doubts, (*how, *zone_notes))
