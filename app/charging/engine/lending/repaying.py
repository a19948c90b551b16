"""What a car has had as a loan counts toward its promise, so it gives up as much of its reservation."""

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, first_slot_left
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_of_held
from app.charging.engine.filling import fill
from app.charging.engine.lending.plans import release
from app.charging.engine.lending.steadying import end_of_reach
from app.charging.engine.loads import hold, plan


@compiled
def close_what_has_ended(book: Book, car: Car, since: int) -> None:
    """For a car that is still on the book, after the time from `since` has passed."""
    if book.lends and since < car.stops_at <= book.now and not car.waiting:
        if car.rest:
            plan(book, car, book.running, 0)
            car.revised = True
        else:
            release(book, car)
    if not book.lends and since < car.departure <= book.now:  # it may stay on from when the station lent
        plan(book, car, book.running, 0)


@allocating
def repay_all(book: Book) -> None:
    if book.lends:
        for number in range(book.oldest, book.car_count):
            if book.cars[number].present and not book.cars[number].waiting:
                repay(book, book.cars[number])


@allocating
def repay(book: Book, car: Car) -> None:
    """Free what the loans delivered so far have made needless. The car's plan does not change."""
    if car.rest or not is_borrowing(book, car):
        return
    first = first_slot_left(book, car)
    draft, lent = draft_of_held(book, car, first), False
    for index in range(len(draft)):
        cell, column = cell_of(book, car, first + index), draft[index]
        lent |= cell.planned > cell.held
        column.least = cell.planned if cell.planned <= cell.held else min(cell.held, car.min_power * car.on)
        if not lent:  # a later loan cannot make up for this slot, since it may be taken back
            column.room = column.least
    if lent:
        fill(draft, car, car.owed)
    for index in range(len(draft)):
        is_far = first + index >= book.near  # loans there are never taken back, so what is planned has to stay held
        watts = max(draft[index].watts, draft[index].least) if car.owed else draft[index].least * is_far
        car.revised |= watts != cell_of(book, car, first + index).held
        hold(book, car, first + index, watts)


@compiled
def is_borrowing(book: Book, car: Car) -> bool:
    """Whether its plan differs from its reservation."""
    for slot in range(first_slot_left(book, car), end_of_reach(book, car)):
        if cell_of(book, car, slot).held != cell_of(book, car, slot).planned:
            return True
    return False
