"""A request for all or nothing is sold whole slots, each at its lowest capacity, however limits cut it into pieces.

That keeps new plans in few periods, and leaves the rest of the pieces for keeping promises.
"""

from app.charging.engine.book import Book, Car, drawable, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.filling import Basin, new_basin
from app.charging.engine.pricing import free_basin
from app.charging.engine.steadiness import pour_steadily


@allocating
def basin_for_sale(book: Book, car: Car) -> Basin:
    state, basin = book.state[0], free_basin(book, car, False)
    first = stay(state, car)[0]
    for index in range(len(basin)):
        slot = book.slots[first + index]
        if slot.end - slot.start < state.slot_seconds:
            room = drawable(car, _lowest_capacity(book, first + index) - slot.held)
            basin[index].room = basin[index].reach = min(basin[index].room, room)
    for index in range(1, len(basin)):
        if _continues(book, basin, index):
            basin[index].room = min(basin[index].room, basin[index - 1].room)
    for index in range(len(basin) - 1, 0, -1):
        if _continues(book, basin, index):
            basin[index - 1].room = basin[index].room
    return basin


@allocating
def pour_whole_slots(book: Book, car: Car, basin: Basin) -> None:
    wholes, count = new_basin(len(basin)), 0
    for index in range(len(basin)):
        if _continues(book, basin, index):
            whole, piece = wholes[count - 1], basin[index]
            whole.ground, whole.width = max(whole.ground, piece.ground), min(whole.width, piece.width)
            whole.seconds, whole.reach = whole.seconds + piece.seconds, min(whole.reach, piece.reach)
        else:
            wholes[count], count = basin[index], count + 1
    pour_steadily(wholes[:count], car, car.owed, car.owed, car.on, car.since)
    count = 0
    for index in range(len(basin)):
        count += not _continues(book, basin, index)
        basin[index].watts = wholes[count - 1].watts


@compiled
def _continues(book: Book, basin: Basin, index: int) -> bool:
    seconds = book.state[0].slot_seconds
    return index > 0 and basin[index].seconds < seconds and basin[index].start % seconds != 0


@compiled
def _lowest_capacity(book: Book, piece: int) -> int:
    """In what is left of the slot that this is a piece of."""
    state = book.state[0]
    while piece > state.running and book.slots[piece].start % state.slot_seconds:
        piece -= 1
    lowest = book.slots[piece].capacity
    while book.slots[piece].end % state.slot_seconds:
        piece += 1
        lowest = min(lowest, book.slots[piece].capacity)
    return lowest
