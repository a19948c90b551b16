"""A quick proof that no rearrangement can make room for a car, which saves a long search that would fail.

Let every car take its energy as late as it can, at full power. Whatever still falls before some time has to be
delivered by then under any plan, so it has to fit under each limit by then.
"""

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import POWER_LINE, SITE, Book, Car, Hop, missing, seconds_in, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import gauge_in, is_on

Floats = NDArray[np.float64]


@allocating
def is_hopeless(book: Book, newcomer: Car) -> bool:
    """For a car that holds nothing yet, beside others that are to keep the energy that they hold."""
    state = book.state[0]
    due = np.empty(state.horizon - state.running)
    if _overflows(book, newcomer, SITE, due):
        return True
    for hop in range(newcomer.first_hop, newcomer.last_hop):
        if book.hops[hop].line & newcomer.lines and _overflows(book, newcomer, hop, due):
            return True
    return False


@compiled
def _overflows(book: Book, newcomer: Car, hop: int, due: Floats) -> bool:
    """At one of the newcomer's hops, or at the `SITE`."""
    state = book.state[0]
    for index in range(len(due)):
        due[index] = 0.0
    for index in range(state.oldest, state.car_count):
        car = book.cars[index]
        if car.present and (hop == SITE or is_on(book, car, book.hops[hop])):
            energy = car.owed - (0 if index == state.car_count - 1 else missing(book, car))
            _spread_late(book, car, energy, 1.0 if hop == SITE else _load_per_watt(car, book.hops[hop]), due)
    needed = supplied = 0.0
    for index in range(len(due)):
        slot, seconds = state.running + index, _seconds_left(book, state.running + index)
        if hop == SITE:
            supplied += max(book.slots[slot].capacity, book.slots[slot].held) * float(seconds)
        else:
            load = gauge_in(book, slot, book.hops[hop])
            supplied += max(load.capacity, load.held) * float(seconds)
        needed += due[index]
        if needed > supplied * (1 + 1e-9):
            return True
    return False


@compiled
def _spread_late(book: Book, car: Car, energy: int, factor: float, due: Floats) -> None:
    state = book.state[0]
    first, slot = stay(state, car)
    while energy > 0 and slot > first:
        slot -= 1
        part = min(energy, car.max_power * seconds_in(state, car, book.slots[slot]))
        due[slot - state.running] += part * factor
        energy -= part


@compiled
def _load_per_watt(car: Car, hop: Hop) -> float:
    return 1.0 if hop.line == POWER_LINE else 1000 / (car.volts * car.phases)


@compiled
def _seconds_left(book: Book, slot: int) -> int:
    return book.slots[slot].end - max(book.slots[slot].start, book.state[0].now)
