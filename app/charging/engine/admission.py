"""The decision on a request for all or nothing: draft it, price the draft, and admit it if its value covers that."""

import math

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine import guard
from app.charging.engine.book import ADMITTED, BELOW_THRESHOLD, NEVER, NO_CAPACITY, STAY_TOO_SHORT, Book, Car, Verdict
from app.charging.engine.cars import first_slot_left, missing, most_energy, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.crowding import is_hopeless
from app.charging.engine.drafting import cost_of
from app.charging.engine.filling import Draft, room_in
from app.charging.engine.loads import HELD, fullest, hold, utilization
from app.charging.engine.pricing import TIE, bounded, price
from app.charging.engine.rearranging import NO_VALUE, make_room
from app.charging.engine.reserving import fit_moved, reserve
from app.charging.engine.selling import draft_for_sale, fill_whole_slots
from app.charging.engine.settling import add_allowance, allow_for_settling, lost_to_settling, usual_allowance
from app.charging.engine.thrift.costs import mean_cost, with_cost

MOST_CELLS = 2e6  # searched to move others for one request, which holds the station's lock meanwhile
MOST_CELLS_WITH_CIRCUITS = 4e5

Ints = NDArray[np.int64]


@allocating
def decide_whole(book: Book, car: Car, verdict: Verdict, commit: bool) -> None:
    draft = draft_for_sale(book, car)
    verdict.room = max(0, room_in(draft) - lost_to_settling(book, draft, True))
    if car.owed > most_energy(book, car):
        verdict.reason = STAY_TOO_SHORT
    elif car.owed <= verdict.room:
        _decide_on_free_capacity(book, car, draft, verdict, commit)
    elif book.moves_to_admit and not is_hopeless(book, car):
        add_allowance(car, usual_allowance(book, car))
        _decide_by_moving_others(book, car, verdict, commit)
    else:
        verdict.reason = NO_CAPACITY
    verdict.promised = car.owed - car.allowance if verdict.reason == ADMITTED else 0


@allocating
def _decide_on_free_capacity(book: Book, car: Car, draft: Draft, verdict: Verdict, commit: bool) -> None:
    fill_whole_slots(book, car, draft)
    verdict.threshold = advice = _worth(book, car, _mean_price(book, car, draft, False), cost_of(book, car, draft))
    if guard.is_watching(book):
        # The advice's draft needs enough value to pay for its pledges; from some value on, the guard's own is admitted.
        followed, fallback = max(advice, _least_value_allowed(book, car, draft)), draft_for_sale(book, car)
        verdict.threshold = min(followed, _value_that_must_be_admitted(book, car, fallback))
        draft = draft if _covers(car, followed) else fallback
    admitted = _judge(car, verdict, advice)
    if commit and admitted:
        allow_for_settling(book, car, draft)
        reserve(book, car, draft)
    if commit and guard.keeps_accounts(book):
        first, end = stay(book, car)
        if admitted:
            guard.record_admission(book, first, end, car.value)
        else:
            guard.record_rejection(book, first, end, car.density)


@compiled
def _mean_price(book: Book, car: Car, draft: Draft, by_guard: bool) -> float:
    first, cost, energy = first_slot_left(book, car), 0.0, 0.0
    for index in range(len(draft)):
        slot, column = book.slots[first + index], draft[index]
        if column.watts:
            before = fullest(book, car, first + index, HELD)[0]
            after = before + column.watts / column.width
            per_kwh = guard.ceiling_price(book, slot) if by_guard else price(book, slot, before, after)
            cost += per_kwh * column.watts * column.seconds
            energy += column.watts * column.seconds
    return cost / energy


@compiled
def _least_value_allowed(book: Book, car: Car, draft: Draft) -> float:
    first, cost = first_slot_left(book, car), 0.0
    for index in range(len(draft)):
        slot = book.slots[first + index]
        cost += guard.cost_of_load(book, slot, slot.held + draft[index].watts, 0.0)
    return cost - book.credit


@allocating
def _value_that_must_be_admitted(book: Book, car: Car, draft: Draft) -> float:
    """The value from which the guard insists. It fills the draft as the guard would."""
    if book.credit < 0:  # an amendment has first to repay what it takes away
        return math.inf
    first, end = stay(book, car)
    for slot in range(first, end):
        # Strictly the cheapest slots first. Utilization only spreads the energy among those that tie.
        rank = math.log(guard.ceiling_price(book, book.slots[slot]) / book.low) / TIE
        draft[slot - first].cost = rank + fullest(book, car, slot, HELD)[0]
    fill_whole_slots(book, car, draft)
    return _worth(
        book, car, max(_mean_price(book, car, draft, True), guard.most_density_refusable(book, first, end)), 0.0
    )


