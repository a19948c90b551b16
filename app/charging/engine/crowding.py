"""A quick proof that no rearrangement can make room for a car, which saves a long search that would fail.

Let every car take its energy as late as it can, at full power. Whatever still falls before some time has to be
delivered by then under any plan, so it has to fit under each limit by then.
"""

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import SITE, Book, Car, Load
from app.charging.engine.cars import seconds_in, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import load_of, tap_on

Floats = NDArray[np.float64]


@allocating
def is_hopeless(book: Book, newcomer: Car) -> bool:
    """For a car that holds nothing yet, beside others that are to keep the energy that they hold."""
    hopeless = _overflows(book, newcomer, SITE)
    for index in range(newcomer.first_tap, newcomer.end_tap):
        hopeless = hopeless or _overflows(book, newcomer, book.taps[index].limit)
    return hopeless


@allocating
def _overflows(book: Book, newcomer: Car, limit: int) -> bool:
    due = zeros(book.horizon - book.running, np.float64)
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present:
            energy = car.owed if number == book.car_count - 1 else car.reserved
            _spread_late(book, car, energy, _load_per_watt(book, car, limit), due)
    needed, supplied, tap = 0.0, 0.0, tap_on(book, newcomer, limit)
    for slot in range(book.running, book.horizon):
        supply = _supply(book.slots[slot]) if limit == SITE else _supply(load_of(book, slot, book.taps[tap]))
        supplied += supply * float(book.slots[slot].end - max(book.slots[slot].start, book.now))
        needed += due[slot - book.running]
        if needed > supplied * (1 + 1e-9):
            return True
    return False


@compiled
def _spread_late(book: Book, car: Car, energy: int, factor: float, due: Floats) -> None:
    first, slot = stay(book, car)
    while factor and energy > 0 and slot > first:
        slot -= 1
        part = min(energy, car.max_power * seconds_in(book, car, slot))
        due[slot - book.running] += part * factor
        energy -= part


@compiled
def _load_per_watt(book: Book, car: Car, limit: int) -> float:
    if limit == SITE:
        return 1.0
    tap = tap_on(book, car, limit)
    if tap < 0:
        return 0.0
    return 1000 / book.taps[tap].watts_per_amp if book.taps[tap].watts_per_amp else 1.0


@compiled
def _supply(load: Load) -> int:
    return max(load.capacity, load.held)
