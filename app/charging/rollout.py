"""Which plans can be sent, so that whatever the chargers may be holding stays within every limit.

A decrease can always be sent, and an increase once there is room for it. With confirmations, a decrease makes room
when its charger confirms it. Without, it makes room at once, and the backend has to send the steps in their order.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.charging.schedule import Schedule, after, before, exceeds, from_steps, lower_of, on_grid
from app.charging.site import Site
from app.charging.terms import Outlet, Power
from app.charging.wiring import Gauge, Ints, Taps


class Step(NamedTuple):
    key: str
    schedule: Schedule
    interim: bool = False


class Holder(NamedTuple):
    """What the rollout has to know of a car, beyond its old plan and its new one."""

    outlet: Outlet = Outlet()
    power: Power = Power(0, 2**31)
    earlier: Schedule | None = None  # the periods of other plans that its charger may hold; None if plans count at once
    pinned: bool = False  # then the ledger already counts the envelope


class Overload(NamedTuple):
    start: int
    end: int
    gauge: Gauge | None  # None for the site
    excess: int  # in watts, or in milliamps on a line


@dataclass(slots=True)
class _Car:
    key: str
    sent: Schedule
    new: Schedule
    holder: Holder
    taps: Taps
    has: Ints  # the most that its charger may give in each slot
    wants: Ints


def roll_out(
    site: Site,
    plans: Mapping[str, tuple[Schedule, Schedule]],
    holders: Mapping[str, Holder] | None = None,
    *,
    in_order: bool = True,
) -> Iterator[Step]:
    """Steps that take each car from its old plan toward its new one, which the site already holds.

    A car that cannot have all of its new plan yet gets an interim one. Sent in order, every car gets there in the end.
    """
    changes = [Step(key, new) for key, (old, new) in plans.items() if new != old]
    rising = [step for step in changes if exceeds(step.schedule, plans[step.key][0])] if len(plans) > 1 else []
    if len(rising) <= in_order:  # the new plans fit together, so the last to be sent fits whatever it adds
        yield from (step for step in changes if step not in rising)
        yield from rising
        return
    room = _Room(site, plans, holders or {})
    waiting = [car for car in room.cars if car.new != car.sent]
    waiting.sort(key=lambda car: ((car.wants > car.has).any(), car.wants[0] - car.has[0]))
    while waiting:
        if car := next((car for car in waiting if room.fits(car)), None):
            waiting.remove(car)
            yield room.send(car, car.new)
        elif step := next(filter(None, (room.send_part(car, in_order) for car in waiting)), None):
            yield step
        else:
            return


def overloads(site: Site, plans: Mapping[str, Schedule], holders: Mapping[str, Holder]) -> list[Overload]:
    """Where the envelopes of these cars, which are all that there are, exceed a limit."""
    room = _Room(site, {key: (plan, plan) for key, plan in plans.items()}, holders)
    idle, found = room.capacity.copy(), list[Overload]()
    for car in room.cars:
        idle[car.taps.rows] -= car.taps.load(car.has)
    edges, gauges = [site.now, *room.ends.tolist()], [None, *site.wiring.gauges]
    for row in np.flatnonzero((idle < 0).any(axis=1)).tolist():
        steps = zip(edges, [*np.maximum(-idle[row], 0).tolist(), 0], strict=True)
        periods = from_steps(steps, start=edges[0], end=edges[-1])
        found += [Overload(start, end, gauges[row], excess) for start, end, excess in periods]
    return found


class _Room:
    """What each limit has idle in each slot, beside all that the chargers may be holding."""

    def __init__(
        self, site: Site, plans: Mapping[str, tuple[Schedule, Schedule]], holders: Mapping[str, Holder]
    ) -> None:
        self._now, usual = site.now, Holder()
        holding = [holders.get(key, usual) for key in plans]
        held = [(it.earlier or ()) + old for it, (old, _) in zip(holding, plans.values(), strict=True)]
        rows = held + [new for _, new in plans.values()]
        until = max((period.end for row in rows for period in row), default=0)
        slots = site.slots(until)
        slots = slots[: slots["end"].searchsorted(until) + 1]
        self.ends: Ints = slots["end"].copy()
        loads = site.loads(len(slots))
        self.capacity = np.concatenate([slots["capacity"][None], loads["capacity"]])
        self._idle = self.capacity - np.concatenate([slots["planned"][None], loads["planned"]])
        has, wants = on_grid(rows, self.ends, site.now).reshape(2, len(plans), -1)
        self.cars = [
            _Car(key, *plans[key], holder, site.wiring.taps(holder.outlet), has[index], wants[index])
            for index, (key, holder) in enumerate(zip(plans, holding, strict=True))
        ]
        pinned = np.array([holder.pinned for holder in holding])[:, None]
        counted = np.where(pinned, np.maximum(has, wants), wants)  # by the ledger
        self._idle[0] += (counted - has).sum(axis=0)
        for car, row in zip(self.cars, counted, strict=True) if site.wiring.gauges else ():
            self._idle[car.taps.rows[1:]] += (car.taps.load(row) - car.taps.load(car.has))[1:]

    def fits(self, car: _Car) -> bool:
        """Where a limit has been lowered and is still exceeded, a plan may not even run on for longer within a slot."""
        if (car.wants > self._allowance(car)).any():
            return False
        if not (exceeded := (self._idle[car.taps.rows] < 0).any(axis=0)).any() or car.holder.earlier is not None:
            return True
        rises = set(car.new) - set(lower_of(car.new, car.sent))
        return not (self._row(tuple(sorted(rises)))[exceeded]).any()

    def _allowance(self, car: _Car) -> Ints:
        return car.taps.watts_within(car.taps.load(car.has) + np.maximum(self._idle[car.taps.rows], 0))

    def send(self, car: _Car, plan: Schedule) -> Step:
        row = car.wants if plan is car.new else self._row(plan)
        has = row if car.holder.earlier is None else np.maximum(car.has, row)
        self._idle[car.taps.rows] -= car.taps.load(has) - car.taps.load(car.has)
        car.sent, car.has = plan, has
        return Step(car.key, plan, interim=plan != car.new)

    def send_part(self, car: _Car, in_order: bool) -> Step | None:
        """In order, the rest follows at once, so only the decreases are worth sending."""
        if in_order and not (car.wants < car.has).any() and (self._idle >= 0).all():
            return None
        part = lower_of(car.new, car.sent if in_order else before(car.sent, self._now) + self._most_now(car))
        return None if after(part, self._now) == after(car.sent, self._now) else self.send(car, part)

    def _most_now(self, car: _Car) -> Schedule:
        least, most, step = car.holder.power
        watts = np.minimum(self._allowance(car), most) // step * step
        steps = zip([self._now, *self.ends.tolist()], [*np.where(watts >= least, watts, 0).tolist(), 0], strict=True)
        return from_steps(steps, start=self._now, end=int(self.ends[-1]))

    def _row(self, plan: Schedule) -> Ints:
        row: Ints = on_grid([plan], self.ends, self._now)[0]
        return row
