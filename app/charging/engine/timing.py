"""Time passes, with the plans as they stand."""

from app.charging.engine.book import Book, Car
from app.charging.engine.bursts import switched
from app.charging.engine.cars import cell_of, start_in
from app.charging.engine.compiling import allocating, compiled, inlined
from app.charging.engine.lending.renewals import look_ahead
from app.charging.engine.lending.repaying import close_what_has_ended, repay_all
from app.charging.engine.loads import hold
from app.charging.engine.roster import leave
from app.charging.engine.thrift.costs import mean_cost
from app.charging.terms import JOULES_PER_KWH


@allocating
def pass_time(book: Book, moment: int) -> None:
    """The result is the same in one step as in many."""
    while book.now < moment:
        slot, since = book.slots[book.running], book.now
        book.peak = max(book.peak, slot.planned)
        until = moment if book.oldest == book.car_count else min(moment, slot.end)
        for number in range(book.oldest, book.car_count):
            if book.cars[number].present and book.cars[number].arrival < until:
                _charge(book, book.cars[number], until)
        set_time(book, until)
        for number in range(book.oldest, book.car_count):
            if book.cars[number].present:
                _free_what_has_ended(book, book.cars[number], since)
        if until == slot.end:
            repay_all(book)


@compiled
def set_time(book: Book, moment: int) -> None:
    book.now = moment
    while book.slots[book.running].end <= moment:
        book.running += 1
    look_ahead(book)


@inlined
def _charge(book: Book, car: Car, until: int) -> None:
    cell, start = cell_of(book, car, book.running), start_in(book, car, book.running)
    end = max(start, min(until, car.stops_at, car.gone_at)) if cell.planned else start
    energy = 0 if car.rest else cell.planned * (end - start)
    slot, drawn = book.slots[book.running], max(0, min(energy, car.need - car.taken))
    slot.drawn += drawn
    if book.has_tariff:
        car.spent += mean_cost(book, slot, 0, slot.planned) * drawn / JOULES_PER_KWH
    car.owed, car.wanted, car.taken = max(0, car.owed - energy), max(0, car.wanted - energy), car.taken + energy
    car.reserved -= cell.held * max(0, min(until, car.departure) - start)
    car.on, car.since = switched(car.on, car.since, start, end, until)


@inlined
def _free_what_has_ended(book: Book, car: Car, since: int) -> None:
    if car.ends_at <= book.now or car.gone_at < book.now:
        car.gone_at = min(car.gone_at, car.ends_at)
        leave(book, car)
        return
    close_what_has_ended(book, car, since)
    if since < car.departure <= book.now:
        car.owed, car.revised = 0, True
        hold(book, car, book.running, 0)
