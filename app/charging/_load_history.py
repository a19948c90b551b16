"""What the recorded quarter-hours of other load teach: a forecast that errs high, and what a past day was like."""

from collections.abc import Mapping
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from app.charging._other_load import QUARTER, Ints, Meter, OtherLoad, Place
from app.charging.forecast import BINS, DAY_SECONDS, local_bins
from app.charging.terms import Terms

REMEMBERED_SECONDS = 28 * DAY_SECONDS
DAYS_TO_TRUST = 7  # with fewer, each day halves the way from the fallback down to the highest load seen

History = Mapping[Place, Mapping[int, tuple[int, int]]]  # by the number of the quarter-hour: the mean and the peak

_NOTHING = np.iinfo(np.int64).min


def forecast(meter: Meter, history: History, zone: ZoneInfo) -> tuple[int, ...]:
    """For each local half-hour, the highest load seen in it or beside it. Where none was, it is the fallback."""
    if not (seen := history.get(meter.place)):
        return ()
    numbers = np.array(sorted(seen))
    days, bins = local_bins(numbers * QUARTER, zone)
    peaks = np.full(BINS, _NOTHING)
    np.maximum.at(peaks, bins, [seen[number][1] for number in numbers.tolist()])
    counts = _with_neighbours(np.bincount(np.unique(days * BINS + bins) % BINS, minlength=BINS))
    peaks = np.where(counts > 0, _with_neighbours(peaks), meter.fallback)
    doubt = np.where(counts < DAYS_TO_TRUST, 0.5**counts, 0) * np.maximum(0, meter.fallback - peaks)
    return tuple((peaks + doubt.astype(np.int64)).tolist())


def typical(meter: Meter, history: History, zone: ZoneInfo) -> tuple[int, ...]:
    """For each local half-hour, the median of the last week. It says when solar power is likely to be left over."""
    if not (seen := history.get(meter.place)):
        return ()
    numbers = np.array(sorted(seen))
    numbers = numbers[numbers > numbers[-1] - DAYS_TO_TRUST * DAY_SECONDS // QUARTER]
    bins, means = local_bins(numbers * QUARTER, zone)[1], np.array([seen[number][0] for number in numbers.tolist()])
    return tuple(int(np.median(means[bins == it])) if it in bins else meter.fallback for it in range(BINS))


def as_it_was(other: OtherLoad, history: History, start: int, end: int) -> OtherLoad:
    """With each quarter-hour's mean between these times. One with no reading had the fallback."""
    seen, numbers = history.get(other.meter.place, {}), range(start // QUARTER, -(-end // QUARTER))
    known = tuple(seen[number][0] if number in seen else other.meter.fallback for number in numbers)
    return other._replace(first_known=numbers.start, known=known)


def for_lesson(terms: Terms, history: History, start: int, end: int) -> Terms:
    """Cars stay on after the day is over, and the load is then taken to repeat itself."""
    others = (as_it_was(other, history, start, end) for other in terms.others)
    return replace(terms, others=tuple(other._replace(known=other.known * 3, is_replayed=False) for other in others))


def _with_neighbours(values: Ints) -> Ints:
    most: Ints = np.maximum.reduce([np.roll(values, 1), values, np.roll(values, -1)])
    return most
