"""From rows with times to intervals that ascend and do not overlap."""

from typing import NamedTuple

import numpy as np

from app.backtest._series.times import Stamps
from app.backtest.history.model import Floats, HistoryError, Ints


class Intervals(NamedTuple):
    starts: Ints
    ends: Ints
    rows: Ints

    def only(self, kept: Ints) -> "Intervals":
        return Intervals(self.starts[kept], self.ends[kept], self.rows[kept])


def intervals_of(stamps: Stamps, rows: Ints) -> Intervals:
    """For these rows, in order of time. Rows with no figure belong here, since they show how long the others last."""
    seconds = stamps.seconds[rows].astype(np.int64)
    if stamps.lengths is None or np.isnan(stamps.lengths[rows]).any():
        times, places = np.unique(-seconds if stamps.are_ends else seconds, return_inverse=True)
        given = np.full(len(rows), np.nan) if stamps.lengths is None else stamps.lengths[rows]
        lengths = np.where(np.isnan(given), _steps(times)[places], given).astype(np.int64)
    else:
        lengths = stamps.lengths[rows].astype(np.int64)
    starts = seconds - lengths * stamps.are_ends
    return Intervals(starts, starts + lengths, rows).only(np.lexsort((lengths, starts)))


def _steps(times: Ints) -> Ints:
    """How long each lasts: until the next, unless that breaks the rhythm on both sides and so is a gap."""
    if len(times) < 2:
        raise HistoryError("The file has only one time, so the length of its interval is unknown.")
    steps = np.diff(times)
    repeats = steps[1:] == steps[:-1]
    is_regular = np.r_[repeats, False] | np.r_[False, repeats]
    if 2 * is_regular.sum() < len(steps):  # a log of changes, or of a clock that wanders
        steps = np.minimum(steps, max(4 * int(np.median(steps)), 3600))
        return np.append(steps, steps[-1])
    places = np.maximum.accumulate(np.where(is_regular, np.arange(len(steps)), is_regular.argmax()))
    return np.append(np.minimum(steps, steps[places]), steps[places[-1]])


def without_overlaps(intervals: Intervals, figures: Floats) -> tuple[Intervals, list[tuple[int, int]], int]:
    """Also the pairs of places whose figures contradict each other, and how many rows merely repeat another."""
    starts, ends = intervals.starts.copy(), intervals.ends
    if (starts[1:] >= ends[:-1]).all():
        return intervals, [], 0
    kept, clashes, repeats, values = [0], [], 0, figures[intervals.rows]
    for place in range(1, len(starts)):
        if starts[place] < ends[last := kept[-1]]:
            if values[place] != values[last]:
                clashes.append((last, place))
            repeats += bool(values[place] == values[last])
            starts[place] = ends[last]
        if starts[place] < ends[place]:
            kept.append(place)
    return intervals._replace(starts=starts).only(np.array(kept)), clashes, repeats
