"""The engine's Python face: one station's book, and what can be asked of it."""

import copy
import sys
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.charging._binder import Binder, resized
from app.charging._envelopes import Room
from app.charging.engine import events, pins, rows
from app.charging.engine.book import (
    FIRST_COME,
    FORECAST,
    NEVER,
    NOBODY,
    OVERSTAY_MARGIN_SECONDS,
    THRESHOLD,
    VERDICT,
    Tables,
)
from app.charging.engine.rollout import PARTY
from app.charging.engine.rows import Runs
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
from app.charging.schedule import Period, Schedule, _unflattened, on_grid
from app.charging.terms import Power, Request, Terms

POLICIES = {"first_come": FIRST_COME, "threshold": THRESHOLD, "forecast": FORECAST}
_NO_RUNS = all_runs((), (), 0)
_NO_VERDICTS: Records = np.zeros(0, VERDICT)
_MOST_PLAIN_PLEDGES = 100


class Site:
    """Cars are numbered in the order in which they were booked. Slots are cut at each limit's ends, and at `cuts`."""

    def __init__(self, terms: Terms, prices: Prices, now: int, *, cuts: Iterable[int] = ()) -> None:
        self._binder = Binder(terms, now, cuts)
        self.terms, self.prices, self.wiring = terms, prices, self._binder.wiring
        self._credit_until = 0
        state = self._state
        state["policy"], state["guard_ratio"] = POLICIES[terms.policy], terms.guard_ratio
        state["low"], state["high"], state["settle_seconds"] = terms.low, terms.high, terms.settle_seconds
        state["steady_until"] = terms.steady_until
        self.reprice(prices)
        self.restore_runs(NO_CARS, *_NO_RUNS)

    def __sizeof__(self) -> int:
        return sys.getsizeof(self._binder)

    @property
    def now(self) -> int:
        return self._binder.now

    @property
    def cars(self) -> Records:
        return self._binder.tables.cars[: self._binder.state["car_count"]]

    @property
    def peak(self) -> int:
        return int(self._state["peak"])

    @property
    def _state(self) -> Any:
        return self._binder.state

    @property
    def _tables(self) -> Tables:
        return self._binder.tables

    def copy(self) -> "Site":
        twin = copy.copy(self)
        twin._binder = self._binder.copy("state", "slots", "cars", "cells", "loads")
        return twin

    def check_capacity(self) -> None:
        """Rule 1, checked in production too: better a failed call than an overloaded site."""
        if not events.is_within_capacity(self._tables, True):
            raise AssertionError("the plans exceed the station's capacity")

    def are_reservations_within_limits(self) -> bool:
        return events.is_within_capacity(self._tables, False)

    def reprice(self, prices: Prices) -> None:
        self.prices, state = prices, self._state
        self._binder.forecast = forecast = prices.forecast if self.terms.policy == "forecast" else None
        state["alpha"], state["has_forecast"] = prices.alpha, forecast is not None
        state["steepness"] = forecast.steepness if forecast else 1.0
        self._binder.take_thrift(prices.thrift)
        self._binder.price(self._tables.slots[state["running"] : state["slot_count"]])
        self._set_lending()

    def decide(
        self, request: Request, *, commit: bool = True, progress: Progress | None = None, debt: float = 0.0
    ) -> Decision:
        """Decide a request now. Once admitted, it is the last of `cars`.

        An amendment says where its car stands, and how much value that the guard has counted on it takes away.
        """
        verdicts: Records = np.zeros(1, VERDICT)
        progress = progress or Progress.at_first(request)
        car = self.wiring.connect(as_cars([request], [progress]))
        start, end = max(request.arrival, request.asked_at), progress.ends_at
        end += OVERSTAY_MARGIN_SECONDS * request.overstays
        self._binder.make_space(1, (end - start) // self.terms.slot_seconds + 2 + len(self._binder.cuts), end)
        if self.wiring.gauges and not self._binder.has_loads(start, end):
            self._binder.add_loads([(start, end)])
        self._renew_credit(request.asked_at)
        if debt:
            self._state["credit"] -= debt
        events.run(self._tables, events.BOOK if commit else events.QUOTE, car, verdicts, 0)
        return decision_of(verdicts[0], self.prices.alpha, self.wiring.gauges)

    def replay(self, requests: Records, until: int = 0, *, explain: bool = False) -> Records:
        """Decide requests, sorted by when they were asked, with every revision on time. Gives their verdicts.

        Partial requests get a threshold only with `explain`, since that takes far longer than deciding them.
        """
        verdicts: Records = np.zeros(len(requests), VERDICT)
        first, requests, event = 0, self._with_space(requests, until), events.BOOK if explain else events.REPLAY
        while first < len(requests):
            self._renew_credit(int(requests["asked_at"][first]))
            end = int(np.searchsorted(requests["asked_at"], self._credit_until))
            events.run(self._tables, event, requests[first:end], verdicts[first:end], 0)
            first = end
        self._run(event, until=until)
        return verdicts

    def advance(self, moment: int) -> None:
        self._binder.describe(moment)
        self._run(events.ADVANCE, until=moment)

    def revise(self, *, due: int = 0) -> None:
        """If nothing has happened but that the time of `next_revision` has come, `due` is that time."""
        self._run(events.REVISE, until=due)

    def next_revision(self) -> int | None:
        moment = events.next_revision(self._binder.tables) if self.terms.pull_forward else NEVER
        return None if moment == NEVER else moment

    def refit(self, newcomers: Records = NO_CARS, *, move_others: bool) -> None:
        self._state["effort"], self._state["searching"] = NEVER, NOBODY
        self._run(events.REARRANGE if move_others else events.REFIT, self._with_space(newcomers, self.now))

    def restore(self, cars: Records, reservations: Sequence[Reservation]) -> None:
        """Put stored cars back on the book, exactly as they stood at this time."""
        self.restore_runs(cars, *all_runs(reservations, cars["arrival"].tolist(), self.now))

    def restore_runs(self, cars: Records, runs: Runs, ends: NDArray[np.int64]) -> None:
        """The same, with what `all_runs` made of their reservations."""
        cars = self._with_space(cars, self.now)
        rows.restore(self._tables, cars, runs.ravel(), ends)

    def update(self, number: int, progress: Progress) -> bool:
        """Say where a car stands. False, with nothing changed, if it stays longer than this book has cells for."""
        return rows.update(self._binder.tables, number, progress[:])

    def pin(self, number: int, periods: Iterable[Period]) -> None:
        """Pin a car at the upper edge of these periods, instead of what was. With none, it is free again."""
        ends = self._tables.slots["end"][self._state["running"] : self._tables.cars[number]["last_slot"]]
        pins.pin(self._tables, number, on_grid([tuple(periods)], ends, self.now)[0])

    def remove(self, number: int) -> None:
        rows.remove(self._tables, number)

    def still_owed(self) -> Records:
        """A copy of the cars that are booked and have energy to come, ready for another site to take over."""
        cars = self.cars[self.owed_numbers()]
        cars["stops_at"], cars["on"], cars["since"] = NEVER, False, 0
        return cars

    def owed_numbers(self) -> NDArray[np.intp]:
        """Which cars those are."""
        cars = self.cars[(oldest := self._state["oldest"]) :]
        numbers: NDArray[np.intp] = oldest + np.flatnonzero(cars["present"] & (cars["wanted"] > 0))
        return numbers

    def take_revised(self) -> list[int]:
        """The cars whose cells were written since the last call."""
        revised = self.cars["revised"]
        numbers: list[int] = revised.nonzero()[0].tolist()
        if numbers:
            revised[numbers] = False
        return numbers

    def plan(self, number: int) -> tuple[Schedule, Reservation]:
        """A car's schedule from now on, and its reservation."""
        runs, periods = rows.read(self._binder.tables, number)
        return _unflattened(periods.tolist()), Reservation(self.now, 0, runs.astype(STORED_WATTS).tobytes())

    def rows(self, number: int) -> tuple[int, NDArray[np.int32]]:
        """The energy that a car is owed, and its held and planned watts for what is left of its stay."""
        car = self._tables.cars[number]
        first, end = car["cell"] + max(car["first_slot"], self._state["running"]), car["cell"] + car["end_slot"]
        return int(car["owed"]), self._tables.cells[first : max(first, end)].view(np.int32).reshape(-1, 3)[:, :2]

    def slots(self, until: int = 0) -> Records:
        """A copy of the slots from the running one on, as far as anything is booked and at least up to this time."""
        booked_until = int(self._tables.slots[max(0, self._state["horizon"] - 1)]["end"])
        return resized(slots := self._binder.slots_until(max(until, booked_until)), len(slots))

    def room(self, parties: Records, held: Sequence[Schedule], wanted: Sequence[Schedule], *, alone: bool) -> Room:
        """For cars whose chargers may hold these periods, and whose plans on the book are the wanted ones."""
        return Room(self._binder, parties, held, wanted, alone=alone)

    def describe(self, slots: Records, start: int) -> None:
        """Give consecutive whole slots from this time on their capacity and forecast."""
        self._binder.describe_between(slots, start + self.terms.slot_seconds * np.arange(len(slots) + 1))

    def list_prices(self, slots: Records) -> NDArray[np.float64]:
        prices = np.zeros(len(slots))
        events.list_prices(self._tables._replace(slots=np.ascontiguousarray(slots)), prices)
        return prices

    def pledges(self) -> Pledges:
        state, now, seconds = self._state, self.now, self.terms.slot_seconds
        slots = self._tables.slots[state["running"] : state["horizon"]]
        levels = slots["pledged"][: slots["pledged"].nonzero()[0].max(initial=-1) + 1]
        cuts = [cut for cut in self._binder.cuts if len(levels) and now < cut <= slots["end"][len(levels) - 1]]
        pledges = Pledges(float(state["credit"]), self._credit_until, now // seconds * seconds, seconds, (), cuts)
        if len(levels) <= _MOST_PLAIN_PLEDGES:
            return pledges._replace(levels=levels.tolist())
        firsts = np.flatnonzero(np.diff(levels, prepend=-1.0))
        return pledges._replace(levels=levels[firsts].tolist(), repeats=np.diff(firsts, append=len(levels)).tolist())

    def withdraw_credit(self, value: float) -> None:
        self._state["credit"] = max(0.0, self._state["credit"] - value)

    def restore_pledges(self, pledges: Pledges) -> None:
        self._state["credit"], self._credit_until = pledges.credit, pledges.until
        levels = np.repeat(pledges.levels, pledges.repeats or 1)
        whole = pledges.start + pledges.slot_seconds * np.arange(1, len(levels) + 1)
        ends = np.union1d(whole, np.array(pledges.cuts, np.int64))[: len(levels)]
        if len(ends) and ends[-1] > self.now:
            slots = self._binder.slots_until(int(ends[-1]))
            slots["pledged"] = levels[ends.searchsorted(np.maximum(slots["start"], self.now), "right")]
            self._state["horizon"] = max(self._state["horizon"], self._state["running"] + len(slots))

    def make_space_for(self, cars: Records, until: int) -> None:
        """Grow the book for these cars and up to this time, as every method does by itself when it has to."""
        self._with_space(cars, until)

    def _rearrange(self, effort: int, first: int | None) -> int | None:
        """A `refit` that moves others with bounded effort, from some car on. Gives the car to go on from, if any."""
        self._state["effort"], self._state["searching"] = effort, NOBODY if first is None else first
        self._run(events.REARRANGE, until=self.now if self.terms.others else 0)  # meters' timers fall on renewals
        return None if (number := int(self._state["searching"])) == NOBODY else number

    def _pour(self) -> None:
        """Move the reservations into the slots that are now cheapest."""
        if self.terms.tariff:
            self._run(events.POUR)

    def _take_terms(self, terms: Terms) -> None:
        """In a replay: terms that differ only in what is known of the market and of other load on the site."""
        self.terms = self._binder.terms = terms
        self._binder.take_thrift(self.prices.thrift)
        slots = self._tables.slots[self._state["running"] : self._state["slot_count"]]
        self._binder.describe_between(slots, np.append(slots["start"], slots["end"][-1]))
        self.refit(move_others=not self.are_reservations_within_limits())
        self._pour()

    def _drawn(self, since: int = 0) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The edges of the slots that have run or are running, and the joules that the cars took in each."""
        slots = self._tables.slots[: self._state["running"] + 1]
        slots = slots[bisect_right(slots["end"], since) :]
        return np.append(slots["start"], slots["end"][-1]), slots["drawn"].copy()

    def _forget_pledges(self, start: int, end: int) -> None:
        """Where nothing is held any more. The guard then has to pay for them again, so its bound still holds."""
        slots = self._binder.slots_until(end)
        slots["pledged"][(slots["end"] > start) & (slots["held"] == 0)] = 0

    def _with_space(self, cars: Records, until: int) -> Records:
        self._binder.make_space_for(connected := self.wiring.connect(cars), until)
        return connected

    def _run(self, event: int, cars: Records = NO_CARS, until: int = 0) -> None:
        events.run(self._binder.tables, event, cars, _NO_VERDICTS, until)

    def _set_lending(self) -> None:
        """All that follows from `pull_forward`, which says that the backend takes new plans at any time."""
        state, terms, lends = self._state, self.terms, self.terms.pull_forward
        state["lends"], state["starter"] = lends, terms.starter
        state["fair"], state["until_full"] = terms.fair, lends and terms.until_full
        state["least_promise"] = 0 if lends else 1
        state["moves_to_admit"] = lends and (state["has_forecast"] or terms.tariff is not None)
        state["reserves_late"] = lends and terms.low == terms.high and not terms.tariff

    def _renew_credit(self, moment: int) -> None:
        """The guard's unpledged credit lapses at midnight, so that a good month cannot pay for a bad day."""
        if moment >= self._credit_until:
            self._state["credit"], self._credit_until = 0.0, self.terms.midnight_after(moment)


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
    room.send_whole(np.zeros(1, np.int64))
    room.send_part(0, room.most_now(0))
    site.remove(0)
