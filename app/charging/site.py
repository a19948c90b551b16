"""The engine's Python face: one station's ledger, kept large enough for whatever is asked of it."""

import copy
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.charging import limits
from app.charging.engine import events, rows
from app.charging.engine.book import (
    CAR,
    CELL,
    FIRST_COME,
    FORECAST,
    LOAD,
    NEVER,
    OVERSTAY_MARGIN_SECONDS,
    SLOT,
    STATE,
    THRESHOLD,
    VERDICT,
    Book,
)
from app.charging.engine.room import PARTY, Room, most_now, send_part, send_whole, survey
from app.charging.engine.rows import Runs
from app.charging.forecast import Forecast
from app.charging.records import (
    NO_CARS,
    STORED_WATTS,
    Decision,
    Pledges,
    Prices,
    Progress,
    Records,
    Reservation,
    all_runs,
    as_cars,
    decision_of,
)
from app.charging.schedule import Period, Schedule, flattened, from_rows, on_grid
from app.charging.terms import RENEWAL_SECONDS, STEADY_SECONDS, Power, Request, Terms
from app.charging.wiring import Wiring

POLICIES = {"first_come": FIRST_COME, "threshold": THRESHOLD, "forecast": FORECAST}
_SLACK = {"cars": 8, "cells": 256, "slots": 16, "loads": 0}  # so that a small book seldom has to grow
_NO_RUNS = all_runs((), (), 0)
_END = itemgetter(1)  # of a period
_NO_VERDICTS: Records = np.zeros(0, VERDICT)


