"""Time passes with the plans as they stand, and some moments call for new ones."""

from app.charging.engine.book import NEVER, Book, Car, round_up, slot_at, start_in
from app.charging.engine.compiling import allocating, compiled, inlined
from app.charging.engine.loads import hold, plan, release
from app.charging.engine.planning import settle
from app.charging.engine.roster import leave
from app.charging.engine.steadiness import before
from app.charging.terms import METER_TOLERANCE, NEGLIGIBLE_JOULES, RENEWAL_SECONDS, STEADY_SECONDS


@allocating
def pass_time(book: Book, moment: int) -> None:
    """The result is the same in one step as in many."""
    state = book.state[0]
    while state.now < moment:
        slot, empty = book.slots[state.running], state.oldest == state.car_count
        state.peak, since = max(state.peak, slot.planned), state.now
        until = moment if empty else min(moment, slot.end)
        for index in range(state.oldest, state.car_count):
            if book.cars[index].present and book.cars[index].arrival < until:
                _charge(book, book.cars[index], until)
        set_time(book, until)
        for index in range(state.oldest, state.car_count):
            if book.cars[index].present:
                _free_what_has_ended(book, book.cars[index], since)
        for index in range(state.oldest, state.car_count if until == slot.end else 0):
            car = book.cars[index]
            if car.present and car.borrowing and not car.waiting:
                settle(book, car)


@compiled
def set_time(book: Book, moment: int) -> None:
    state = book.state[0]
    state.now = moment
    while book.slots[state.running].end <= moment:
        state.running += 1
    # A loan can start as late as the end of the last slot that is being shared out, and must then run for a while.
    last_start = ((moment + RENEWAL_SECONDS) // state.slot_seconds + 1) * state.slot_seconds
    while book.slots[state.near].start < last_start + round_up(STEADY_SECONDS, state.slot_seconds):
        state.near += 1


@compiled
def next_due(book: Book) -> int:
    """When spare power next has to be shared out: shortly before a slot that can use it, or when a car frees some."""
    state = book.state[0]
    unopened, soonest = slot_at(book, state.now + RENEWAL_SECONDS) + 1, NEVER
    for index in range(state.oldest, state.car_count if state.pull_forward else 0):
        car = book.cars[index]
        slot = max(unopened, car.first_slot)
        if car.present and slot < car.last_slot and book.slots[slot].start - RENEWAL_SECONDS < soonest:
            soonest = book.slots[slot].start - RENEWAL_SECONDS if _will_want(book, car, slot) else soonest
    for index in range(state.oldest, state.car_count if state.pull_forward else 0):
        car = book.cars[index]
        if car.present and state.now < car.stops_at < soonest and _is_inside_a_slot(book, car.stops_at):
            soonest = car.stops_at
        if car.present and state.now < car.departure < min(soonest, car.stops_at) and _holds_at_departure(book, car):
            soonest = car.departure
    return soonest


@compiled
def is_renewal(book: Book, due: int) -> bool:
    """Whether a revision that fell due at this time was for a slot to come, and that has yet to start."""
    start = due + RENEWAL_SECONDS
    return book.state[0].now < start and book.slots[slot_at(book, start)].start == start


@inlined
def _charge(book: Book, car: Car, until: int) -> None:
    state = book.state[0]
    watts = book.cells[car.cell + state.running].planned
    start, end = start_in(state, car, book.slots[state.running]), min(until, car.stops_at, car.gone_at)
    if watts and start < end:
        energy = watts * (end - start)
        car.owed, car.wanted, car.taken = max(0, car.owed - energy), max(0, car.wanted - energy), car.taken + energy
        car.since = end if end < until else car.since if car.on else start
        car.on = end == until
    elif car.on:
        car.on, car.since = False, start


@inlined
def _free_what_has_ended(book: Book, car: Car, since: int) -> None:
    state = book.state[0]
    if car.ends_at <= state.now or car.gone_at < state.now:
        car.gone_at = min(car.gone_at, car.ends_at)
        leave(book, car)
        return
    if since < car.stops_at <= state.now and state.pull_forward and not car.waiting:
        release(book, car)
    if since < car.departure <= state.now:
        car.owed, car.short, car.revised = 0, False, True
        hold(book, car, state.running, 0)
        if not state.pull_forward:  # it may stay on from when the station lent, and nothing would take this back
            plan(book, car, state.running, 0)


@compiled
def _will_want(book: Book, car: Car, slot: int) -> bool:
    if car.pinned or car.stays_until <= book.slots[slot].start:
        return False
    energy, on, _ = before(book, car, slot)
    if not on:
        return car.wanted - energy >= NEGLIGIBLE_JOULES
    return car.wanted - energy > (0 if car.stops_at > book.slots[slot].start else METER_TOLERANCE)


@compiled
def _is_inside_a_slot(book: Book, moment: int) -> bool:
    return book.slots[slot_at(book, moment)].start < moment


@compiled
def _holds_at_departure(book: Book, car: Car) -> bool:
    return book.cells[car.cell + car.end_slot - 1].held > 0 and book.slots[car.end_slot - 1].end > car.departure
