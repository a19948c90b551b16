"""What a slot costs under each policy, and the basins that follow from those prices."""

import math

from app.algorithms import threshold
from app.charging.engine.book import FIRST_COME, Book, Car, Slot, State, seconds_in, start_in, stay
from app.charging.engine.compiling import allocating, compiled, inlined
from app.charging.engine.filling import Basin, Column, new_basin
from app.charging.engine.loads import fullest, headroom
from app.charging.terms import STEADY_SECONDS

TIE = 1e-9  # at a flat tariff every request is a tie, so float noise must not decide
REFERENCE_UTILIZATION = 0.6
# Capacity is perishable: the sooner a slot comes, the fewer of the expected cars can still claim it.
LAST_MINUTE_DISCOUNT = 0.5  # in the logarithm of the price
LAST_MINUTE_SECONDS = 3 * 3600
LATENESS_PER_HOUR = 1.0  # in utilization

_threshold_price = compiled(threshold.price)
_threshold_level = compiled(threshold.utilization_at)


@compiled
def price(state: State, slot: Slot, before: float, after: float) -> float:
    """The price per kWh of raising the slot's utilization from `before` to `after`."""
    if state.policy == FIRST_COME:
        return 0.0
    if state.has_forecast:
        halfway = (before + after) / 2
        return state.low * math.exp(_log_forecast(state, slot) + state.steepness * (halfway - REFERENCE_UTILIZATION))
    return _threshold_price(before, state.low, state.high, state.alpha)


@compiled
def level_for(state: State, slot: Slot, density: float) -> float:
    """The utilization up to which this value per kWh covers the slot's price."""
    density *= 1 + TIE
    if state.policy == FIRST_COME or density >= state.high:
        return 1.0
    if density < state.low or not state.has_forecast:
        return _threshold_level(density, state.low, state.high, state.alpha)
    above = (math.log(density / state.low) - _log_forecast(state, slot)) / state.steepness
    return min(1.0, max(0.0, REFERENCE_UTILIZATION + above))


@compiled
def bounded(state: State, price_per_kwh: float) -> float:
    """Forecast prices roam freely from slot to slot, but what a request pays stays within [L, U]."""
    return min(state.high, max(state.low, price_per_kwh)) if state.has_forecast else price_per_kwh


@allocating
def free_basin(book: Book, car: Car, by_plan: bool) -> Basin:
    """The car's stay, with room for what it holds and all that nobody holds. `by_plan` avoids what is lent out."""
    first, end = stay(book.state[0], car)
    basin = new_basin(end - first)
    for slot in range(first, end):
        column = basin[slot - first]
        _survey(book, car, slot, column, by_plan)
        column.floor = book.cells[car.cell + slot].held
        column.room = column.reach = max(column.floor, headroom(book, car, slot, 1.0))
    return basin


@allocating
def own_basin(book: Book, car: Car, first: int) -> Basin:
    """The car's stay from a slot on, with room only for what it holds. Pouring less drains its dearest slots."""
    end = last = stay(book.state[0], car)[1]
    while last > first and not book.cells[car.cell + last - 1].held:
        last -= 1
    # A long stay that is nearly served has little left to pour, and needs only enough beyond it to steady a burst.
    end = min(end, last + 1 + STEADY_SECONDS // book.state[0].slot_seconds)
    basin = new_basin(max(0, end - first))
    for slot in range(first, end):
        column = basin[slot - first]
        _survey(book, car, slot, column, True)
        column.room = column.reach = book.cells[car.cell + slot].held
    return basin


@inlined
def _survey(book: Book, car: Car, number: int, column: Column, by_plan: bool) -> None:
    """The ground ranks slots as their prices do, and rises by 1 from empty to full."""
    state, slot = book.state[0], book.slots[number]
    used, width, _ = fullest(book, car, number, by_plan)
    column.ground = used + (_log_forecast(state, slot) / state.steepness if state.has_forecast else 0.0)
    if car.partial and state.pull_forward and state.low == state.high:
        # At a flat price only deadlines matter. Reserving late leaves the next hours to whoever leaves first.
        column.ground -= LATENESS_PER_HOUR * max(0, slot.start - state.now) / 3600
    column.width, column.start, column.seconds = width, start_in(state, car, slot), seconds_in(state, car, slot)


@compiled
def _log_forecast(state: State, slot: Slot) -> float:
    if slot.start - state.now >= LAST_MINUTE_SECONDS:  # as most slots are, and dividing is slow
        return slot.forecast
    lead = slot.start - state.now + state.now % state.slot_seconds if slot.start > state.now else 0
    return slot.forecast - LAST_MINUTE_DISCOUNT * max(0.0, 1 - lead / LAST_MINUTE_SECONDS)