class Site:
    """Cars are numbered in the order in which they were booked. Slots are cut at each limit's ends, and at `cuts`."""

    def __init__(self, terms: Terms, prices: Prices, now: int, *, cuts: Iterable[int] = ()) -> None:
        self.terms, self.prices, self.wiring = terms, prices, Wiring(terms)
        seconds = terms.slot_seconds
        self._cuts = sorted(cut for cut in {*cuts, *limits.edges(terms.limits)} if cut > now and cut % seconds)
        self._described_until = now // seconds * seconds
        self._credit_until = 0
        self._forecast: Forecast | None = None
        tables: list[Records] = [np.zeros(1, STATE), *(np.zeros(0, kind) for kind in (SLOT, CAR, CELL, LOAD))]
        self._book: Any = Book(*tables, self.wiring.hops)  # type: ignore[call-arg]
        self._state: Any = tables[0][0]
        state = self._state
        state["now"], state["slot_seconds"], state["gauge_count"] = now, seconds, len(self.wiring.gauges)
        state["policy"], state["pull_forward"], state["starter"] = (
            POLICIES[terms.policy],
            terms.pull_forward,
            terms.starter,
        )
        state["low"], state["high"], state["guard_ratio"] = terms.low, terms.high, terms.guard_ratio
        self.reprice(prices)
        self.restore_runs(NO_CARS, *_NO_RUNS)

    @property
    def now(self) -> int:
        return int(self._state["now"])

    @property
    def cars(self) -> Records:
        return self._book.cars[: self._state["car_count"]]

    @property
    def peak(self) -> int:
        return int(self._state["peak"])

    def copy(self) -> "Site":
        twin = copy.copy(self)
        twin._book = Book(*(_resized(table, len(table)) for table in self._book))
        twin._state = twin._book.state[0]
        return twin

    def check_capacity(self) -> None:
        """Rule 1, checked in production too: better a failed call than an overloaded site."""
        if not events.is_within_capacity(self._book, True):
            raise AssertionError("the plans exceed the station's capacity")

    def are_reservations_within_limits(self) -> bool:
        return events.is_within_capacity(self._book, False)

    def reprice(self, prices: Prices) -> None:
        self.prices = prices
        self._forecast = prices.forecast if self.terms.policy == "forecast" else None
        self._state["alpha"], self._state["has_forecast"] = prices.alpha, self._forecast is not None
        self._state["steepness"] = self._forecast.steepness if self._forecast else 1.0
        self._price(self._book.slots[self._state["running"] : self._state["slot_count"]])

    def decide(
        self, request: Request, *, commit: bool = True, progress: Progress | None = None, debt: float = 0.0
    ) -> Decision:
        """Decide a request now. Once admitted, it is the last of `cars`.

        An amendment says where its car stands, and how much value that the guard has counted on it takes away.
        """
        verdicts: Records = np.zeros(1, VERDICT)
        progress = progress or Progress.at_first(request)
        until = progress.ends_at + OVERSTAY_MARGIN_SECONDS * request.overstays
        stay = until - max(request.arrival, request.asked_at)
        self._make_space(1, stay // self.terms.slot_seconds + 2 + len(self._cuts), until)
        self._renew_credit(request.asked_at)
        if debt:
            self._state["credit"] -= debt
        car = self.wiring.connect(as_cars([request], [progress]))
        events.run(self._book, events.BOOK if commit else events.QUOTE, car, verdicts, 0)
        return decision_of(verdicts[0], self.prices.alpha, self.wiring.gauges)

    def replay(self, requests: Records, until: int = 0, *, explain: bool = False) -> Records:
        """Decide requests, sorted by when they were asked, with every revision on time. Gives their verdicts.

        Partial requests get a threshold only with `explain`, since that takes far longer than deciding them.
        """
        verdicts: Records = np.zeros(len(requests), VERDICT)
        self.make_space_for(requests, until)
        first, requests, event = 0, self.wiring.connect(requests), events.BOOK if explain else events.REPLAY
        while first < len(requests):
            self._renew_credit(int(requests["asked_at"][first]))
            end = int(np.searchsorted(requests["asked_at"], self._credit_until))
            events.run(self._book, event, requests[first:end], verdicts[first:end], 0)
            first = end
        events.run(self._book, event, NO_CARS, verdicts, until)
        return verdicts

    def advance(self, moment: int) -> None:
        self._describe(moment)
        self._run(events.ADVANCE, until=moment)

    def revise(self, *, due: int = 0) -> None:
        """If nothing has happened but that the time of `next_revision` has come, `due` is that time."""
        self._run(events.REVISE, until=due)

    def next_revision(self) -> int | None:
        moment = events.next_revision(self._book) if self.terms.pull_forward else NEVER
        return None if moment == NEVER else moment

    def refit(self, newcomers: Records = NO_CARS, *, move_others: bool) -> None:
        self.make_space_for(newcomers, self.now)
        self._run(events.REARRANGE if move_others else events.REFIT, self.wiring.connect(newcomers))

    def restore(self, cars: Records, reservations: Sequence[Reservation]) -> None:
        """Put stored cars back on the book, exactly as they stood at this time."""
        self.restore_runs(cars, *all_runs(reservations, cars["arrival"].tolist(), self.now))

    def restore_runs(self, cars: Records, runs: Runs, ends: NDArray[np.int64]) -> None:
        """The same, with what `all_runs` made of their reservations."""
        self.make_space_for(cars, self.now)
        rows.restore(self._book, self.wiring.connect(cars), runs, ends)

    def update(self, number: int, progress: Progress) -> bool:
        """Say where a car stands. False, with nothing changed, if it stays longer than this book has cells for."""
        return rows.update(self._book, number, progress[:])

    def pin(self, number: int, periods: Iterable[Period]) -> None:
        rows.pin(self._book, number, flattened(periods))

    def remove(self, number: int) -> None:
        rows.remove(self._book, number)

    def still_owed(self) -> Records:
        """A copy of the cars that are booked and have energy to come, ready for another site to take over."""
        cars = self.cars[self.owed_numbers()]
        cars["borrowing"], cars["stops_at"], cars["on"], cars["since"] = False, NEVER, False, 0
        return cars

    def owed_numbers(self) -> NDArray[np.intp]:
        """Which cars those are."""
        cars = self.cars[(oldest := self._state["oldest"]) :]
        numbers: NDArray[np.intp] = oldest + np.flatnonzero(cars["present"] & (cars["wanted"] > 0))
        return numbers

    def take_revised(self) -> list[int]:
        """The cars whose rows were written since the last call."""
        revised = self.cars["revised"]
        numbers: list[int] = revised.nonzero()[0].tolist()
        if numbers:
            revised[numbers] = False
        return numbers

    def plan(self, number: int) -> tuple[Schedule, Reservation]:
        """A car's schedule from now on, and its reservation."""
        runs, periods = rows.read(self._book, number)
        stored = runs.astype(STORED_WATTS, copy=False).tobytes()
        return from_rows(periods.tolist()), Reservation(self.now, 0, stored)

    def rows(self, number: int) -> tuple[int, NDArray[np.int32]]:
        """The energy that a car is owed, and its held and planned watts for what is left of its stay."""
        car = self._book.cars[number]
        first, end = car["cell"] + max(car["first_slot"], self._state["running"]), car["cell"] + car["end_slot"]
        return int(car["owed"]), self._book.cells[first : max(first, end)].view(np.int32).reshape(-1, 3)[:, :2]

    def slots(self, until: int = 0) -> Records:
        """A copy of the ledger from the running slot on, as far as anything is booked and at least up to this time."""
        self._describe(until)
        ends = self._book.slots["end"][: self._state["slot_count"]]
        end = max(int(ends.searchsorted(until)), self._state["running"], self._state["horizon"] - 1) + 1
        return _resized(self._book.slots[self._state["running"] : end], end - self._state["running"])

    def room(self, parties: Records, held: Sequence[Schedule], wanted: Sequence[Schedule], *, alone: bool) -> Room:
        """For cars whose chargers may hold these periods, and whose plans on the book are the wanted ones."""
        self._describe(until := max(map(_END, chain(*held, *wanted)), default=0))
        ends = self._book.slots["end"][self._state["running"] : self._state["slot_count"]]
        ends = ends[: ends.searchsorted(until) + 1].copy()
        has, wants, rises = on_grid([*held, *wanted, *[()] * len(held)], ends, self.now).reshape(3, -1, len(ends))
        idle = np.empty((1 + len(self.wiring.gauges), len(ends)), np.int64)
        survey(self._book, room := Room(ends, has, wants, rises, idle, parties, self._book.hops), alone)
        return room

    def describe(self, slots: Records, start: int) -> None:
        """Give consecutive whole slots from this time on their capacity and forecast."""
        self._describe_between(slots, start + self.terms.slot_seconds * np.arange(len(slots) + 1))

    def list_prices(self, slots: Records) -> NDArray[np.float64]:
        prices = np.zeros(len(slots))
        events.list_prices(self._book.state, slots, prices)
        return prices

    def pledges(self) -> Pledges:
        slots, now, seconds = (
            self._book.slots[self._state["running"] : self._state["horizon"]],
            self.now,
            self.terms.slot_seconds,
        )
        count = int(slots["pledged"].nonzero()[0].max(initial=-1)) + 1
        cuts = [cut for cut in self._cuts if count and now < cut <= slots["end"][count - 1]]
        levels = slots["pledged"][:count].tolist()
        return Pledges(
            float(self._state["credit"]), self._credit_until, now // seconds * seconds, seconds, levels, cuts
        )

    def withdraw_credit(self, value: float) -> None:
        self._state["credit"] = max(0.0, self._state["credit"] - value)

    def restore_pledges(self, pledges: Pledges) -> None:
        self._state["credit"], self._credit_until = pledges.credit, pledges.until
        whole = pledges.start + pledges.slot_seconds * np.arange(1, len(pledges.levels) + 1)
        ends = np.union1d(whole, np.array(pledges.cuts, np.int64))[: len(pledges.levels)]
        if len(ends) and ends[-1] > self.now:
            self._describe(int(ends[-1]))
            slots = self._book.slots[: self._book.slots["start"][: self._state["slot_count"]].searchsorted(ends[-1])]
            slots["pledged"] = np.array(pledges.levels)[
                ends.searchsorted(np.maximum(slots["start"], self.now), "right")
            ]
            self._state["horizon"] = max(self._state["horizon"], len(slots))

    def _run(self, event: int, cars: Records = NO_CARS, until: int = 0) -> None:
        events.run(self._book, event, cars, _NO_VERDICTS, until)

    def _renew_credit(self, moment: int) -> None:
        """The guard's unpledged credit lapses at midnight, so that a good month cannot pay for a bad day."""
        if moment >= self._credit_until:
            self._state["credit"], self._credit_until = 0.0, self.terms.midnight_after(moment)

    def make_space_for(self, cars: Records, until: int) -> None:
        """Grow the book for these cars and up to this time, as every method does by itself when it has to."""
        if not len(cars):
            self._describe(max(until, self.now))
            return
        ends = cars["ends_at"] + OVERSTAY_MARGIN_SECONDS * (cars["stays_until"] > cars["departure"])
        starts = np.maximum(cars["arrival"], self.now)
        cells = int((np.maximum(ends - starts, 0) // self.terms.slot_seconds + 2).sum())
        if self._cuts:
            cells += int(np.maximum(np.searchsorted(self._cuts, ends) - np.searchsorted(self._cuts, starts), 0).sum())
        self._make_space(len(cars), cells, int(max(ends.max(), starts.max(), until)))

    def _make_space(self, cars: int, cells: int, until: int) -> None:
        self._grow("cars", self._state["car_count"] + cars)
        self._grow("cells", self._state["cell_count"] + cells)
        self._describe(until)

    def _describe(self, until: int) -> None:
        """Have slots up to this time, and for as far as the engine looks ahead from there."""
        seconds, start = self.terms.slot_seconds, self._described_until
        until += RENEWAL_SECONDS + STEADY_SECONDS + 3 * seconds
        if until <= start:
            return
        edges = np.arange(start, until + 24 * seconds, seconds)  # a few more, so that this is seldom needed
        if cuts := self._cuts[bisect_left(self._cuts, start) : bisect_left(self._cuts, edges[-1])]:
            edges = np.union1d(edges, cuts)
        first, gauges = int(self._state["slot_count"]), len(self.wiring.gauges)
        end = first + len(edges) - 1
        self._grow("slots", end)
        present = np.maximum(edges, self.now)  # a limit that has ended does not bind the rest of its slot
        self._describe_between(self._book.slots[first:end], present)
        self._book.slots[first]["start"] = start
        if gauges:
            self._grow("loads", end * gauges)
            capacities = self.wiring.capacities(present[:-1], present[1:])
            self._book.loads["capacity"][first * gauges : end * gauges] = capacities.T.ravel()
        self._state["slot_count"], self._described_until = end, int(edges[-1])

    def _describe_between(self, slots: Records, edges: NDArray[np.int64]) -> None:
        slots["start"], slots["end"] = edges[:-1], edges[1:]
        slots["capacity"] = self.terms.capacities(edges[:-1], edges[1:])
        self._price(slots)

    def _price(self, slots: Records) -> None:
        if self._forecast and len(slots):
            starts = slots["start"] // self.terms.slot_seconds * self.terms.slot_seconds
            slots["forecast"] = self._forecast.log_prices(starts, self.terms.zone, self.terms.low)

    def _grow(self, table: str, size: int) -> None:
        old = getattr(self._book, table)
        if size > len(old):
            self._book = self._book._replace(**{table: _resized(old, size + size // 4 + _SLACK[table])})


def _resized(table: Records, size: int) -> Records:
    """It is copied as bytes, since NumPy would copy records field by field."""
    new = np.zeros(size, table.dtype)
    new.view(np.uint8)[: table.nbytes] = table.view(np.uint8)
    return new


def compile_engine() -> None:
    """Compile every entry point, or load it from the cache, so that no request waits for that."""
    site = Site(Terms(capacity=1, low=1.0, high=1.0, pull_forward=True), Prices(), now=0)
    site.decide(Request(0, 0, 3600, 0.001, 1.0, Power(0, 1)))
    site.next_revision()
    site.check_capacity()
    site.list_prices(site.slots())
    site.update(0, Progress(3600, 3600, 0, 0))
    site.pin(0, ())
    room = site.room(np.zeros(1, PARTY), [()], [site.plan(0)[0]], alone=True)
    send_whole(room, room.ends[:0])
    send_part(room, 0, room.wants[0])
    most_now(room, 0, 0)
    site.remove(0)
