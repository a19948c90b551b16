"""A promise with hours of slack steps aside: under fair sharing for a starter, and for a car that would stop."""

import math

from app.charging.engine import guard
from app.charging.engine.book import SITE, Book, Car
from app.charging.engine.bursts import at_present, before
from app.charging.engine.cars import cell_of, first_slot_left, most_energy, start_in
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_to_grow
from app.charging.engine.lending.plans import is_open
from app.charging.engine.lending.steadying import is_steadied, seconds_parked
from app.charging.engine.loads import PLANNED, first_limit_in_the_way, hold, room_to_borrow, tap_on
from app.charging.engine.pins import can_hear
from app.charging.engine.reserving import reserve
from app.charging.engine.settling import refill_with_allowance
from app.charging.engine.sorting import new_queue
from app.charging.engine.steadiness import trickle
from app.charging.terms import NEGLIGIBLE_JOULES, STEADY_SECONDS

SLACK_SECONDS = 2 * 3600


@allocating
def make_way_for_starters(book: Book, first: int) -> None:
    """In each slot from this one on that is being shared out."""
    for slot in range(first, book.near):
        if (book.fair and book.starter and is_open(book, slot)) or is_steadied(book, slot):
            _make_way_in(book, slot)


@allocating
def _make_way_in(book: Book, slot: int) -> None:
    """Each starter holds its power for a moment, so that the next one does not count on the same."""
    served, count, giver = new_queue(book.car_count - book.oldest), 0, book.oldest
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if (_is_starting(book, car, slot) or _is_to_go_on(book, car, slot)) and not cell_of(book, car, slot).held:
            giver = book.oldest if book.limit_count else giver
            while giver < book.car_count and room_to_borrow(book, car, slot) < trickle(car):
                if _is_in_the_way(book, book.cars[giver], car, slot):
                    step_aside(book, book.cars[giver], slot, math.inf)
                giver += 1
            if room_to_borrow(book, car, slot) >= trickle(car):
                hold(book, car, slot, trickle(car))
                served[count].number, count = number, count + 1
    for place in served[:count]:
        hold(book, book.cars[place.number], slot, 0)


@compiled
def _is_starting(book: Book, car: Car, slot: int) -> bool:
    if not (book.fair and car.present and car.first_slot <= slot < car.last_slot and seconds_parked(book, car, slot)):
        return False
    energy = before(book, car, slot)[0]
    return min(car.wanted, book.starter - car.taken) - energy >= NEGLIGIBLE_JOULES and can_hear(car) and not car.rest


@compiled
def _is_to_go_on(book: Book, car: Car, slot: int) -> bool:
    is_parked = car.present and car.first_slot <= slot < car.last_slot
    return is_steadied(book, slot) and is_parked and at_present(book, car)[0] and can_hear(car) and not car.rest


@compiled
def _is_in_the_way(book: Book, giver: Car, starter: Car, slot: int) -> bool:
    if not (giver.present and giver.first_slot <= slot < giver.end_slot and cell_of(book, giver, slot).held):
        return False
    if not can_hear(giver) or _is_starting(book, giver, slot):
        return False
    limit = first_limit_in_the_way(book, starter, slot, trickle(starter))
    has_slack = most_energy(book, giver) - giver.owed >= SLACK_SECONDS * giver.max_power
    return has_slack and (limit == SITE or tap_on(book, giver, limit) >= 0)


@allocating
def step_aside(book: Book, car: Car, slot: int, most_cost: float) -> None:
    """If free capacity later in its stay makes up for it, at no more than this cost per kWh.

    A car that has only just started keeps a trickle.
    """
    draft, first = draft_to_grow(book, car, PLANNED), first_slot_left(book, car)
    _, on, since = before(book, car, slot)
    on, since = at_present(book, car) if slot == book.running else (on, since)
    is_young = start_in(book, car, slot) - since < STEADY_SECONDS
    keeps = trickle(car) if on and (is_young or is_steadied(book, slot)) else 0
    for other in range(first, first + len(draft)):
        column, held = draft[other - first], cell_of(book, car, other).held
        if other <= slot or book.slots[other].cost > most_cost:
            column.least = column.room = column.reach = min(held, keeps) if other == slot else held
    if draft[slot - first].room < cell_of(book, car, slot).held and refill_with_allowance(book, draft, car, car.owed):
        reserve(book, car, draft)
        if guard.keeps_accounts(book):
            guard.record_admission(book, first, car.end_slot, 0.0)
