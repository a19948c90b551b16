"""The month's peak as ski rental, one kW at a time: go without what that kW would earn each day, or buy it."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.charging._tariff import month_around
from app.charging._thrift import Thrift
from app.charging.forecast import DAY_SECONDS

WEEK_SECONDS = 7 * DAY_SECONDS  # a prediction needs one whole week, and uses up to four
CAUTION = 1.1  # a predicted kW must earn this many times its price, since a peak can be raised but not taken back
LEVELS = 400


class Rent(NamedTuple):
    """What one day would have earned under each of some peaks, from the least to the most that it could use."""

    start: int
    peaks: Sequence[int]
    profits: Sequence[float]


def best_peak(days: Sequence[Rent], price: float) -> int:
    """The peak, at this price per kW, that hindsight on these days would buy."""
    if not days:
        return 0
    peaks = np.linspace(max(day.peaks[0] for day in days), max(day.peaks[-1] for day in days), LEVELS)
    profits = sum(np.interp(peaks, day.peaks, day.profits) for day in days) - price * peaks / 1000
    return round(float(peaks[np.argmax(profits)]))


def with_target(thrift: Thrift, days: Sequence[Rent], price: float, *, since: int, now: int, zone: ZoneInfo) -> Thrift:
    """Within a month the target only rises: to the break-even peak, and to what the days left should repay."""
    seen = min(4, (now - since + 3600) // WEEK_SECONDS) * WEEK_SECONDS  # whole weeks, or weekends would weigh wrongly
    if not seen:
        return thrift
    recent, (month, following) = [day for day in days if day.start >= now - seen - 3600], month_around(now, zone)
    so_far, days_left = [day for day in days if day.start >= month], (following - now) / DAY_SECONDS
    repayable = max((best_peak([day], price / days_left) for day in so_far), default=0)
    break_even = min(best_peak(so_far, price), repayable)
    for_the_rest = best_peak(recent, CAUTION * price * seen / (following - now))
    predicted = best_peak(recent, CAUTION * price * seen / (following - month))
    former = predicted if thrift.predicted is None or now == month else thrift.target_in(month) or 0
    return thrift._replace(predicted=predicted, month=month, target=max(former, break_even, for_the_rest))
