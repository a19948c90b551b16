"""When spare power has to be shared out again: shortly before each slot, and whenever a car frees some."""

from app.charging.engine.book import NEVER, Book, Car
from app.charging.engine.bursts import before
from app.charging.engine.cars import cell_of, round_up, slot_at
from app.charging.engine.compiling import compiled
from app.charging.engine.lending.plans import UNFINISHED, appetite
from app.charging.engine.loads import is_overloaded
from app.charging.engine.pins import can_hear
from app.charging.terms import METER_TOLERANCE, NEGLIGIBLE_JOULES, RENEWAL_SECONDS, STEADY_SECONDS


@compiled
def look_ahead(book: Book) -> None:
    """A loan can start as late as the end of the last slot that is being shared out, and must then run for a while."""
    last_start = ((book.now + RENEWAL_SECONDS) // book.slot_seconds + 1) * book.slot_seconds
    while book.slots[book.near].start < last_start + round_up(STEADY_SECONDS, book.slot_seconds):
        book.near += 1


@compiled
def next_due(book: Book) -> int:
    if not book.lends:
        return NEVER
    unopened, soonest = slot_at(book, book.now + RENEWAL_SECONDS) + 1, NEVER
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        slot = max(unopened, car.first_slot)
        if car.present and slot < car.last_slot and book.slots[slot].start - RENEWAL_SECONDS < soonest:
            soonest = book.slots[slot].start - RENEWAL_SECONDS if _will_want(book, car, slot) else soonest
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and book.now < car.stops_at < soonest and _is_inside_a_slot(book, car.stops_at):
            soonest = car.stops_at
        if car.present and book.now < car.departure < min(soonest, car.stops_at) and _holds_at_departure(book, car):
            soonest = car.departure
    return soonest


@compiled
def first_slot_to_share(book: Book, due: int) -> int:
    """A renewal leaves the running slot as it is, so that a charger loses nothing by hearing of it a minute late."""
    start = due + RENEWAL_SECONDS
    is_renewal = book.now < start and book.slots[slot_at(book, start)].start == start
    if not is_renewal or is_overloaded(book, book.running):
        return book.running
    for number in range(book.oldest, book.car_count):
        if book.cars[number].stops_at == UNFINISHED:
            return book.running
    return book.running + 1


@compiled
def _will_want(book: Book, car: Car, slot: int) -> bool:
    if not can_hear(car) or car.stays_until <= book.slots[slot].start:
        return False
    energy, on, _ = before(book, car, slot)
    if not on:
        return appetite(book, car) - energy >= NEGLIGIBLE_JOULES
    return appetite(book, car) - energy > (0 if car.stops_at > book.slots[slot].start else METER_TOLERANCE)


@compiled
def _is_inside_a_slot(book: Book, moment: int) -> bool:
    return book.slots[slot_at(book, moment)].start < moment


@compiled
def _holds_at_departure(book: Book, car: Car) -> bool:
    return cell_of(book, car, car.end_slot - 1).held > 0 and book.slots[car.end_slot - 1].end > car.departure
