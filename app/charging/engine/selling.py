"""A request for all or nothing is sold whole slots, each at its lowest capacity, however limits cut it into pieces.

That keeps new plans in few periods, and leaves the rest of the pieces for keeping promises.
"""

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import drawable, first_slot_left
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_to_grow
from app.charging.engine.filling import Draft, new_draft
from app.charging.engine.loads import HELD
from app.charging.engine.settling import fill_with_allowance


@allocating
def draft_for_sale(book: Book, car: Car) -> Draft:
    draft, first = draft_to_grow(book, car, HELD), first_slot_left(book, car)
    for index in range(len(draft)):
        slot = book.slots[first + index]
        if slot.end - slot.start < book.slot_seconds:
            room = drawable(car, _lowest_capacity(book, first + index) - slot.held)
            draft[index].room = draft[index].reach = min(draft[index].room, room)
    for index in range(1, len(draft)):
        if _continues(book, draft, index):
            draft[index].room = min(draft[index].room, draft[index - 1].room)
    for index in range(len(draft) - 1, 0, -1):
        if _continues(book, draft, index):
            draft[index - 1].room = draft[index].room
    return draft


@allocating
def fill_whole_slots(book: Book, car: Car, draft: Draft) -> None:
    wholes, count = new_draft(len(draft)), 0
    for index in range(len(draft)):
        if _continues(book, draft, index):
            whole, piece = wholes[count - 1], draft[index]
            whole.cost, whole.width = max(whole.cost, piece.cost), min(whole.width, piece.width)
            whole.seconds, whole.reach = whole.seconds + piece.seconds, min(whole.reach, piece.reach)
        else:
            wholes[count], count = draft[index], count + 1
    fill_with_allowance(book, wholes[:count], car, car.owed)
    count = 0
    for index in range(len(draft)):
        count += not _continues(book, draft, index)
        draft[index].watts = wholes[count - 1].watts


@compiled
def _continues(book: Book, draft: Draft, index: int) -> bool:
    return index > 0 and draft[index].seconds < book.slot_seconds and draft[index].start % book.slot_seconds != 0


@compiled
def _lowest_capacity(book: Book, piece: int) -> int:
    """In what is left of the slot that this is a piece of."""
    while piece > book.running and book.slots[piece].start % book.slot_seconds:
        piece -= 1
    lowest = book.slots[piece].capacity
    while book.slots[piece].end % book.slot_seconds:
        piece += 1
        lowest = min(lowest, book.slots[piece].capacity)
    return lowest
