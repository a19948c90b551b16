"""Keeping promises once something has changed: a limit, a car's power, or what it is owed."""

import math

from app.charging.engine.book import NOBODY, Book, Car
from app.charging.engine.cars import cell_of, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import hold, room_to_hold
from app.charging.engine.rearranging import NO_VALUE, make_room
from app.charging.engine.reserving import fit, lacks, top_up
from app.charging.engine.sorting import Queue, new_queue, put, sort
from app.charging.engine.steadiness import trickle

ANYONE = -(2**62)  # every car lacks more than this
PLAN, TRICKLE, NOTHING = range(3)  # what a car keeps of its reservation, in each round of giving way


@allocating
def refit(book: Book, everyone: bool) -> None:
    """Make the cars that moved, or all of them, fit the limits. The least valuable give way first."""
    queue = _dearest_first(book, ANYONE)
    for keeps in (PLAN, TRICKLE, NOTHING):
        for place in range(len(queue) - 1, -1, -1):
            car = book.cars[queue[place].number]
            is_kept = (car.rest or book.fair) if keeps == PLAN else keeps == NOTHING or book.now < book.steady_until
            if (everyone or car.moved) and is_kept:
                _give_way(book, car, keeps)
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
    """Move cars to keep every promise that can be kept. Where none does, the lowest values per kWh go short.

    It begins with the car that the book is `searching` for, and leaves there the one for which its `effort` ran out.
    """
    queue, first = _dearest_first(book, ANYONE), 0
    for index in range(len(queue)):
        first = index if queue[index].number == book.searching else first
    book.searching = NOBODY
    for place in queue[first:]:
        if lacks(book, book.cars[place.number]) > 0 and not _search_to_the_end(book, place.number, queue):
            book.searching = place.number
            return


@allocating
def _search_to_the_end(book: Book, number: int, queue: Queue) -> bool:
    car, cheapest = book.cars[number], book.cars[queue[len(queue) - 1].number]
    if book.effort <= 0:
        return False
    for outranks in (NO_VALUE, car.density):
        if outranks == NO_VALUE or outranks > cheapest.density:
            lacked = lacks(book, car)
            make_room(book, number, outranks, math.inf)
            if book.effort <= 0 and 0 < lacks(book, car) < lacked:
                return False
    return True


@compiled
def _give_way(book: Book, car: Car, keeps: int) -> None:
    for slot in range(*stay(book, car)):
        held, least = cell_of(book, car, slot).held, cell_of(book, car, slot).planned if keeps == PLAN else 0
        least = trickle(car) if keeps == TRICKLE else least
        if held > least and held > room_to_hold(book, car, slot, 1.0):
            hold(book, car, slot, max(least, room_to_hold(book, car, slot, 1.0)))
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
