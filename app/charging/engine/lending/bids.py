"""What each parked car could use of a slot's spare power, and how it is given some."""

from typing import Protocol

from numpy import zeros

from app.charging.engine.book import Book, Car, Table, dtype_of
from app.charging.engine.bursts import at_present, before
from app.charging.engine.cars import cell_of, power_for, start_in
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.plans import UNFINISHED, appetite, own_power, plan_after_loan
from app.charging.engine.lending.repaying import repay
from app.charging.engine.lending.steadying import may_start, seconds_parked, see_through
from app.charging.engine.loads import plan, room_to_draw
from app.charging.engine.pins import can_hear
from app.charging.terms import METER_TOLERANCE, STEADY_SECONDS

# Each revision is a message to a charger. A change must be worth this long at the car's full power.
LEAST_LOAN_SECONDS = 30


class Bid(Protocol):
    """A parked car as it will stand at the start of the slot that is being shared out."""

    car: int
    had: int  # its power there so far
    seconds: int
    taken: int
    wanted: int
    on: bool
    since: int
    unfinished: bool  # its plan goes on, at once or after a pause that a loan would save it
    # For one round of sharing:
    waits: bool  # for cheaper energy
    least: int
    most: int
    share: int


BID = dtype_of(Bid)
Bids = Table[Bid]


@allocating
def take_loans_back(book: Book, slot: int) -> Bids:
    """Gives the bids of the cars that could use one."""
    bids: Bids = zeros(book.car_count - book.oldest, BID)
    count = 0
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and car.first_slot <= slot < car.last_slot and seconds_parked(book, car, slot):
            cell = cell_of(book, car, slot)
            if appetite(book, car) or cell.planned:
                _write_bid(book, number, slot, bids[count])
                plan(book, car, slot, min(cell.planned, own_power(book, car, slot)))
                count += 1
    return bids[:count]


@compiled
def wish(book: Book, bid: Bid, energy: int) -> int:
    """The least power that gives a car this energy within the slot. A difference too small to send counts as none."""
    car = book.cars[bid.car]
    if car.rest or (energy <= METER_TOLERANCE and not (energy > 0 and bid.unfinished)):
        return 0
    if bid.had and -METER_TOLERANCE <= bid.had * bid.seconds - energy < least_loan(book, car):
        return bid.had
    seconds = bid.seconds if bid.on else max(bid.seconds, STEADY_SECONDS)
    return power_for(car, min(energy, car.max_power * 3600), seconds)


@compiled
def offer(book: Book, slot: int, bid: Bid, most: int) -> None:
    """Raise the car's power toward this much, as far as there is power to spare."""
    car = book.cars[bid.car]
    drawing = cell_of(book, car, slot).planned
    if most <= drawing or not can_hear(car):
        return
    watts, usual = min(most, room_to_draw(book, car, slot)), max(drawing, bid.had)
    gain = (watts - usual) * bid.seconds
    if 0 < gain < least_loan(book, car) and watts * bid.seconds < bid.wanted and (usual or not bid.on):
        watts = usual if usual or not car.min_power else watts
    if watts > drawing:
        _give(book, slot, bid, watts)


@compiled
def switch_on(book: Book, slot: int, bid: Bid, watts: int) -> None:
    """Give just this much to a car that has nothing yet, if there is room for all of it."""
    car = book.cars[bid.car]
    if not cell_of(book, car, slot).planned and can_hear(car) and watts <= room_to_draw(book, car, slot):
        _give(book, slot, bid, watts)


@allocating
def follow_up(book: Book, slot: int, bid: Bid) -> None:
    """Once the slot is shared out, derive the rest of the car's plan if its share has changed."""
    car = book.cars[bid.car]
    overstays = car.stops_at == car.departure < min(car.stays_until, book.slots[slot].end) and bid.had > 0
    if car.stops_at == UNFINISHED or overstays or cell_of(book, car, slot).planned != bid.had:
        plan_after_loan(book, car, slot)
    if slot == book.running and cell_of(book, car, slot).planned < bid.had:
        repay(book, car)  # what it had of the loan is delivered


@compiled
def least_loan(book: Book, car: Car) -> int:
    site = book.slots[book.running]
    return min(LEAST_LOAN_SECONDS, book.slot_seconds // 4) * min(car.max_power, site.capacity + site.windfall)


@compiled
def _write_bid(book: Book, number: int, slot: int, bid: Bid) -> None:
    car = book.cars[number]
    energy, bid.on, bid.since = before(book, car, slot)
    if slot == book.running:
        bid.on, bid.since = at_present(book, car)
    bid.car, bid.had, bid.seconds = number, cell_of(book, car, slot).planned, seconds_parked(book, car, slot)
    bid.taken, bid.wanted = car.taken + energy, max(0, car.wanted - energy)
    bid.unfinished = bid.had > 0 or (bid.on and car.stops_at > book.slots[slot].start)


@compiled
def _give(book: Book, slot: int, bid: Bid, watts: int) -> None:
    car = book.cars[bid.car]
    if not cell_of(book, car, slot).planned and not bid.on:
        if not may_start(book, car, slot, bid.since, bid.wanted):
            return
        if not car.rest:
            see_through(book, car, slot + 1, start_in(book, car, slot))
    plan(book, car, slot, watts)
