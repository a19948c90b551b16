"""Decide which columns hold the times, and which the figures."""

import re
from dataclasses import dataclass

from app.backtest._series import units
from app.backtest._series.model import PRICES, Kind, SeriesOptions
from app.backtest._series.publishers import Publisher
from app.backtest.history.columns.choosing import matching, named, names_of
from app.backtest.history.columns.stay import TimeSource
from app.backtest.history.model import HistoryError
from app.backtest.history.names import Sense, words
from app.backtest.history.profile import Column
from app.backtest.history.text import quote

_OF_THE_RECORD = re.compile(r"updat|creat|modif|publish|export")
_NO_FIGURES = re.compile(
    r"reacti|blind|apparent|schein|\bk? ?va(rh?|h)?\b|factor|\bcos|volt|current\b|\bamp|temp|freq|percent"
    r"|\b(id|index|unnamed|row|position|sequence|year|month|day|hour|minute|week|status|quality)$"
)


@dataclass(frozen=True)
class Clock:
    """At least one of the two."""

    start: TimeSource | None
    end: TimeSource | None

    @property
    def sources(self) -> list[TimeSource]:
        return [source for source in (self.start, self.end) if source]

    @property
    def columns(self) -> list[Column]:
        return [column for source in self.sources for column in source.columns]


def find_clock(columns: list[Column], options: SeriesOptions) -> Clock:
    zone = next((it for it in columns if it.says(Sense.ZONE) and it.sample and not it.holds_dates), None)
    if options.time:
        parts = [options.time] if matching(columns, options.time) else options.time.split("+", 1)
        date, *clock = (named(columns, part.strip(), "--time") for part in parts)
        source = TimeSource(date, clock[0] if clock else None, zone)
        return Clock(None, source) if _is_end(source.parts[-1]) else Clock(source, None)
    dates, clocks = _dates(columns), [column for column in columns if column.holds_clocks]
    start, end = (_source(dates, clocks, zone, is_end=is_end) for is_end in (False, True))
    if end and start and start.is_bare_date and end.clock:
        return Clock(None, end)
    if not (start or end):
        raise HistoryError(f"No column holds times. Name one with --time. The columns are {names_of(columns, 40)}.")
    return Clock(start, end)


def _dates(columns: list[Column]) -> list[Column]:
    """The likeliest first. Watts can fall in the range of a spreadsheet's day numbers, so numbers come last."""
    dates = [column for column in columns if column.holds_dates]
    timely = Sense.DATE | Sense.TIME | Sense.START | Sense.END | Sense.DURATION
    dates = [it for it in dates if it.says(timely) or not it.holds_numbers] or dates[:1]
    dates = [it for it in dates if not _OF_THE_RECORD.search(words(it.name))] or dates
    return sorted(dates, key=lambda it: (not it.holds_moments, not it.is_zoned, not it.says(Sense.START)))


def _source(dates: list[Column], clocks: list[Column], zone: Column | None, *, is_end: bool) -> TimeSource | None:
    date, clock = (next((it for it in each if _is_end(it) == is_end), None) for each in (dates, clocks))
    if date and (date.holds_moments or not clock):
        return TimeSource(date, zone=zone)
    if clock and dates:
        return TimeSource(date or dates[0], clock, zone, borrows_date=date is None)
    return None


def _is_end(column: Column) -> bool:
    name = words(column.name)
    return name.endswith(" end") or (column.says(Sense.END) and not column.says(Sense.START))


def find_figures(columns: list[Column], kind: Kind, publisher: Publisher, name: str | None) -> list[Column]:
    """One column, or two of which the second is to be subtracted."""
    if name is not None:
        parts = [name] if _called(columns, name) else name.split(" - ", 1)
        return [_named(columns, part) for part in parts]
    numeric = [column for column in columns if column.holds_numbers]
    likely = [it for it in numeric if not (_NO_FIGURES.search(words(it.name)) or _counts_rows(it))] or numeric
    likely = [it for it in likely if publisher.column and publisher.column in words(it.name)] or likely
    likely = [it for it in likely if _speaks_of(kind, it)] or likely
    if not likely:
        raise HistoryError(f"No column holds numbers. The columns are {names_of(columns, 40)}.")
    if any(column.cells != likely[0].cells for column in likely):
        net = "" if kind is PRICES else ", or give a difference, as in 'Import - Export'"
        raise HistoryError(f"The {kind.noun} could be any of {names_of(likely, 40)}. Choose one with --column{net}.")
    return likely[:1]


def _called(columns: list[Column], name: str) -> list[Column]:
    """A part of a name will do, since publishers' names are long."""
    part = f" {words(name)} "
    return matching(columns, name) or [it for it in columns if part.strip() and part in f" {words(it.name)} "]


def _named(columns: list[Column], name: str) -> Column:
    found = _called(columns, name)
    if len({column.name for column in found}) > 1:
        raise HistoryError(f"--column {quote(name)} could be any of {names_of(found, 40)}.")
    return found[0] if len(found) == 1 else named(columns, name, "--column")


def _counts_rows(column: Column) -> bool:
    first = list(column.cells[:5])
    return column.name.startswith("#") and first in ([str(n + base) for n in range(len(first))] for base in (0, 1))


def _speaks_of(kind: Kind, column: Column) -> bool:
    is_price = column.says(Sense.MONEY) or units.is_per_energy(column.name)
    if kind is PRICES:
        return is_price
    return not is_price and (column.says(Sense.ENERGY | Sense.POWER) or units.speaks_of_power(column.name))
