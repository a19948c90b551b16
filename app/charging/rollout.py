"""Which plans can be sent, so that whatever the chargers may be holding stays within every limit.

A decrease can always be sent, and an increase once there is room for it. With confirmations, a decrease makes room
when its charger confirms it. Without, it makes room at once, and the backend has to send the steps in their order.

Room is counted by the most that each charger may give in a slot. Those can add up to more than a limit after it is
lowered, or after two slots become one. A car then gets only what it may hold already, or what fits beside the others.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from app.charging import _envelopes, _settling
from app.charging._envelopes import Former, Room
from app.charging.booking import Booking
from app.charging.engine.rollout import PARTY
from app.charging.records import _rows_of
from app.charging.schedule import Schedule, after, before, energy_of, exceeds, from_steps, lower_of, upper_of
from app.charging.site import Site
from app.charging.terms import Outlet, Power
from app.charging.wiring import Gauge

LEAST_INTERIM_RISE = 1.5  # times the power that a car has

_Party = _rows_of(PARTY.names or ())


class Step(NamedTuple):
    key: str
    schedule: Schedule
    interim: bool = False


class Holder(NamedTuple):
    """What the rollout has to know of a car, beyond its old plan and its new one."""

    outlet: Outlet = Outlet()
    power: Power = Power(0, 2**31)
    earlier: Schedule | None = None  # the periods of other plans that its charger may hold; None if plans count at once
    pinned: bool = False  # then the book already counts the envelope
    former: Former = ()  # more such plans, which were made for another outlet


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
    if any(it.former for it in holders.values()):
        return _Rollout(site, plans, holders, in_order).steps()
    falling: list[Step] = []
    rising: list[Step] = []
    for key, (old, new) in plans.items():
        if new != old:
            (rising if len(plans) > 1 and exceeds(new, old) else falling).append(Step(key, new))
        if len(rising) > in_order:
            return _Rollout(site, plans, holders, in_order).steps()
    return iter(falling + rising)  # the new plans fit together, so the last to be sent fits whatever it adds


def overloads(site: Site, plans: Mapping[str, Schedule], holders: Mapping[str, Holder]) -> list[Overload]:
    """Where the envelopes of these cars, which are all that there are, exceed a limit."""
    schedules = list(plans.values())
    room, _ = _survey(site, [holders[key] for key in plans], schedules, schedules, alone=True)
    found: list[Overload] = []
    for row, edges, excesses in room.excesses():
        periods = from_steps(zip(edges, [*excesses.tolist(), 0], strict=True), start=edges[0], end=edges[-1])
        found += [Overload(start, end, site.wiring.gauges[row - 1] if row else None, by) for start, end, by in periods]
    return found


def _holder_of(booking: Booking, *, at_charger: bool) -> Holder:
    request, handover = booking.request, booking.handover
    former = [(plan.outlet, plan.schedule) for plan in handover.earlier if plan.outlet is not None]
    earlier = handover.earlier_periods if at_charger else None
    return Holder(request.outlet, request.power, earlier, handover.pinned, former)


def _envelope(holder: Holder, newest: Schedule) -> Schedule:
    """The periods, which overlap, of all that the charger may give at its car's outlet."""
    return (
        (holder.earlier or ()) + newest + (_envelopes.at_outlet(holder.former, holder.outlet) if holder.former else ())
    )


def _survey(
    site: Site, holders: Sequence[Holder], sent: Sequence[Schedule], new: Sequence[Schedule], *, alone: bool
) -> tuple[Room, dict[int, list[_envelopes.Stray]]]:
    """The room, and the stray load that it has put on the limits for each car."""
    held = list(map(_envelope, holders, sent))
    strays = {
        car: _envelopes.strays_of(site._binder, it.outlet, held[car], it.former)
        for car, it in enumerate(holders)
        if it.former and (alone or not it.pinned)
    }
    if site.terms.settle_seconds and site.terms.confirm_plans and not alone:
        held = [_settling.begun_sooner(envelope, site.terms.settle_seconds) for envelope in held]
    room = site.room(np.array([_party(site, it) for it in holders], PARTY), held, new, alone=alone)
    for own in strays.values():
        _envelopes.count(room.binder, own, +1)
    return room, strays


def _party(site: Site, holder: Holder) -> object:
    (least, most, step), (first_tap, end_tap) = holder.power, site.wiring.way_from(holder.outlet)[-2:]
    return _Party(
        min_power=least,
        max_power=most,
        step=step,
        first_tap=first_tap,
        end_tap=end_tap,
        pinned=holder.pinned,
        keeps_earlier=holder.earlier is not None,
        replugged=bool(holder.former),
    )