@allocating
def _decide_by_moving_others(book: Book, car: Car, verdict: Verdict, commit: bool) -> None:
    """Try a rearrangement, price the load that it adds to each slot, and undo it unless the car is booked."""
    cells_before, loads_before = _held_by_cell(book), _held_by_slot(book)
    book.effort = NEVER
    make_room(book, book.car_count - 1, NO_VALUE, _most_searches(book, car))
    verdict.reason = NO_CAPACITY
    if missing(car) <= 0:
        verdict.threshold = advice = _worth(book, car, *_price_of_added_load(book, car, loads_before))
        if guard.is_watching(book):
            verdict.threshold = max(advice, _cost_of_all_loads(book) - book.credit)
        _judge(car, verdict, advice)
    if not (commit and verdict.reason == ADMITTED):
        _undo_moves(book, cells_before)
        return
    if guard.keeps_accounts(book):
        guard.record_admission(book, book.running, book.horizon, car.value)
    fit_moved(book)


@compiled
def _most_searches(book: Book, newcomer: Car) -> float:
    others = 0
    for number in range(book.oldest, book.car_count - 1):
        others += book.cars[number].present
    first, end = stay(book, newcomer)
    return (MOST_CELLS_WITH_CIRCUITS if book.limit_count else MOST_CELLS) / max(1, others * (end - first))


@compiled
def _price_of_added_load(book: Book, car: Car, loads_before: Ints) -> tuple[float, float]:
    """Per kWh: that of scarcity, and the cost of the energy."""
    cost, bill, added = 0.0, 0.0, 0.0
    for number in range(book.running, book.horizon):
        slot, load = book.slots[number], loads_before[number - book.running]
        if slot.held > load:
            before, after = utilization(load, slot.capacity), utilization(slot.held, slot.capacity)
            on_its_circuits = fullest(book, car, number, HELD)[0] if car.first_slot <= number < car.end_slot else 0.0
            cost += price(book, slot, max(before, on_its_circuits), max(after, on_its_circuits)) * (slot.held - load)
            bill += mean_cost(book, slot, load, slot.held - load) * (slot.held - load)
            added += slot.held - load
    return (cost / added, bill / added) if added else (0.0, 0.0)


@compiled
def _cost_of_all_loads(book: Book) -> float:
    cost = 0.0
    for slot in range(book.running, book.horizon):
        cost += guard.cost_of_load(book, book.slots[slot], book.slots[slot].held, 0.0)
    return cost


@allocating
def _held_by_slot(book: Book) -> Ints:
    held = zeros(book.horizon - book.running, np.int64)
    for index in range(len(held)):
        held[index] = book.slots[book.running + index].held
    return held


@allocating
def _held_by_cell(book: Book) -> Ints:
    """From the oldest car's first cell to the last of all."""
    first = book.cars[book.oldest].cell + book.cars[book.oldest].first_slot
    held = zeros(book.cell_count - first, np.int64)
    for index in range(len(held)):
        held[index] = book.cells[first + index].held
    return held


@compiled
def _undo_moves(book: Book, cells_before: Ints) -> None:
    first_cell = book.cell_count - len(cells_before)
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.moved:
            for slot in range(*stay(book, car)):
                hold(book, car, slot, cells_before[car.cell + slot - first_cell])
            car.moved = False


@compiled
def _judge(car: Car, verdict: Verdict, advice: float) -> bool:
    admitted = _covers(car, verdict.threshold)
    verdict.reason = ADMITTED if admitted else BELOW_THRESHOLD
    verdict.overruled = admitted != _covers(car, advice)
    return admitted


@compiled
def _worth(book: Book, car: Car, price_per_kwh: float, cost_per_kwh: float) -> float:
    """The price applies to the energy asked for, so that nobody pays for rounding up."""
    return car.energy_kwh * with_cost(book, bounded(book, price_per_kwh), cost_per_kwh)


@compiled
def _covers(car: Car, cost: float) -> bool:
    return car.value >= cost * (1 - TIE)
