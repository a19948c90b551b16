"""Cars come onto the book, and go."""

from app.charging.engine.book import NEVER, OVERSTAY_MARGIN_SECONDS, Book, Car
from app.charging.engine.cars import slot_at
from app.charging.engine.compiling import compiled
from app.charging.engine.lending.orders import rank_of
from app.charging.engine.lending.plans import release
from app.charging.engine.pins import unpin


@compiled
def enter(book: Book, row: Car) -> Car:
    """Put a copy of this row on the book, as its last car, holding nothing."""
    book.cars[book.car_count] = row
    car = book.cars[book.car_count]
    car.departure = min(car.departure, car.ends_at)  # one that has ended may stay on the book for its charger's sake
    car.first_slot, car.end_slot = slot_at(book, car.arrival), slot_at(book, car.departure - 1) + 1
    margin = OVERSTAY_MARGIN_SECONDS if car.stays_until > car.departure else 0
    car.last_slot = max(car.first_slot, slot_at(book, car.ends_at + margin - 1)) + 1
    car.cell, car.present, car.gone_at, car.reserved = book.cell_count - car.first_slot, True, NEVER, 0
    car.rank, book.has_needs = rank_of(book, car), book.has_needs or car.needs_all
    book.car_count += 1
    book.cell_count += car.last_slot - car.first_slot
    book.horizon = max(book.horizon, car.last_slot)
    return car


@compiled
def withdraw(book: Book, car: Car) -> None:
    """Undo `enter`."""
    book.car_count -= 1
    book.cell_count -= car.last_slot - car.first_slot


@compiled
def leave(book: Book, car: Car) -> None:
    release(book, car)
    unpin(book, car)
    car.present = car.revised = car.moved = False
    car.gone_at = min(car.gone_at, book.now)
    while book.oldest < book.car_count and not book.cars[book.oldest].present:
        book.oldest += 1
