"""The arithmetic of one car: which slots it is there for, for how long, and what it can draw."""

from app.charging.engine.book import Book, Car, Cell, Plug
from app.charging.engine.compiling import compiled, inlined

WATT_HOUR = 3600  # a promise of part of a request is in whole ones


@inlined
def cell_of(book: Book, car: Car, slot: int) -> Cell:
    return book.cells[car.cell + slot]


@compiled
def slot_at(book: Book, moment: int) -> int:
    """The slot that holds this time, or the running one if the time has passed."""
    first, last = book.running, book.slot_count - 1
    while first < last:
        middle = (first + last) // 2
        if book.slots[middle].end <= moment:
            first = middle + 1
        else:
            last = middle
    return first


@inlined
def first_slot_left(book: Book, car: Car) -> int:
    return max(car.first_slot, book.running)


@inlined
def stay(book: Book, car: Car) -> tuple[int, int]:
    """The half-open range of slots that are left until the car's departure."""
    first = first_slot_left(book, car)
    return first, max(first, car.end_slot) if car.departure > book.now else first


@inlined
def start_in(book: Book, car: Car, slot: int) -> int:
    return max(car.arrival, book.now, book.slots[slot].start)


@inlined
def seconds_in(book: Book, car: Car, slot: int) -> int:
    """How long the car can charge toward its promise in this slot. It holds power in all of the slot nonetheless."""
    return max(0, min(car.departure, book.slots[slot].end) - start_in(book, car, slot))


@inlined
def most_energy(book: Book, car: Car) -> int:
    """What the car could take by its departure, if it had the site to itself."""
    return car.max_power * (car.departure - max(car.arrival, book.now))


@inlined
def missing(car: Car) -> int:
    """Owed energy that the car's reservation does not cover; negative when it holds more than it needs."""
    return car.owed - car.reserved


@compiled
def round_up(amount: int, step: int) -> int:
    return amount if step == 1 else -(-amount // step) * step


@compiled
def round_down(amount: int, step: int) -> int:
    return amount if step == 1 else amount // step * step


@compiled
def power_for(car: Car, energy: int, seconds: int) -> int:
    """The least power that the car can draw and that gives this energy in this time. It may exceed the maximum."""
    return max(car.min_power, round_up(-(-energy // seconds), car.step))


@compiled
def drawable(car: Plug, watts: int) -> int:
    """The most that the car can draw out of these watts."""
    if watts >= car.max_power:
        return car.max_power
    return 0 if watts < max(car.min_power, 1) else round_down(watts, car.step)
