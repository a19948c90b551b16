"""Which plans can be sent, so that whatever the chargers may be holding stays within every limit.

A decrease can always be sent, and an increase once there is room for it. With confirmations, a decrease makes room
when its charger confirms it. Without, it makes room at once, and the backend has to send the steps in their order.

Room is counted by the most that each charger may give in a slot. Those can add up to more than a limit after it is
lowered, or after two slots become one. In such a slot, a car gets nothing at any instant that it may not hold already.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from app.charging.engine import room
from app.charging.schedule import Schedule, after, before, exceeds, from_rows, from_steps, lower_of, on_grid, upper_of
from app.charging.site import Site
from app.charging.terms import Outlet, Power
from app.charging.wiring import Gauge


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
    holders = holders or {}
    may_not_fit = len(plans) > 1 or any(it.pinned for it in holders.values())  # a pin can lie above a lowered limit
    falling: list[Step] = []
    rising: list[Step] = []
    for key, (old, new) in plans.items():
        if new != old:
            (rising if may_not_fit and exceeds(new, old) else falling).append(Step(key, new))
        if len(rising) > in_order:
            return _Rollout(site, plans, holders).steps(in_order)
    return iter(falling + rising)  # the new plans fit together, so the last to be sent fits whatever it adds


def overloads(site: Site, plans: Mapping[str, Schedule], holders: Mapping[str, Holder]) -> list[Overload]:
    """Where the envelopes of these cars, which are all that there are, exceed a limit."""
    schedules = list(plans.values())
    left = _room(site, [holders[key] for key in plans], schedules, schedules, alone=True)
    edges, gauges, found = [site.now, *left.ends.tolist()], [None, *site.wiring.gauges], list[Overload]()
    for row in np.flatnonzero((left.idle < 0).any(axis=1)).tolist():
        steps = zip(edges, [*np.maximum(-left.idle[row], 0).tolist(), 0], strict=True)
        periods = from_steps(steps, start=edges[0], end=edges[-1])
        found += [Overload(start, end, gauges[row], excess) for start, end, excess in periods]
    return found


def _room(site: Site, holders: list[Holder], sent: list[Schedule], new: list[Schedule], *, alone: bool) -> room.Room:
    parties = [(*it.power, *site.wiring.way_from(it.outlet), it.pinned, it.earlier is not None) for it in holders]
    held = [(it.earlier or ()) + plan for it, plan in zip(holders, sent, strict=True)]
    return site.room(np.array(parties, room.PARTY), held, new, alone=alone)


class _Rollout:
    """Cars are numbered in the order of `plans`."""

    def __init__(
        self, site: Site, plans: Mapping[str, tuple[Schedule, Schedule]], holders: Mapping[str, Holder]
    ) -> None:
        self._now, self._keys = site.now, list(plans)
        self._sent, self._new = [old for old, _ in plans.values()], [new for _, new in plans.values()]
        self._holders = [holders.get(key) or Holder() for key in plans]
        self._room = _room(site, self._holders, self._sent, self._new, alone=False)

    def steps(self, in_order: bool) -> Iterator[Step]:
        waiting = self._queue()
        while waiting:
            for car in waiting if self._is_exceeded() else ():
                self._mark_rises(car)
            served = room.send_whole(self._room, order := np.array(waiting))
            yield from (Step(self._keys[car], self._new[car]) for car in order[:served].tolist())
            waiting = order[served:].tolist()
            if not (step := next(filter(None, (self._send_part(car, in_order) for car in waiting)), None)):
                return
            yield step

    def _queue(self) -> list[int]:
        """Cars that only give way come first, and then those that ask for the least more at once."""
        waiting = [car for car, (sent, new) in enumerate(zip(self._sent, self._new, strict=True)) if sent != new]
        if len(waiting) > 1:
            rise = self._room.wants - self._room.has
            places = list(zip((rise.max(axis=1) > 0).tolist(), rise[:, 0].tolist(), strict=True))
            waiting.sort(key=places.__getitem__)
        return waiting

    def _is_exceeded(self) -> bool:
        return bool(self._room.idle.min() < 0)

    def _mark_rises(self, car: int) -> None:
        self._room.rises[car] = self._row(tuple(set(self._new[car]) - set(self._held_already(car))))

    def _held_already(self, car: int) -> Schedule:
        """As much of its new plan as lies under those that its charger may hold."""
        earlier = ((period,) for period in self._holders[car].earlier or ())
        return lower_of(self._new[car], reduce(upper_of, earlier, self._sent[car]))

    def _most_now(self, car: int) -> Schedule:
        most = before(self._sent[car], self._now) + from_rows(room.most_now(self._room, car, self._now).tolist())
        if not self._is_exceeded():
            return most
        least, _, step = self._holders[car].power  # which may have been corrected since the earlier plans
        held = after(self._held_already(car), self._now)
        return upper_of(most, tuple(it for it in held if it.watts >= least and it.watts % step == 0))

    def _send_part(self, car: int, in_order: bool) -> Step | None:
        """In order, the rest follows at once, so only the decreases are worth sending."""
        left, sent, new = self._room, self._sent[car], self._new[car]
        if in_order and not (left.wants[car] < left.has[car]).any() and not self._is_exceeded():
            return None
        most = sent if in_order else self._most_now(car)
        if after(part := lower_of(new, most), self._now) == after(sent, self._now):
            return None
        room.send_part(left, car, self._row(part))
        self._sent[car] = part
        return Step(self._keys[car], part, interim=part != new)

    def _row(self, plan: Schedule) -> room.Ints:
        row: room.Ints = on_grid([plan], self._room.ends, self._now)[0]
        return row
