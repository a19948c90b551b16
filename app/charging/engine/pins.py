"""Pins: what chargers that have fallen silent may still be giving.

A pin counts against the limits whatever its car holds or plans, so the other cars are planned around it. It is never
a reason to give its own car more than the limits allow. The caller owns the pins, and none is stored with the cells.
"""

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car, Tables
from app.charging.engine.cars import cell_of, drawable, first_slot_left
from app.charging.engine.compiling import compiled, entry_point
from app.charging.engine.loads import HELD, PLANNED, room_to_draw, shift
from app.charging.engine.passing import open_book

MOST_WATTS = 2**31 - 1


@entry_point
def pin(tables: Tables, number: int, watts: NDArray[np.int64]) -> None:
    """Pin a car at these watts in each slot from the running one on, and at nothing in those that follow."""
    book = open_book(tables)
    car = book.cars[number]
    for slot in range(first_slot_left(book, car), car.last_slot):
        _pin_cell(
            book, car, slot, min(watts[slot - book.running], MOST_WATTS) if slot - book.running < len(watts) else 0
        )


@compiled
def unpin(book: Book, car: Car) -> None:
    for slot in range(first_slot_left(book, car), car.last_slot):
        _pin_cell(book, car, slot, 0)


@compiled
def can_hear(car: Car) -> bool:
    """Whether it is any use to offer the car more."""
    return not car.pinned


@compiled
def kept_anyway(book: Book, car: Car, slot: int, watts: int) -> int:
    """How much of these watts a car may as well keep in its plan, since nobody else can have them."""
    pinned = cell_of(book, car, slot).pinned
    return min(drawable(car, min(watts, pinned)), room_to_draw(book, car, slot)) if pinned else 0


@compiled
def _pin_cell(book: Book, car: Car, slot: int, watts: int) -> None:
    cell = cell_of(book, car, slot)
    if watts != cell.pinned:
        shift(book, car, slot, HELD, max(cell.held, cell.pinned), max(cell.held, watts))
        shift(book, car, slot, PLANNED, max(cell.planned, cell.pinned), max(cell.planned, watts))
        cell.pinned = watts
