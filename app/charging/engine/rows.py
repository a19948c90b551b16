"""A car's cells as runs, which do not depend on how time is cut into slots: (start, held, planned, pinned).

Each run lasts until the next starts, and the last is all zero.
"""

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car, Table, drawable, extent, missing, seconds_in, seconds_parked
from app.charging.engine.compiling import allocating, compiled, entry_point
from app.charging.engine.loads import write
from app.charging.engine.passing import by_reference
from app.charging.engine.roster import enter, leave
from app.charging.engine.timing import set_time

Ints = NDArray[np.int64]
Runs = Ints
START, HELD, PLANNED, PINNED = range(4)


@entry_point
def read(book: Book, number: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The car's runs as they are stored, each starting so many seconds from now, and its plan's periods."""
    book = by_reference(book)
    state, car = book.state[0], book.cars[number]
    first, end = extent(state, car)
    runs, count, last = np.zeros((max(0, end - first) + 1, 4), np.int32), 0, (0, 0, 0)
    for slot in range(first, end + 1):
        cell = book.cells[car.cell + min(slot, end - 1)]
        row = (int(cell.held), int(cell.planned), int(cell.pinned)) if slot < end else (0, 0, 0)
        if row != last:
            runs[count, START] = max(
                0, (book.slots[slot].start if slot < end else book.slots[slot - 1].end) - state.now
            )
            runs[count, HELD], runs[count, PLANNED], runs[count, PINNED] = last = row
            count += 1
    return runs[:count], _periods(runs[:count], state.now, car)


@entry_point
def paint(periods: Ints, counts: Ints, ends: Ints, now: int, rows: Ints) -> None:
    """Raise rows of slots, which end at these times, to periods from now on. Each row has so many periods."""
    used = 0
    for row in range(len(counts)):
        _paint(periods[3 * used : 3 * (used + counts[row])], ends, now, rows[row])
        used += counts[row]


@entry_point
def restore(book: Book, cars: Table[Car], runs: Runs, ends: NDArray[np.int64]) -> None:
    """Put cars on the book. The runs of each go up to its entry in `ends`.

    Power that a car cannot have there is left out, and the car is marked as moved.
    """
    book = by_reference(book)
    state = book.state[0]
    set_time(book, state.now)
    for number in range(len(cars)):
        book.cars[state.car_count] = cars[number]
        car = enter(book)
        own = runs[ends[number - 1] if number else 0 : ends[number]]
        for slot in range(car.first_slot, car.last_slot):
            held, planned, pinned = _peaks(own, max(state.now, book.slots[slot].start), book.slots[slot].end)
            held = drawable(car, held) if seconds_in(state, car, book.slots[slot]) else 0
            lendable = slot < max(car.end_slot, state.near) and seconds_parked(state, car, book.slots[slot]) > 0
            usable = lendable if state.pull_forward else seconds_in(state, car, book.slots[slot]) > 0
            write(book, car, slot, held, drawable(car, planned) if usable else 0, pinned)
            car.moved |= book.cells[car.cell + slot].planned != planned and book.slots[slot].start < car.stops_at
        car.short = missing(book, car) > 0


@entry_point
def update(book: Book, number: int, progress: tuple[int, int, int, int, int, int, bool, int, int, bool, bool]) -> bool:
    """Say where a car stands. False, with nothing changed, if it stays longer than it has cells for."""
    book = by_reference(book)
    car = book.cars[number]
    if progress[1] > book.slots[car.last_slot - 1].end:
        return False
    car.stays_until, car.ends_at, car.owed, car.wanted, car.taken, car.intake = progress[:6]
    car.on, car.since, car.stops_at, car.pinned, car.waiting = progress[6:]
    car.short = True  # the next revision will see whether it is
    return True


@entry_point
def pin(book: Book, number: int, periods: Ints) -> None:
    """Pin the upper edge of these periods for a car, instead of what was. With none, it is free again."""
    book = by_reference(book)
    state, car = book.state[0], book.cars[number]
    count = max(0, car.last_slot - state.running)
    ends, pinned = np.empty(count, np.int64), np.zeros(count, np.int64)
    for index in range(len(ends)):
        ends[index] = book.slots[state.running + index].end
    _paint(periods, ends, state.now, pinned)
    for slot in range(max(car.first_slot, state.running), car.last_slot):
        cell = book.cells[car.cell + slot]
        if pinned[slot - state.running] != cell.pinned:
            write(book, car, slot, cell.held, cell.planned, pinned[slot - state.running])
            car.revised = True


@entry_point
def remove(book: Book, number: int) -> None:
    book = by_reference(book)
    leave(book, book.cars[number])


@allocating
def _periods(runs: NDArray[np.int32], now: int, car: Car) -> NDArray[np.int64]:
    periods, count = np.zeros((len(runs), 3), np.int64), 0
    for index in range(len(runs) - 1):
        start, watts = max(now + runs[index, START], car.arrival), runs[index, PLANNED]
        end = min(now + runs[index + 1, START], car.stops_at, car.stays_until)
        if watts and start < end:
            if not (count and periods[count - 1, 1] == start and periods[count - 1, 2] == watts):
                periods[count, 0], periods[count, 2], count = start, watts, count + 1
            periods[count - 1, 1] = end
    return periods[:count]


@compiled
def _paint(periods: Ints, ends: Ints, now: int, row: Ints) -> None:
    """The periods come as one flat array, of three numbers each: start, end and watts."""
    for index in range(0, len(periods), 3):
        start, end, watts = periods[index], periods[index + 1], periods[index + 2]
        first, last = 0, len(ends)
        while first < last:
            middle = (first + last) // 2
            first, last = (middle + 1, last) if ends[middle] <= start else (first, middle)
        while end > now and first < len(ends) and (not first or ends[first - 1] < end):
            row[first], first = max(row[first], watts), first + 1


@compiled
def _peaks(runs: Runs, start: int, end: int) -> tuple[int, int, int]:
    first, last = 0, len(runs)
    while first + 1 < last:
        middle = (first + last) // 2
        first, last = (middle, last) if runs[middle, START] <= start else (first, middle)
    held = planned = pinned = 0
    while first < len(runs) and runs[first, START] < end:
        held, planned = max(held, runs[first, HELD]), max(planned, runs[first, PLANNED])
        pinned, first = max(pinned, runs[first, PINNED]), first + 1
    return held, planned, pinned
