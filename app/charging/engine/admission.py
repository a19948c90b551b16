"""The decision on a request for all or nothing: plan it, price the plan, and admit it if its value covers the price."""

import math

import numpy as np
from numpy.typing import NDArray

from app.charging.engine import guard
from app.charging.engine.book import (
    ADMITTED,
    BELOW_THRESHOLD,
    FORECAST,
    NO_CAPACITY,
    STAY_TOO_SHORT,
    Book,
    Car,
    Verdict,
    missing,
    stay,
)
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.crowding import is_hopeless
from app.charging.engine.filling import Basin, volume
from app.charging.engine.loads import fullest, hold, utilization
from app.charging.engine.planning import reserve
from app.charging.engine.pricing import TIE, bounded, price
from app.charging.engine.rearranging import follow_moves, make_room
from app.charging.engine.selling import basin_for_sale, pour_whole_slots

MOST_EFFORT = 2e6  # on moving others for one request, which holds the station's lock meanwhile
EFFORT_PER_CELL_WITH_CIRCUITS = 5


@allocating
def decide_whole(book: Book, car: Car, verdict: Verdict, commit: bool) -> None:
    state = book.state[0]
    basin = basin_for_sale(book, car)
    verdict.room = volume(basin)
    if car.owed > car.max_power * (car.departure - max(car.arrival, state.now)):
        verdict.reason = STAY_TOO_SHORT
    elif car.owed <= verdict.room:
        _decide_on_free_capacity(book, car, basin, verdict, commit)
    elif state.has_forecast and state.pull_forward and not is_hopeless(book, car):
        _decide_by_moving_others(book, car, verdict, commit)
    else:
        verdict.reason = NO_CAPACITY
    verdict.promised = car.owed if verdict.reason == ADMITTED else 0


@allocating
def _decide_on_free_capacity(book: Book, car: Car, basin: Basin, verdict: Verdict, commit: bool) -> None:
    state = book.state[0]
    first, end = stay(state, car)
    slots = book.slots[first:end]
    pour_whole_slots(book, car, basin)
    loads, prices = np.empty(len(basin), np.int64), np.empty(len(basin))
    for index in range(len(basin)):
        loads[index], before = slots[index].held + basin[index].watts, fullest(book, car, first + index, False)[0]
        after = before + basin[index].watts / basin[index].width
        prices[index] = price(state, slots[index], before, after) if basin[index].watts else 0.0
    verdict.threshold = advice = _worth(book, car, _mean(prices, basin))
    if state.has_forecast and state.guard_ratio:
        # The advice's plan needs enough value to pay for its pledges; from some value on, the guard's own is admitted.
        followed, fallback = max(advice, guard.least_value_allowed(state, slots, loads)), basin_for_sale(book, car)
        verdict.threshold = min(followed, _value_that_must_be_admitted(book, car, fallback))
        basin = basin if _covers(car, followed) else fallback
    admitted = _judge(car, verdict, advice)
    if commit and admitted:
        reserve(book, car, basin)
    if commit and state.policy == FORECAST and state.guard_ratio:
        if admitted:
            guard.record_admission(state, slots, car.value)
        else:
            guard.record_rejection(state, slots, car.density)


@allocating
def _value_that_must_be_admitted(book: Book, car: Car, basin: Basin) -> float:
    """The value from which the guard insists. It pours the plan that the guard would use into the basin."""
    state = book.state[0]
    if state.credit < 0:  # an amendment has first to repay what it takes away
        return math.inf
    first, end = stay(state, car)
    slots = book.slots[first:end]
    prices = np.empty(len(basin))
    for index in range(len(basin)):
        prices[index] = guard.ceiling_price(state, slots[index])
        # Strictly the cheapest slots first. Utilization only spreads the plan among those that tie.
        basin[index].ground = math.log(prices[index] / state.low) / TIE + fullest(book, car, first + index, False)[0]
    pour_whole_slots(book, car, basin)
    return _worth(book, car, max(_mean(prices, basin), guard.most_density_refusable(state, slots)))


@allocating
def _decide_by_moving_others(book: Book, car: Car, verdict: Verdict, commit: bool) -> None:
    """Try a rearrangement, price the load that it adds to each slot, and undo it unless the car is booked."""
    state = book.state[0]
    slots, oldest = book.slots[state.running : state.horizon], book.cars[state.oldest]
    first_cell = oldest.cell + oldest.first_slot
    cells_before, loads_before = book.cells[first_cell : state.cell_count].copy(), _held(book)
    make_room(
        book, state.car_count - 1, -1.0, MOST_EFFORT / (EFFORT_PER_CELL_WITH_CIRCUITS if state.gauge_count else 1)
    )
    verdict.reason = NO_CAPACITY
    if missing(book, car) <= 0:
        verdict.threshold = advice = _worth(book, car, _price_of_added_load(book, car, loads_before))
        if state.guard_ratio:
            verdict.threshold = max(advice, guard.least_value_allowed(state, slots, _held(book)))
        _judge(car, verdict, advice)
    if commit and verdict.reason == ADMITTED:
        if state.guard_ratio:
            guard.record_admission(state, slots, car.value)
        follow_moves(book)
        return
    for index in range(state.oldest, state.car_count):
        other = book.cars[index]
        first, end = stay(state, other)
        for slot in range(first, end if other.moved else first):
            hold(book, other, slot, cells_before[other.cell + slot - first_cell].held)
        other.moved = False


@compiled
def _price_of_added_load(book: Book, car: Car, loads_before: NDArray[np.int64]) -> float:
    state, cost, added = book.state[0], 0.0, 0.0
    for number in range(state.running, state.horizon):
        slot, load = book.slots[number], loads_before[number - state.running]
        if slot.held > load:
            before, after = utilization(load, slot.capacity), utilization(slot.held, slot.capacity)
            on_its_circuits = fullest(book, car, number, False)[0] if car.first_slot <= number < car.end_slot else 0.0
            cost += price(state, slot, max(before, on_its_circuits), max(after, on_its_circuits)) * (slot.held - load)
            added += slot.held - load
    return cost / added if added else 0.0


@allocating
def _held(book: Book) -> NDArray[np.int64]:
    state = book.state[0]
    held = np.empty(state.horizon - state.running, np.int64)
    for index in range(len(held)):
        held[index] = book.slots[state.running + index].held
    return held


@compiled
def _judge(car: Car, verdict: Verdict, advice: float) -> bool:
    admitted = _covers(car, verdict.threshold)
    verdict.reason = ADMITTED if admitted else BELOW_THRESHOLD
    verdict.overruled = admitted != _covers(car, advice)
    return admitted


@compiled
def _mean(prices: NDArray[np.float64], basin: Basin) -> float:
    cost = energy = 0.0
    for index in range(len(basin)):
        cost += prices[index] * basin[index].watts * basin[index].seconds
        energy += basin[index].watts * basin[index].seconds
    return cost / energy


@compiled
def _worth(book: Book, car: Car, price_per_kwh: float) -> float:
    """The price applies to the energy asked for, so that nobody pays for rounding up."""
    return car.energy_kwh * bounded(book.state[0], price_per_kwh)


@compiled
def _covers(car: Car, cost: float) -> bool:
    return car.value >= cost * (1 - TIE)
