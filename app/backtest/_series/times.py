"""Place a series' rows on the time line. Their order tells the two passes through a repeated hour apart."""

import re
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest._series.columns import Clock
from app.backtest._series.model import LOAD, Kind, SeriesOptions
from app.backtest._series.publishers import Publisher, publisher_of
from app.backtest.history.cells.dates import NO_DAY
from app.backtest.history.cells.stamps import DAY
from app.backtest.history.model import DateOrder, Floats, HistoryError, Mask, ReadOptions
from app.backtest.history.names import Sense, words
from app.backtest.history.table import Body
from app.backtest.history.text import quote
from app.backtest.history.times import _REAL_DAYS
from app.backtest.history.times.date_order import settle_date_order
from app.backtest.history.times.written import ORDERS, Written, read_written
from app.backtest.history.times.zones import named_zone, to_instants

# In the name of a column, these stand for the local clock, summer time included.
_ZONES = {r"ces?t|mes?z": "Europe/Brussels", r"ees?t": "Europe/Helsinki", r"wet|wet west": "Europe/Lisbon"}


@dataclass(frozen=True)
class Stamps:
    """For each row. A time that cannot be read is NaN."""

    seconds: Floats
    lengths: Floats | None
    """Where the file gives both ends."""
    are_ends: bool
    skipped: Mask
    """Rows for times that the clocks jumped over."""
    zone: ZoneInfo
    how: tuple[str, ...]


def read_stamps(body: Body, clock: Clock, figures: Floats, kind: Kind, options: SeriesOptions) -> Stamps:
    written, publisher = [read_written(body, source) for source in clock.sources], publisher_of(body.table)
    order, evidence = _date_order(body, written, publisher, options)
    walls, (zones, zone_note) = [_real(it.wall(order)) for it in written], _zones(clock, publisher, options)
    first, second, notes = to_instants(body, written[0], walls[0], zones)
    are_ends, stamp_note = _are_ends(clock, walls[0], kind, options)
    seconds = _in_order(first, second, figures)
    if are_ends:
        # The hour's first pass may be said to end at 03:00, which on the clock comes only after the second.
        just_before = _in_order(*to_instants(body, written[0], walls[0] - 1, zones)[:2], figures) + 1
        seconds = max(seconds, just_before, key=lambda each: len(np.unique(each)))
    lengths = _lengths(body, written[1], walls, seconds, zones) if len(written) > 1 else None
    skipped = (second < first) & np.isin(seconds, seconds[second >= first])
    zone = named_zone(zones.file_timezone or zones.timezone or "") or named_zone(options.site_zone or "UTC")
    notes = [zone_note if zone_note and "--timezone" in note else note for note in notes]
    return Stamps(seconds, lengths, are_ends, skipped, zone or ZoneInfo("UTC"), (*evidence, *notes, *stamp_note))


def _real(wall: Floats) -> Floats:
    return np.where((wall >= _REAL_DAYS[0] * DAY) & (wall < _REAL_DAYS[1] * DAY), wall, np.nan)


def _date_order(
    body: Body, written: list[Written], publisher: Publisher, options: SeriesOptions
) -> tuple[DateOrder, list[str]]:
    """Read in the wrong order, the days of a series would lie months apart."""
    days = {order: it[it != NO_DAY] for order, it in written[0].days.items()}
    most = max(map(len, days.values()))
    spans = {order: int(np.ptp(days[order])) for order in ORDERS if most and len(days[order]) == most}
    if not options.dates and len(set(spans.values())) > 1:
        order, runner_up, *_ = sorted(spans, key=spans.__getitem__)
        if spans[order] < 2 * len(np.unique(days[order])) < spans[runner_up]:
            return order, [f"{order} first: only then do the days follow each other"]
    try:
        return settle_date_order(body, written, options.dates)
    except HistoryError:
        if options.dates or not publisher.day_first or "day" not in spans:
            raise
        return "day", [f"day first, as {publisher.name} writes dates"]


def _zones(clock: Clock, publisher: Publisher, options: SeriesOptions) -> tuple[ReadOptions, str]:
    """The zone for times that give none, and why, if it is not simply the site's."""
    zone, why = publisher.zone, f"as {publisher.name} writes it"
    for column in reversed(clock.columns):
        for pattern, key in _ZONES.items():
            if re.search(rf"\b({pattern})\b", words(column.name)):
                zone, why = key, f"as {quote(column.name)} says"
    zones = ReadOptions(timezone=zone or options.site_zone, file_timezone=options.timezone)
    return zones, f"local time in {zone}, {why}" if zone else ""


def _are_ends(clock: Clock, wall: Floats, kind: Kind, options: SeriesOptions) -> tuple[bool, list[str]]:
    if clock.start and clock.end:
        return False, []
    if options.stamp:
        return options.stamp == "end", [f"each time is the {options.stamp} of its interval (--stamp)"]
    if clock.end:
        return True, ["each time is the end of its interval: the name says so"]
    times = np.unique(wall[~np.isnan(wall)])
    # Meters often give the end. Prices that start at 01:00 are more likely to be whole days in UTC.
    may_be_ends = kind is LOAD and not any(column.says(Sense.START) for column in clock.columns)
    if may_be_ends and len(times) > 2 and times[-1] % DAY == 0 and times[0] % DAY == times[1] - times[0]:
        return True, ["each time is the end of its interval, since the days then come out whole (--stamp overrides)"]
    return False, ["each time is the start of its interval (--stamp overrides)"]


def _in_order(first: Floats, second: Floats, figures: Floats) -> Floats:
    """Of the rows for a time that occurs twice, the older is its first pass, and one that differs is its second."""
    seconds, steps = first.copy(), np.diff(first[~np.isnan(first)])
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    for moment in np.unique(first[second > first]):
        oldest, *others = np.flatnonzero((first == moment) & (second > first))[:: -1 if is_newest_first else 1]
        differing = [row for row in others if not np.array_equal(figures[row], figures[oldest], equal_nan=True)]
        later = differing or others[-1:]
        seconds[later] = second[later]
    return seconds


def _lengths(body: Body, end: Written, walls: list[Floats], starts: Floats, zones: ReadOptions) -> Floats:
    """At a clock change, an end can be read in several ways. The first that comes after the start is meant."""
    wall = walls[1] + DAY * ((walls[1] < walls[0] - 3600) & end.source.borrows_date)
    first, second, _ = to_instants(body, end, wall, zones)
    readings = np.array([wall - walls[0], first - starts, second - starts])
    lengths = np.fmin.reduce(np.where(readings > 0, readings, np.nan))
    # Some files end a quarter-hour at 00:14 or 00:14:59.
    whole: Floats = lengths + (lengths % 60 == 59) + 60 * (lengths % 900 == 840)
    return whole
