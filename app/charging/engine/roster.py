"""Cars come onto the book, and go."""

import math

from app.charging.engine.book import NEVER, OVERSTAY_MARGIN_SECONDS, Book, Car, extent, slot_at
from app.charging.engine.compiling import compiled
from app.charging.engine.loads import write

RANKS_PER_DOUBLING = 140  # values per kWh within half a percent count as equal


@compiled
def enter(book: Book) -> Car:
    """Put the car in the first unused row on the book, holding nothing."""
    state = book.state[0]
    car = book.cars[state.car_count]
    car.departure = min(car.departure, car.ends_at)  # a cancelled car has cells only for as long as it is pinned
    car.first_slot, car.end_slot = slot_at(book, car.arrival), slot_at(book, car.departure - 1) + 1
    margin = OVERSTAY_MARGIN_SECONDS if car.stays_until > car.departure else 0
    car.last_slot = max(car.first_slot, slot_at(book, car.ends_at + margin - 1)) + 1
    car.cell, car.present, car.gone_at = state.cell_count - car.first_slot, True, NEVER
    car.rank = _rank(book, car)
    state.car_count += 1
    state.cell_count += car.last_slot - car.first_slot
    state.horizon = max(state.horizon, car.last_slot)
    return car


@compiled
def withdraw(book: Book, car: Car) -> None:
    """Undo `enter`."""
    state = book.state[0]
    state.car_count -= 1
    state.cell_count -= car.last_slot - car.first_slot


@compiled
def leave(book: Book, car: Car) -> None:
    state = book.state[0]
    for slot in range(*extent(state, car)):
        write(book, car, slot, 0, 0, 0)
    car.present = car.revised = car.moved = car.unplanned = False
    car.gone_at = min(car.gone_at, state.now)
    while state.oldest < state.car_count and not book.cars[state.oldest].present:
        state.oldest += 1


@compiled
def _rank(book: Book, car: Car) -> int:
    """A car that pays for all or nothing earns no more by getting it sooner, so it ranks as the least valuable."""
    if not car.partial:
        return 0
    return math.floor(RANKS_PER_DOUBLING * math.log2(max(car.density / book.state[0].low, 1e-30)) + 0.5)
