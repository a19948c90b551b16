"""Prices that were posted for particular times, and estimates for the times that have none."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app.charging._other_load import QUARTER, Ints
from app.charging.forecast import BINS, DAY_SECONDS, local_bins

RECENT_SECONDS = 7 * DAY_SECONDS  # up to the end of the last posted price. Estimates come from these
LEAST_ESTIMATE = 0.01  # per kWh, where no recent price was above 0

Floats = NDArray[np.float64]


class Step(NamedTuple):
    start: int
    end: int
    per_kwh: float


class Posted:
    """Steps that ascend and do not overlap. It is a value: each change gives a new one."""

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self.steps = tuple(steps)
        self._profiles: dict[ZoneInfo, Floats] = {}

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Posted) and self.steps == other.steps)

    def __hash__(self) -> int:
        return hash(self.steps)

    def __bool__(self) -> bool:
        return bool(self.steps)

    def updated(self, new: Iterable[Step]) -> "Posted":
        """The new steps, which must not overlap each other, replace just the times that they cover."""
        news = sorted(new)
        gaps = zip([-(2**62), *(it.end for it in news)], [*(it.start for it in news), 2**62], strict=True)
        return Posted(sorted([*news, *(it for a, b in gaps if a < b for it in self.between(a, b).steps)]))

    def between(self, start: int, end: int) -> "Posted":
        starts, ends, _ = self._columns
        inside = self.steps[ends.searchsorted(start, "right") : starts.searchsorted(end)]
        return Posted(Step(max(start, it.start), min(end, it.end), it.per_kwh) for it in inside)

    def edges_between(self, start: int, end: int) -> Ints:
        starts, ends, _ = self._columns
        inside = slice(ends.searchsorted(start, "right"), starts.searchsorted(end))
        return np.concatenate([starts[inside], ends[inside]]).clip(start, end)

    def at(self, moments: Ints, zone: ZoneInfo) -> tuple[Floats, NDArray[np.bool_]]:
        """The price at each of these ascending times, and whether that is an estimate. With none posted, it is 0."""
        if not self.steps:
            return np.zeros(len(moments)), np.zeros(len(moments), np.bool_)
        prices, unknown = self._known_at(moments)
        if unknown.any():
            prices[unknown] = self.estimates(zone)[local_bins(moments[unknown], zone)[1]]
        return prices, unknown

    @cached_property
    def _columns(self) -> tuple[Ints, Ints, Floats]:
        starts, ends, prices = np.array(self.steps, np.float64).reshape(-1, 3).T
        return starts.astype(np.int64), ends.astype(np.int64), prices.copy()

    def _known_at(self, moments: Ints) -> tuple[Floats, NDArray[np.bool_]]:
        starts, ends, prices = self._columns
        places = np.minimum(ends.searchsorted(moments, "right"), len(ends) - 1)
        return prices[places], (moments < starts[places]) | (moments >= ends[places])

    def estimates(self, zone: ZoneInfo) -> Floats:
        """For each local half-hour its recent mean, or else that of all. Nobody may count on energy being free."""
        if zone not in self._profiles:
            end = self.steps[-1].end
            quarters = np.arange((end - RECENT_SECONDS) // QUARTER + 1, (end - 1) // QUARTER + 1) * QUARTER
            moments = np.union1d(quarters, self.steps[-1][:1]).clip(end - RECENT_SECONDS)
            prices, unknown = self._known_at(moments)
            prices, bins = prices[~unknown], local_bins(moments[~unknown], zone)[1]
            counts, paid = np.bincount(bins, minlength=BINS), prices[prices > 0]
            means = np.where(counts, np.bincount(bins, prices, BINS) / np.maximum(counts, 1), prices.mean())
            self._profiles[zone] = np.where(means > 0, means, paid.min() if len(paid) else LEAST_ESTIMATE)
        return self._profiles[zone]
