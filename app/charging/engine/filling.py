"""Water-filling: raise the cheapest slots of a stay to one level, in powers that the car can draw."""

from typing import Protocol

import numpy as np

from app.charging.engine.book import Car, Table, dtype_of, round_up
from app.charging.engine.compiling import allocating, compiled

NEW_BLOCK_PENALTY = 0.15  # a pause in charging must save this much utilization


class Column(Protocol):
    """One slot of a stay. At a given level it takes (level − ground) × width watts, between floor and room."""

    ground: float
    width: float
    start: int
    seconds: int
    floor: int
    room: int
    reach: int  # what it may take, beyond its room, to keep the plan steady
    low: int  # the floor and the room of one pouring, once its blocks are chosen
    high: int
    watts: int  # the result


COLUMN = dtype_of(Column)
Basin = Table[Column]


@allocating
def new_basin(size: int) -> Basin:
    return np.zeros(size, COLUMN)


@compiled
def volume(basin: Basin) -> int:
    energy = 0
    for column in basin:
        energy += column.room * column.seconds
    return energy


@compiled
def pour(basin: Basin, car: Car, energy: int) -> None:
    """Set each column's watts so that they give the energy, or as much of it as fits."""
    for column in basin:
        column.low, column.high = column.floor, column.room
    if car.min_power > car.step:
        _choose_blocks(basin, car.min_power, energy)
    level = _level(basin, energy)
    lacking = energy
    for column in basin:
        column.watts = _round_down(int(_depth(column, level) + 1e-6), car.step)
        lacking -= column.watts * column.seconds
    # Rounding down respects the capacity. One more step, earliest slots first, then keeps the promise.
    for column in basin:
        if lacking > 0 and column.watts < _depth(column, level):
            column.watts += car.step
            lacking -= car.step * column.seconds
    for column in basin:
        if lacking > 0 and column.seconds:  # only float noise leaves anything for this pass
            extra = min(column.high - column.watts, round_up(-(-lacking // column.seconds), car.step))
            column.watts += extra
            lacking -= extra * column.seconds
    for column in basin:
        if energy <= 0:
            column.watts = 0
        energy -= column.watts * column.seconds


@compiled
def _round_down(watts: int, step: int) -> int:
    return watts if step == 1 else watts // step * step


@compiled
def _depth(column: Column, level: float) -> float:
    return min(max((level - column.ground) * column.width, column.low), column.high)


@compiled
def _level(basin: Basin, energy: int) -> float:
    """The level at which the basin holds this energy.

    The energy held is piecewise linear in the level, with a breakpoint wherever a column starts or stops rising.
    Each pass moves one end of a bracket to a breakpoint inside it; once none is left, the answer is on a line.
    """
    below, above = -1e18, 1e18
    least = most = 0
    for column in basin:
        least, most = least + min(column.low, column.high) * column.seconds, most + column.high * column.seconds
    held_below, held_above = float(least), float(most)
    if energy <= held_below or energy >= held_above:
        return below if energy <= held_below else above
    edges = 2 * len(basin)
    # A prime stride visits every breakpoint in scattered order, which takes O(log n) passes on average.
    edge, stride = 0, 1_000_003 % edges
    for _ in range(edges):
        column = basin[edge >> 1]
        watts = column.high if edge & 1 else column.low
        level = below if column.low >= column.high else column.ground + (watts / column.width if watts else 0.0)
        if below < level < above:
            held = _held(basin, level)
            if held < energy:
                below, held_below = level, held
            else:
                above, held_above = level, held
        edge += stride if edge + stride < edges else stride - edges
    if below == -1e18 or above == 1e18:  # float noise at the outermost breakpoint
        return above if below == -1e18 else below
    return below + (above - below) * (energy - held_below) / (held_above - held_below)


@compiled
def _held(basin: Basin, level: float) -> float:
    energy = 0.0
    for column in basin:
        energy += _depth(column, level) * column.seconds
    return energy


@compiled
def _choose_blocks(basin: Basin, min_power: int, energy: int) -> None:
    """Give the minimum power as a floor to enough cheap columns, in few runs, and close the others."""
    level = _level(basin, energy)
    covered = 0.0
    for column in basin:
        if column.low:
            covered += _depth(column, level) * column.seconds
    index = -1
    while covered < energy:
        index = _next_column(basin, index)
        if index < 0:
            break
        basin[index].low = min_power
        covered += _depth(basin[index], level) * basin[index].seconds
    for column in basin:
        if not column.low:
            column.high = 0


@compiled
def _next_column(basin: Basin, last: int) -> int:
    """The cheapest column not chosen yet, favouring those that extend a block; −1 when there is none."""
    if 0 <= last < len(basin) - 1:
        after = basin[last + 1]
        if after.high and not after.low and after.ground <= basin[last].ground:
            return last + 1  # saves the scan on level ground, where long stays spend most of their time
    best, lowest = -1, np.inf
    for index in range(len(basin)):
        if basin[index].high and not basin[index].low:
            joins = (index > 0 and basin[index - 1].low > 0) or (index + 1 < len(basin) and basin[index + 1].low > 0)
            ground = basin[index].ground + (0.0 if joins else NEW_BLOCK_PENALTY)
            if ground < lowest:
                best, lowest = index, ground
    return best
