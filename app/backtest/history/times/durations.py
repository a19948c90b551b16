"""Read the length of each stay, for files that give no end."""

import numpy as np

from app.backtest.history.cells.spans import SECONDS_PER_UNIT, read_span
from app.backtest.history.decimals import Amounts, read_numbers, unit_by_size
from app.backtest.history.model import ReadOptions
from app.backtest.history.names import duration_unit, words
from app.backtest.history.profile import Column
from app.backtest.history.table import Body

_UNIT_NAMES = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}
_USUAL_STAY_SECONDS = (5 * 60, 24 * 3600)
_REMEDY = "Pass --duration-unit s, min, h or d."


def read_durations(body: Body, column: Column, options: ReadOptions) -> Amounts:
    """In seconds."""
    stated = options.duration_unit or duration_unit(column.name)
    if column.holds_spans:
        return _read_spans(body, column, stated)
    numbers = read_numbers(body, column, options.decimal)
    unit, evidence = stated, "--duration-unit" if options.duration_unit else "the name says so"
    if unit is None:
        unit, evidence = unit_by_size(column, numbers.values, SECONDS_PER_UNIT, _USUAL_STAY_SECONDS, _REMEDY)
    how = (f"the arrival plus this many {_UNIT_NAMES[unit]}: {evidence}", *numbers.how)
    return Amounts(numbers.values * SECONDS_PER_UNIT[unit], numbers.missing, how)


def _read_spans(body: Body, column: Column, unit: str | None) -> Amounts:
    name = words(column.name)
    minutes_first = unit == "min" or (unit is None and "mm ss" in name and "h mm" not in name)
    seconds = np.fromiter((read_span(cell, minutes_first=minutes_first) for cell in body.cells(column)), np.float64)
    how = ["the arrival plus this duration"]
    if any(cell.count(":") == 1 for cell in column.sample):
        how.append("minutes:seconds" if minutes_first else "hours:minutes (--duration-unit min for minutes:seconds)")
    return Amounts(seconds, body.missing(column), tuple(how))
