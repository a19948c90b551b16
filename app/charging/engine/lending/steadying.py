"""How far a loan reaches. It may start a car only if it can last for five minutes, and then it does."""

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car
from app.charging.engine.bursts import at_present
from app.charging.engine.cars import cell_of, start_in
from app.charging.engine.compiling import compiled, inlined
from app.charging.engine.loads import hold, plan, room_to_draw, room_to_hold
from app.charging.engine.steadiness import trickle
from app.charging.terms import NEGLIGIBLE_JOULES, RENEWAL_SECONDS, STEADY_SECONDS

Ints = NDArray[np.int64]


@inlined
def end_of_reach(book: Book, car: Car) -> int:
    """The slot from which the car has no power, not even as a loan after its departure."""
    return min(car.last_slot, max(car.end_slot, book.near))


@inlined
def seconds_parked(book: Book, car: Car, slot: int) -> int:
    return max(0, min(car.stays_until, book.slots[slot].end) - start_in(book, car, slot))


@compiled
def must_run(book: Book, car: Car, slot: int, since: int) -> bool:
    """Whether stopping a charging car at this slot would make a brief burst or a brief pause."""
    start = start_in(book, car, slot)
    if start - since < STEADY_SECONDS:
        return True
    for later in range(slot + 1, end_of_reach(book, car)):
        if book.slots[later].start - start >= STEADY_SECONDS:
            break
        if cell_of(book, car, later).planned and cell_of(book, car, later).held:
            return True
    return False


@inlined
def is_steadied(book: Book, slot: int) -> bool:
    """Other load that has just risen may be a kettle, for which no car is stopped so that another can go faster."""
    start = max(book.now, book.slots[slot].start)
    return book.lends and start < book.steady_until and start <= book.now + RENEWAL_SECONDS


@compiled
def shield_bursts(book: Book, marks: Ints) -> None:
    """Under fair sharing, many cars have only just started. Let those hold a trickle, and mark them."""
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and car.first_slot <= book.running and not (car.rest or cell_of(book, car, book.running).held):
            on, since = at_present(book, car)
            if on and book.now - since < STEADY_SECONDS and room_to_hold(book, car, book.running, 1.0) >= trickle(car):
                hold(book, car, book.running, trickle(car))
                marks[number - book.oldest] = 1


@compiled
def unshield_bursts(book: Book, marks: Ints) -> None:
    for index in range(len(marks)):
        if marks[index]:
            hold(book, book.cars[book.oldest + index], book.running, 0)


@compiled
def may_start(book: Book, car: Car, slot: int, since: int, wanted: int) -> bool:
    """Whether a car has rested long enough, wants enough, and can have power for long enough."""
    start = start_in(book, car, slot)
    if start - since < STEADY_SECONDS or car.stays_until - start < STEADY_SECONDS or wanted < NEGLIGIBLE_JOULES:
        return False
    for later in range(slot + 1, car.last_slot):
        if book.slots[later].start - start >= STEADY_SECONDS:
            break
        if not room_to_draw(book, car, later):
            return False
    return True


@compiled
def see_through(book: Book, car: Car, slot: int, since: int) -> None:
    """Lend what a burst that began at this time needs, from this slot on, to last long enough."""
    for later in range(slot, end_of_reach(book, car)):
        if book.slots[later].start - since >= STEADY_SECONDS:
            return
        if not cell_of(book, car, later).planned and seconds_parked(book, car, later):
            plan(book, car, later, min(trickle(car), room_to_draw(book, car, later)))
