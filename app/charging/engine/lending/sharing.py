"""Who is lent what. Each time, a slot's spare power is shared out afresh, and only changed plans are derived again."""

import math
from typing import Protocol

from numpy import zeros

from app.charging.engine.book import Book, Car, Table, dtype_of
from app.charging.engine.bursts import at_present, before
from app.charging.engine.cars import cell_of, power_for, start_in
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.plans import UNFINISHED, is_open, plan_after_loan
from app.charging.engine.lending.repaying import repay
from app.charging.engine.lending.steadying import may_start, must_run, seconds_parked, see_through
from app.charging.engine.loads import is_overloaded, plan, room_to_draw
from app.charging.engine.pins import can_hear, kept_anyway
from app.charging.engine.sorting import Queue, new_queue, put, sort
from app.charging.engine.steadiness import trickle
from app.charging.terms import METER_TOLERANCE, OVERSTAY_SECONDS, STEADY_SECONDS

RANKS_PER_DOUBLING = 140  # values per kWh within half a percent count as equal
# Each revision is a message to a charger. A change must be worth this long at the car's full power.
LEAST_LOAN_SECONDS = 30


class Bid(Protocol):
    """A parked car as it will stand at the start of the slot that is being shared out."""

    car: int
    had: int  # its power there so far
    seconds: int
    wanted: int
    starter: int  # what it lacks of its starter
    on: bool
    since: int
    unfinished: bool  # its plan goes on, at once or after a pause that a loan would save it


BID = dtype_of(Bid)
Bids = Table[Bid]


@compiled
def rank_of(book: Book, car: Car) -> int:
    """A car that pays for all or nothing earns no more by getting it sooner, so it ranks as the least valuable."""
    if not car.partial:
        return 0
    return math.floor(RANKS_PER_DOUBLING * math.log2(max(car.density / book.low, 1e-30)) + 0.5)


@allocating
def lend(book: Book, first: int) -> None:
    """Share out each slot from this one on that is running or about to. Later ones give loans back if they must."""
    for slot in range(first, book.near):
        if is_open(book, slot) or (book.lends and is_overloaded(book, slot)):
            bids = _take_loans_back(book, slot)
            queue = _by_priority(book, bids)
            _keep_steady(book, slot, bids, queue)
            if is_open(book, slot):
                _share_out(book, slot, bids, queue)
            for bid in bids:
                _follow_up(book, slot, bid)


@allocating
def _take_loans_back(book: Book, slot: int) -> Bids:
    """Gives the bids of the cars that could use one."""
    bids: Bids = zeros(book.car_count - book.oldest, BID)
    count = 0
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and car.first_slot <= slot < car.last_slot and seconds_parked(book, car, slot):
            cell = cell_of(book, car, slot)
            if car.wanted or cell.planned:
                _write_bid(book, number, slot, bids[count])
                plan(book, car, slot, min(cell.planned, cell.held))
                count += 1
    return bids[:count]


@compiled
def _write_bid(book: Book, number: int, slot: int, bid: Bid) -> None:
    car = book.cars[number]
    energy, bid.on, bid.since = before(book, car, slot)
    if slot == book.running:
        bid.on, bid.since = at_present(book, car)
    bid.car, bid.had, bid.seconds = number, cell_of(book, car, slot).planned, seconds_parked(book, car, slot)
    bid.wanted = max(0, car.wanted - energy)
    bid.starter = min(bid.wanted, book.starter - car.taken - energy)
    bid.unfinished = bid.had > 0 or (bid.on and car.stops_at > book.slots[slot].start)


@allocating
def _by_priority(book: Book, bids: Bids) -> Queue:
    """By rank; then the one that is running, the earlier departure, and the first admitted."""
    queue = new_queue(len(bids))
    for index in range(len(bids)):
        bid, car = bids[index], book.cars[bids[index].car]
        # A wholly promised car that is kept going at its minimum power needs no other precedence.
        running = (bid.on or bid.had > 0) and (car.partial or not car.min_power)
        departure = car.departure or max(car.arrival, car.asked_at) + OVERSTAY_SECONDS
        put(queue[index], -2.0 * car.rank - running, float(departure), index)
    sort(queue)
    return queue


