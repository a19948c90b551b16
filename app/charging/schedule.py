"""Schedules as chargers see them: periods of constant power, in time order, with idle time left out."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.bursts import state_after
from app.charging.engine.rows import paint
from app.charging.terms import LEAST_CUT_SECONDS


class Period(NamedTuple):
    start: int
    end: int
    watts: int


Schedule = tuple[Period, ...]

_period: Callable[[Sequence[int]], Period] = partial(tuple.__new__, Period)  # `Period._make`, without leaving C
_shared = lru_cache(maxsize=16384)(int)  # most times and powers recur, and would be over half of a schedule's memory


def from_slots(watts: Sequence[int], *, slot_seconds: int, start: int, end: int, energy: int) -> Schedule:
    """The periods in [start, end) for this power in each slot, stopping once the energy is delivered."""
    periods, edge = [], start // slot_seconds * slot_seconds
    for power, run in groupby(watts):
        since, edge = max(start, edge), edge + slot_seconds * len(list(run))
        if power and energy > 0:
            seconds = min(end, edge) - since
            needed = -(-energy // power)
            periods.append(Period(since, since + (needed if seconds - needed >= LEAST_CUT_SECONDS else seconds), power))
            energy -= power * seconds
    return tuple(periods)


def from_steps(steps: Iterable[Sequence[int]], *, start: int, end: int) -> Schedule:
    """The periods in [start, end) for a power that holds from each of these times until the next."""
    spans = ((max(start, since), min(end, until), watts) for (since, watts), (until, _) in pairwise(steps))
    return _merged(Period(*span) for span in spans if span[2] and span[0] < span[1])


def to_steps(schedule: Schedule) -> dict[int, int]:
    """The power from each time at which it changes."""
    steps = {}
    for period in schedule:
        steps[period.start], steps[period.end] = period.watts, 0
    return steps


def to_slots(schedule: Schedule, *, slot_seconds: int, start: int, count: int) -> NDArray[np.int64]:
    """The highest power from `start` on in each of `count` slots, beginning with the slot that holds `start`."""
    ends = (start // slot_seconds + 1 + np.arange(count)) * slot_seconds
    row: NDArray[np.int64] = on_grid([schedule], ends, start)[0]
    return row


def on_grid(plans: Sequence[Schedule], ends: NDArray[np.int64], start: int) -> NDArray[np.int64]:
    """For each plan, whose periods may overlap, its highest power from `start` on in slots that end at these times."""
    rows = np.zeros((len(plans), len(ends)), np.int64)
    for plan, row in zip(plans, rows, strict=True):
        paint(flattened(plan), np.ascontiguousarray(ends), start, row)
    return rows


def flattened(periods: Iterable[Period]) -> NDArray[np.int64]:
    """As the engine takes them."""
    return np.fromiter(chain.from_iterable(periods), np.int64)


def from_rows(rows: Iterable[Sequence[int]]) -> Schedule:
    """From a start, an end and the watts of each period."""
    return _unflattened(chain.from_iterable(rows))


def _unflattened(flat: Iterable[int]) -> Schedule:
    numbers = map(_shared, flat)
    return tuple(map(_period, zip(numbers, numbers, numbers, strict=False)))


def before(schedule: Schedule, moment: int) -> Schedule:
    past = schedule[: bisect_left(schedule, (moment,))]
    return (*past[:-1], Period(past[-1].start, moment, past[-1].watts)) if past and past[-1].end > moment else past


def after(schedule: Schedule, moment: int) -> Schedule:
    first = bisect_left(schedule, (moment,))
    if first and (running := schedule[first - 1]).end > moment:
        return Period(moment, running.end, running.watts), *schedule[first:]
    return schedule[first:]


def revised(schedule: Schedule, moment: int, future: Schedule) -> Schedule:
    """The same past with another future."""
    past = before(schedule, moment)
    if past and future and (past[-1].end, past[-1].watts) == (future[0].start, future[0].watts):
        return *past[:-1], Period(past[-1].start, future[0].end, future[0].watts), *future[1:]
    return past + future


def energy_after(schedule: Schedule, moment: int) -> int:
    return energy_between(schedule, moment, schedule[-1].end) if schedule else 0


def energy_of(schedule: Schedule) -> int:
    return sum([watts * (end - start) for start, end, watts in schedule])


def energy_between(schedule: Schedule, since: int, until: int) -> int:
    energy = 0
    for start, end, watts in schedule if since < until else ():
        if start >= until:
            break
        if end > since:  # this runs many times in each call, and `min` and `max` would double its cost
            energy += watts * ((end if end < until else until) - (start if start > since else since))
    return energy


def state_before(schedule: Schedule, moment: int) -> tuple[bool, int]:
    """Whether the car was charging just before this time, and since when it was or was not."""
    first = count = bisect_left(schedule, (moment,))
    while first > 1 and schedule[first - 2].end == schedule[first - 1].start:
        first -= 1
    return state_after(False, 0, schedule[first - 1].start, schedule[count - 1].end, moment) if count else (False, 0)


def differ_until(one: Schedule, other: Schedule) -> int:
    """The time from which they are the same."""
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    if one and other and one[-1][1:] == other[-1][1:]:
        return max(one[-1].start, other[-1].start)
    return max(one[-1].end if one else 0, other[-1].end if other else 0)


def exceeds(one: Schedule, other: Schedule) -> bool:
    """Whether the first is higher at any instant."""
    index = 0
    for start, end, watts in one:
        while start < end:
            while index < len(other) and other[index].end <= start:
                index += 1
            if index == len(other) or other[index].start > start or other[index].watts < watts:
                return True
            start = other[index].end
    return False


def lower_of(one: Schedule, other: Schedule) -> Schedule:
    """At each instant, the lower of two schedules."""
    overlaps, index = [], 0
    for start, end, watts in one:
        while index < len(other) and other[index].end <= start:
            index += 1
        for since, until, power in other[index:]:
            if since >= end:
                break
            overlaps.append(Period(max(start, since), min(end, until), min(watts, power)))
    return _merged(overlaps)


def upper_of(one: Schedule, other: Schedule) -> Schedule:
    ones, others, first, second, steps = to_steps(one), to_steps(other), 0, 0, []
    for moment in sorted(ones | others):
        first, second = ones.get(moment, first), others.get(moment, second)
        steps.append((moment, max(first, second)))
    return from_steps(steps, start=steps[0][0], end=steps[-1][0]) if steps else ()


def total_power(schedules: Iterable[Schedule], moments: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    """The sum of the schedules at each of these ascending times."""
    periods = np.array([period for schedule in schedules for period in schedule], np.int64).reshape(-1, 3)
    steps = np.zeros(len(moments) + 1, np.int64)
    np.add.at(steps, np.searchsorted(moments, periods[:, 0]), periods[:, 2])
    np.add.at(steps, np.searchsorted(moments, periods[:, 1]), -periods[:, 2])
    return np.cumsum(steps[:-1])


def peaks(schedules: Sequence[Schedule], starts: NDArray[np.int64], end: int) -> NDArray[np.int64]:
    """The highest sum of the schedules from each of these times until the next, and from the last until `end`."""
    rises = [period.start for schedule in schedules for period in schedule if starts[0] < period.start < end]
    moments = np.union1d(starts, np.array(rises, np.int64))
    return np.maximum.reduceat(total_power(schedules, moments), np.searchsorted(moments, starts))


def _merged(periods: Iterable[Period]) -> Schedule:
    merged: list[Period] = []
    for period in periods:
        if merged and merged[-1].end == period.start and merged[-1].watts == period.watts:
            merged[-1] = Period(merged[-1].start, period.end, period.watts)
        else:
            merged.append(period)
    return tuple(merged)
