"""The month's peak as ski rental, one kW at a time: go without what that kW would earn each day, or buy it."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.charging._tariff import month_around
from app.charging._thrift import Thrift
from app.charging.forecast import DAY_SECONDS

HOUR = 3600  # by which a week is shorter when the clocks go forward
WEEK_SECONDS = 7 * DAY_SECONDS  # a prediction takes whole ones, or weekends would weigh wrongly
CAUTION = 1.1  # a predicted kW must earn this many times its price, since a peak can be raised but not taken back
CAUTION_FOR_A_WEEK = 1.3
WORKING_SHARE = 5 / 7  # the first days may be the busy ones of their week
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
    month, following = month_around(now, zone)
    if not (weeks := min(4, (now - since + HOUR) // WEEK_SECONDS)):
        seconds = (now - since) / WORKING_SHARE
        return thrift._replace(
            month=month, target=best_peak(days, CAUTION_FOR_A_WEEK * price * seconds / (following - now))
        )
    predicted, for_the_rest = (_prediction(days, price, now, weeks, following - start) for start in (month, now))
    former = predicted if thrift.predicted is None or now == month else thrift.target_in(month) or 0
    break_even = _break_even([day for day in days if day.start >= month], price, following - now)
    return thrift._replace(predicted=predicted, month=month, target=max(former, break_even, for_the_rest))


def _prediction(days: Sequence[Rent], price: float, now: int, weeks: int, seconds: int) -> int:
    """For so many seconds to come. The last week counts by itself too, or a holiday would hold cars back for weeks."""
    return max(
        best_peak([day for day in days if day.start >= now - span - HOUR], caution * price * span / seconds)
        for span, caution in ((weeks * WEEK_SECONDS, CAUTION), (WEEK_SECONDS, CAUTION_FOR_A_WEEK))
    )


def _break_even(so_far: Sequence[Rent], price: float, seconds_left: int) -> int:
    """No kW is bought that the month's busiest day, repeated until its end, could not repay."""
    repayable = max((best_peak([day], price * DAY_SECONDS / seconds_left) for day in so_far), default=0)
    return min(best_peak(so_far, price), repayable)
