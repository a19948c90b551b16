"""Drafts of a car's stay, ready to be filled: what each slot costs it, and how much room it has there."""

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, seconds_in, start_in, stay
from app.charging.engine.compiling import allocating, inlined
from app.charging.engine.filling import Column, Draft, new_draft, room_in
from app.charging.engine.loads import PLANNED, fullest, room_to_hold
from app.charging.engine.pricing import cost_when_empty
from app.charging.terms import STEADY_SECONDS

LATENESS_PER_HOUR = 1.0  # in utilization


@allocating
def draft_to_grow(book: Book, car: Car, kind: int) -> Draft:
    """With room for what the car holds and all that nobody holds. Slots cost more as this kind of load fills them."""
    first, end = stay(book, car)
    draft = new_draft(end - first)
    for slot in range(first, end):
        column = draft[slot - first]
        _describe(book, car, slot, column, kind)
        column.least = cell_of(book, car, slot).held
        column.room = column.reach = max(column.least, room_to_hold(book, car, slot, 1.0))
    return draft


@allocating
def draft_of_held(book: Book, car: Car, first: int) -> Draft:
    """From a slot on, with room only for what the car holds. Filling in less drains its dearest slots."""
    end = last = stay(book, car)[1]
    while last > first and not cell_of(book, car, last - 1).held:
        last -= 1
    # A long stay that is nearly served has little left to fill, and needs only enough beyond it to steady a burst.
    end = min(end, last + 1 + STEADY_SECONDS // book.slot_seconds)
    draft = new_draft(max(0, end - first))
    for slot in range(first, end):
        column = draft[slot - first]
        _describe(book, car, slot, column, PLANNED)
        column.room = column.reach = cell_of(book, car, slot).held
    return draft


@allocating
def draft_to_shrink(book: Book, car: Car, first: int, energy: int) -> Draft:
    """The same, for this energy. If what it holds beyond that is mere rounding, it stays as it is."""
    draft = draft_of_held(book, car, first)
    if room_in(draft) - energy < car.step * book.slot_seconds:
        for column in draft:
            column.least = column.room
    return draft


@inlined
def _describe(book: Book, car: Car, slot: int, column: Column, kind: int) -> None:
    used, size, _ = fullest(book, car, slot, kind)
    column.cost = used + cost_when_empty(book, book.slots[slot])
    if car.partial and book.reserves_late:
        # At a flat price only deadlines matter. Reserving late leaves the next hours to whoever leaves first.
        column.cost -= LATENESS_PER_HOUR * max(0, book.slots[slot].start - book.now) / 3600
    column.width, column.start, column.seconds = size, start_in(book, car, slot), seconds_in(book, car, slot)
