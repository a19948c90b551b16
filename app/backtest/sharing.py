"""Load sharing, the rival: everyone plugs in, nothing is promised, and a rule divides the power.

It runs with no slots, and reacts at once to every arrival, departure and full battery. It learns what a car needed only
when the car stops by itself.
"""

import bisect
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from app.backtest.drivers import true_needs
from app.backtest.history.model import Floats, Ints
from app.charging.records import Records

Rule = Literal["earliest_departure", "equal_shares", "value_first", "first_come"]

_NOISE_JOULES = 1.0  # a car that lacks no more than this is full
_TURN_SECONDS = 900  # where equal shares would be under the cars' minimum power, they take turns of this length


@dataclass(frozen=True, eq=False)
class Sharing:
    owed: Floats
    """The joules that each car left without."""
    peak: int
    times: Floats
    delivered: Floats
    """Joules in all, up to each of `times`."""

    def mean_watts(self, edges: Ints) -> Floats:
        return np.diff(np.interp(edges, self.times, self.delivered)) / np.diff(edges)


@dataclass(order=True, slots=True)
class _Car:
    place: float
    number: int
    leaves_at: int = field(compare=False)
    least: int = field(compare=False)
    most: int = field(compare=False)
    need: int = field(compare=False)
    owed: float = field(compare=False)


_Grants = list[tuple[_Car, float]]


class _Lot:
    def __init__(self, capacity: int, changes: Iterable[tuple[int, int]], *, equally: bool) -> None:
        self.changes = deque(changes)
        self.capacity, self.equally, self.peak = capacity, equally, 0.0
        self.queue: list[_Car] = []  # by place, and then by arrival
        self.times, self.delivered = [0.0], [0.0]

    def run_until(self, moment: int) -> None:
        while self.times[-1] < moment:
            while self.changes and self.changes[0][0] <= self.times[-1]:
                self.capacity = self.changes.popleft()[1]
            self._run_to_next_event(min(moment, self.changes[0][0]) if self.changes and self.queue else moment)

    def _run_to_next_event(self, limit: float) -> None:
        now, grants = self.times[-1], (_equally if self.equally else _in_order)(self.queue, self.capacity)
        if self.equally and len(grants) < len(self.queue):
            limit = min(limit, now + _TURN_SECONDS)
        until = min([limit, *[car.leaves_at for car in self.queue]])
        seconds = min([until - now, *[car.owed / watts for car, watts in grants]])
        load = sum([watts for _, watts in grants])
        for car, watts in grants:
            car.owed = rest if (rest := car.owed - watts * seconds) > _NOISE_JOULES else 0.0
        self.peak, now = max(self.peak, load), until if seconds == until - now else now + seconds
        self.times.append(now)
        self.delivered.append(self.delivered[-1] + load * seconds)
        self.queue = [car for car in self.queue if car.owed and car.leaves_at > now]


def share(
    cars: Records, capacity: int, rule: Rule = "earliest_departure", *, changes: Iterable[tuple[int, int]] = ()
) -> Sharing:
    """Serve cars, sorted by arrival, within a capacity in watts. The departure that counts is the stated one.

    `changes` are ascending times, each with the capacity from then on.
    """
    # Counting from the first arrival leaves a float's digits for the fractions of a second.
    origin, parked = int(cars["arrival"][0]), list[_Car]()
    lot = _Lot(capacity, ((moment - origin, watts) for moment, watts in changes), equally=rule == "equal_shares")
    facts = cars[["arrival", "leaves_at", "min_power", "max_power"]].tolist()
    for (arrival, leaves_at, least, most), place, need in zip(
        facts, _places(cars, rule), true_needs(cars).tolist(), strict=True
    ):
        lot.run_until(arrival - origin)
        parked.append(_Car(place, len(parked), leaves_at - origin, max(least, 1), most, need, need))
        bisect.insort(lot.queue, parked[-1])
    lot.run_until(max(car.leaves_at for car in parked))
    owed = np.array([car.owed for car in parked], float)
    return Sharing(owed, round(lot.peak), origin + np.array(lot.times), np.array(lot.delivered))


def _places(cars: Records, rule: Rule) -> list[float]:
    """The lowest is first in the queue. Values per kWh that differ only by the rounding of a bill count as equal."""
    if rule == "value_first":
        return [-float(f"{density:.3g}") for density in cars["density"].tolist()]
    order = {"earliest_departure": "departure", "first_come": "arrival", "equal_shares": "max_power"}[rule]
    places: list[float] = cars[order].tolist()
    return places


def _in_order(queue: list[_Car], spare: float) -> _Grants:
    grants: _Grants = []
    for car in queue:
        if (watts := min(spare, car.most)) >= car.least:
            grants.append((car, watts))
            spare -= watts
        if not spare:
            break
    return grants


def _equally(queue: list[_Car], spare: float) -> _Grants:
    """Each car gets its minimum and an equal part of the rest. The slowest are first, so others get what they leave."""
    if (rest := spare - sum([car.least for car in queue])) < 0:
        return _equally(_whose_turn(queue, spare), spare)
    grants: _Grants = []
    for waiting, car in zip(range(len(queue), 0, -1), queue, strict=True):
        extra = min(car.most - car.least, rest / waiting)
        grants.append((car, car.least + extra))
        rest -= extra
    return grants


def _whose_turn(queue: list[_Car], spare: float) -> list[_Car]:
    """As many cars as can run at once, from those that have had the least so far."""
    running = []
    for car in sorted(queue, key=lambda car: car.need - car.owed):
        if car.least <= spare:
            running.append(car)
            spare -= car.least
    return sorted(running)
