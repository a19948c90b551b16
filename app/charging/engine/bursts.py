"""Whether a car is charging, and since when it has or has not been."""

from app.charging.engine.book import Book, Car
from app.charging.engine.cars import cell_of, first_slot_left, start_in
from app.charging.engine.compiling import compiled, inlined


def state_after(on: bool, since: int, start: int, end: int, until: int) -> tuple[bool, int]:
    """The state just before `until`, of a car that was in this one before `start`, and then charges until `end`."""
    if end <= start:
        return False, start if on else since
    if end < until:
        return False, end
    return True, since if on else start


switched = inlined(state_after)  # schedules use the plain one


@compiled
def at_present(book: Book, car: Car) -> tuple[bool, int]:
    """A switch that is planned for this very second has happened."""
    if car.arrival > book.now or (car.asked_at == book.now and not car.on):
        return False, car.since
    on = cell_of(book, car, book.running).planned > 0 and car.stops_at > book.now
    return on, car.since if on == car.on else book.now


@compiled
def before(book: Book, car: Car, slot: int) -> tuple[int, bool, int]:
    """What the car's plan delivers until this slot, and the state that it is then in."""
    energy, on, since = 0, car.on, car.since
    for earlier in range(first_slot_left(book, car), slot):
        start, until, watts = start_in(book, car, earlier), book.slots[earlier].end, cell_of(book, car, earlier).planned
        end = max(start, min(until, car.stops_at)) if watts else start
        on, since = switched(on, since, start, end, until)
        energy += watts * (end - start)
    return energy, on, since
