"""The decision on a partial request: raise no slot past the price that the request pays, and promise what fits."""

import math

from app.charging.engine import guard
from app.charging.engine.book import (
    ADMITTED,
    BELOW_THRESHOLD,
    FORECAST,
    NO_CAPACITY,
    STAY_TOO_SHORT,
    Book,
    Car,
    Slot,
    Verdict,
    stay,
)
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.filling import Basin, Column, volume
from app.charging.engine.loads import headroom
from app.charging.engine.planning import reserve
from app.charging.engine.pricing import TIE, free_basin, level_for
from app.charging.engine.steadiness import pour_steadily
from app.charging.terms import JOULES_PER_KWH, NEGLIGIBLE_JOULES

WATT_HOUR = 3600
BISECTIONS = 26


@allocating
def decide_in_part(book: Book, car: Car, verdict: Verdict, commit: bool, explain: bool) -> None:
    """With `explain`, the threshold is the value that gets all the energy promised, or, if rejected, enough of it."""
    state, basin = book.state[0], free_basin(book, car, False)
    enough = car.least if state.pull_forward else max(car.least, 1)
    verdict.room = volume(basin)
    promised, verdict.overruled = _promise(book, car, car.density, basin)
    verdict.reason = ADMITTED if promised >= enough else _reason(book, car, enough, basin)
    verdict.promised = promised if verdict.reason == ADMITTED else 0
    if explain and car.owed:
        target = car.owed if verdict.reason == ADMITTED else enough
        verdict.threshold = car.energy_kwh * _density_for(book, car, target, free_basin(book, car, False))
    if commit and verdict.reason == ADMITTED:
        asked, car.owed = car.owed, promised
        reserve(book, car, basin)
        if state.policy == FORECAST and state.guard_ratio:
            _record(book, car, basin, promised < asked)
    elif commit and verdict.reason == BELOW_THRESHOLD and state.policy == FORECAST and state.guard_ratio:
        first, end = stay(state, car)
        guard.record_rejection(state, book.slots[first:end], car.density)


@compiled
def _promise(book: Book, car: Car, density: float, basin: Basin) -> tuple[int, bool]:
    """Pour what this value per kWh is promised, and say whether the guard overruled. Negative if it allows none."""
    state = book.state[0]
    promised = _pour_up_to_price(book, car, density, basin, False)
    if not (state.has_forecast and state.guard_ratio) or _is_paid_for(book, car, density, basin, promised):
        return promised, False
    promised = _pour_up_to_price(book, car, density, basin, True)
    return promised if state.credit >= 0 or _is_paid_for(book, car, density, basin, promised) else -1, True


@compiled
def _pour_up_to_price(book: Book, car: Car, density: float, basin: Basin, by_guard: bool) -> int:
    state = book.state[0]
    first = stay(state, car)[0]
    for index in range(len(basin)):
        slot, column = book.slots[first + index], basin[index]
        level = guard.level_for(state, slot, density * (1 + TIE)) if by_guard else level_for(state, slot, density)
        column.floor, column.room = 0, headroom(book, car, first + index, level)
        column.reach = column.room
    # A promise that fits whole is made whole. Otherwise steadiness may cost some of it.
    least = car.owed if volume(basin) >= car.owed else car.least
    promised = pour_steadily(basin, car, car.owed, least, car.on, car.since)
    if promised < min(car.owed, max(car.least, NEGLIGIBLE_JOULES)) and not 0 < car.least <= promised:
        return pour_steadily(basin, car, 0, 0, False, 0)
    return promised if promised == car.owed else max(car.least, promised // WATT_HOUR * WATT_HOUR)


@compiled
def _is_paid_for(book: Book, car: Car, density: float, basin: Basin, promised: int) -> bool:
    state, cost = book.state[0], 0.0
    first = stay(state, car)[0]
    for index in range(len(basin)):
        slot, column = book.slots[first + index], basin[index]
        unmet = promised < car.owed and _could_take_more(car, slot, column, slot.held + column.watts)
        cost += guard.cost_in_part(state, slot, slot.held + column.watts, density * unmet * (density >= state.low))
    return cost <= (state.credit + density * promised / JOULES_PER_KWH) * (1 + TIE)


@compiled
def _record(book: Book, car: Car, basin: Basin, unmet: bool) -> None:
    state = book.state[0]
    first, end = stay(state, car)
    for index in range(len(basin) if unmet and car.density >= state.low else 0):
        slot = book.slots[first + index]
        if _could_take_more(car, slot, basin[index], slot.held):
            guard.record_unmet(state, slot, car.density)
    guard.record_admission(state, book.slots[first:end], car.density * car.owed / JOULES_PER_KWH)


@compiled
def _could_take_more(car: Car, slot: Slot, column: Column, load: int) -> bool:
    return column.watts < car.max_power and load < slot.capacity


@compiled
def _reason(book: Book, car: Car, enough: int, basin: Basin) -> int:
    if enough > car.max_power * (car.departure - max(car.arrival, book.state[0].now)):
        return STAY_TOO_SHORT
    return BELOW_THRESHOLD if _pour_up_to_price(book, car, math.inf, basin, False) >= enough else NO_CAPACITY


@compiled
def _density_for(book: Book, car: Car, energy: int, basin: Basin) -> float:
    """The least value per kWh that is promised this much, rounded up to six digits. NaN if there is none."""
    state = book.state[0]
    below, above = state.low, state.high
    for density in (0.0, below):
        if _promise(book, car, density, basin)[0] >= energy:
            return density
    if _promise(book, car, above, basin)[0] < energy:
        return math.nan
    for _ in range(BISECTIONS):
        middle = math.sqrt(below * above)
        below, above = (below, middle) if _promise(book, car, middle, basin)[0] >= energy else (middle, above)
    unit = 10.0 ** (math.floor(math.log10(above)) - 5)
    return min(state.high, math.ceil(above / unit) * unit)
