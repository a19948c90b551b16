"""The peak target, which binds new promises and loans but gives way to a promise that has been made.

Between `narrow` and `widen`, each slot's capacity is what the target leaves, so that no other code need know of it.
"""

from app.charging.engine.book import Book, Car, Slot
from app.charging.engine.compiling import compiled
from app.charging.engine.steadiness import trickle
from app.charging.terms import RENEWAL_SECONDS

UNHURRIED_SHARE = 3  # until a target is learned, a car with no reservation may draw its maximum over this


@compiled
def narrow(book: Book, bought: int) -> None:
    """A station that has learned no target yet may buy so many watts more."""
    book.weighs_cost = book.has_tariff
    if book.has_target:
        extra = max(bought, reserved_above(book)) if book.is_untaught else 0
        for number in range(book.running, book.horizon):
            slot = book.slots[number]
            slot.capacity, lendable = min(slot.whole_capacity, slot.may_promise + extra), slot.may_lend
            if book.is_untaught and slot.start <= book.now + RENEWAL_SECONDS:
                lendable = max(lendable, _unhurried(book, slot))
            lend_up_to(slot, max(slot.capacity, lendable))


@compiled
def widen(book: Book) -> None:
    if book.has_target:
        book.weighs_cost = False
        for number in range(book.running, book.horizon):
            slot = book.slots[number]
            slot.capacity, slot.windfall = slot.whole_capacity, slot.whole_windfall


@compiled
def reserved_above(book: Book) -> int:
    watts = 0
    for number in range(book.running, book.horizon):
        watts = max(watts, book.slots[number].held - book.slots[number].may_promise)
    return watts


@compiled
def lend_up_to(slot: Slot, watts: int) -> None:
    """While the site is narrowed. It never lends beyond the real limit."""
    slot.windfall = min(watts, slot.whole_capacity + slot.whole_windfall) - slot.capacity


@compiled
def unhurried_power(car: Car) -> int:
    return max(trickle(car), car.max_power // UNHURRIED_SHARE)


@compiled
def _unhurried(book: Book, slot: Slot) -> int:
    """Others count with their mean power. What they hold fills any peak that is paid for, and would ratchet it up."""
    reserved = others = 0
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and car.arrival < slot.end and car.wanted and not car.rest:
            reserved += (car.taken + car.reserved) // max(1, car.departure - car.arrival) if car.reserved else 0
            others += 0 if car.reserved else unhurried_power(car)
    return min(slot.held, reserved) + others if others else 0
