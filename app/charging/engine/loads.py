"""What a car's power does to every limit between it and the grid: the site's own, and those that it taps.

Every change of a load goes through `shift`, and every question of room through `room_beside`. A car on no circuit has
no taps, and then these loops cost nothing.
"""

from app.charging.engine.book import SITE, Book, Car, Load, Plug, Tap
from app.charging.engine.cars import cell_of, drawable, seconds_in
from app.charging.engine.compiling import compiled, inlined

HELD, PLANNED, HELD_UNPINNED, PLANNED_UNPINNED = range(4)  # the sums in a `Load`
UNPINNED = HELD_UNPINNED - HELD


@compiled
def hold(book: Book, car: Car, slot: int, watts: int) -> None:
    cell = cell_of(book, car, slot)
    if watts != cell.held:
        shift(book, car, slot, HELD, max(cell.held, cell.pinned), max(watts, cell.pinned))
        shift(book, car, slot, HELD_UNPINNED, cell.held, watts)
        car.reserved += (watts - cell.held) * seconds_in(book, car, slot)
        cell.held = watts


@compiled
def plan(book: Book, car: Car, slot: int, watts: int) -> None:
    cell = cell_of(book, car, slot)
    if watts != cell.planned:
        shift(book, car, slot, PLANNED, max(cell.planned, cell.pinned), max(watts, cell.pinned))
        shift(book, car, slot, PLANNED_UNPINNED, cell.planned, watts)
        cell.planned = watts


@compiled
def room_to_hold(book: Book, car: Car, slot: int, level: float) -> int:
    """The most that the car could hold in this slot, with no limit above this utilization."""
    return _room(book, car, slot, HELD, cell_of(book, car, slot).held, level)


@compiled
def room_to_draw(book: Book, car: Car, slot: int) -> int:
    """The most that the car could draw in this slot beside the others' plans."""
    return _room(book, car, slot, PLANNED, cell_of(book, car, slot).planned, 1.0)


@compiled
def room_to_borrow(book: Book, car: Car, slot: int) -> int:
    """The most that a car which holds nothing could draw in this slot, if all other loans were taken back."""
    site = book.slots[slot]
    watts = _idle(site, HELD, 1.0) + site.windfall
    for index in range(car.first_tap, car.end_tap):
        load = load_of(book, slot, book.taps[index])
        watts = min(watts, watts_of(book.taps[index], _idle(load, HELD, 1.0) + load.windfall))
    return drawable(car, watts)


@inlined
def _room(book: Book, car: Car, slot: int, kind: int, own: int, level: float) -> int:
    """A car takes nothing from the others by using its own pin. But what all cars are told has to fit, pins or none."""
    pinned = cell_of(book, car, slot).pinned
    watts = room_beside(book, car, slot, kind, max(own, pinned), level)
    if pinned > max(watts, 0):
        watts = min(pinned, room_beside(book, car, slot, kind + UNPINNED, own, 1.0))
    return drawable(car, watts)


@inlined
def shift(book: Book, car: Plug, slot: int, kind: int, before: int, after: int) -> None:
    """Change the car's part in one kind of sum, on each of its limits."""
    _add(book.slots[slot], kind, after - before)
    for index in range(car.first_tap, car.end_tap):
        tap = book.taps[index]
        _add(load_of(book, slot, tap), kind, share_of(tap, after) - share_of(tap, before))


@inlined
def room_beside(book: Book, car: Plug, slot: int, kind: int, own: int, level: float) -> int:
    """The watts that the other cars leave on all of this one's limits. `own` is its part in the sums."""
    watts = _idle(book.slots[slot], kind, level) + own
    for index in range(car.first_tap, car.end_tap):
        tap = book.taps[index]
        watts = min(watts, watts_of(tap, _idle(load_of(book, slot, tap), kind, level) + share_of(tap, own)))
    return watts


@inlined
def fullest(book: Book, car: Car, slot: int, kind: int) -> tuple[float, int, int]:
    """Of the car's limits, the one that others load most: its utilization, its size in the car's watts, and its number.

    Among equals, it is the smallest.
    """
    cell, site = cell_of(book, car, slot), book.slots[slot]
    own = max(cell.held if kind == HELD else cell.planned, cell.pinned)
    most, size, limit = utilization(_sum(site, kind) - own, site.capacity), site.capacity, SITE
    for index in range(car.first_tap, car.end_tap):
        tap = book.taps[index]
        load = load_of(book, slot, tap)
        used = utilization(_sum(load, kind) - share_of(tap, own), load.capacity)
        if used > most or (used == most and watts_of(tap, load.capacity) < size):
            most, size, limit = used, watts_of(tap, load.capacity), tap.limit
    return most, max(size, 1), limit


