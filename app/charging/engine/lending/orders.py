"""The orders in which cars are offered spare power. In each, rank comes first, and admission last."""

import math

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import start_in
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.bids import Bid, Bids
from app.charging.engine.sorting import Queue, new_queue, put, sort
from app.charging.terms import OVERSTAY_SECONDS

RANKS_PER_DOUBLING = 140  # values per kWh within half a percent count as equal
TURN_SECONDS = 900  # the shortest


@compiled
def rank_of(book: Book, car: Car) -> int:
    """A car that pays for all or nothing earns no more by getting it sooner, so it ranks as the least valuable."""
    if not car.partial:
        return 0
    return math.floor(RANKS_PER_DOUBLING * math.log2(max(car.density / book.low, 1e-30)) + 0.5)


@allocating
def in_order(book: Book, slot: int, bids: Bids) -> Queue:
    queue = new_queue(len(bids))
    for index in range(len(bids)):
        bid, car = bids[index], book.cars[bids[index].car]
        has_just_begun = bid.on and start_in(book, car, slot) - bid.since < TURN_SECONDS
        if book.fair:
            claim, then = _by_turn(bid, has_just_begun)
        elif book.has_tariff:
            claim, then = _by_loss(book, car, bid, has_just_begun or slot == book.running)
        else:
            claim, then = _by_priority(car, bid)
        put(queue[index], -3.0 * car.rank - claim, then, index)
    sort(queue)
    return queue


@compiled
def _by_priority(car: Car, bid: Bid) -> tuple[int, float]:
    """The one that is running, and then the earlier departure."""
    # A wholly promised car that is kept going at its minimum power needs no other precedence.
    running = (bid.on or bid.had > 0) and (car.partial or not car.min_power)
    return 1 if running else 0, float(car.departure or max(car.arrival, car.asked_at) + OVERSTAY_SECONDS)


@compiled
def _by_turn(bid: Bid, has_just_begun: bool) -> tuple[int, float]:
    """Those whose turn it is, and then the least energy so far. Turns change only with the slot."""
    return 2 if has_just_begun else 1 if bid.had else 0, float(bid.taken)


@compiled
def _by_loss(book: Book, car: Car, bid: Bid, keeps_its_turn: bool) -> tuple[int, float]:
    """Those whose turn it is, and then the one that would lose most by waiting."""
    return 1 if bid.on and keeps_its_turn else 0, -car.level - book.hair * bid.on
