"""Waiting for a cheaper hour is a bet, since drivers leave early and take less than they state.

One more kWh now saves the dearest kWh that the car would otherwise buy, or earns its value if the car would leave
without it. The mean of that, over the stays and needs that the site has seen, is the car's *level*. It takes a loan if

    cost ≤ level + θ·(value − level)

where θ, the eagerness, stands for all that this leaves out, such as the cars that are yet to come. A θ below 0
moves the level toward the cheapest hour of the stay instead.
"""

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import Book, Car
from app.charging.engine.bursts import before
from app.charging.engine.cars import WATT_HOUR, cell_of, slot_at, start_in
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.lending.plans import appetite
from app.charging.engine.pricing import TIE
from app.charging.engine.sorting import Queue, new_queue, put, sort
from app.charging.engine.thrift.kinds import QUANTILES, USUAL_JOULES, USUAL_SECONDS, need_kind, stay_kind
from app.charging.terms import JOULES_PER_KWH, METER_TOLERANCE, RENEWAL_SECONDS

STAYS, NEEDS = 8, 4  # how many of each are tried
LONGEST_WAIT_SECONDS = 4 * 86_400
STEP_SECONDS = 900  # shorter slots are sampled
NEARLY_ALL = 0.9
PROBE_JOULES = 2 * JOULES_PER_KWH
SOLAR, GRID = 0.0, 1.0

Ints = NDArray[np.int64]


@allocating
def appraise(book: Book) -> None:
    """Set each car's `worth`, for the last slot that is being shared out."""
    slot = slot_at(book, book.now + RENEWAL_SECONDS)
    later, needs = _cheapest_first(book, slot + 1), zeros(NEEDS, np.int64)
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        car.level = car.worth = car.density
        if car.present and car.first_slot <= slot < car.last_slot and appetite(book, car) and not car.rest:
            _likely_needs(book, car, before(book, car, slot)[0], needs)
            car.level = level = _mean_level(book, car, start_in(book, car, slot), needs, later)
            cheapest = min(level, _cheapest_before(book, _departure(book, car, QUANTILES // 2), later))
            car.worth = level + book.eagerness * (car.density - level if book.eagerness > 0 else level - cheapest)


@compiled
def would_wait(book: Book, car: Car, cost: float, on: bool) -> bool:
    """A car that is charging does not stop for half a hair."""
    return book.has_tariff and cost > min(car.density, car.worth + book.hair / 2 * on) + TIE


@compiled
def starter_of(book: Book, car: Car) -> int:
    """A car that needs all its energy shows how it draws before it waits, while a fault can still be made up for."""
    return max(book.starter, PROBE_JOULES if book.has_tariff and car.needs_all else 0)


@compiled
def worth_promising(book: Book, car: Car) -> int:
    """Of what a partial request asks for. To promise energy that is seldom taken would force dear hours on the rest."""
    usual = _need(book, car, QUANTILES // 2)
    if car.needs_all or usual > NEARLY_ALL * car.energy_kwh * JOULES_PER_KWH:
        return car.owed
    return min(car.owed, max(car.least, (usual - car.taken) // WATT_HOUR * WATT_HOUR))


@allocating
def _cheapest_first(book: Book, first: int) -> Queue:
    end, stride = min(book.horizon, slot_at(book, book.now + LONGEST_WAIT_SECONDS)), _stride(book)
    queue, count = new_queue(2 * (max(0, end - first) // stride + 1)), 0
    for number in range(first, end, stride):
        slot = book.slots[number]
        put(queue[count], slot.cost, GRID, number)
        count += 1
        if slot.likely_surplus:
            put(queue[count], book.solar_cost, SOLAR, number)
            count += 1
    sort(queue[:count])
    return queue[:count]


@compiled
def _cheapest_before(book: Book, departure: int, later: Queue) -> float:
    for place in later:
        if book.slots[place.number].start < departure:
            return place.first
    return np.inf


@compiled
def _likely_needs(book: Book, car: Car, planned: int, needs: Ints) -> None:
    """What the car may still take, in ascending order, given that it is not full after what is planned so far."""
    taken, first = car.taken + planned, 0
    while first < QUANTILES - 1 and _need(book, car, first) <= taken:
        first += 1
    for index in range(NEEDS):
        need = _need(book, car, first + (2 * index + 1) * (QUANTILES - first) // (2 * NEEDS)) - taken
        needs[index] = max(METER_TOLERANCE, min(need, appetite(book, car) - planned))


@compiled
def _mean_level(book: Book, car: Car, start: int, needs: Ints, later: Queue) -> float:
    first, total, level, last = 0, 0.0, car.density, 0
    while first < QUANTILES - 1 and _departure(book, car, first) <= start:
        first += 1
    for index in range(STAYS):
        departure = _departure(book, car, first + (2 * index + 1) * (QUANTILES - first) // (2 * STAYS))
        level = level if departure == last else _level(book, car, departure, needs, later)
        total, last = total + level, departure
    return total / STAYS


@compiled
def _level(book: Book, car: Car, departure: int, needs: Ints, later: Queue) -> float:
    """The mean cost of the last kWh of each need, if the car waits and then leaves at this time."""
    energy, met, total = 0, 0, 0.0
    for place in later:
        if met == NEEDS or place.first >= car.density:
            break
        slot = book.slots[place.number]
        if slot.start < departure:
            end = book.slots[min(book.slot_count, place.number + _stride(book)) - 1].end
            others = slot.held - cell_of(book, car, place.number).held
            room = max(0, min(car.max_power, car.intake, slot.capacity - others))
            sunny = max(0, min(room, slot.likely_surplus - others))
            energy += (sunny if place.second == SOLAR else room - sunny) * (min(departure, end) - slot.start)
            while met < NEEDS and energy >= needs[met]:
                met, total = met + 1, total + place.first
    return (total + (NEEDS - met) * car.density) / NEEDS


@compiled
def _need(book: Book, car: Car, quantile: int) -> int:
    stated = int(car.energy_kwh * JOULES_PER_KWH)
    return int((stated or USUAL_JOULES) * book.habits[QUANTILES * need_kind(stated) + quantile].share)


@compiled
def _departure(book: Book, car: Car, quantile: int) -> int:
    arrival = max(car.arrival, car.asked_at)
    stated = max(0, car.departure - arrival)
    share = book.habits[QUANTILES * stay_kind(stated, arrival + book.utc_offset) + quantile].share
    return min(car.stays_until, arrival + min(int((stated or USUAL_SECONDS) * share), max(stated, book.long_stay)))


@compiled
def _stride(book: Book) -> int:
    return max(1, STEP_SECONDS // book.slot_seconds)
