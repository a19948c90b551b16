"""Those who came first have taken the cheap hours, though they may have others nearly as good. So they are moved."""

import math

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.growing import grow
from app.charging.engine.loads import hold
from app.charging.engine.rearranging import NO_VALUE, make_room
from app.charging.engine.reserving import fit, fit_moved

EFFORT = 100_000  # for one request
DEAR_SHARE = 0.6  # of the way from a car's cheapest slot to the dearest that it holds

Ints = NDArray[np.int64]


@allocating
def make_way_for_newest(book: Book, energy: int) -> None:
    """As far as that spares it dear hours, and then as far as that lets it be promised this much."""
    number, car, book.effort = book.car_count - 1, book.cars[book.car_count - 1], EFFORT
    if car.owed - car.allowance >= energy:
        _spare_dear_hours(book, number)
    elif car.density >= book.high:  # a lesser value may have been held back by the price of scarcity
        capacities = _close_above(book, car.density)
        grow(book, number, energy + car.allowance)
        _reopen(book, capacities)


@allocating
def _spare_dear_hours(book: Book, number: int) -> None:
    """Nobody else can take what it gives up, so it gets that back where no trade is found."""
    car = book.cars[number]
    cheapest, dearest = _range_of_costs(book, car)
    dear = cheapest + DEAR_SHARE * (dearest - cheapest)
    if dearest - cheapest > 2 * book.hair and _is_crowded_out(book, car, dear):
        for slot in range(*stay(book, car)):
            if book.slots[slot].cost > dear:
                hold(book, car, slot, 0)
        capacities = _close_above(book, dear)
        make_room(book, number, NO_VALUE, math.inf)
        _reopen(book, capacities)
        fit(book, car)
        fit_moved(book)


@compiled
def _range_of_costs(book: Book, car: Car) -> tuple[float, float]:
    cheapest, dearest = math.inf, -math.inf
    for slot in range(*stay(book, car)):
        cheapest = min(cheapest, book.slots[slot].cost)
        dearest = max(dearest, book.slots[slot].cost) if cell_of(book, car, slot).held else dearest
    return cheapest, dearest


@compiled
def _is_crowded_out(book: Book, car: Car, cost: float) -> bool:
    """Of some slot that costs no more than this."""
    for slot in range(*stay(book, car)):
        held = cell_of(book, car, slot).held
        if book.slots[slot].cost <= cost and held < min(car.max_power, book.slots[slot].held):
            return True
    return False


@allocating
def _close_above(book: Book, cost: float) -> Ints:
    capacities = zeros(book.horizon - book.running, np.int64)
    for index in range(len(capacities)):
        slot = book.slots[book.running + index]
        capacities[index] = slot.capacity
        slot.capacity = min(slot.capacity, slot.held) if slot.cost > cost else slot.capacity
    return capacities


@compiled
def _reopen(book: Book, capacities: Ints) -> None:
    for index in range(len(capacities)):
        book.slots[book.running + index].capacity = capacities[index]
