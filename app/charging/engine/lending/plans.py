"""One car's plan: its loans, then as much of its reservation as it still needs, and an end."""

from app.charging.engine.book import NEVER, Book, Car
from app.charging.engine.bursts import before
from app.charging.engine.cars import cell_of, first_slot_left, seconds_in, start_in
from app.charging.engine.compiling import allocating, compiled, inlined
from app.charging.engine.drafting import draft_to_shrink
from app.charging.engine.lending.steadying import end_of_reach, seconds_parked, see_through
from app.charging.engine.loads import hold, plan
from app.charging.engine.steadiness import refill_steadily
from app.charging.terms import LEAST_CUT_SECONDS, RENEWAL_SECONDS, STEADY_SECONDS

ANY_ENERGY = 10**16
UNFINISHED = NEVER  # as the end of a plan whose running loan `sharing` has yet to look at


@compiled
def plan_what_is_held(book: Book, car: Car) -> None:
    """For a car whose reservation has changed. A running loan stays, or the car would seem to have stopped."""
    first, keeps_loan = first_slot_left(book, car), book.lends and car.stops_at > book.now
    for slot in range(first, end_of_reach(book, car)):
        lent = cell_of(book, car, slot).planned if keeps_loan and slot == book.running else 0
        plan(book, car, slot, max(own_power(book, car, slot), lent))
    if cell_of(book, car, first).planned > own_power(book, car, first):
        car.stops_at, car.revised = UNFINISHED, True
    else:
        _conclude(book, car)


@allocating
def plan_after_loan(book: Book, car: Car, lent: int) -> None:
    """With its power up to this slot given, plan the rest of what the car is owed within its reservation."""
    car.stops_at, owed = car.stays_until, car.owed
    for slot in range(first_slot_left(book, car), lent + 1):
        owed = max(0, owed - cell_of(book, car, slot).planned * seconds_in(book, car, slot))
    _, on, since = before(book, car, lent + 1)
    draft = draft_to_shrink(book, car, lent + 1, owed)
    if not car.rest:
        refill_steadily(draft, car, owed, on, since)
    for slot in range(lent + 1, end_of_reach(book, car)):
        plan(book, car, slot, draft[slot - lent - 1].watts if slot - lent - 1 < len(draft) else 0)
    if on and not car.rest:
        see_through(book, car, lent + 1, since)
    _conclude(book, car)


@compiled
def release(book: Book, car: Car) -> None:
    """End the car's reservation and its plan."""
    for slot in range(first_slot_left(book, car), end_of_reach(book, car)):
        hold(book, car, slot, 0)
        plan(book, car, slot, 0)
    car.stops_at, car.revised = 0, True


@inlined
def own_power(book: Book, car: Car, slot: int) -> int:
    """What it is planned without a loan. A resting car keeps its reservation, but others may borrow that."""
    return 0 if car.rest and book.lends else cell_of(book, car, slot).held


@inlined
def appetite(book: Book, car: Car) -> int:
    return ANY_ENERGY if book.until_full and car.stays_until > book.now else car.wanted


@compiled
def may_plan(book: Book, car: Car, slot: int) -> bool:
    if book.lends:
        return slot < end_of_reach(book, car) and seconds_parked(book, car, slot) > 0
    return seconds_in(book, car, slot) > 0


@compiled
def _conclude(book: Book, car: Car) -> None:
    """End the plan once the car has what it wants, but not within the first minutes of a burst."""
    wanted, need, on, since = appetite(book, car), car.need - car.taken, car.on, car.since
    cut = NEVER if wanted else max(book.now, since + STEADY_SECONDS if on else 0)
    car.stops_at, car.gone_at = 0, car.leaves_at if car.leaves_at < car.stays_until else NEVER
    if need <= 0 < car.taken:  # it became full in this very second
        car.gone_at = book.now
    for slot in range(first_slot_left(book, car), end_of_reach(book, car)):
        watts = cell_of(book, car, slot).planned
        if not watts:
            on = False
            continue
        start, seconds = start_in(book, car, slot), _seconds_planned(book, car, slot)
        if start >= cut or not seconds or (cut < NEVER and not on):
            plan(book, car, slot, 0)
            if not book.lends:  # or else `repaying` frees it
                hold(book, car, slot, 0)
            continue
        if not on:
            on, since = True, start
        if 0 < wanted <= watts * seconds:
            cut = max(start - (-wanted // watts), since + STEADY_SECONDS)
        car.stops_at = cut if start + seconds - cut >= LEAST_CUT_SECONDS else start + seconds
        if 0 < need <= watts * (car.stops_at - start):
            car.gone_at = min(car.gone_at, start - (-need // watts))
        wanted, need = wanted - watts * seconds, need - watts * seconds
    car.revised = True


@inlined
def is_open(book: Book, slot: int) -> bool:
    """Whether the slot's spare power is being shared out, since it is running or about to."""
    return book.lends and book.slots[slot].start <= book.now + RENEWAL_SECONDS


@inlined
def _seconds_planned(book: Book, car: Car, slot: int) -> int:
    """Power after the departure is a loan, so it is planned only in the slots that are being shared out."""
    if cell_of(book, car, slot).planned > cell_of(book, car, slot).held or is_open(book, slot):
        return seconds_parked(book, car, slot)
    return seconds_in(book, car, slot)