@compiled
def _keep_steady(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if not can_hear(car):
            plan(book, car, slot, max(cell_of(book, car, slot).planned, kept_anyway(book, car, slot, bid.had)))
        elif bid.on and not cell_of(book, car, slot).planned and must_run(book, car, slot, bid.since):
            _offer(book, slot, bid, trickle(car) if bid.wanted else min(bid.had, trickle(car)))


@compiled
def _share_out(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    """Starters come first, and then each rank in turn. What a car's meter says it cannot use comes last."""
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if bid.starter > METER_TOLERANCE:
            _offer(book, slot, bid, min(car.intake, _wish(book, bid, bid.starter)))
    first = 0
    while first < len(queue) and _has_idle_power(book, slot):
        rank, end = book.cars[bids[queue[first].number].car].rank, first + 1
        while end < len(queue) and book.cars[bids[queue[end].number].car].rank == rank:
            end += 1
        _serve_equals(book, slot, bids, queue[first:end])
        first = end
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if car.intake < car.max_power:
            _offer(book, slot, bid, _wish(book, bid, bid.wanted))


@compiled
def _serve_equals(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    """No car is stopped so that its equal can go faster."""
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if bid.on and car.min_power:
            _offer(book, slot, bid, min(car.min_power, _wish(book, bid, bid.wanted)))
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if _has_idle_power(book, slot):
            _offer(book, slot, bid, min(car.intake, _wish(book, bid, bid.wanted)))


@allocating
def _follow_up(book: Book, slot: int, bid: Bid) -> None:
    car = book.cars[bid.car]
    overstays = car.stops_at == car.departure < min(car.stays_until, book.slots[slot].end) and bid.had > 0
    if car.stops_at == UNFINISHED or overstays or cell_of(book, car, slot).planned != bid.had:
        plan_after_loan(book, car, slot)
    if slot == book.running and cell_of(book, car, slot).planned < bid.had:
        repay(book, car)  # what it had of the loan is delivered


@compiled
def _wish(book: Book, bid: Bid, energy: int) -> int:
    """The least power that gives a car this energy within the slot. A difference too small to send counts as none."""
    car = book.cars[bid.car]
    if energy <= METER_TOLERANCE and not (energy and bid.unfinished):
        return 0
    if bid.had and -METER_TOLERANCE <= bid.had * bid.seconds - energy < _least_loan(book, car):
        return bid.had
    seconds = bid.seconds if bid.on else max(bid.seconds, STEADY_SECONDS)
    return power_for(car, min(energy, car.max_power * 3600), seconds)


@compiled
def _offer(book: Book, slot: int, bid: Bid, most: int) -> None:
    """Raise the car's power toward this much, as far as there is power to spare."""
    car = book.cars[bid.car]
    drawing = cell_of(book, car, slot).planned
    if most <= drawing or not can_hear(car):
        return
    watts, usual = min(most, room_to_draw(book, car, slot)), max(drawing, bid.had)
    gain = (watts - usual) * bid.seconds
    if 0 < gain < _least_loan(book, car) and watts * bid.seconds < bid.wanted and (usual or not bid.on):
        watts = usual if usual or not car.min_power else watts
    if watts <= drawing:
        return
    if not drawing and not bid.on:
        if not may_start(book, car, slot, bid.since, bid.wanted):
            return
        see_through(book, car, slot + 1, start_in(book, car, slot))
    plan(book, car, slot, watts)


@compiled
def _has_idle_power(book: Book, slot: int) -> bool:
    return book.slots[slot].planned < book.slots[slot].capacity


@compiled
def _least_loan(book: Book, car: Car) -> int:
    return min(LEAST_LOAN_SECONDS, book.slot_seconds // 4) * min(car.max_power, book.slots[book.running].capacity)
