"""What settling costs a promise. Each rise of a plan is published some seconds late, so more has to be reserved."""

from app.charging.engine.book import Book, Car
from app.charging.engine.bursts import at_present
from app.charging.engine.compiling import compiled
from app.charging.engine.filling import Draft, room_in
from app.charging.engine.steadiness import fill_steadily, refill_steadily
from app.charging.terms import JOULES_PER_KWH

RISES = 4  # to full power. Where there is room, so many are allowed for, since later revisions can add some
SMALL_JOULES, SMALL_SHARE = 1_440_000, 0.03  # but no more than the larger of these, since the car may be given it all
ROUNDS = 3


@compiled
def usual_allowance(book: Book, car: Car) -> int:
    most = max(SMALL_JOULES, int(SMALL_SHARE * car.energy_kwh * JOULES_PER_KWH))
    return min(RISES * book.settle_seconds * car.max_power, most)


@compiled
def fill_with_allowance(book: Book, draft: Draft, car: Car, least: int) -> int:
    """Fill in what the car is owed and an allowance, and give the energy that is left of it after settling."""
    extra, filled, lost = usual_allowance(book, car) if car.owed else 0, 0, 0
    for _ in range(ROUNDS):
        filled = fill_steadily(draft, car, car.owed + extra, least + extra if least else 0, car.on, car.since)
        lost = lost_to_settling(book, draft, False)
        if filled < car.owed + extra or lost <= extra:
            break
        extra = lost + usual_allowance(book, car)
    return max(0, min(car.owed, filled - lost))


@compiled
def refill_with_allowance(book: Book, draft: Draft, car: Car, energy: int) -> bool:
    """For a car that need not move. Its allowance grows if the draft has many rises; False if that does not fit."""
    on, since = at_present(book, car)
    spare, extra = max(0, car.allowance - (car.owed - energy)), 0
    for _ in range(ROUNDS):
        if room_in(draft) < energy + extra:
            break
        refill_steadily(draft, car, energy + extra, on, since)
        lost = lost_to_settling(book, draft, False)
        if lost <= spare + extra or car.owed <= car.allowance:  # the latter has had its promise
            add_allowance(car, extra)
            return True
        extra = lost - spare + usual_allowance(book, car) // 2
    return False


@compiled
def lost_to_settling(book: Book, draft: Draft, when_full: bool) -> int:
    rises = last = 0
    if book.settle_seconds:
        for column in draft:
            watts = column.room if when_full else column.watts
            rises, last = rises + max(0, watts - last), watts
    return rises * book.settle_seconds


@compiled
def allow_for_settling(book: Book, car: Car, draft: Draft) -> None:
    """For a car that is about to reserve this draft, and is owed just its promise."""
    if book.settle_seconds and car.owed:
        energy = 0
        for column in draft:
            energy += column.watts * column.seconds
        most = lost_to_settling(book, draft, False) + usual_allowance(book, car)
        add_allowance(car, max(0, min(energy - car.owed, most)))


@compiled
def add_allowance(car: Car, energy: int) -> None:
    car.allowance, car.owed, car.wanted = car.allowance + energy, car.owed + energy, car.wanted + energy
