"""Who is lent what. Each time, a slot's spare power is shared out afresh, and only changed plans are derived again."""

from app.charging.engine.book import STALLED, Book, Slot
from app.charging.engine.cars import cell_of
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.bids import Bid, Bids, follow_up, offer, switch_on, take_loans_back, wish
from app.charging.engine.lending.fairness import give_turns, share_equally
from app.charging.engine.lending.orders import in_order
from app.charging.engine.lending.plans import ANY_ENERGY, UNFINISHED, is_open, plan_after_loan
from app.charging.engine.lending.steadying import is_steadied, must_run
from app.charging.engine.loads import is_overloaded, plan
from app.charging.engine.pins import can_hear, kept_anyway
from app.charging.engine.sorting import Queue
from app.charging.engine.steadiness import trickle
from app.charging.engine.thrift.target import lend_up_to
from app.charging.engine.thrift.waiting import starter_of, would_wait
from app.charging.terms import METER_TOLERANCE

HOUR = 3600
WAKING_SECONDS = 3 * HOUR  # while power is scarce, a site tries one resting car so often


@allocating
def lend(book: Book, first: int) -> None:
    """Share out each slot from this one on that is running or about to. Later ones give loans back if they must."""
    if first > book.running:
        _keep_loans(book)
    for slot in range(first, book.near):
        if is_open(book, slot) or (book.lends and is_overloaded(book, slot)):
            bids = take_loans_back(book, slot)
            queue = in_order(book, slot, bids)
            _keep_steady(book, slot, bids, queue)
            if is_open(book, slot):
                _share_out(book, slot, bids, queue)
            for bid in bids:
                follow_up(book, slot, bid)


@allocating
def _keep_loans(book: Book) -> None:
    """In place of sharing out the running slot afresh."""
    for number in range(book.oldest, book.car_count):
        if book.cars[number].present and book.cars[number].stops_at == UNFINISHED:
            plan_after_loan(book, book.cars[number], book.running)


