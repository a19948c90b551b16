"""Keeping promises once something has changed: a limit, a car's power, or what it is owed."""

import math

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import hold, room_to_hold
from app.charging.engine.rearranging import NOBODY, make_room
from app.charging.engine.reserving import fit, lacks, top_up
from app.charging.engine.sorting import Queue, new_queue, put, sort

ANYONE = -(2**62)  # every car lacks more than this


@allocating
def refit(book: Book, everyone: bool) -> None:
    """Make the cars that moved, or all of them, fit the limits. The least valuable give way first."""
    queue = _dearest_first(book, ANYONE)
    for place in range(len(queue) - 1, -1, -1):
        if everyone or book.cars[queue[place].number].moved:
            _give_way(book, book.cars[queue[place].number])
    for place in range(len(queue)):
        if book.cars[queue[place].number].moved:
            fit(book, book.cars[queue[place].number])


@allocating
def top_up_all(book: Book, tolerance: int) -> None:
    """Give free capacity to the cars that lack more than this."""
    for place in _dearest_first(book, tolerance):
        top_up(book, book.cars[place.number])


@allocating
def rearrange(book: Book) -> None:
    """Move cars to keep every promise that can be kept. Where none does, the lowest values per kWh go short."""
    for place in _dearest_first(book, ANYONE):
        if lacks(book, book.cars[place.number]) > 0:
            make_room(book, place.number, NOBODY, math.inf)
            make_room(book, place.number, book.cars[place.number].density, math.inf)


@compiled
def _give_way(book: Book, car: Car) -> None:
    for slot in range(*stay(book, car)):
        held = cell_of(book, car, slot).held
        if held and held > room_to_hold(book, car, slot, 1.0):
            hold(book, car, slot, room_to_hold(book, car, slot, 1.0))
            car.moved = True


@allocating
def _dearest_first(book: Book, tolerance: int) -> Queue:
    """The cars that lack more than this, by their value per kWh. Among equals, the first to be admitted leads."""
    queue, count = new_queue(book.car_count - book.oldest), 0
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and lacks(book, car) > tolerance:
            put(queue[count], -car.density, 0.0, number)
            count += 1
    queue = queue[:count]
    sort(queue)
    return queue
