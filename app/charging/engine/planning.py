"""Changes to one car's rows that disturb nobody else."""

from app.charging.engine.book import Book, Car, extent, missing, seconds_in, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.filling import Basin, pour, volume
from app.charging.engine.loads import headroom, hold, plan, release, write
from app.charging.engine.pricing import free_basin, own_basin
from app.charging.engine.steadiness import at_present, before, conclude, replan_steadily, see_through
from app.charging.terms import NEGLIGIBLE_JOULES, STEADY_SECONDS


@compiled
def reserve(book: Book, car: Car, basin: Basin) -> None:
    """Make the poured basin the car's reservation and its plan. A running loan stays, until `lend` looks at it."""
    state = book.state[0]
    first, end = extent(state, car)
    for slot in range(first, end):
        cell, watts = book.cells[car.cell + slot], basin[slot - first].watts if slot - first < len(basin) else 0
        lent = cell.planned if state.pull_forward and slot == state.running and car.stops_at > state.now else 0
        write(book, car, slot, watts, max(watts, lent), cell.pinned)
    car.moved = False
    car.unplanned = book.cells[car.cell + first].planned > book.cells[car.cell + first].held
    car.short = missing(book, car) > 0
    if car.unplanned:
        car.stops_at, car.revised = car.stays_until, True
    else:
        conclude(book, car)


@allocating
def follow(book: Book, car: Car) -> None:
    """Fit the car's rows to what it is owed: add from free capacity what it lacks, and free what it does not need."""
    state = book.state[0]
    if _is_done(book, car):
        release(book, car)
        car.moved = False
        return
    first, end = stay(state, car)
    on, since = at_present(book, car)
    resting = not on and state.now - since < STEADY_SECONDS  # then what it holds in the running slot is of no use
    basin = free_basin(book, car, True) if resting or missing(book, car) > 0 else _basin_to_drain(book, car)
    for slot in range(first, min(end, first + len(basin))):
        basin[slot - first].reach = max(basin[slot - first].reach, headroom(book, car, slot, 1.0))
    replan_steadily(basin, car, car.owed, on, since)
    reserve(book, car, basin)


@allocating
def top_up(book: Book, car: Car) -> None:
    """Cover what the car is missing from free capacity, if there is any."""
    for slot in range(*stay(book.state[0], car)):
        if headroom(book, car, slot, 1.0) > book.cells[car.cell + slot].held:
            follow(book, car)
            return


@allocating
def plan_after(book: Book, car: Car, lent: int) -> None:
    """With its power up to this slot given, plan the rest of what the car is owed within its reservation."""
    state = book.state[0]
    car.stops_at, owed = car.stays_until, car.owed
    for slot in range(max(car.first_slot, state.running), lent + 1):
        owed -= book.cells[car.cell + slot].planned * seconds_in(state, car, book.slots[slot])
    _, on, since = before(book, car, lent + 1)
    basin = _basin_to_drain_from(book, car, lent + 1, max(0, owed))
    replan_steadily(basin, car, max(0, owed), on, since)
    for slot in range(lent + 1, extent(state, car)[1]):
        plan(book, car, slot, basin[slot - lent - 1].watts if slot - lent - 1 < len(basin) else 0)
    if on:
        see_through(book, car, lent + 1, since)
    car.unplanned = False
    conclude(book, car)


@allocating
def settle(book: Book, car: Car) -> None:
    """Release what the loans delivered so far have made needless. The car's plan does not change."""
    state = book.state[0]
    first = stay(state, car)[0]
    car.borrowing = _differs(book, car)
    if not car.borrowing:
        return
    basin, lent = own_basin(book, car, first), False
    for index in range(len(basin)):
        cell, column = book.cells[car.cell + first + index], basin[index]
        lent |= cell.planned > cell.held
        column.floor = cell.planned if cell.planned <= cell.held else min(cell.held, car.min_power * car.on)
        if not lent:  # a later loan cannot make up for this slot, since it may be taken back
            column.room = column.floor
    if lent:
        pour(basin, car, car.owed)
    for index in range(len(basin)):
        watts = max(basin[index].watts, basin[index].floor) if car.owed else 0
        car.revised |= watts != book.cells[car.cell + first + index].held
        hold(book, car, first + index, watts)


@compiled
def lacks(book: Book, car: Car) -> int:
    """What the car is missing, unless that is not worth starting it again for."""
    return 0 if _is_done(book, car) else missing(book, car)


@compiled
def _is_done(book: Book, car: Car) -> bool:
    return car.taken > 0 and car.owed < NEGLIGIBLE_JOULES and car.stops_at <= book.state[0].now


@compiled
def _differs(book: Book, car: Car) -> bool:
    differs = False
    for slot in range(*extent(book.state[0], car)):
        differs |= book.cells[car.cell + slot].held != book.cells[car.cell + slot].planned
    return differs


@allocating
def _basin_to_drain(book: Book, car: Car) -> Basin:
    return _basin_to_drain_from(book, car, stay(book.state[0], car)[0], car.owed)


@allocating
def _basin_to_drain_from(book: Book, car: Car, first: int, energy: int) -> Basin:
    basin = own_basin(book, car, first)
    if volume(basin) - energy < car.step * book.state[0].slot_seconds:  # only rounding: pouring would reshuffle it
        for column in basin:
            column.floor = column.room
    return basin
