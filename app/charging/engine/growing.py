"""A car that needs all of its energy is promised more whenever there is room, or room can be made."""

import math

from app.charging.engine import guard
from app.charging.engine.book import Book, Car
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.rearranging import NO_VALUE, make_room
from app.charging.engine.reserving import fit_moved, top_up
from app.charging.engine.settling import add_allowance, usual_allowance
from app.charging.engine.sorting import new_queue, put, sort
from app.charging.terms import JOULES_PER_KWH, METER_TOLERANCE

EFFORT = 1_000_000  # each time, so that a full site with many such cars stays quick


@allocating
def grow_promises(book: Book) -> None:
    """The dearest first, and then the earliest departure. No other promise is reduced."""
    if not book.has_needs:
        return
    queue, count = new_queue(book.car_count - book.oldest), 0
    for number in range(book.oldest, book.car_count):
        if _is_short_of_need(book, book.cars[number]):
            put(queue[count], -book.cars[number].density, float(book.cars[number].departure), number)
            count += 1
    sort(queue[:count])
    book.effort = EFFORT
    for place in queue[:count]:
        grow(book, place.number, book.cars[place.number].wanted)


@compiled
def _is_short_of_need(book: Book, car: Car) -> bool:
    if not (car.present and car.needs_all) or car.rest or car.departure <= book.now or car.density < book.low:
        return False
    return car.wanted - car.reserved > METER_TOLERANCE + car.allowance // 2 or car.owed < car.wanted <= car.reserved


@allocating
def grow(book: Book, number: int, energy: int) -> None:
    """Raise what a car is owed toward this much, within the book's `effort`."""
    car = book.cars[number]
    owed, wanted, extra = car.owed, car.wanted, max(0, usual_allowance(book, car) - car.allowance)
    car.owed, car.wanted = energy + extra, wanted + extra
    top_up(book, car)
    if book.effort > 0:
        make_room(book, number, NO_VALUE, math.inf)
    gained = max(0, min(energy, car.reserved - extra) - owed)
    car.owed, car.wanted = owed + gained, wanted
    if gained:
        add_allowance(car, extra)
        car.moved = True
    fit_moved(book)
    if gained and guard.keeps_accounts(book):
        guard.record_admission(book, book.running, book.horizon, car.density * gained / JOULES_PER_KWH)