@compiled
def tightest(book: Book, car: Car, slot: int) -> int:
    """Of the limits of a car that holds nothing, the one that leaves it least."""
    least, limit = _idle(book.slots[slot], HELD, 1.0), SITE
    for index in range(car.first_tap, car.end_tap):
        tap = book.taps[index]
        watts = watts_of(tap, _idle(load_of(book, slot, tap), HELD, 1.0))
        if watts < least:
            least, limit = watts, tap.limit
    return limit


@compiled
def first_limit_in_the_way(book: Book, car: Car, slot: int, watts: int) -> int:
    """The limit nearest to the car that has no room for it to hold these watts, or else the `SITE`."""
    cell = cell_of(book, car, slot)
    for index in range(car.first_tap, car.end_tap):
        if _excess(book, book.taps[index], slot, watts, max(cell.held, cell.pinned)) > 0:
            return book.taps[index].limit
    return SITE


@compiled
def left_after_giving(book: Book, giver: Car, taker: Car, slot: int, watts: int) -> int:
    """The most that the giver can keep if the taker is to hold these watts. Negative if it cannot make that room."""
    given, taken = cell_of(book, giver, slot), cell_of(book, taker, slot)
    own = max(taken.held, taken.pinned)
    keeps = given.held - max(0, watts - own - _idle(book.slots[slot], HELD, 1.0))
    for index in range(taker.first_tap, taker.end_tap):
        excess = _excess(book, book.taps[index], slot, watts, own)
        if excess > 0:
            shared = tap_on(book, giver, book.taps[index].limit)
            if shared < 0:
                return -1
            keeps = min(keeps, watts_of(book.taps[shared], share_of(book.taps[shared], given.held) - excess))
    return keeps if keeps >= given.pinned else -1


@compiled
def is_overloaded(book: Book, slot: int) -> bool:
    site = book.slots[slot]
    over = _is_exceeded(site)
    if site.first_load:
        for index in range(site.first_load, site.first_load + book.tapped_count):
            over |= _is_exceeded(book.loads[index])
    return over


@inlined
def tap_on(book: Book, car: Car, limit: int) -> int:
    """The number of the car's tap on this limit, or −1 if it has none."""
    for index in range(car.first_tap, car.end_tap):
        if book.taps[index].limit == limit:
            return index
    return -1


@inlined
def load_of(book: Book, slot: int, tap: Tap) -> Load:
    return book.loads[book.slots[slot].first_load + tap.load]


@compiled
def share_of(tap: Tap, watts: int) -> int:
    """What these watts put on the limit. A current is rounded up."""
    return -(-1000 * watts // tap.watts_per_amp) if tap.watts_per_amp else watts


@compiled
def watts_of(tap: Tap, share: int) -> int:
    return share * tap.watts_per_amp // 1000 if tap.watts_per_amp else share


@compiled
def utilization(load: int, capacity: int) -> float:
    return load / capacity if capacity else 1.0


@compiled
def _excess(book: Book, tap: Tap, slot: int, watts: int, own: int) -> int:
    """By how much a limit would be exceeded if a car held these watts instead of its own."""
    return share_of(tap, watts) - share_of(tap, own) - _idle(load_of(book, slot, tap), HELD, 1.0)


@inlined
def _idle(load: Load, kind: int, level: float) -> int:
    if kind in (PLANNED, PLANNED_UNPINNED):
        return load.capacity + load.windfall - _sum(load, kind)
    return (load.capacity if level >= 1 else int(load.capacity * level + 1e-6)) - _sum(load, kind)


@inlined
def _is_exceeded(load: Load) -> bool:
    return load.held > load.capacity or load.planned > load.capacity + load.windfall


@inlined
def _sum(load: Load, kind: int) -> int:
    if kind < UNPINNED:
        return load.held if kind == HELD else load.planned
    return load.held_unpinned if kind == HELD_UNPINNED else load.planned_unpinned


@inlined
def _add(load: Load, kind: int, amount: int) -> None:
    if kind == HELD:
        load.held += amount
    elif kind == PLANNED:
        load.planned += amount
    elif kind == HELD_UNPINNED:
        load.held_unpinned += amount
    else:
        load.planned_unpinned += amount