@compiled
def _keep_steady(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    """A peak target gives way to a kettle, by as much as keeps one car running."""
    site = book.slots[slot]
    windfall = site.windfall
    if book.has_target and len(bids) and is_steadied(book, slot):
        lend_up_to(site, max(site.capacity + windfall, trickle(book.cars[bids[0].car])))
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if not can_hear(car):
            plan(book, car, slot, max(cell_of(book, car, slot).planned, kept_anyway(book, car, slot, bid.had)))
        elif bid.on and not (car.rest or cell_of(book, car, slot).planned) and must_run(book, car, slot, bid.since):
            offer(book, slot, bid, trickle(car) if bid.wanted or book.until_full else min(bid.had, trickle(car)))
    for place in queue[: len(queue) * is_steadied(book, slot)]:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if bid.on and not car.rest and (bid.wanted or book.until_full):
            switch_on(book, slot, bid, trickle(car))
    site.windfall = windfall


@allocating
def _share_out(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    """The order of service. Each step has only what those before it leave."""
    _try_to_wake(book, slot, bids)
    _ask_for(book, bids, _grid_cost(book, book.slots[slot]))
    _serve_starters(book, slot, bids, queue)
    _serve_at_cost(book, slot, bids, queue)
    if book.until_full:
        for bid in bids:
            bid.wanted = ANY_ENERGY
        _serve_at_cost(book, slot, bids, queue)
    for place in queue:  # what a car's meter says it cannot use
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if car.intake < car.max_power and not bid.waits:
            offer(book, slot, bid, wish(book, bid, bid.wanted))
    for place in queue:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if car.rest:
            switch_on(book, slot, bid, trickle(car))


@allocating
def _serve_at_cost(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    """Cars that would not pay for the grid's energy get what the others leave of a solar surplus."""
    site = book.slots[slot]
    _serve_ranks(book, slot, bids, queue)
    if site.surplus > site.planned and book.solar_cost < site.cost:
        windfall, site.windfall = site.windfall, min(site.windfall, site.surplus - site.capacity)
        _ask_for(book, bids, book.solar_cost)
        _serve_ranks(book, slot, bids, queue)
        _ask_for(book, bids, site.cost)
        site.windfall = windfall


@compiled
def _grid_cost(book: Book, site: Slot) -> float:
    return max(site.cost, book.solar_cost) if site.surplus else site.cost


@compiled
def _ask_for(book: Book, bids: Bids, cost: float) -> None:
    for bid in bids:
        bid.waits = would_wait(book, book.cars[bid.car], cost, bid.on)


@compiled
def _try_to_wake(book: Book, slot: int, bids: Bids) -> None:
    """A resting car can show that it would draw only if it is offered power. That is wasted if it does not."""
    longest, start = -1, book.slots[slot].start // book.slot_seconds * book.slot_seconds
    for index in range(len(bids)):
        bid, car = bids[index], book.cars[bids[index].car]
        if car.rest == STALLED and start % HOUR == 0 and cell_of(book, car, slot).held:
            switch_on(book, slot, bid, trickle(car))
        is_due = (bid.since == book.slots[slot].start or bid.since == book.now) if bid.on else bid.since + HOUR <= start
        if car.rest and is_due and (longest < 0 or _has_waited_longer(bid, bids[longest])):
            longest = index
    if longest >= 0 and start % WAKING_SECONDS == 0:
        switch_on(book, slot, bids[longest], trickle(book.cars[bids[longest].car]))


@compiled
def _has_waited_longer(bid: Bid, other: Bid) -> bool:
    """One that is on is being tried already."""
    return bid.on if bid.on != other.on else bid.since < other.since


@allocating
def _serve_starters(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    for bid in bids:
        starter = min(bid.wanted, starter_of(book, book.cars[bid.car]) - bid.taken)
        bid.most = min(book.cars[bid.car].intake, wish(book, bid, starter)) if starter > METER_TOLERANCE else 0
    if not book.fair:
        for place in queue:
            offer(book, slot, bids[place.number], bids[place.number].most)
        return
    give_turns(book, slot, bids, queue)
    for place in queue[: _end_of_rank(book, bids, queue, 0)]:  # none of these is stopped so that a starter goes faster
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if (
            bid.on
            and car.min_power
            and not bid.waits
            and wish(book, bid, bid.wanted)
            and (slot == book.running or bid.had)
        ):
            switch_on(book, slot, bid, car.min_power)
    first = 0
    while first < len(queue):
        first, equals = _end_of_rank(book, bids, queue, first), queue[first : _end_of_rank(book, bids, queue, first)]
        share_equally(book, slot, bids, equals, False)


@allocating
def _serve_ranks(book: Book, slot: int, bids: Bids, queue: Queue) -> None:
    first = 0
    while first < len(queue) and _has_idle_power(book, slot):
        equals = queue[first : _end_of_rank(book, bids, queue, first)]
        for place in equals:
            bid = bids[place.number]
            bid.most = 0 if bid.waits else min(book.cars[bid.car].intake, wish(book, bid, bid.wanted))
        if book.fair and len(equals) > 1:
            give_turns(book, slot, bids, equals)
            share_equally(book, slot, bids, equals, slot == book.running)
        else:
            _serve_in_order(book, slot, bids, equals)
        first += len(equals)


@compiled
def _serve_in_order(book: Book, slot: int, bids: Bids, equals: Queue) -> None:
    """No car is stopped so that its equal can go faster."""
    for place in equals:
        bid, car = bids[place.number], book.cars[bids[place.number].car]
        if bid.on and car.min_power:
            offer(book, slot, bid, min(car.min_power, bid.most))
    for place in equals:
        if _has_idle_power(book, slot):
            offer(book, slot, bids[place.number], bids[place.number].most)


@compiled
def _end_of_rank(book: Book, bids: Bids, queue: Queue, first: int) -> int:
    end = first
    while end < len(queue):
        if book.cars[bids[queue[end].number].car].rank != book.cars[bids[queue[first].number].car].rank:
            break
        end += 1
    return end


@compiled
def _has_idle_power(book: Book, slot: int) -> bool:
    return book.slots[slot].planned < book.slots[slot].capacity + book.slots[slot].windfall
