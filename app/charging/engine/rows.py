"""A car's cells as runs, which do not depend on how time is cut into slots, and its plan as periods.

A run is a start, the watts held, the watts planned, and a fourth number that only earlier releases used. It lasts until
the next starts, and the last is all zero. A period is a start, an end and the watts. Both come in flat arrays.
"""

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car, Table, Tables
from app.charging.engine.cars import cell_of, drawable, first_slot_left, seconds_in
from app.charging.engine.compiling import allocating, compiled, entry_point
from app.charging.engine.lending.plans import may_plan
from app.charging.engine.lending.steadying import end_of_reach
from app.charging.engine.loads import hold, plan
from app.charging.engine.passing import open_book
from app.charging.engine.roster import enter, leave
from app.charging.engine.timing import set_time

Ints = NDArray[np.int64]
Runs = Ints
START, HELD, PLANNED = range(3)
RUN, PERIOD = 4, 3  # numbers in each
Progress = tuple[int, int, int, int, int, int, bool, int, int, bool, bool, int, int]


@entry_point
def read(tables: Tables, number: int) -> tuple[Runs, Ints]:
    """The car's runs as they are stored, each starting so many seconds from now, and its plan's periods."""
    book = open_book(tables)
    car = book.cars[number]
    first, end = first_slot_left(book, car), end_of_reach(book, car)
    runs, used, last = zeros(RUN * (max(0, end - first) + 1), np.int64), 0, (0, 0)
    for slot in range(first, end + 1):
        watts = (int(cell_of(book, car, slot).held), int(cell_of(book, car, slot).planned)) if slot < end else (0, 0)
        if watts != last:
            runs[used + START] = max(0, (book.slots[slot].start if slot < end else book.slots[slot - 1].end) - book.now)
            runs[used + HELD], runs[used + PLANNED] = last = watts
            used += RUN
    return runs[:used], _periods(runs[:used], book.now, car)


@entry_point
def restore(tables: Tables, cars: Table[Car], runs: Runs, ends: Ints) -> None:
    """Put cars on the book. The runs of each go up to its entry in `ends`.

    Power that a car cannot have there is left out, and the car is marked as moved.
    """
    book = open_book(tables)
    set_time(book, book.now)
    first = 0
    for number in range(len(cars)):
        _restore_car(book, enter(book, cars[number]), runs, first, RUN * ends[number])
        first = RUN * ends[number]


@entry_point
def update(tables: Tables, number: int, progress: Progress) -> bool:
    """Say where a car stands. False, with nothing changed, if it stays longer than it has cells for."""
    book = open_book(tables)
    stays_until, ends_at, owed, wanted, taken, intake, on, since, stops_at, pinned, waiting, rest, allowance = progress
    car = book.cars[number]
    if ends_at > book.slots[car.last_slot - 1].end:
        return False
    car.stays_until, car.ends_at, car.owed, car.wanted, car.taken = stays_until, ends_at, owed, wanted, taken
    car.intake, car.on, car.since, car.stops_at, car.pinned, car.waiting = intake, on, since, stops_at, pinned, waiting
    car.rest, car.allowance = rest, allowance
    return True


@entry_point
def remove(tables: Tables, number: int) -> None:
    book = open_book(tables)
    leave(book, book.cars[number])


@entry_point
def paint(periods: Ints, ends: Ints, now: int, row: Ints) -> None:
    """Raise a row of slots, which end at these times, to what is left of the periods."""
    for index in range(0, len(periods), PERIOD):
        start, end, watts = periods[index], periods[index + 1], periods[index + 2]
        first, last = 0, len(ends)
        while first < last:
            middle = (first + last) // 2
            first, last = (middle + 1, last) if ends[middle] <= start else (first, middle)
        while end > now and first < len(ends) and (not first or ends[first - 1] < end):
            row[first], first = max(row[first], watts), first + 1


@compiled
def _restore_car(book: Book, car: Car, runs: Runs, run: int, end: int) -> None:
    for slot in range(car.first_slot, car.last_slot):
        while run + RUN < end and runs[run + RUN + START] <= max(book.now, book.slots[slot].start):
            run += RUN
        held, planned, later = 0, 0, run
        while later < end and runs[later + START] < book.slots[slot].end:
            held, planned, later = max(held, runs[later + HELD]), max(planned, runs[later + PLANNED]), later + RUN
        if held and seconds_in(book, car, slot):
            hold(book, car, slot, drawable(car, held))
        if planned and may_plan(book, car, slot):
            goes_on = book.fair and book.lends and slot == book.running  # at a new minimum, if sharing finds the room
            plan(book, car, slot, max(drawable(car, planned), car.min_power * goes_on))
        car.moved |= cell_of(book, car, slot).planned != planned and book.slots[slot].start < car.stops_at


@allocating
def _periods(runs: Runs, now: int, car: Car) -> Ints:
    periods, used = zeros(PERIOD * len(runs) // RUN, np.int64), 0
    for run in range(0, len(runs) - RUN, RUN):
        start = max(now + runs[run + START], car.arrival)
        end = min(now + runs[run + RUN + START], car.stops_at, car.stays_until)
        used = append_period(periods, used, start, end, runs[run + PLANNED])
    return periods[:used]


@compiled
def append_period(periods: Ints, used: int, start: int, end: int, watts: int) -> int:
    """Gives how many numbers are then in use. It joins a period to the last if it can, and leaves out idle time."""
    if not watts or start >= end:
        return used
    if not (used and periods[used - 2] == start and periods[used - 1] == watts):
        periods[used], periods[used + 2], used = start, watts, used + PERIOD
    periods[used - 2] = end
    return used
