"""The decision on a partial request: raise no slot past the price that the request pays, and promise what fits."""

import math

from app.charging.engine import guard
from app.charging.engine.book import ADMITTED, BELOW_THRESHOLD, NO_CAPACITY, STAY_TOO_SHORT, Book, Car, Slot, Verdict
from app.charging.engine.cars import WATT_HOUR, drawable, first_slot_left, most_energy, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.drafting import draft_to_grow
from app.charging.engine.filling import Column, Draft, room_in
from app.charging.engine.loads import HELD, room_to_hold
from app.charging.engine.pricing import TIE, level_for
from app.charging.engine.reserving import reserve
from app.charging.engine.settling import allow_for_settling, fill_with_allowance, lost_to_settling
from app.charging.engine.steadiness import fill_steadily
from app.charging.engine.thrift.costs import affordable, mean_cost, without_cost
from app.charging.terms import JOULES_PER_KWH, NEGLIGIBLE_JOULES

BISECTIONS = 26


@allocating
def decide_in_part(book: Book, car: Car, verdict: Verdict, commit: bool, explain: bool) -> None:
    """With `explain`, the threshold is the value that gets all the energy promised, or, if rejected, enough of it."""
    draft, enough = draft_to_grow(book, car, HELD), max(car.least, 0 if car.needs_all else book.least_promise)
    verdict.room = max(0, room_in(draft) - lost_to_settling(book, draft, True))
    promised, verdict.overruled = _promise(book, car, car.density, draft)
    verdict.reason = ADMITTED if promised >= enough else _reason(book, car, enough, draft)
    verdict.promised = promised if verdict.reason == ADMITTED else 0
    if explain and car.owed:
        target = car.owed if verdict.reason == ADMITTED else enough
        verdict.threshold = car.energy_kwh * _density_for(book, car, target, draft_to_grow(book, car, HELD))
    if commit and verdict.reason == ADMITTED:
        asked, car.owed = car.owed, promised
        allow_for_settling(book, car, draft)
        reserve(book, car, draft)
        if guard.keeps_accounts(book):
            _record(book, car, draft, promised < asked)
    elif commit and verdict.reason == BELOW_THRESHOLD and guard.keeps_accounts(book):
        first, end = stay(book, car)
        guard.record_rejection(book, first, end, car.density)


@compiled
def _promise(book: Book, car: Car, density: float, draft: Draft) -> tuple[int, bool]:
    """Fill in what this value per kWh is promised, and say whether the guard overruled. Negative if it allows none."""
    promised = _fill_up_to_price(book, car, density, draft, False)
    if not guard.is_watching(book) or _is_paid_for(book, car, density, draft, promised):
        return promised, False
    promised = _fill_up_to_price(book, car, density, draft, True)
    return promised if book.credit >= 0 or _is_paid_for(book, car, density, draft, promised) else -1, True


@compiled
def _fill_up_to_price(book: Book, car: Car, density: float, draft: Draft, by_guard: bool) -> int:
    first = first_slot_left(book, car)
    for index in range(len(draft)):
        slot, column = book.slots[first + index], draft[index]
        offer = without_cost(book, density, mean_cost(book, slot, slot.held, car.max_power))
        level = guard.level_for(book, slot, density * (1 + TIE)) if by_guard else level_for(book, slot, offer)
        column.least, column.room = 0, room_to_hold(book, car, first + index, level)
        if book.has_tariff:
            column.room = drawable(car, min(column.room, affordable(book, slot, density * (1 + TIE), slot.held)))
        column.reach = column.room
    # A promise that fits whole is made whole. Otherwise steadiness may cost some of it.
    least = car.owed if room_in(draft) >= car.owed else car.least
    promised = fill_with_allowance(book, draft, car, least)
    if promised < min(car.owed, max(car.least, NEGLIGIBLE_JOULES)) and not 0 < car.least <= promised:
        return fill_steadily(draft, car, 0, 0, False, 0)
    return promised if promised == car.owed else max(car.least, promised // WATT_HOUR * WATT_HOUR)


@compiled
def _is_paid_for(book: Book, car: Car, density: float, draft: Draft, promised: int) -> bool:
    first, cost = first_slot_left(book, car), 0.0
    for index in range(len(draft)):
        slot, column = book.slots[first + index], draft[index]
        unmet = promised < car.owed and _could_take_more(car, slot, column, slot.held + column.watts)
        cost += guard.cost_of_load(book, slot, slot.held + column.watts, density * unmet * (density >= book.low))
    return cost <= (book.credit + density * promised / JOULES_PER_KWH) * (1 + TIE)


@compiled
def _record(book: Book, car: Car, draft: Draft, unmet: bool) -> None:
    first, end = stay(book, car)
    if unmet and car.density >= book.low:
        for number in range(first, end):
            slot = book.slots[number]
            if _could_take_more(car, slot, draft[number - first], slot.held):
                guard.record_unmet(book, slot, car.density)
    guard.record_admission(book, first, end, car.density * (car.owed - car.allowance) / JOULES_PER_KWH)


@compiled
def _could_take_more(car: Car, slot: Slot, column: Column, load: int) -> bool:
    return column.watts < car.max_power and load < slot.capacity


@compiled
def _reason(book: Book, car: Car, enough: int, draft: Draft) -> int:
    if enough > most_energy(book, car):
        return STAY_TOO_SHORT
    return BELOW_THRESHOLD if _fill_up_to_price(book, car, math.inf, draft, False) >= enough else NO_CAPACITY


@compiled
def _density_for(book: Book, car: Car, energy: int, draft: Draft) -> float:
    """The least value per kWh that is promised this much, rounded up to six digits. NaN if there is none."""
    highest = book.high
    for slot in range(*stay(book, car)):
        highest = max(highest, book.slots[slot].cost)
    below, above = book.low, highest
    for density in (0.0, below):
        if _promise(book, car, density, draft)[0] >= energy:
            return density
    if _promise(book, car, above, draft)[0] < energy:
        return math.nan
    for _ in range(BISECTIONS):
        middle = math.sqrt(below * above)
        below, above = (below, middle) if _promise(book, car, middle, draft)[0] >= energy else (middle, above)
    unit = 10.0 ** (math.floor(math.log10(above)) - 5)
    return min(highest, math.ceil(above / unit) * unit)
