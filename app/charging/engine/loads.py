"""What a car's power does to every limit between it and the grid: the site's capacity, and its circuits' gauges.

Every change of a cell goes through here. A car on no circuit has no hops, and then these loops cost nothing.
"""

from app.charging.engine.book import POWER_LINE, SITE, Book, Car, Hop, Load, Plug, drawable, extent
from app.charging.engine.compiling import compiled, inlined


@inlined
def hold(book: Book, car: Car, slot: int, watts: int) -> None:
    cell = book.cells[car.cell + slot]
    if watts != cell.held:
        write(book, car, slot, watts, cell.planned, cell.pinned)


@inlined
def plan(book: Book, car: Car, slot: int, watts: int) -> None:
    cell = book.cells[car.cell + slot]
    if watts != cell.planned:
        write(book, car, slot, cell.held, watts, cell.pinned)


@compiled
def release(book: Book, car: Car) -> None:
    """End the car's reservation and its plan. A pin stays."""
    for slot in range(*extent(book.state[0], car)):
        write(book, car, slot, 0, 0, book.cells[car.cell + slot].pinned)
    car.borrowing, car.revised, car.stops_at = False, True, 0


@compiled
def write(book: Book, car: Car, slot: int, held: int, planned: int, pinned: int) -> None:
    cell = book.cells[car.cell + slot]
    was_held, was_planned = max(cell.held, cell.pinned), max(cell.planned, cell.pinned)
    car.borrowing, car.short = car.borrowing or held != planned, car.short or held < cell.held
    cell.held, cell.planned, cell.pinned = held, planned, pinned
    held, planned = max(held, pinned), max(planned, pinned)
    book.slots[slot].held += held - was_held
    book.slots[slot].planned += planned - was_planned
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines:
            load = gauge_in(book, slot, hop)
            load.held += share_of(car, hop, held) - share_of(car, hop, was_held)
            load.planned += share_of(car, hop, planned) - share_of(car, hop, was_planned)


@compiled
def headroom(book: Book, car: Car, slot: int, level: float) -> int:
    """The most that the car could hold in this slot, with no limit above this utilization."""
    cell = book.cells[car.cell + slot]
    own = max(cell.held, cell.pinned)
    watts = _up_to(book.slots[slot].capacity, level) - book.slots[slot].held + own
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines:
            load = gauge_in(book, slot, hop)
            watts = min(watts, watts_of(car, hop, _up_to(load.capacity, level) - load.held + share_of(car, hop, own)))
    return drawable(car, max(watts, cell.pinned))


@compiled
def spare(book: Book, car: Car, slot: int) -> int:
    """The most that the car could draw in this slot beside the others' plans."""
    cell = book.cells[car.cell + slot]
    own = max(cell.planned, cell.pinned)
    watts = book.slots[slot].capacity - book.slots[slot].planned + own
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines:
            load = gauge_in(book, slot, hop)
            watts = min(watts, watts_of(car, hop, load.capacity - load.planned + share_of(car, hop, own)))
    return drawable(car, max(watts, cell.pinned))


@inlined
def fullest(book: Book, car: Car, slot: int, by_plan: bool) -> tuple[float, int, int]:
    """Of the car's limits, the one that others load most: its utilization, its size in the car's watts, and its gauge.

    The load is what they hold, or else what they plan. Among equals, it is the smallest.
    """
    cell, site = book.cells[car.cell + slot], book.slots[slot]
    own = max(cell.planned if by_plan else cell.held, cell.pinned)
    most = utilization((site.planned if by_plan else site.held) - own, site.capacity)
    width, gauge = site.capacity, SITE
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines:
            load = gauge_in(book, slot, hop)
            used = utilization((load.planned if by_plan else load.held) - share_of(car, hop, own), load.capacity)
            if used > most or (used == most and watts_of(car, hop, load.capacity) < width):
                most, width, gauge = used, watts_of(car, hop, load.capacity), hop.gauge
    return most, max(width, 1), gauge


@compiled
def tightest(book: Book, car: Car, slot: int) -> tuple[int, int]:
    """Of the limits of a car that holds nothing, the one that leaves it least: the watts, and the gauge."""
    watts, gauge = book.slots[slot].capacity - book.slots[slot].held, SITE
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines:
            load = gauge_in(book, slot, hop)
            if watts_of(car, hop, load.capacity - load.held) < watts:
                watts, gauge = watts_of(car, hop, load.capacity - load.held), hop.gauge
    return watts, gauge


@compiled
def first_hop_in_the_way(book: Book, car: Car, slot: int, watts: int) -> int:
    """The hop nearest to the car that has no room for it to hold these watts, or else the `SITE`."""
    cell = book.cells[car.cell + slot]
    for index in range(car.first_hop, car.last_hop):
        hop = book.hops[index]
        if hop.line & car.lines and _lack(book, car, hop, slot, watts, max(cell.held, cell.pinned)) > 0:
            return index
    return SITE


@compiled
def left_after_giving(book: Book, giver: Car, taker: Car, slot: int, watts: int) -> int:
    """The most that the giver can keep if the taker is to hold these watts. Negative if it cannot make that room."""
    given, taken = book.cells[giver.cell + slot], book.cells[taker.cell + slot]
    own = max(taken.held, taken.pinned)
    keeps = given.held - max(0, watts - own + book.slots[slot].held - book.slots[slot].capacity)
    for index in range(taker.first_hop, taker.last_hop):
        hop = book.hops[index]
        if hop.line & taker.lines and keeps >= 0:
            lack = _lack(book, taker, hop, slot, watts, own)
            if lack > 0:
                relieves = is_on(book, giver, hop)
                keeps = min(keeps, watts_of(giver, hop, share_of(giver, hop, given.held) - lack)) if relieves else -1
    return keeps if keeps >= given.pinned else -1


@compiled
def is_overloaded(book: Book, slot: int) -> bool:
    site, count = book.slots[slot], book.state[0].gauge_count
    over = max(site.held, site.planned) > site.capacity
    for index in range(slot * count, (slot + 1) * count):
        over |= max(book.loads[index].held, book.loads[index].planned) > book.loads[index].capacity
    return over


@compiled
def utilization(load: float, capacity: int) -> float:
    return load / capacity if capacity else 1.0


@inlined
def gauge_in(book: Book, slot: int, hop: Hop) -> Load:
    return book.loads[slot * book.state[0].gauge_count + hop.gauge]


@inlined
def is_on(book: Book, car: Car, hop: Hop) -> bool:
    on_its_way = False
    for index in range(car.first_hop, car.last_hop):
        on_its_way |= book.hops[index].gauge == hop.gauge
    return on_its_way and hop.line & car.lines != 0


@compiled
def share_of(car: Plug, hop: Hop, watts: int) -> int:
    """What these watts put on a gauge. A current is rounded up."""
    return watts if hop.line == POWER_LINE else -(-1000 * watts // (car.volts * car.phases))


@compiled
def watts_of(car: Plug, hop: Hop, share: int) -> int:
    return share if hop.line == POWER_LINE else share * car.volts * car.phases // 1000


@compiled
def _lack(book: Book, car: Car, hop: Hop, slot: int, watts: int, own: int) -> int:
    """By how much a gauge would be exceeded if the car held these watts instead of its own."""
    load = gauge_in(book, slot, hop)
    return share_of(car, hop, watts) - share_of(car, hop, own) + load.held - load.capacity


@compiled
def _up_to(capacity: int, level: float) -> int:
    return capacity if level >= 1 else int(capacity * level + 1e-6)
