"""Schedules as chargers see them: periods of constant power, in time order, with idle time left out."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.rows import paint
from app.charging.terms import LEAST_CUT_SECONDS


class Period(NamedTuple):
    start: int
    end: int
    watts: int


Schedule = tuple[Period, ...]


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


def on_grid(plans: Sequence[Iterable[Period]], ends: NDArray[np.int64], start: int) -> NDArray[np.int64]:
    """For each plan, whose periods may overlap, its highest power from `start` on in slots that end at these times."""
    periods = [(row, *period) for row, plan in enumerate(plans) for period in plan if period[1] > start]
    rows = np.zeros((len(plans), len(ends)), np.int64)
    paint(np.array(periods, np.int64).reshape(-1, 4), ends, start, rows)
    return rows


def before(schedule: Schedule, moment: int) -> Schedule:
    return tuple(p if p.end <= moment else Period(p.start, moment, p.watts) for p in schedule if p.start < moment)


def after(schedule: Schedule, moment: int) -> Schedule:
    return tuple(p if p.start >= moment else Period(moment, p.end, p.watts) for p in schedule if p.end > moment)


def revised(schedule: Schedule, moment: int, future: Schedule) -> Schedule:
    """The same past with another future."""
    past = before(schedule, moment)
    return past[:-1] + _merged(past[-1:] + future[:1]) + future[1:] if past else future


def energy_after(schedule: Schedule, moment: int) -> int:
    return sum(watts * (end - max(start, moment)) for start, end, watts in schedule if end > moment)


def energy_of(schedule: Schedule) -> int:
    return sum(watts * (end - start) for start, end, watts in schedule)


def energy_between(schedule: Schedule, since: int, until: int) -> int:
    return sum(
        watts * (min(end, until) - max(start, since)) for start, end, watts in schedule if end > since < until > start
    )


def state_before(schedule: Schedule, moment: int) -> tuple[bool, int]:
    """Whether the car was charging just before this time, and since when it was or was not."""
    since = until = 0
    for start, end, _ in schedule:
        if start >= moment:
            break
        since, until = since if start == until else start, end
    return (True, since) if until >= moment else (False, until)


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
    return _combined(one, other, min)


def upper_of(one: Schedule, other: Schedule) -> Schedule:
    return _combined(one, other, max)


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


def _combined(one: Schedule, other: Schedule, choose: Callable[[int, int], int]) -> Schedule:
    ones, others, first, second, steps = to_steps(one), to_steps(other), 0, 0, []
    for moment in sorted(ones | others):
        first, second = ones.get(moment, first), others.get(moment, second)
        steps.append((moment, choose(first, second)))
    return from_steps(steps, start=steps[0][0], end=steps[-1][0]) if steps else ()


def _merged(periods: Iterable[Period]) -> Schedule:
    merged: list[Period] = []
    for period in periods:
        if merged and merged[-1].end == period.start and merged[-1].watts == period.watts:
            merged[-1] = Period(merged[-1].start, period.end, period.watts)
        else:
            merged.append(period)
    return tuple(merged)