class _Rollout:
    """Cars are numbered in the order of `plans`."""

    def __init__(
        self, site: Site, plans: Mapping[str, tuple[Schedule, Schedule]], holders: Mapping[str, Holder], in_order: bool
    ) -> None:
        self._now, self._keys, self._in_order = site.now, list(plans), in_order
        self._terms = site.terms
        self._sent, self._new = [old for old, _ in plans.values()], [new for _, new in plans.values()]
        self._holders = [holders.get(key) or Holder() for key in plans]
        seconds = 0 if in_order else site.terms.settle_seconds
        claimed = [_settling.undelayed(plan, seconds, site.now) for plan in self._new] if seconds else self._new
        self._room, self._strays = _survey(site, self._holders, self._sent, claimed, alone=False)
        self._waiting = np.array(self._queue(), np.int64)

    def steps(self) -> Iterator[Step]:
        """Whole plans go as soon as they fit. When none does, the next car in the queue gets what it can have."""
        yield from self._send_whole()
        has_made_room = True
        while has_made_room:
            has_made_room = False
            for car in self._waiting.tolist():
                if self._is_behind(car) and (step := self._send_part(car)):
                    yield step
                    if self._holders[car].earlier is None:
                        has_made_room = True
                        yield from self._send_whole()

    def _queue(self) -> list[int]:
        """Cars that only give way come first, and then those that ask for the least more at once."""
        places = list(zip(*(self._room.parties[name].tolist() for name in ("rises", "first_rise")), strict=True))
        return sorted(filter(self._is_behind, range(len(places))), key=places.__getitem__)

    def _is_behind(self, car: int) -> bool:
        return self._sent[car] != self._new[car] or self._must_be_replaced(car)

    def _must_be_replaced(self, car: int) -> bool:
        """Whether its plan is for another outlet, and sending any other frees what it holds there."""
        return car in self._strays and self._holders[car].earlier is None

    def _send_whole(self) -> Iterator[Step]:
        has_made_room = True
        while has_made_room:
            served, self._waiting = self._room.send_whole(self._waiting)
            has_made_room = any(map(self._must_be_replaced, served))
            yield from [self._step(car, self._new[car]) for car in served]

    def _send_part(self, car: int) -> Step | None:
        sent, new = self._sent[car], self._new[car]
        if self._must_be_replaced(car):
            part = lower_of(new, self._most_now(car))
        else:  # in order, the rest follows at once, so only a decrease that makes room is worth sending
            if self._in_order and not self._room.parties[car]["falls"]:
                return None
            part = lower_of(new, sent if self._in_order else self._most_now(car))
            if after(part, self._now) == after(sent, self._now) or self._is_a_small_step(sent, part, new):
                return None
        self._room.send_part(car, part)
        if part == new:
            self._waiting = self._waiting[self._waiting != car]
        return self._step(car, part)

    def _is_a_small_step(self, sent: Schedule, part: Schedule, new: Schedule) -> bool:
        """Under fair sharing, a car's power comes from many others, and need not be sent after each has confirmed."""
        if not self._terms.fair or exceeds(sent, part) or _seconds_of(part) > _seconds_of(sent):
            return False
        soon = self._now + self._terms.settle_seconds
        is_slight = 0 < _settling.watts_at(part, soon) < LEAST_INTERIM_RISE * _settling.watts_at(sent, soon)
        return part != new and (is_slight or 2 * energy_of(part) < energy_of(sent) + energy_of(new))

    def _step(self, car: int, plan: Schedule) -> Step:
        if self._must_be_replaced(car):
            _envelopes.count(self._room.binder, self._strays.pop(car), -1)
        self._sent[car] = plan
        return Step(self._keys[car], plan, interim=plan != self._new[car])

    def _most_now(self, car: int) -> Schedule:
        holder = self._holders[car]
        most = _settling.delayed(self._room.most_now(car), self._terms.settle_seconds, self._now)
        if exceeds(new := after(self._new[car], self._now), most):
            least, _, step = holder.power  # which may have been corrected since the earlier plans
            held = reduce(upper_of, _plans_in(holder.earlier or ()), after(self._sent[car], self._now))
            most = upper_of(most, tuple(it for it in lower_of(new, held) if it.watts >= least and it.watts % step == 0))
        return before(self._sent[car], self._now) + most


def _seconds_of(plan: Schedule) -> int:
    return sum(end - start for start, end, _ in plan)


def _plans_in(periods: Schedule) -> Iterator[Schedule]:
    """Periods that may overlap, cut into runs that do not."""
    first = 0
    for index in range(1, len(periods) + 1):
        if index == len(periods) or periods[index].start < periods[index - 1].end:
            yield periods[first:index]
            first = index
