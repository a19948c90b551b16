"""Spare power: lend what the reservations leave idle to parked cars that want more.

A loan changes a car's plan, but not what it holds, so a newcomer is priced as if there were no loans and can take
them back. Each time, a slot's spare power is shared out afresh, and only cars whose share changed are planned again.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car, Table, drawable, dtype_of, power_for, seconds_parked
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import is_overloaded, plan, spare
from app.charging.engine.planning import plan_after, settle
from app.charging.engine.steadiness import at_present, before, may_start, must_run, see_through, trickle
from app.charging.terms import METER_TOLERANCE, RENEWAL_SECONDS, STEADY_SECONDS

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
    rank: int
    running: bool  # it is charging, or has been told to
    unfinished: bool  # its plan goes on, at once or after a pause that a loan would save it
    departure: int


BID = dtype_of(Bid)
Order = NDArray[np.int64]


@allocating
def lend(book: Book, first: int) -> None:
    """Share out each slot from this one on that is running or about to. Later ones give loans back if they must."""
    state = book.state[0]
    for slot in range(first, state.near):
        is_open = book.slots[slot].start <= state.now + RENEWAL_SECONDS
        if state.pull_forward and (is_open or is_overloaded(book, slot)):
            bids = _collect_bids(book, slot)
            order = np.arange(len(bids))
            _sort(bids, order)
            _keep_steady(book, slot, bids, order)
            if is_open:
                _share_out(book, slot, bids, order)
            for bid in bids:
                car = book.cars[bid.car]
                goes_on = car.stops_at == car.departure < min(car.stays_until, book.slots[slot].end) and bid.had > 0
                if car.unplanned or goes_on or book.cells[car.cell + slot].planned != bid.had:
                    plan_after(book, car, slot)
                if slot == state.running and book.cells[car.cell + slot].planned < bid.had:
                    settle(book, car)  # what it had of the loan is delivered


@allocating
def _collect_bids(book: Book, slot: int) -> Table[Bid]:
    """Take back every loan in the slot, and list the cars that could use one."""
    state = book.state[0]
    bids: Table[Bid] = np.empty(state.car_count - state.oldest, BID)
    count = 0
    for index in range(state.oldest, state.car_count):
        car = book.cars[index]
        if car.present and car.first_slot <= slot < car.last_slot:
            cell, bid = book.cells[car.cell + slot], bids[count]
            bid.seconds = seconds_parked(state, car, book.slots[slot])
            if bid.seconds and (car.wanted or cell.planned):
                energy, bid.on, bid.since = before(book, car, slot)
                if slot == state.running:
                    bid.on, bid.since = at_present(book, car)
                bid.car, bid.had, bid.wanted = index, cell.planned, max(0, car.wanted - energy)
                bid.starter = min(bid.wanted, state.starter - car.taken - energy)
                # A wholly promised car that is kept going at its minimum power needs no other precedence.
                bid.rank, bid.running = car.rank, (bid.on or bid.had > 0) and (car.partial or not car.min_power)
                bid.unfinished = bid.had > 0 or (bid.on and car.stops_at > book.slots[slot].start)
                bid.departure = car.departure or car.stays_until
                if cell.planned > max(cell.held, cell.pinned):
                    plan(book, car, slot, max(cell.held, drawable(car, min(cell.planned, cell.pinned))))
                count += 1
    return bids[:count]


@compiled
def _keep_steady(book: Book, slot: int, bids: Table[Bid], order: Order) -> None:
    for index in order:
        bid, car = bids[index], book.cars[bids[index].car]
        if bid.on and not book.cells[car.cell + slot].planned and must_run(book, car, slot, bid.since):
            _offer(book, slot, bid, trickle(car) if bid.wanted else min(bid.had, trickle(car)))


@compiled
def _share_out(book: Book, slot: int, bids: Table[Bid], order: Order) -> None:
    """Starters come first, and then each rank in turn. What a car's meter says it cannot use comes last."""
    for index in order:
        bid, car = bids[index], book.cars[bids[index].car]
        if bid.starter > METER_TOLERANCE:
            _offer(book, slot, bid, min(car.intake, _wish(book, bid, bid.starter)))
    first = 0
    while first < len(order) and book.slots[slot].planned < book.slots[slot].capacity:
        end = first + 1
        while end < len(order) and bids[order[end]].rank == bids[order[first]].rank:
            end += 1
        _serve_equals(book, slot, bids, order[first:end])
        first = end
    for index in order:
        bid, car = bids[index], book.cars[bids[index].car]
        if car.intake < car.max_power:
            _offer(book, slot, bid, _wish(book, bid, bid.wanted))


@compiled
def _serve_equals(book: Book, slot: int, bids: Table[Bid], order: Order) -> None:
    """No car is stopped so that its equal can go faster."""
    for index in order:
        bid, car = bids[index], book.cars[bids[index].car]
        if bid.on and car.min_power:
            _offer(book, slot, bid, min(car.min_power, _wish(book, bid, bid.wanted)))
    for index in order:
        bid, car = bids[index], book.cars[bids[index].car]
        if book.slots[slot].planned < book.slots[slot].capacity:
            _offer(book, slot, bid, min(car.intake, _wish(book, bid, bid.wanted)))


@compiled
def _wish(book: Book, bid: Bid, energy: int) -> int:
    """The least power that gives a car this energy within the slot. A difference too small to send counts as none."""
    car = book.cars[bid.car]
    if energy <= METER_TOLERANCE and not (energy and bid.unfinished):
        return 0
    watts = power_for(
        car, min(energy, car.max_power * 3600), bid.seconds if bid.on else max(bid.seconds, STEADY_SECONDS)
    )
    if bid.had and -METER_TOLERANCE <= bid.had * bid.seconds - energy < _least_loan(book, car):
        return bid.had
    return watts


@compiled
def _offer(book: Book, slot: int, bid: Bid, most: int) -> None:
    """Raise the car's power toward this much, as far as there is power to spare."""
    car = book.cars[bid.car]
    drawing = book.cells[car.cell + slot].planned
    if most <= drawing or car.pinned:
        return
    watts, usual = min(most, spare(book, car, slot)), max(drawing, bid.had)
    gain = (watts - usual) * bid.seconds
    if 0 < gain < _least_loan(book, car) and watts * bid.seconds < bid.wanted and (usual or not bid.on):
        watts = usual if usual or not car.min_power else watts
    if watts <= drawing:
        return
    if not drawing and not bid.on:
        if not may_start(book, car, slot, bid.since, bid.wanted):
            return
        see_through(book, car, slot + 1, max(book.state[0].now, car.arrival, book.slots[slot].start))
    plan(book, car, slot, watts)


@compiled
def _least_loan(book: Book, car: Car) -> int:
    state = book.state[0]
    return min(LEAST_LOAN_SECONDS, state.slot_seconds // 4) * min(car.max_power, book.slots[state.running].capacity)


@compiled
def _sort(bids: Table[Bid], order: Order) -> None:
    """Shell's sort, since NumPy's takes no comparison and seconds to compile."""
    gap = 1
    while gap < len(order) // 9:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, len(order)):
            moving, place = order[index], index
            while place >= gap and _comes_before(bids[moving], bids[order[place - gap]]):
                order[place], place = order[place - gap], place - gap
            order[place] = moving
        gap //= 3


@compiled
def _comes_before(one: Bid, other: Bid) -> bool:
    """By rank; then the one that is running, the earlier departure, and the first admitted."""
    if one.rank != other.rank:
        return one.rank > other.rank
    if one.running != other.running:
        return one.running
    return one.departure < other.departure if one.departure != other.departure else one.car < other.car
