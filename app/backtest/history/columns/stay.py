"""The columns that say when a car arrived and when it left."""

from dataclasses import dataclass, replace
from enum import IntEnum

from app.backtest.history.columns.choosing import best, matching, most_exact, named, names_of
from app.backtest.history.model import HistoryError, ReadOptions
from app.backtest.history.names import Sense
from app.backtest.history.profile import Column
from app.backtest.history.text import quote

_FLAGS = {Sense.ARRIVAL: "--arrival", Sense.DEPARTURE: "--departure"}
_NOT_A_STAY = Sense.IDLE | Sense.MONEY | Sense.ENERGY | Sense.ZONE | Sense.IDENTIFIER | Sense.BOOKKEEPING
_NOT_A_NAMELESS_TIME = Sense.ARRIVAL | Sense.DEPARTURE | Sense.BOOKKEEPING | Sense.PLANNED


class Fit(IntEnum):
    """How closely a name describes the stay itself. A car holds its place until it is unplugged."""

    PLANNED = 0
    CHARGING = 1
    PLAIN = 2
    PLUGGED = 3


@dataclass(frozen=True)
class TimeSource:
    date: Column
    clock: Column | None = None
    zone: Column | None = None
    borrows_date: bool = False
    """The date is the arrival's, so an earlier time of day means the next day."""
    reason: str | None = None
    """Why these columns were chosen, where their names do not say."""
    less: Column | None = None
    """A length of stay to take off, where only the departure has a time."""

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.clock, self.zone, self.less) if column]

    @property
    def is_bare_date(self) -> bool:
        return not self.clock and self.date.holds_dates and not self.date.holds_moments

    @property
    def parts(self) -> list[Column]:
        return [column for column in (self.date, self.clock) if column]


@dataclass(frozen=True)
class DurationSource:
    column: Column

    @property
    def columns(self) -> list[Column]:
        return [self.column]

    parts = columns


EndSource = TimeSource | DurationSource


def fit(column: Column) -> Fit:
    if column.says(Sense.PLANNED | Sense.BOOKKEEPING | Sense.IDLE):
        return Fit.PLANNED
    if column.says(Sense.PLUG_IN | Sense.PLUG_OUT):
        return Fit.PLUGGED
    return Fit.CHARGING if column.says(Sense.CHARGING) and not column.says(Sense.SESSION) else Fit.PLAIN


def find_stay(columns: list[Column], options: ReadOptions) -> tuple[TimeSource, EndSource]:
    if options.departure and options.duration:
        raise HistoryError("Pass --departure or --duration, not both.")
    arrival = _required(_find_arrival(columns, options), columns, Sense.ARRIVAL)
    end = find_departure(columns, options, arrival)
    return arrival, end if isinstance(end, DurationSource) else _required(end, columns, Sense.DEPARTURE)


def _find_arrival(columns: list[Column], options: ReadOptions) -> TimeSource | None:
    if options.arrival:
        return _from_flag(columns, options.arrival, Sense.ARRIVAL)
    taken = matching(columns, options.departure) if options.departure else []
    others = [column for column in columns if column not in taken]
    start = _from_names(others, Sense.ARRIVAL) or _unlabelled(others, Sense.ARRIVAL)
    if start and not start.is_bare_date:
        return start
    length = _duration(columns, options)
    end = _from_names(columns, Sense.DEPARTURE) if length else None
    return replace(end, less=length) if end and not end.is_bare_date else start


def find_departure(columns: list[Column], options: ReadOptions, arrival: TimeSource) -> EndSource | None:
    if options.departure:
        return _from_flag(columns, options.departure, Sense.DEPARTURE, arrival)
    others = [column for column in columns if arrival.less or column not in arrival.parts]
    end = None if options.duration else _from_names(others, Sense.DEPARTURE, arrival)
    if not end and not (options.arrival or options.duration or arrival.date.side):
        end = _unlabelled(columns, Sense.DEPARTURE)
    length = _duration([column for column in others if not end or _beats(column, end)], options)
    return DurationSource(length) if length else end


def _duration(columns: list[Column], options: ReadOptions) -> Column | None:
    if options.duration:
        return named(columns, options.duration, "--duration")
    return most_exact(filter(_could_be_duration, columns), _duration_rank, flag="--duration")


def _duration_rank(column: Column) -> tuple[int, ...]:
    # Beside a total, parking time is the part after charging has stopped.
    return fit(column), column.says(Sense.SESSION), not column.says(Sense.CHARGING), not column.says(Sense.PARKING)


def _required(source: TimeSource | None, columns: list[Column], side: Sense) -> TimeSource:
    """The source with its zone column, or else an error that lists every way to give this end."""
    sample = source.date.sample if source else ()
    # In a few rows, a written midnight may be meant.
    if source and (not source.is_bare_date or (len(sample) < 5 and all(":" in cell for cell in sample))):
        zones = [column for column in columns if column.says(Sense.ZONE) and column.sample and not column.holds_dates]
        # Its own zone column, else one for the whole session, else the other end's.
        return replace(source, zone=min(zones, key=lambda zone: (zone.side != side, bool(zone.side)), default=None))
    flag, times = _FLAGS[side], [column for column in columns if column.holds_dates or column.holds_clocks]
    cause = f"No column was recognised as the {flag.lstrip('-')}"
    if source:
        cause = f"{quote(source.date.name)} holds dates with no time of day, such as {quote(sample[0])}"
    hint = f"Times are in {names_of(times)}" if times else f"The columns are {names_of(columns, most=40)}"
    raise HistoryError(f"{cause}. Pass {flag} COLUMN or {flag} 'DATE+TIME', or the stay's --duration. {hint}.")


