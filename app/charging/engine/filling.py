"""Water-filling: raise the cheapest slots of a stay to one level, in powers that the car can draw."""

from typing import Protocol

import numpy as np
from numpy import zeros

from app.charging.engine.book import Car, Table, dtype_of
from app.charging.engine.cars import round_down, round_up
from app.charging.engine.compiling import allocating, compiled

NEW_BLOCK_PENALTY = 0.15  # a pause in charging must save this much utilization


class Column(Protocol):
    """One slot of a draft. Filled to some level it takes (level − cost) × width watts, from `least` up to `room`."""

    cost: float
    width: float
    is_priced: bool  # its cost includes that of the energy
    sunny: int  # so many of its first watts are solar power
    saving: float  # and cost this much less
    start: int
    seconds: int
    least: int
    room: int
    reach: int  # what it may take, beyond its room, to keep the plan steady
    low: int  # `least` and `room` for one filling, once its blocks are chosen
    high: int
    watts: int  # the result


COLUMN = dtype_of(Column)
Draft = Table[Column]
"""A car's power in each slot of its stay, while that is being worked out."""


@allocating
def new_draft(size: int) -> Draft:
    return zeros(size, COLUMN)


@compiled
def room_in(draft: Draft) -> int:
    energy = 0
    for column in draft:
        energy += column.room * column.seconds
    return energy


@compiled
def fill(draft: Draft, car: Car, energy: int) -> None:
    """Set each column's watts so that they give the energy, or as much of it as fits."""
    for column in draft:
        column.low, column.high = column.least, column.room
    if car.min_power > car.step:
        _choose_blocks(draft, car.min_power, energy)
    level = _level(draft, energy)
    lacking = energy
    for column in draft:
        column.watts = round_down(int(_depth(column, level) + 1e-6), car.step)
        lacking -= column.watts * column.seconds
    # Rounding down respects the capacity. One more step, earliest slots first, then keeps the promise.
    for column in draft:
        if lacking > 0 and column.watts < _depth(column, level):
            column.watts += car.step
            lacking -= car.step * column.seconds
    for column in draft:
        if lacking > 0 and column.seconds:  # only float noise leaves anything for this pass
            extra = min(column.high - column.watts, round_up(-(-lacking // column.seconds), car.step))
            column.watts += extra
            lacking -= extra * column.seconds
    for column in draft:
        if energy <= 0:
            column.watts = 0
        energy -= column.watts * column.seconds


@compiled
def _depth(column: Column, level: float) -> float:
    watts = (level - column.cost) * column.width
    if column.sunny:
        watts = max(watts, min(watts + column.saving * column.width, column.sunny))
    return min(max(watts, column.low), column.high)


@compiled
def _breakpoint(column: Column, kind: int) -> float:
    """The level at which it starts or stops rising: at all, or between its solar power and the grid's."""
    watts = column.low if kind == 0 else column.high if kind == 1 else column.sunny
    is_solar = watts < column.sunny if kind in (0, 3) else watts <= column.sunny
    return column.cost + (watts / column.width if watts else 0.0) - (column.saving if is_solar else 0.0)


@compiled
def _level(draft: Draft, energy: int) -> float:
    """The level at which the draft gives this energy.

    The energy is piecewise linear in the level, with a breakpoint wherever a column starts or stops rising.
    Each pass moves one end of a bracket to a breakpoint inside it; once none is left, the answer is on a line.
    """
    below, above = -1e18, 1e18
    least, most, shift = 0, 0, 1
    for column in draft:
        shift = 2 if column.sunny else shift
        least, most = least + min(column.low, column.high) * column.seconds, most + column.high * column.seconds
    energy_below, energy_above = float(least), float(most)
    if energy <= energy_below or energy >= energy_above:
        return below if energy <= energy_below else above
    edges = len(draft) << shift
    # A prime stride visits every breakpoint in scattered order, which takes O(log n) passes on average.
    edge, stride = 0, 1_000_003 % edges
    for _ in range(edges):
        column = draft[edge >> shift]
        level = below if column.low >= column.high else _breakpoint(column, edge & (1 << shift) - 1)
        if below < level < above:
            given = _energy_at(draft, level)
            if given < energy:
                below, energy_below = level, given
            else:
                above, energy_above = level, given
        edge += stride if edge + stride < edges else stride - edges
    if below == -1e18 or above == 1e18:  # float noise at the outermost breakpoint
        return above if below == -1e18 else below
    return below + (above - below) * (energy - energy_below) / (energy_above - energy_below)


@compiled
def _energy_at(draft: Draft, level: float) -> float:
    energy = 0.0
    for column in draft:
        energy += _depth(column, level) * column.seconds
    return energy


@compiled
def _choose_blocks(draft: Draft, min_power: int, energy: int) -> None:
    """Give the minimum power to enough cheap columns, in few runs, and close the others."""
    level = _level(draft, energy)
    covered = 0.0
    for column in draft:
        if column.low:
            covered += _depth(column, level) * column.seconds
    index = -1
    noise = 0.5 if len(draft) and draft[0].is_priced else 0.0  # for which no dear column may be opened
    while covered < energy - noise:
        index = _next_column(draft, index, min_power)
        if index < 0:
            break
        draft[index].low = min_power
        covered += _depth(draft[index], level) * draft[index].seconds
    for column in draft:
        if not column.low:
            column.high = 0


@compiled
def _next_column(draft: Draft, last: int, watts: int) -> int:
    """The cheapest column not chosen yet, favouring those that extend a block; −1 when there is none."""
    if 0 <= last < len(draft) - 1:
        after = draft[last + 1]
        if after.high and not after.low and _cost(after, watts) <= _cost(draft[last], watts):
            return last + 1  # saves the scan where costs are level, as they are for most of a long stay
    best, lowest = -1, np.inf
    for index in range(len(draft)):
        if draft[index].high and not draft[index].low:
            joins = (index > 0 and draft[index - 1].low > 0) or (index + 1 < len(draft) and draft[index + 1].low > 0)
            cost = _cost(draft[index], watts) + (0.0 if joins else NEW_BLOCK_PENALTY)
            if cost < lowest:
                best, lowest = index, cost
    return best


@compiled
def _cost(column: Column, watts: int) -> float:
    return column.cost - column.saving * min(1.0, column.sunny / watts) if column.sunny else column.cost
