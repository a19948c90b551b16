"""Steady plans: a car that starts runs for five minutes, and one that stops rests for five minutes.

Some cars refuse to charge after a quick stop and start. Every reservation is poured through `pour_steadily`, every
loan asks `must_run` and `may_start`, and every plan gets its end from `conclude`. The rule gives way only where a
promise could not be kept otherwise, or where a limit or another car's reservation leaves no power.
"""

from app.charging.engine.book import (
    NEVER,
    Book,
    Car,
    drawable,
    extent,
    round_up,
    seconds_in,
    seconds_parked,
    start_in,
)
from app.charging.engine.compiling import compiled, inlined
from app.charging.engine.filling import Basin, pour, volume
from app.charging.engine.loads import hold, plan, spare
from app.charging.terms import LEAST_AC_WATTS, LEAST_CUT_SECONDS, NEGLIGIBLE_JOULES, RENEWAL_SECONDS, STEADY_SECONDS

ROUNDS = 3  # of closing slots and pouring again, which can make new bursts where slots are short


@compiled
def pour_steadily(basin: Basin, car: Car, energy: int, least: int, on: bool, since: int) -> int:
    """Pour the energy, or as little as `least` if that is the price of steadiness, and give the amount poured.

    `on` and `since` say what the car was doing before the first column.
    """
    if not on:
        _close(basin, 0, since + STEADY_SECONDS, volume(basin) - min(energy, least))
    energy = min(energy, volume(basin))
    pour(basin, car, energy)
    for _ in range(ROUNDS):
        if not _close_brief_runs(basin, car, min(energy, least), on, since):
            break
        energy = min(energy, volume(basin))
        pour(basin, car, energy)
    _fill_brief_runs(basin, car, on, since)
    return energy


@compiled
def replan_steadily(basin: Basin, car: Car, energy: int, on: bool, since: int) -> None:
    """Pour again for a car that has a plan. If it is charging, it is not stopped only to be started later."""
    if on and len(basin) and energy > 0:
        basin[0].floor = max(basin[0].floor, min(basin[0].room, car.min_power))
    pour_steadily(basin, car, energy, energy, on, since)


@compiled
def trickle(car: Car) -> int:
    """The power that keeps a car running."""
    return car.min_power or min(car.max_power, round_up(LEAST_AC_WATTS, car.step))


@compiled
def at_present(book: Book, car: Car) -> tuple[bool, int]:
    """Whether the car is charging, and since when. A switch that is planned for this very second has happened."""
    state = book.state[0]
    if car.arrival > state.now or (car.asked_at == state.now and not car.on):
        return False, car.since
    on = book.cells[car.cell + state.running].planned > 0 and car.stops_at > state.now
    return on, car.since if on == car.on else state.now


@compiled
def before(book: Book, car: Car, slot: int) -> tuple[int, bool, int]:
    """What the car's plan delivers until this slot, whether it is then charging, and since when."""
    state = book.state[0]
    energy, on, since = 0, car.on, car.since
    for number in range(max(car.first_slot, state.running), slot):
        start, watts = start_in(state, car, book.slots[number]), book.cells[car.cell + number].planned
        seconds = max(0, min(book.slots[number].end, car.stops_at) - start) if watts else 0
        if on != (seconds > 0):
            on, since = seconds > 0, start
        if on and car.stops_at < book.slots[number].end:
            on, since = False, car.stops_at
        energy += watts * seconds
    return energy, on, since


@compiled
def must_run(book: Book, car: Car, slot: int, since: int) -> bool:
    """Whether stopping a charging car at this slot would make a brief burst or a brief pause."""
    start = start_in(book.state[0], car, book.slots[slot])
    if start - since < STEADY_SECONDS:
        return True
    for later in range(slot + 1, extent(book.state[0], car)[1]):
        if book.slots[later].start - start >= STEADY_SECONDS:
            break
        if book.cells[car.cell + later].planned and book.cells[car.cell + later].held:
            return True
    return False


@compiled
def may_start(book: Book, car: Car, slot: int, since: int, wanted: int) -> bool:
    """Whether a car has rested long enough, wants enough, and can have power for long enough."""
    start = start_in(book.state[0], car, book.slots[slot])
    if start - since < STEADY_SECONDS or car.stays_until - start < STEADY_SECONDS or wanted < NEGLIGIBLE_JOULES:
        return False
    for later in range(slot + 1, car.last_slot):
        if book.slots[later].start - start >= STEADY_SECONDS:
            break
        if not spare(book, car, later):
            return False
    return True