def _beats(duration: Column, end: TimeSource) -> bool:
    """An end comes first, unless it is only planned, is only the end of charging, or lacks its date or its time."""
    if end.is_bare_date or end.borrows_date or fit(end.date) == Fit.PLANNED:
        return fit(duration) >= (Fit.CHARGING if end.is_bare_date else Fit.PLAIN)
    return fit(end.date) == Fit.CHARGING and fit(duration) == Fit.PLUGGED


def _could_be_duration(column: Column) -> bool:
    if column.says(_NOT_A_STAY | Sense.START | Sense.DEPARTURE) or not (column.holds_numbers or column.holds_spans):
        return False
    qualified = column.says(Sense.SESSION | Sense.PLUG_IN | Sense.CHARGING | Sense.PARKING)
    return column.says(Sense.DURATION) or (column.says(Sense.TIME) and qualified and not column.holds_dates)


def _best_time(columns: list[Column], side: Sense, partner: Column | None = None) -> Column | None:
    def rank(column: Column) -> tuple[int, ...]:
        # `Charge start date` goes with its partner `Charge start time`, even if there is also a `Plug-in time`.
        paired = partner is not None and fit(column) == fit(partner)
        return paired, fit(column), column.holds_moments, column.is_zoned, not column.says(Sense.CHARGING)

    return best(columns, rank, flag=_FLAGS[side], contents=lambda column: column.stamps or column.sample)


def _from_names(columns: list[Column], side: Sense, arrival: TimeSource | None = None) -> TimeSource | None:
    own = [column for column in columns if column.side == side and not column.says(Sense.DURATION)]
    clocks = _clocks(columns, side)
    dates = [column for column in own if column.holds_dates]
    timed = [column for column in dates if column.holds_moments or clocks]
    leader = _best_time(timed or clocks or dates, side)
    return _completed(leader, columns, side, arrival) if leader else None


def _from_flag(columns: list[Column], name: str, side: Sense, arrival: TimeSource | None = None) -> TimeSource:
    if "+" in name and not matching(columns, name):
        date, clock = (named(columns, part.strip(), _FLAGS[side]) for part in name.split("+", 1))
        return TimeSource(date, clock, borrows_date=arrival is not None and date is arrival.date)
    column = named(columns, name, _FLAGS[side])
    if not column.stamps and not column.holds_clocks:
        found = f"holds {quote(column.sample[0])}, which is not a time" if column.sample else "is empty"
        raise HistoryError(f"{_FLAGS[side]} {quote(column.name)} {found}.")
    return _completed(column, columns, side, arrival)


def _completed(column: Column, columns: list[Column], side: Sense, arrival: TimeSource | None) -> TimeSource:
    """Give a date its time of day, or a time of day its date."""
    if not column.holds_clocks:
        clocks = _clocks(columns, column.side) if TimeSource(column).is_bare_date else []
        return TimeSource(column, _best_time(clocks, side, partner=column))
    dates = [date for date in columns if date.holds_dates and not date.says(Sense.BOOKKEEPING)]
    if own := _best_time([date for date in dates if date.side == side], side, partner=column):
        return TimeSource(own, column)
    if arrival:
        return TimeSource(arrival.date, column, borrows_date=True)
    if len(unlabelled := [date for date in dates if date.side is None]) == 1:
        return TimeSource(unlabelled[0], column)
    raise HistoryError(f"{quote(column.name)} holds times of day. Give it a date: {_FLAGS[side]} 'DATE+TIME'.")


def _clocks(columns: list[Column], side: Sense | None) -> list[Column]:
    """The times of day for one end. Lengths of time look just like them, so the names have to decide."""
    lengths = Sense.DURATION | Sense.IDLE | Sense.ZONE
    if side is None:
        lengths |= Sense.CHARGING | Sense.SESSION | Sense.PARKING
    clocks = [column for column in columns if column.holds_clocks and not column.says(lengths)]
    own = [column for column in clocks if column.side == side]
    # Beside a start time, and with no time of disconnection, a `Connection time` is a length.
    starts = [column for column in own if column.says(Sense.START)]
    return starts if starts and not any(column.says(Sense.PLUG_OUT) for column in clocks) else own


def _unlabelled(columns: list[Column], side: Sense) -> TimeSource | None:
    """In any language, a lone column of times is the arrival, and exactly two are the two ends."""
    dates = [column for column in columns if column.holds_dates and not column.says(_NOT_A_NAMELESS_TIME)]
    dates = [date for date in dates if not date.holds_numbers or date.says(Sense.DATE | Sense.TIME | Sense.CREATED)]
    times = [column for column in dates if column.holds_moments]
    if len(times) == 2 and not any(column.side and (column.holds_dates or column.holds_clocks) for column in columns):
        return TimeSource(times[side == Sense.DEPARTURE], reason="one of only two columns of times, taken in order")
    if len(dates) == 1 and side == Sense.ARRIVAL:
        reason = "taken for the arrival because no other column could be (--arrival overrides)"
        return replace(_completed(dates[0], columns, side, None), reason=reason)
    return None
