"""The most value that any scheduler could have earned, knowing every request in advance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.algorithms.offline import LEAST_SOLVER_SECONDS, Optimum
from app.algorithms.solver import Matrix, minimize
from app.charging._other_load import QUARTER
from app.charging.records import Records
from app.charging.terms import JOULES_PER_KWH, Terms
from app.charging.wiring import Wiring

MOST_FLOWS = 150_000  # variables in one program; beyond this, time is cut more coarsely, which only loosens the bound
HURRIED_FLOWS = 400_000  # over all the pieces of a bound that has to come within seconds
LEAST_REQUESTS, MOST_REQUESTS = 100, 2_500  # in one program, when a long history is bounded piece by piece

OUTLET = ("circuit", "lines", "volts", "phases")

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Relaxation:
    """The best plan that may admit fractions of requests."""

    shares: Floats  # of each request
    cuts: NDArray[np.int64]
    scarcity: Floats  # the value of one more kWh of capacity between each two cuts


def as_it_happened(cars: Records) -> Records:
    """The cars with the stays that they really had, and partial ones with the energy and value that they could take."""
    cars, partial = cars.copy(), cars["partial"]
    cars["leaves_at"] = np.where(partial, np.minimum(cars["leaves_at"], cars["stays_until"]), cars["leaves_at"])
    stay = np.maximum(cars["leaves_at"] - np.maximum(cars["arrival"], cars["asked_at"]), 0)
    energy = np.minimum(
        np.minimum(cars["wanted"], np.maximum(cars["need"] - cars["taken"], 0)), cars["max_power"] * stay
    )
    cars["owed"] = np.where(partial, energy, cars["owed"])
    cars["value"] = np.where(partial, cars["density"] * energy / JOULES_PER_KWH, cars["value"])
    return cars[~partial | (energy > 0)]


def relax(terms: Terms, cars: Records, extra_cuts: Sequence[int] = (), *, most_flows: int = MOST_FLOWS) -> Relaxation:
    program = _Program(terms, cars, extra_cuts, most_flows)
    if not len(program.most):  # every car left as soon as it came
        return Relaxation(np.zeros(len(cars)), program.cuts, np.zeros(max(1, len(program.cuts) - 1)))
    densities = program.values / program.energies
    # HiGHS fails on huge costs, and one absurd value would then keep its station from ever learning again.
    unit = max(float(np.median(densities)), float(densities.max()) / 1e6) or 1.0
    highs = np.r_[program.energies, program.capacities]
    lows = np.full_like(highs, -np.inf)
    best = minimize(-densities[program.owner] / unit, program.most, program.matrix(), lows, highs)
    if best.x is None or not best.is_optimal:
        raise ArithmeticError(f"the hindsight program was not solved: {best.status}")
    shares = np.bincount(program.owner, best.x, len(program.energies)) / program.energies
    scarcity = program.per_interval(np.maximum(0.0, -unit * best.duals[len(program.energies) :]))
    return Relaxation(shares[program.group], program.cuts, scarcity)


def bound(terms: Terms, cars: Records, *, flows_in_all: int | None = None) -> float:
    """The relaxation's value. Very long busy spells are split, and each piece gets the whole capacity."""
    pieces = list(_pieces(as_it_happened(cars)))
    most_flows = min(MOST_FLOWS, flows_in_all // len(pieces)) if flows_in_all and pieces else MOST_FLOWS
    return sum(float(relax(terms, piece, most_flows=most_flows).shares @ piece["value"]) for piece in pieces)


def optimum(terms: Terms, cars: Records, *, seconds: float) -> Optimum:
    """The best value, with all-or-nothing requests taken whole, if HiGHS proves it in the time. Otherwise a bound."""
    cars = as_it_happened(cars)
    if not len(cars) or not cars["value"].any():
        return Optimum(0.0)
    program = _Program(terms, cars, (), MOST_FLOWS)
    groups, flows, unit = len(program.energies), len(program.most), float(cars["value"].mean())
    # On a large program HiGHS would spend many times the limit before it first looked at the clock.
    if seconds >= LEAST_SOLVER_SECONDS and program.exact and groups <= MOST_REQUESTS:
        # A variable for each group counts its admitted requests, whose energy its flows have to add up to.
        (rows, columns, entries), each = program.matrix(), np.arange(groups)
        demands = -program.energies / program.counts
        best = minimize(
            np.r_[-program.values / program.counts / unit, np.zeros(flows)],
            np.r_[program.counts, program.most],
            Matrix(np.r_[each, rows], np.r_[each, groups + columns], np.r_[demands, entries]),
            np.zeros(groups + len(program.capacities)),
            np.r_[np.zeros(groups), program.capacities],
            whole=np.r_[program.whole, np.zeros(flows)] > 0,
            seconds=seconds,
        )
        if best.x is not None and best.is_optimal:
            # The program knows no minimum power or steps, so with those it is only a bound.
            exact = bool((cars["min_power"] <= 1).all() and (cars["step"] == 1).all())
            taken = np.where(program.whole, np.round(best.x[:groups]), best.x[:groups])
            return Optimum(float(taken @ (program.values / program.counts)), exact)
    return Optimum(bound(terms, cars, flows_in_all=HURRIED_FLOWS), exact=False)


class _Program:
    """One variable, a flow of kWh, for each group of identical requests and each interval of its stay."""

    def __init__(self, terms: Terms, cars: Records, extra_cuts: Sequence[int], most_flows: int) -> None:
        starts = np.maximum(cars["arrival"], cars["asked_at"])
        columns = np.c_[starts, cars["leaves_at"], cars["max_power"], cars["owed"] / JOULES_PER_KWH, cars["value"]]
        wiring = Wiring(terms)
        outlets, outlet = np.unique(np.c_[tuple(cars[name] for name in OUTLET)], axis=0, return_inverse=True)
        columns = np.c_[columns, ~cars["partial"], outlet if wiring.gauges else np.zeros(len(cars))]
        kinds, self.group, self.counts = np.unique(columns, axis=0, return_inverse=True, return_counts=True)
        self.whole = kinds[:, 5]
        starts, ends, power = kinds[:, :3].T.astype(np.int64)
        self.energies, self.values = kinds[:, 3] * self.counts, kinds[:, 4] * self.counts
        limits = np.clip([edge for limit in terms.limits for edge in limit[:2]], starts.min(), ends.max())
        quarters = np.arange(starts.min() // QUARTER + 1, ends.max() // QUARTER + 1) * QUARTER if terms.others else ()
        instants = np.unique(np.r_[starts, ends, limits, quarters, extra_cuts].astype(np.int64))
        self.cuts, stride = instants, 1
        while True:
            firsts = np.searchsorted(self.cuts, starts, side="right") - 1
            lengths = np.searchsorted(self.cuts, ends) - firsts
            if lengths.sum() <= most_flows or len(self.cuts) <= 2:
                break
            stride *= 2
            self.cuts = np.union1d(instants[::stride], instants[-1:])
        self.exact = stride == 1
        self.owner = np.repeat(np.arange(len(kinds)), lengths)
        self.interval = np.arange(len(self.owner)) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)
        since = np.maximum(self.cuts[self.interval], starts[self.owner])
        until = np.minimum(self.cuts[self.interval + 1], ends[self.owner])
        self.most = (power / JOULES_PER_KWH * self.counts)[self.owner] * (until - since)
        supply = np.r_[[terms.capacities(instants[:-1], instants[1:])], wiring.capacities(instants[:-1], instants[1:])]
        supply = np.add.reduceat(
            supply / JOULES_PER_KWH * np.diff(instants), np.searchsorted(instants, self.cuts[:-1]), 1
        )
        self._load(wiring, outlets, kinds[self.owner, 6], supply)

    def _load(self, wiring: Wiring, outlets: NDArray[np.int64], outlet_of_flow: Floats, supply: Floats) -> None:
        """A row for the site in each interval, and then one for each gauge in each interval in which it is loaded."""
        intervals, parts = supply.shape[1], []
        for number, outlet in enumerate(outlets.tolist() if wiring.gauges else outlets[:1].tolist()):
            taps, flows = wiring.taps_of(*outlet), np.flatnonzero(outlet_of_flow == number)
            for row, divisor in zip(taps.rows, taps.divisors[:, 0], strict=True):
                parts.append((row * intervals + self.interval[flows], flows, np.full(len(flows), 1000 / divisor)))
        places, self._flows, self._factors = map(np.concatenate, zip(*parts, strict=True))
        used = np.union1d(np.arange(intervals), places)
        self._rows, self.capacities = np.searchsorted(used, places), supply.ravel()[used]

    def per_interval(self, duals: Floats) -> Floats:
        """The site's price in each interval, plus what the flows there pay for their circuits on average."""
        intervals = len(self.cuts) - 1
        paid = np.where(self._rows < intervals, 0.0, duals[self._rows] * self._factors)
        flows = np.maximum(1, np.bincount(self.interval, minlength=intervals))
        prices: Floats = duals[:intervals] + np.bincount(self.interval[self._flows], paid, intervals) / flows
        return prices

    def matrix(self) -> Matrix:
        """Sums the flows of each group, and then the load on each limit."""
        flows = np.arange(len(self.owner))
        rows = np.r_[self.owner, len(self.energies) + self._rows]
        return Matrix(rows, np.r_[flows, self._flows], np.r_[np.ones(len(flows)), self._factors])


def _pieces(cars: Records) -> Iterator[Records]:
    """Runs of requests to solve apart. Cutting where the site stands empty loses nothing."""
    cars = cars[np.argsort(cars["arrival"], kind="stable")]
    gaps = np.flatnonzero(cars["arrival"][1:] >= np.maximum.accumulate(cars["leaves_at"])[:-1]) + 1
    cuts = gaps[np.unique(gaps // LEAST_REQUESTS, return_index=True)[1][1:]]
    for spell in np.split(cars, cuts) if len(cars) else ():
        # Identical requests share their variables, so only distinct ones count toward a program's size.
        distinct = len(np.unique(spell[["arrival", "leaves_at", "owed", "value"]]))
        yield from np.array_split(spell, -(-distinct // MOST_REQUESTS))