@compiled
def see_through(book: Book, car: Car, slot: int, since: int) -> None:
    """Lend what a burst that began at this time needs, from this slot on, to last long enough."""
    for later in range(slot, extent(book.state[0], car)[1]):
        if book.slots[later].start - since >= STEADY_SECONDS:
            return
        if not book.cells[car.cell + later].planned and seconds_parked(book.state[0], car, book.slots[later]):
            plan(book, car, later, min(trickle(car), spare(book, car, later)))


@compiled
def conclude(book: Book, car: Car) -> None:
    """End the plan once the car has what it wants, but not within the first minutes of a burst."""
    state = book.state[0]
    wanted, need, on, since = car.wanted, car.need - car.taken, car.on, car.since
    cut = NEVER if wanted else max(state.now, since + STEADY_SECONDS if on else 0)
    car.stops_at, car.gone_at = 0, car.leaves_at if car.leaves_at < car.stays_until else NEVER
    if need <= 0 < car.taken:  # it became full in this very second
        car.gone_at = state.now
    for number in range(*extent(state, car)):
        watts = book.cells[car.cell + number].planned
        if not watts:
            on = False
            continue
        start, seconds = start_in(state, car, book.slots[number]), _seconds_planned(book, car, number)
        if start >= cut or not seconds or (cut < NEVER and not on):
            plan(book, car, number, 0)
            if not state.pull_forward:  # then no `settle` comes to free it
                hold(book, car, number, 0)
            continue
        if not on:
            on, since = True, start
        if 0 < wanted <= watts * seconds:
            cut = max(start - (-wanted // watts), since + STEADY_SECONDS)
        car.stops_at = cut if start + seconds - cut >= LEAST_CUT_SECONDS else start + seconds
        if 0 < need <= watts * (car.stops_at - start):
            car.gone_at = min(car.gone_at, start - (-need // watts))
        wanted, need = wanted - watts * seconds, need - watts * seconds
    car.revised = True


@inlined
def _seconds_planned(book: Book, car: Car, slot: int) -> int:
    """Power after the departure is a loan, so it is planned only in the slots that are being shared out."""
    state = book.state[0]
    lent = book.cells[car.cell + slot].planned > book.cells[car.cell + slot].held
    if lent or (state.pull_forward and book.slots[slot].start <= state.now + RENEWAL_SECONDS):
        return seconds_parked(state, car, book.slots[slot])
    return seconds_in(state, car, book.slots[slot])


@compiled
def _close_brief_runs(basin: Basin, car: Car, needed: int, on: bool, since: int) -> bool:
    """Close the columns of a brief burst to come, and those that would end a brief pause that cannot be filled."""
    slack, closed, first = volume(basin) - needed, False, -1
    fillable = False  # whether all of the present pause is still to come, and could have power
    for index in range(len(basin) + 1):
        now_on = index < len(basin) and basin[index].watts > 0
        if now_on != on and len(basin):
            start = basin[index].start if index < len(basin) else basin[index - 1].start + basin[index - 1].seconds
            if start - since < STEADY_SECONDS and (first >= 0 if on else not fillable):
                lost = _close(basin, first if on else index, start if on else since + STEADY_SECONDS, slack)
                slack, closed = slack - lost, closed or lost > 0
            on, since, first, fillable = now_on, start, index, True
        if index < len(basin) and not on:
            fillable &= drawable(car, basin[index].reach) > 0
    return closed


@compiled
def _close(basin: Basin, first: int, until: int, slack: int) -> int:
    """Close the columns from this one on that start before this time, if so much room can be spared."""
    end, lost = first, 0
    while end < len(basin) and basin[end].start < until:
        end, lost = end + 1, lost + basin[end].room * basin[end].seconds
    if lost > slack:
        return 0
    for column in basin[first:end]:
        column.floor = column.room = column.reach = 0
    return lost


@compiled
def _fill_brief_runs(basin: Basin, car: Car, on: bool, since: int) -> None:
    """Keep a car running where stopping it would make a brief burst or a brief pause."""
    watts = trickle(car)
    for index in range(len(basin)):
        column = basin[index]
        if on and not column.watts and (column.start - since < STEADY_SECONDS or _resumes_soon(basin, index)):
            column.watts = drawable(car, min(watts, column.reach))
        if on != (column.watts > 0):
            on, since = not on, column.start
        if on:
            watts = min(trickle(car), column.watts)


@compiled
def _resumes_soon(basin: Basin, first: int) -> bool:
    for column in basin[first:]:
        if column.start - basin[first].start >= STEADY_SECONDS or not (column.watts or column.reach):
            break
        if column.watts:
            return True
    return False
