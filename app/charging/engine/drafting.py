"""Drafts of a car's stay, ready to be filled: what each slot costs it, and how much room it has there."""

from app.charging.engine.book import Book, Car, Slot
from app.charging.engine.cars import cell_of, first_slot_left, seconds_in, start_in, stay
from app.charging.engine.compiling import allocating, compiled, inlined
from app.charging.engine.filling import Column, Draft, new_draft, room_in
from app.charging.engine.loads import PLANNED, fullest, room_to_hold
from app.charging.engine.pricing import cost_when_empty
from app.charging.engine.thrift.costs import mean_cost, surplus_in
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


@compiled
def cost_of(book: Book, car: Car, draft: Draft) -> float:
    """Per kWh, of a newcomer's draft that has been filled."""
    first, cost, energy = first_slot_left(book, car), 0.0, 0.0
    for index in range(len(draft)):
        slot, column = book.slots[first + index], draft[index]
        cost += mean_cost(book, slot, slot.held, column.watts) * column.watts * column.seconds
        energy += column.watts * column.seconds
    return cost / energy if energy else 0.0


@inlined
def _describe(book: Book, car: Car, slot: int, column: Column, kind: int) -> None:
    used, size, _ = fullest(book, car, slot, kind)
    column.cost = used + cost_when_empty(book, book.slots[slot])
    if car.partial and book.reserves_late:
        # At a flat price only deadlines matter. Reserving late leaves the next hours to whoever leaves first.
        column.cost -= LATENESS_PER_HOUR * max(0, book.slots[slot].start - book.now) / 3600
    if book.weighs_cost:
        _add_cost(book, book.slots[slot], cell_of(book, car, slot).held, column)
    column.width, column.start, column.seconds = size, start_in(book, car, slot), seconds_in(book, car, slot)


@inlined
def _add_cost(book: Book, slot: Slot, own: int, column: Column) -> None:
    """A hair's difference in cost weighs as much as that between an empty slot and a full one."""
    column.is_priced, sunny = True, max(0, surplus_in(book, slot) - slot.held + own)
    column.cost += (max(slot.cost, book.solar_cost) if sunny else slot.cost) / book.hair
    if sunny and book.solar_cost < slot.cost:
        column.sunny, column.saving = sunny, (slot.cost - book.solar_cost) / book.hair
