"""Lay a series over the quarter-hours of a history."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest._series.model import Series
from app.backtest.history.cells.stamps import DAY
from app.backtest.history.model import Floats, HistoryError, Ints, Mask
from app.backtest.history.times.zones import _offsets
from app.charging._other_load import QUARTER
from app.charging.forecast import _utc_offsets

_WEEK = 7 * DAY
_WEEKS_IN_A_YEAR = 365.2425 / 7
_MOST_MISSING = 0.1  # of the time from the first arrival to the last
_SHORT_GAP = 8  # quarter-hours, across which a straight line is a better guess than another day


class Fitted(NamedTuple):
    values: Floats
    """The mean in each quarter-hour."""
    weeks: int | None
    """By which the series was moved forward, if it was shifted."""
    filled: int
    """Quarter-hours that the series lacks, and that were estimated."""


def fit(series: Series, starts: Ints, needed: Mask, zone: ZoneInfo, *, shift: bool) -> Fitted:
    """It must cover the needed quarter-hours, but for a few. The others are estimated where it does not."""
    moments, weeks = starts, None
    if shift:
        wall = starts + _utc_offsets(starts, zone)
        weeks = _weeks_to_move(series, wall[needed])
        wall = wall - weeks * _WEEK
        moments = wall - _offsets(series.zone, wall.astype(float), 0).astype(np.int64)
    values = _means(series, moments)
    _check_cover(series, np.isnan(values[needed]), starts[needed], zone, shift=shift)
    for dispute in series.disputes:
        if moments[0] <= dispute.start < moments[-1] + QUARTER:
            raise HistoryError(f"{series.kind.flag}: {dispute.message}")
    return Fitted(_filled(values), weeks, int(np.isnan(values[needed.argmax() :]).sum()))


def _weeks_to_move(series: Series, wall: Ints) -> int:
    """Of the moves after which it covers the most, the one that keeps the season, and then the shortest."""
    first, last = (edges := np.r_[series.starts[0], series.ends[-1]]) + _utc_offsets(edges, series.zone)
    weeks = np.arange((wall[0] - last) // _WEEK, (wall[-1] - first) // _WEEK + 2)
    lacking = (first + weeks * _WEEK - wall[0]).clip(0) + (wall[-1] + QUARTER - last - weeks * _WEEK).clip(0)
    years = weeks / _WEEKS_IN_A_YEAR
    off_season = np.round(np.abs(years - np.round(years)) * _WEEKS_IN_A_YEAR)
    return int(weeks[np.lexsort((np.abs(weeks), off_season, lacking))[0]])


def _means(series: Series, starts: Ints) -> Floats:
    """Over the part of each quarter-hour that the series covers. NaN where it covers none."""
    edges, lengths = np.c_[series.starts, series.ends].ravel(), series.ends - series.starts

    def within(amounts: Floats) -> Floats:
        totals = np.repeat(np.r_[0, np.cumsum(amounts)], 2)[1:-1]
        inside: Floats = np.interp(starts + QUARTER, edges, totals) - np.interp(starts, edges, totals)
        return inside

    seconds = within(lengths.astype(float))
    means: Floats = np.round(within(series.values * lengths) / np.where(seconds > 0, seconds, np.nan), 7)
    return means


def _check_cover(series: Series, missing: Mask, starts: Ints, zone: ZoneInfo, *, shift: bool) -> None:
    at_the_ends = max(missing.argmin(), missing[::-1].argmin()) * QUARTER
    if missing.mean() <= _MOST_MISSING and at_the_ends <= DAY:
        return
    moments = (series.starts[0], series.ends[-1], starts[0], starts[-1] + QUARTER, starts[missing][0])
    first, last, since, until, gap = (f"{datetime.fromtimestamp(it, zone):%Y-%m-%d %H:%M}" for it in moments)
    flag, remedy = series.kind.flag, "Choose a period that it covers with --from and --to"
    if not shift:
        remedy += f", or pass {flag}-shift to move a series from another time onto the history by whole weeks"
    raise HistoryError(
        f"{flag}: The file does not cover the history{', even when shifted' * shift}. It runs from {first} to {last}, "
        f"and cars arrive from {since} to {until}. It lacks {missing.mean():.0%} of that time, first at {gap}. "
        f"{remedy}."
    )


def _filled(values: Floats) -> Floats:
    """A short gap is bridged. A long one gets the mean of the other days at each time of day."""
    places, known = np.arange(len(values)), ~np.isnan(values)
    times = places % (DAY // QUARTER)
    counts = np.bincount(times[known], minlength=times.max() + 1)
    usual = (np.bincount(times[known], values[known], len(counts)) / np.maximum(counts, 1))[times]
    gaps = np.cumsum(known)
    is_short = (np.bincount(gaps, ~known)[gaps] <= _SHORT_GAP) | (counts[times] == 0)
    return np.where(known | is_short, np.interp(places, places[known], values[known]), usual)
