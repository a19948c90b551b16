"""Puts what chargers may be holding on the limits.

A charger holds a current on named lines. Nearly always that is so many watts at its car's outlet, which the engine
counts. The rest is *stray* load: of plans that were made for another outlet, or for before an arrival that has moved.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from app.charging._binder import Binder, Ints
from app.charging.engine import rollout
from app.charging.records import Records
from app.charging.schedule import Period, Schedule, _unflattened, flattened, on_grid
from app.charging.terms import Outlet

Former = Sequence[tuple[Outlet, Schedule]]  # plans, each with the outlet that it was made for


class Stray(NamedTuple):
    row: int  # 0 is the site, and g + 1 is gauge g
    first_slot: int
    amounts: Ints


def at_outlet(former: Former, outlet: Outlet) -> Schedule:
    """What those plans may give there. Many chargers apply a current to every phase that the car turns out to use."""
    periods: list[Period] = []
    for old, plan in former:
        is_current = old.volts and outlet.volts
        now, then = (outlet.volts * outlet.phases, old.volts * old.phases) if is_current else (1, 1)
        periods += [period._replace(watts=-(-period.watts * now // then)) for period in plan]
    return tuple(periods)


def strays_of(binder: Binder, outlet: Outlet, held: Schedule, former: Former, *, counted_from: int = 0) -> list[Stray]:
    """The load beyond that of the `held` periods at the outlet, which the engine counts in slots from this time on."""
    now, until = binder.now, max((period.end for period in held), default=0)
    ends, loads = binder.slots_until(until)["end"].copy(), dict[int, Ints]()
    for place, plan in ((outlet, held), *former):
        for row, amounts in _loads(binder, place, on_grid([plan], ends, now)[0]):
            loads[row] = np.maximum(loads.get(row, 0), amounts)
    for row, amounts in _loads(binder, outlet, on_grid([held], ends, now)[0] * (ends > counted_from)):
        loads[row] = loads[row] - amounts
    if binder.wiring.gauges:
        binder.add_loads((max(now, period.start), period.end) for period in held if period.end > now)
    return [Stray(row, int(binder.state["running"]), amounts) for row, amounts in loads.items() if amounts.any()]


def count(binder: Binder, strays: Iterable[Stray], sign: int) -> None:
    for row, first_slot, amounts in strays:
        binder.add_to_limit(row, first_slot, sign * amounts, ("held", "planned"))


def _loads(binder: Binder, outlet: Outlet, watts: Ints) -> Iterator[tuple[int, Ints]]:
    taps = binder.wiring.taps(outlet)
    return zip(taps.rows.tolist(), -(-1000 * watts // taps.divisors), strict=True)


class Room:
    """What each limit has left beside all that the chargers may be holding. A rollout spends it.

    The parties may hold these periods, and their plans on the book are the wanted ones. If they are `alone`, there are
    no other cars.
    """

    def __init__(
        self, binder: Binder, parties: Records, held: Sequence[Schedule], wanted: Sequence[Schedule], *, alone: bool
    ) -> None:
        lots = list(chain.from_iterable(zip(held, wanted, strict=True)))
        periods, ends = flattened(chain.from_iterable(lots)), 3 * np.cumsum(list(map(len, lots)), dtype=np.int64)
        self._until = int(periods[1::3].max(initial=0))
        binder.describe(self._until)  # so that the copy never has to grow
        if binder.wiring.gauges and not binder.has_loads(binder.now, self._until):
            binder.add_loads(_spans(periods, binder.now))
        self.binder, self.parties = binder.copy("slots", "loads"), parties
        if alone:
            self.binder.tables.slots["planned"] = self.binder.tables.loads["planned"] = 0
        self._stakes = rollout.survey(self.binder.tables, parties, periods, ends, alone)

    def send_whole(self, waiting: Ints) -> tuple[list[int], Ints]:
        """Those whose whole plans fit, in the order in which to send them, and the rest."""
        served = rollout.send_whole(self.binder.tables, self.parties, self._stakes, waiting)
        return waiting[:served].tolist(), waiting[served:]

    def send_part(self, party: int, plan: Schedule) -> None:
        rollout.send_part(self.binder.tables, self.parties, self._stakes, party, flattened(plan))

    def most_now(self, party: int) -> Schedule:
        return _unflattened(rollout.most_now(self.binder.tables, self.parties, self._stakes, party).tolist())

    def excesses(self) -> Iterator[tuple[int, list[int], Ints]]:
        """For each limit that is exceeded: its row, the edges of the slots, and by how much it is in each."""
        slots, loads = self.binder.slots_until(self._until), self.binder.tables.loads
        edges, over = [self.binder.now, *slots["end"].tolist()], _excess(loads)
        if (excess := _excess(slots)).max() > 0:
            yield 0, edges, np.maximum(excess, 0)
        width = int(self.binder.state["tapped_count"])
        for gauge, place in sorted(self.binder.wiring._tapped.items()):
            if place < width and over[place::width].max() > 0:
                yield gauge + 1, edges, np.maximum(over[slots["first_load"] + place], 0)


def _excess(loads: Records) -> Ints:
    excess: Ints = loads["planned"] - loads["capacity"] - loads["windfall"]
    return excess


def _spans(periods: Ints, now: int) -> Iterator[tuple[int, int]]:
    coming = periods[1::3] > now
    return zip(np.maximum(periods[::3][coming], now).tolist(), periods[1::3][coming].tolist(), strict=True)
