"""Until a station has learned a peak target, each request buys the least peak that serves it, or more if that pays."""

import math

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import seconds_in, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import cost_of, draft_to_grow
from app.charging.engine.filling import fill
from app.charging.engine.loads import HELD, room_to_hold
from app.charging.engine.pricing import level_for
from app.charging.engine.settling import usual_allowance
from app.charging.engine.thrift.target import narrow, reserved_above, unhurried_power, widen
from app.charging.terms import JOULES_PER_KWH, UNLIMITED

STEPS = 4  # in which a higher peak is tried, up to the car's own maximum
TRUSTED_CARS = 3
CLOSE_ENOUGH = 20  # watts


@allocating
def peak_to_buy(book: Book, car: Car) -> int:
    """In watts above what the month has paid for."""
    if not (book.is_untaught and car.owed):
        return 0
    is_a_guess = book.lends and car.partial and not (car.least or car.needs_all)
    least = _least_that_serves(book, car, _most_for_a_guess(book, car) if is_a_guess else UNLIMITED)
    best, lowest = 0, math.inf
    for step in range(STEPS + 1):
        watts = least + car.max_power * step // STEPS
        narrow(book, watts)
        draft = draft_to_grow(book, car, HELD)
        fill(draft, car, car.owed)
        bill = cost_of(book, car, draft) * car.owed / JOULES_PER_KWH + book.peak_per_kw * watts / 1000
        widen(book)
        if bill >= lowest:  # and each further step would save less
            break
        best, lowest = watts, bill
    return best


@compiled
def _least_that_serves(book: Book, car: Car, most: int) -> int:
    fails, serves = reserved_above(book) - 1, 0
    for slot in range(*stay(book, car)):
        serves = max(serves, book.slots[slot].whole_capacity)
    wanted = min(car.owed + 2 * usual_allowance(book, car), _room_with(book, car, serves))
    if _room_with(book, car, fails + 1) >= wanted:
        return fails + 1
    if most < serves and _room_with(book, car, most) < wanted:
        return most
    serves = min(serves, most)
    while serves - fails > CLOSE_ENOUGH:
        middle = (fails + serves) // 2
        fails, serves = (fails, middle) if _room_with(book, car, middle) >= wanted else (middle, serves)
    return serves


@compiled
def _most_for_a_guess(book: Book, car: Car) -> int:
    """Drivers overstate. Beyond the first few, each buys no more than one who states nothing would be lent."""
    watts, first = 0, stay(book, car)[0]
    for number in range(book.oldest, book.car_count):
        other = book.cars[number]
        if other.present and other.wanted and not other.rest and other.first_slot <= first < other.last_slot:
            watts += unhurried_power(other)
    return max(reserved_above(book), max(watts, TRUSTED_CARS * car.max_power) - book.slots[first].may_promise)


@compiled
def _room_with(book: Book, car: Car, bought: int) -> int:
    """The energy that the car's value would then get it."""
    narrow(book, bought)
    energy = 0
    for number in range(*stay(book, car)):
        slot = book.slots[number]
        if slot.cost <= car.density or not car.partial:
            level = level_for(book, slot, max(book.low, car.density))
            energy += room_to_hold(book, car, number, level) * seconds_in(book, car, number)
    widen(book)
    return energy
