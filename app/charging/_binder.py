"""Keeps the tables of a book large enough, and its slots described, for whatever is asked of it."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.charging import limits
from app.charging._other_load import SITE
from app.charging._supply import Supply
from app.charging._thrift import Thrift
from app.charging.engine.book import CAR, CELL, HABIT, LOAD, OVERSTAY_MARGIN_SECONDS, SLOT, STATE, Tables
from app.charging.forecast import Forecast
from app.charging.records import Records
from app.charging.terms import RENEWAL_SECONDS, STEADY_SECONDS, Terms
from app.charging.wiring import Wiring

Ints = NDArray[np.int64]

BLOCK_SLOTS = 32  # circuits get their loads a block at a time, and only where cars are
SLACK = {"cars": 8, "cells": 256, "slots": 16, "loads": 0}  # so that a small book seldom has to grow


class Binder:
    """Slots are cut at each temporary limit's ends, and at `cuts`."""

    def __init__(self, terms: Terms, now: int, cuts: Iterable[int]) -> None:
        self.terms, self.wiring, seconds = terms, Wiring(terms), terms.slot_seconds
        self.cuts = sorted(cut for cut in {*cuts, *limits.edges(terms.limits)} if cut > now and cut % seconds)
        self.forecast: Forecast | None = None
        self.supply: Supply | None = None
        slots, cars, cells, loads, habits = (np.zeros(0, kind) for kind in (SLOT, CAR, CELL, LOAD, HABIT))
        self.tables = Tables(np.zeros(1, STATE), slots, cars, cells, loads, self.wiring._taps, habits)
        self.state: Any = self.tables.state[0]
        self.state["now"], self.state["slot_seconds"], self.state["limit_count"] = now, seconds, len(self.wiring.gauges)
        self._described_until = now // seconds * seconds
        self._blocks: frozenset[int] = frozenset()
        self._rows = 1  # of loads. The first stands for those of every slot that has none

    def __sizeof__(self) -> int:
        return sum(table.nbytes for table in self.tables)

    @property
    def now(self) -> int:
        return int(self.state["now"])

    def copy(self, *names: str) -> "Binder":
        """With its own copy of these tables. It shares the others."""
        twin = object.__new__(Binder)
        vars(twin).update(vars(self))
        own = {name: resized(table := getattr(self.tables, name), len(table)) for name in names}
        twin.tables = self.tables._replace(**own)
        twin.state = twin.tables.state[0] if "state" in own else self.state
        return twin

    def slots_until(self, moment: int) -> Records:
        """From the running one to the one in which this time comes."""
        self.describe(moment)
        slots = self.tables.slots[self.state["running"] : self.state["slot_count"]]
        return slots[: slots["end"].searchsorted(moment) + 1]

    def make_space_for(self, cars: Records, until: int) -> None:
        """For cars that the wiring has connected."""
        if not len(cars):
            self.describe(max(until, self.now))
            return
        starts = np.maximum(cars["arrival"], self.now)
        ends = np.maximum(cars["ends_at"] + OVERSTAY_MARGIN_SECONDS * (cars["stays_until"] > cars["departure"]), starts)
        cells = int(((ends - starts) // self.terms.slot_seconds + 2).sum())
        if self.cuts:
            cells += int((np.searchsorted(self.cuts, ends) - np.searchsorted(self.cuts, starts)).sum())
        self.make_space(len(cars), cells, int(max(ends.max(), until)))
        if self.wiring.gauges:
            self.add_loads(zip(starts.tolist(), ends.tolist(), strict=True))

    def make_space(self, cars: int, cells: int, until: int) -> None:
        self._grow("cars", self.state["car_count"] + cars)
        self._grow("cells", self.state["cell_count"] + cells)
        self.describe(until)

    def describe(self, until: int) -> None:
        """Have slots up to this time, and for as far as the engine looks ahead from there."""
        seconds, start = self.terms.slot_seconds, self._described_until
        until += RENEWAL_SECONDS + STEADY_SECONDS + 3 * seconds
        if until <= start:
            return
        edges = np.arange(start, until + 24 * seconds, seconds)  # a few more, so that this is seldom needed
        if cuts := self.cuts[bisect_left(self.cuts, start) : bisect_left(self.cuts, edges[-1])]:
            edges = np.union1d(edges, cuts)
        first = int(self.state["slot_count"])
        self._grow("slots", end := first + len(edges) - 1)
        # A limit that has ended does not bind the rest of its slot.
        self.describe_between(self.tables.slots[first:end], np.maximum(edges, self.now))
        self.tables.slots[first]["start"] = start
        self.state["slot_count"], self._described_until = end, int(edges[-1])

    def describe_between(self, slots: Records, edges: Ints) -> None:
        slots["start"], slots["end"] = edges[:-1], edges[1:]
        site_limits = self.terms._site_limits(edges[:-1], edges[1:])
        slots["capacity"], slots["windfall"] = self.terms._left(SITE, site_limits, self._whole(edges[:-1]), edges[1:])
        self.price(slots)

    def price(self, slots: Records) -> None:
        if self.forecast and len(slots):
            starts = slots["start"] // self.terms.slot_seconds * self.terms.slot_seconds
            slots["forecast"] = self.forecast.log_prices(starts, self.terms.zone, self.terms.low)
        if self.supply and len(slots):
            self.supply.describe(slots)

    def take_thrift(self, thrift: Thrift | None) -> None:
        """Its slots have to be priced afterwards."""
        if self.terms.tariff:
            self.supply = Supply(self.terms, self.terms.tariff, thrift or Thrift())
            self.supply.describe_state(self.state)
            self.tables = self.tables._replace(habits=self.supply.habits())

    def has_loads(self, start: int, end: int) -> bool:
        length = BLOCK_SLOTS * self.terms.slot_seconds
        blocks = range(start // length, end // length + 1)
        return len(self.wiring._taps) == len(self.tables.taps) and self._blocks.issuperset(blocks)

    def add_loads(self, spans: Iterable[tuple[int, int]]) -> None:
        """Have a load for each limit that has been tapped so far, from each of these times to the other."""
        if len(self.wiring._taps) > len(self.tables.taps):
            self._widen_rows()
        length = BLOCK_SLOTS * self.terms.slot_seconds
        ranges = {(start // length, end // length + 1) for start, end in spans}
        if blocks := {block for ends in ranges for block in range(*ends)} - self._blocks:
            self._blocks |= blocks
            self.describe((max(blocks) + 1) * length)
            runs = self._slots_of(blocks)
            self._grow("loads", (self._rows + sum(map(len, runs))) * self.state["tapped_count"])
            for slots in runs:
                slots["first_load"] = (self._rows + np.arange(len(slots))) * self.state["tapped_count"]
                self._rows += len(slots)
                self._rate(slots, 0)

    def add_to_limit(self, row: int, first: int, amounts: Ints, sums: Iterable[str]) -> None:
        """Add a load that is no car's, in each slot from this one on. Row 0 is the site, and row g + 1 is gauge g."""
        places = first + np.flatnonzero(amounts)
        table, amounts = self.tables.slots, amounts[places - first]
        if row:
            table, places = self.tables.loads, table["first_load"][places] + self.wiring._tapped[row - 1]
        for name in sums:
            table[name][places] += amounts

    def _widen_rows(self) -> None:
        old, new = int(self.state["tapped_count"]), len(self.wiring._tapped)
        self.tables = self.tables._replace(taps=self.wiring._taps)
        if new > old:
            loads = np.zeros((self._rows, new), LOAD)
            loads[:, :old] = self.tables.loads[: self._rows * old].reshape(self._rows, old)
            self.tables, self.state["tapped_count"] = self.tables._replace(loads=loads.ravel()), new
            self.tables.slots["first_load"] = self.tables.slots["first_load"] // max(old, 1) * new
            for slots in self._slots_of(self._blocks):
                self._rate(slots, old)

    def _slots_of(self, blocks: Iterable[int]) -> list[Records]:
        """What is left of each run of consecutive blocks."""
        slots = self.tables.slots[self.state["running"] : self.state["slot_count"]]
        length, runs = BLOCK_SLOTS * self.terms.slot_seconds, []
        for _, pairs in groupby(enumerate(sorted(blocks)), lambda pair: pair[1] - pair[0]):
            run = [block for _, block in pairs]
            runs.append(slots[slice(*slots["start"].searchsorted([run[0] * length, (run[-1] + 1) * length]))])
        return [run for run in runs if len(run)]

    def _rate(self, slots: Records, first: int) -> None:
        """Set the capacities of the tapped limits from this one on, in consecutive slots."""
        gauges, width = list(self.wiring._tapped)[first : self.state["tapped_count"]], int(self.state["tapped_count"])
        starts = np.maximum(slots["start"], self.now)
        capacities, windfalls = self.wiring._left(starts, slots["end"], gauges, foreseen_from=self._whole(starts))
        places = slots["first_load"][:, None] + np.arange(first, width)
        self.tables.loads["capacity"][places], self.tables.loads["windfall"][places] = capacities.T, windfalls.T

    def _whole(self, starts: Ints) -> Ints:
        """Other load is foreseen from the start of a slot, so that a capacity does not depend on when it is read."""
        return starts - starts % self.terms.slot_seconds if self.terms.others else starts

    def _grow(self, name: str, size: int) -> None:
        old = getattr(self.tables, name)
        if size > len(old):
            self.tables = self.tables._replace(**{name: resized(old, size + size // 4 + SLACK[name])})


def resized(table: Records, size: int) -> Records:
    """It is copied as bytes, since NumPy would copy records field by field."""
    new = np.zeros(size, table.dtype)
    new.view(np.uint8)[: table.nbytes] = table.view(np.uint8)
    return new
