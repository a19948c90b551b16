"""Prices by time of day, learned from what capacity turned out to be worth on past days."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

DAY_SECONDS = 86_400
BINS = 48
REMEMBERED_DAYS = 28
RECENT_DAYS = 3  # their median is what demand is like now, so one holiday moves nothing and two days of change do
UNLIKE = 0.45  # days this far from the recent ones, where 1 means nothing in common, are soon forgotten
SAME_KIND = 0.7  # the likeness from which weekends count as weekdays

SCALES = (0.7, 0.9, 1.15, 1.45, 1.85, 2.35, 3.0)
STEEPNESSES = (0.7, 1.2, 2.0)
SHAPES = [(scale, steepness) for scale in SCALES for steepness in STEEPNESSES]
FIRST_SHAPE = SHAPES.index((1.45, 1.2))
NEIGHBOUR_WEIGHT = 0.25  # a few days' earnings are noisy, so each shape is judged partly by those next to it


class Observation(NamedTuple):
    """What one local day showed, by half-hour."""

    weekend: bool
    scarcity: Sequence[float]  # the value of one more kWh of capacity, in hindsight
    demand: Sequence[float]  # the value of the requests, each spread over its stay
    gains: Sequence[float] = (0.0,) * len(SHAPES)  # what each shape would have earned, over the mean of them all


class Forecast(NamedTuple):
    """A slot at utilization z costs curve × exp(steepness × (z − 0.6)), less a discount in its last hours."""

    weekday: Sequence[float]
    weekend: Sequence[float]
    scale: float
    steepness: float

    def log_prices(self, starts: NDArray[np.int64], zone: ZoneInfo, low: float) -> NDArray[np.float64]:
        """ln(price / L) for slots that start at these times. Hours that were never scarce cost L."""
        days, bins = local_bins(starts, zone)
        curves = np.maximum(np.array([self.weekday, self.weekend]) * self.scale / low, 1.0)
        logs: NDArray[np.float64] = np.log(curves)[is_weekend(days).astype(np.intp), bins]
        return logs


def remember(history: Sequence[Observation], latest: Observation) -> tuple[Observation, ...]:
    peers = _peers(history, latest.weekend)
    # On a day that the forecast did not see coming, the best shape is whichever undid its error. That teaches nothing.
    expected = likeness(latest.demand, peers) if peers else 0.0
    latest = latest._replace(gains=[expected * gain for gain in latest.gains])
    return (*history[1 - REMEMBERED_DAYS :], latest)


def forecast_from(history: Sequence[Observation]) -> Forecast:
    """Mean scarcity for each kind of day, in the shape that would have earned most. Days count by their likeness."""
    curves, scores = [], np.zeros(len(SHAPES))
    for weekend in (False, True):
        days = _peers(history, weekend)
        typical = _typical(days)
        weights = np.array([_likeness(day.demand, typical) for day in days])
        curves.append(np.average([day.scarcity for day in days], axis=0, weights=weights).tolist())
        scores += weights @ np.array([day.gains for day in days])
    blurred = _blurred(_blurred(scores.reshape(len(SCALES), -1)).T).T.ravel()
    best = np.flatnonzero(blurred >= blurred.max() - 1e-9 * np.abs(blurred).max())
    return Forecast(curves[0], curves[1], *SHAPES[min(best, key=lambda shape: abs(shape - FIRST_SHAPE))])


def likeness(demand: Sequence[float], days: Sequence[Observation]) -> float:
    """Near 1 for demand like that of the latest of these days, and near 0 for any other."""
    return _likeness(demand, _typical(days))


def _typical(days: Sequence[Observation]) -> NDArray[np.float64]:
    typical: NDArray[np.float64] = np.median([day.demand for day in days[-RECENT_DAYS:]], axis=0)
    return typical


def _likeness(demand: Sequence[float], typical: NDArray[np.float64]) -> float:
    distance = np.abs(demand - typical).sum() / max((demand + typical).sum(), 1e-300)
    return float(np.exp(-((distance / UNLIKE) ** 4)))


def _peers(history: Sequence[Observation], weekend: bool) -> Sequence[Observation]:
    """The days of this kind, or all days where weekends are no different, so that news of one kind reaches both."""
    weekends = [index for index, day in enumerate(history) if day.weekend][-RECENT_DAYS:]
    for index in weekends:
        weekdays = [day for day in history[:index] if not day.weekend]
        if not weekdays or likeness(history[index].demand, weekdays) < SAME_KIND:
            return [day for day in history if day.weekend == weekend] or history
    return history


def _blurred(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.pad(rows, ((1, 1), (0, 0)), mode="edge")
    return rows + NEIGHBOUR_WEIGHT * (padded[:-2] + padded[2:])


def local_bins(moments: NDArray[np.int64], zone: ZoneInfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The local day number and half-hour of each of these ascending times."""
    days, seconds = np.divmod(moments + _utc_offsets(moments, zone), DAY_SECONDS)
    return days, seconds * BINS // DAY_SECONDS


def is_weekend(days: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (days + 3) % 7 >= 5  # day 0 was a Thursday


def _utc_offsets(moments: NDArray[np.int64], zone: ZoneInfo) -> NDArray[np.int64]:
    """Asks the zone only about the ends of a range, and halves the range if the clocks may have changed within it."""
    if not len(moments):
        return moments
    first, last = (datetime.fromtimestamp(int(moment), zone).utcoffset() for moment in (moments[0], moments[-1]))
    if first is not None and first == last and moments[-1] - moments[0] < 7 * DAY_SECONDS:
        return np.full(len(moments), int(first.total_seconds()))
    return np.concatenate([_utc_offsets(half, zone) for half in np.array_split(moments, 2)])
