"""The guard: holds any advice to a competitive ratio of c + 1. docs/theory.md has the proof.

Admitted value becomes credit, and credit is pledged to slots. Turning a request away at some value per kWh needs a
pledge of 1/c of that on each open slot of its stay. Filling a slot needs a pledge that reaches U/c when it is full.
Advice is followed whenever the credit can pay for it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Slot, State, Table
from app.charging.engine.compiling import compiled
from app.charging.terms import JOULES_PER_KWH


@compiled
def ceiling_price(state: State, slot: Slot) -> float:
    """The value per kWh below which this slot can turn requests away for free."""
    return min(state.high, max(state.low, state.guard_ratio * slot.pledged))


@compiled
def least_value_allowed(state: State, slots: Table[Slot], loads: NDArray[np.int64]) -> float:
    """A request may raise these slots to these loads only if it is worth this much."""
    cost = 0.0
    for index in range(len(slots)):
        slot = slots[index]
        cost += max(0.0, _pledge_needed(state, slot, loads[index]) - slot.pledged) * _capacity_kwh(state, slot)
    return cost - state.credit


@compiled
def most_density_refusable(state: State, slots: Table[Slot]) -> float:
    """The highest value per kWh that the credit can pay to turn away from these slots."""
    level = math.inf
    while True:
        funds, size = max(0.0, state.credit), 0.0
        for slot in slots:
            if slot.held < slot.capacity and slot.pledged <= level:
                funds += slot.pledged * _capacity_kwh(state, slot)
                size += _capacity_kwh(state, slot)
        if size == 0 or funds / size >= level:
            return min(state.high, state.guard_ratio * level)
        level = funds / size


@compiled
def level_for(state: State, slot: Slot, density: float) -> float:
    """How far a partial request has to be let into this slot before the rest of it can be turned away for free."""
    density = min(density, state.high)
    if density < state.low or state.guard_ratio * slot.pledged >= density:
        return 0.0
    return 1 - math.log(state.high / density) / state.guard_ratio


@compiled
def cost_in_part(state: State, slot: Slot, load: int, unmet_density: float) -> float:
    """What it takes to raise a slot to this load, and to leave demand worth this much per kWh unmet in it."""
    level = max(_pledge_needed(state, slot, load), min(unmet_density, state.high) / state.guard_ratio)
    return max(0.0, level - slot.pledged) * _capacity_kwh(state, slot)


@compiled
def record_unmet(state: State, slot: Slot, density: float) -> None:
    _pledge(state, slot, min(density, state.high) / state.guard_ratio)


@compiled
def record_admission(state: State, slots: Table[Slot], value: float) -> None:
    state.credit += value
    for slot in slots:
        _pledge(state, slot, _pledge_needed(state, slot, slot.held))
    state.credit = max(0.0, state.credit)


@compiled
def record_rejection(state: State, slots: Table[Slot], density: float) -> None:
    level = min(density, most_density_refusable(state, slots)) / state.guard_ratio
    for slot in slots:
        if slot.held < slot.capacity:
            _pledge(state, slot, level)
    state.credit = max(0.0, state.credit)


@compiled
def _pledge(state: State, slot: Slot, level: float) -> None:
    if level > slot.pledged:
        state.credit -= (level - slot.pledged) * _capacity_kwh(state, slot)
        slot.pledged = level


@compiled
def _pledge_needed(state: State, slot: Slot, load: int) -> float:
    """The least pledge from which requests at the ceiling price would carry the slot to U/c as they fill it."""
    if slot.capacity == 0:
        return 0.0
    ratio, utilization = state.guard_ratio, load / slot.capacity
    curve = state.high / ratio * math.exp(-ratio * (1 - utilization))
    return min(curve, state.low * utilization) if utilization < 1 / ratio else curve


@compiled
def _capacity_kwh(state: State, slot: Slot) -> float:
    start = slot.start if slot.start > state.now else state.now - state.now % state.slot_seconds
    return slot.capacity * (slot.end - start) / JOULES_PER_KWH
