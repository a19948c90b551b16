"""Fair sharing: cars of equal value get equal power, and take turns when it will not give each its minimum."""

from typing import Protocol

from numpy import zeros

from app.charging.engine.book import Book, Load, Table, dtype_of
from app.charging.engine.cars import cell_of, drawable, round_up
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.bids import Bid, Bids, least_loan, switch_on
from app.charging.engine.loads import plan, room_to_draw, share_of
from app.charging.engine.pins import can_hear
from app.charging.engine.sorting import Queue, new_queue

ROUNDS = 6  # each fills the tightest limits that are left, so wiring this deep is shared exactly
# Between renewals, a car keeps a power that is nearly its share, or each arrival would be a message to every charger.
NEARLY, LEEWAY = 0.10, 0.08


class Level(Protocol):
    """The search for the power to which one limit lets all of its cars rise."""

    fits: int
    fails: int
    added: int  # the load that the power halfway between would add


LEVEL = dtype_of(Level)


@compiled
def give_turns(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if bid.most:
            switch_on(book, slot, bid, max(car.min_power, car.step))


@allocating
def share_equally(book: Book, slot: int, bids: Bids, queue: Queue, spares_messages: bool) -> None:
    """Raise the cars that have power to one level, each as far as its `most` and its limits allow."""
    rising, count = new_queue(len(queue)), 0
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        bid.least, bid.most = cell_of(book, car, slot).planned, drawable(car, bid.most)
        if 0 < bid.least < bid.most and can_hear(car):
            rising[count], count = place, count + 1
    rising, levels = rising[:count], zeros(book.tapped_count + 1, LEVEL)
    for _ in range(ROUNDS):
        if not _find_levels(book, slot, bids, rising, levels) or not _rise_to(book, slot, bids, rising, levels):
            break
    for place in rising:  # what is left is less than a step for each
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        _raise(book, slot, bid, cell_of(book, car, slot).planned + car.step)
    for place in rising:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        _raise(book, slot, bid, bid.most)
        bid.share = cell_of(book, car, slot).planned
    if spares_messages:
        _keep_what_is_nearly_fair(book, slot, bids, rising)
        _give_out_the_rest(book, slot, bids, rising)


@compiled
def _find_levels(book: Book, slot: int, bids: Bids, rising: Queue, levels: Table[Level]) -> bool:
    """For the site and then for each tapped limit, as if it were the only one. False if no car can rise."""
    span, site = 0, book.slots[slot]
    for place in rising:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        bid.share = min(bid.most, room_to_draw(book, car, slot))
        span = max(span, bid.share + 1 if bid.share > cell_of(book, car, slot).planned else 0)
    for level in levels:
        level.fits, level.fails = 0, span
    while span > 1:
        _try_halfway(book, slot, bids, rising, levels)
        for index in range(len(levels)):
            level = levels[index]
            if level.added <= (_idle(book.loads[site.first_load + index - 1]) if index else _idle(site)):
                level.fits = _halfway(level)
            else:
                level.fails = _halfway(level)
            level.added = 0
        span = (span + 1) // 2
    return span > 0


@compiled
def _try_halfway(book: Book, slot: int, bids: Bids, rising: Queue, levels: Table[Level]) -> None:
    for place in rising:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        drawing = cell_of(book, car, slot).planned
        levels[0].added += max(0, drawable(car, min(bid.share, _halfway(levels[0]))) - drawing)
        for index in range(car.first_tap, car.end_tap):
            tap, level = book.taps[index], levels[1 + book.taps[index].load]
            watts = drawable(car, min(bid.share, _halfway(level)))
            level.added += max(0, share_of(tap, watts) - share_of(tap, drawing))


@compiled
def _rise_to(book: Book, slot: int, bids: Bids, rising: Queue, levels: Table[Level]) -> bool:
    """Says whether another round could help."""
    has_risen = False
    for place in rising:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        watts = min(bid.share, levels[0].fits)
        for index in range(car.first_tap, car.end_tap):
            watts = min(watts, levels[1 + book.taps[index].load].fits)
        has_risen |= _raise(book, slot, bid, watts)
    return has_risen and book.limit_count > 0


@compiled
def _keep_what_is_nearly_fair(book: Book, slot: int, bids: Bids, rising: Queue) -> None:
    """Where that takes more than their shares, those at the back of the queue make up for it."""
    for place in rising:
        bid = bids[place.number]
        if _had_nearly_its_share(bid) and bid.had < bid.share:
            plan(book, book.cars[bid.car], slot, bid.had)
    back = len(rising) - 1
    for front in range(len(rising)):
        bid, car = bids[rising[front].number], book.cars[bids[rising[front].number].car]
        if front <= back and _had_nearly_its_share(bid) and bid.had > bid.share:
            while back > front and room_to_draw(book, car, slot) < bid.had:
                _trim(book, slot, bids[rising[back].number])
                back -= 1
            if room_to_draw(book, car, slot) >= bid.had:
                plan(book, car, slot, bid.had)


@compiled
def _give_out_the_rest(book: Book, slot: int, bids: Bids, rising: Queue) -> None:
    """First to the cars that get a message anyway, and then to as few others as will take it."""
    for stage in range(3):
        for place in rising:
            bid, car = bids[place.number], book.cars[bids[place.number].car]
            drawing = cell_of(book, car, slot).planned
            watts = min(bid.most, room_to_draw(book, car, slot), int(bid.share * (1 + LEEWAY * (stage > 0))))
            if drawing != bid.had or (stage == 2 and (watts - drawing) * bid.seconds >= least_loan(book, car) // 2):
                _raise(book, slot, bid, watts)


@compiled
def _had_nearly_its_share(bid: Bid) -> bool:
    return bid.least <= bid.had <= bid.most and abs(bid.had - bid.share) <= NEARLY * bid.share


@compiled
def _trim(book: Book, slot: int, bid: Bid) -> None:
    car = book.cars[bid.car]
    if cell_of(book, car, slot).planned != bid.had:
        plan(book, car, slot, max(bid.least, round_up(int(bid.share * (1 - LEEWAY)), car.step)))


@compiled
def _raise(book: Book, slot: int, bid: Bid, most: int) -> bool:
    car = book.cars[bid.car]
    watts = drawable(car, min(most, bid.most, room_to_draw(book, car, slot)))
    rises = watts > cell_of(book, car, slot).planned
    if rises:
        plan(book, car, slot, watts)
    return rises


@compiled
def _idle(load: Load) -> int:
    return load.capacity + load.windfall - load.planned


@compiled
def _halfway(level: Level) -> int:
    return (level.fits + level.fails) // 2
