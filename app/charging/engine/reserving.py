"""Changes to one car's reservation that disturb nobody else. Its plan then follows from what it holds."""

from app.charging.engine.book import FULL, Book, Car
from app.charging.engine.bursts import at_present
from app.charging.engine.cars import cell_of, missing, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_to_grow, draft_to_shrink
from app.charging.engine.filling import Draft
from app.charging.engine.lending.plans import plan_what_is_held, release
from app.charging.engine.loads import PLANNED, hold, room_to_hold
from app.charging.engine.steadiness import refill_steadily
from app.charging.terms import NEGLIGIBLE_JOULES, STEADY_SECONDS


@compiled
def reserve(book: Book, car: Car, draft: Draft) -> None:
    first, end = stay(book, car)
    for slot in range(first, end):
        hold(book, car, slot, draft[slot - first].watts if slot - first < len(draft) else 0)
    car.moved = False
    plan_what_is_held(book, car)


@allocating
def fit(book: Book, car: Car) -> None:
    """Fit the reservation to what the car is owed: add from free capacity what it lacks, and free what it can spare."""
    if _is_done(book, car):
        release(book, car)
        car.moved = False
        return
    first, end = stay(book, car)
    on, since = at_present(book, car)
    pausing = not on and book.now - since < STEADY_SECONDS  # then what it holds in the running slot is of no use
    energy = min(car.owed, car.reserved) if car.rest == FULL else car.owed
    grows = (pausing or missing(car) > 0) and car.rest != FULL
    draft = draft_to_grow(book, car, PLANNED) if grows else draft_to_shrink(book, car, first, energy)
    for slot in range(first, min(end, first + len(draft))):
        draft[slot - first].reach = max(draft[slot - first].reach, room_to_hold(book, car, slot, 1.0))
    refill_steadily(draft, car, energy, on, since)
    reserve(book, car, draft)


@allocating
def fit_moved(book: Book) -> None:
    for number in range(book.oldest, book.car_count):
        if book.cars[number].moved and book.cars[number].present:
            fit(book, book.cars[number])


@allocating
def top_up(book: Book, car: Car) -> None:
    """Cover what the car is missing from free capacity, if there is any."""
    for slot in range(*stay(book, car)):
        if room_to_hold(book, car, slot, 1.0) > cell_of(book, car, slot).held:
            fit(book, car)
            return


@compiled
def lacks(book: Book, car: Car) -> int:
    """What the car is missing, unless it would not draw that, or it is not worth a revision."""
    is_allowed_for = 0 < missing(car) <= car.allowance // 2
    return 0 if car.rest == FULL or is_allowed_for or _is_done(book, car) else missing(car)


@compiled
def _is_done(book: Book, car: Car) -> bool:
    return car.taken > 0 and car.owed < NEGLIGIBLE_JOULES and car.stops_at <= book.now
