"""Reservations move when that saves money. A car moves only into free capacity, and only if it loses nothing by it."""

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_to_grow
from app.charging.engine.lending.plans import is_open
from app.charging.engine.loads import HELD, room_to_hold
from app.charging.engine.pins import can_hear
from app.charging.engine.reserving import reserve
from app.charging.engine.settling import refill_with_allowance
from app.charging.engine.sorting import new_queue, put, sort
from app.charging.engine.thrift.costs import mean_cost
from app.charging.engine.thrift.target import narrow, widen
from app.charging.engine.thrift.waiting import would_wait
from app.charging.engine.yielding import step_aside


@allocating
def pour_again(book: Book) -> None:
    """After new prices, or a new target. The earliest departure chooses first, since it has the least choice."""
    queue, count = new_queue(book.car_count - book.oldest), 0
    for number in range(book.oldest, book.car_count):
        if _can_move(book, book.cars[number]):
            put(queue[count], float(book.cars[number].departure), 0.0, number)
            count += 1
    sort(queue[:count])
    left = 0
    for place in queue[:count]:
        if not _pour(book, book.cars[place.number]):
            queue[left], left = place, left + 1
    widen(book)  # what does not fit under the target is spread evenly above it
    for place in queue[:left]:
        _pour(book, book.cars[place.number])
    narrow(book, 0)


@allocating
def put_off(book: Book, first: int) -> None:
    """Clear the slots that are being shared out of what is dearer than its car's `worth`, or above the target."""
    for number in range(first, book.near):
        slot = book.slots[number]
        for index in range(book.car_count - 1, book.oldest - 1, -1):
            car = book.cars[index]
            if is_open(book, number) and _can_move(book, car) and car.first_slot <= number < car.end_slot:
                held = cell_of(book, car, number).held
                is_dear = would_wait(book, car, mean_cost(book, slot, slot.held - held, held), True)
                if held and (is_dear or slot.held > slot.capacity + slot.windfall):
                    step_aside(book, car, number, car.density)


@compiled
def _can_move(book: Book, car: Car) -> bool:
    return car.present and car.reserved > 0 and car.departure > book.now and can_hear(car) and not car.rest


@allocating
def _pour(book: Book, car: Car) -> bool:
    """False, with nothing changed, if it does not fit. It takes no more of the running slot than it had."""
    draft, energy = draft_to_grow(book, car, HELD), min(car.owed, car.reserved)
    first, end = stay(book, car)
    for slot in range(first, end):
        column = draft[slot - first]
        column.reach = column.least if slot == book.running else column.reach
        column.least, column.room = 0, min(column.reach, room_to_hold(book, car, slot, 1.0))
    if not refill_with_allowance(book, draft, car, energy):
        return False
    reserve(book, car, draft)
    return True
