"""An outside check: plans for the Caltech garage, judged by acnportal, which adds currents as phasors."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from app.charging.records import Prices
from app.charging.schedule import Schedule, energy_of, total_power
from app.charging.station import Station
from app.charging.terms import JOULES_PER_KWH, LINES, Charger, Circuit, Outlet, Power, Request, Terms
from benchmarks import acn_environment
from benchmarks.circuits_optimum import Demand, Floats, most_energy

TRANSFORMER_KW, DAYS = 50, 10
MORNING, HOUR, HOURS = 1_803_888_000, 3600, 14
SIDES = 36  # of the polygon around each phasor's circle, which overstates the optimum by at most 0.4%


class Network:
    """The package's constraints, and the circuits that stand for them."""

    def __init__(self, facts: dict[str, list]) -> None:
        self.volts, self.max_amps = np.array(facts["volts"]), facts["max_amps"]
        self.names, self.ratings = facts["names"], np.array(facts["ratings"])
        self.phasors = np.array(facts["coefficients"]) * np.exp(1j * np.radians(facts["degrees"]))
        self.pods, self.secondary = ([row for row, it in enumerate(self.names) if x in it] for x in ("Pod", "Second"))
        self.transformer = [row for row in range(len(self.names)) if row not in self.pods]
        self.line_amps = self.ratings[self.secondary].min()
        self.lines = [tuple(LINES[it] for it in column.nonzero()[0]) for column in self.phasors[self.secondary].T]
        self.pairs = sorted(set(self.lines))

    def outlet(self, charger: int) -> Outlet:
        pod = next((self.names[row] for row in self.pods if self.phasors[row, charger]), None)
        return Outlet(pod or "-".join(self.lines[charger]), self.lines[charger], round(self.volts[charger]), 1)

    def circuits(self, pair_amps: float) -> tuple[Circuit, ...]:
        """The transformer's secondary feeds a circuit for each pair of lines, and those feed the pods."""
        circuits = [Circuit("transformer", None, int(1000 * self.line_amps))]
        circuits += [Circuit("-".join(pair), "transformer", int(1000 * pair_amps)) for pair in self.pairs]
        for row in self.pods:
            (pair,) = {self.lines[charger] for charger in self.phasors[row].nonzero()[0]}
            circuits.append(Circuit(self.names[row], "-".join(pair), int(1000 * self.ratings[row])))
        return tuple(circuits)

    def safe_pair_amps(self) -> float:
        """The most that one pair of lines may carry. A lopsided load overloads the primary before the secondary."""
        return next(amps for amps in np.arange(self.line_amps, 0, -0.1) if self._protects_transformer(amps))

    def _protects_transformer(self, pair_amps: float) -> bool:
        """A phasor's size is convex in the currents, so it is largest at a corner of what the circuits allow."""
        rest = min(pair_amps, self.line_amps - pair_amps)
        shapes = [(pair_amps, rest, rest), (pair_amps, rest, 0), (pair_amps, 0, 0), (self.line_amps / 2,) * 3]
        corners = np.array([corner for shape in shapes for corner in permutations(shape)])
        by_pair = self.phasors[np.ix_(self.transformer, [self.lines.index(pair) for pair in self.pairs])]
        return bool((np.abs(corners @ by_pair.T) <= self.ratings[self.transformer]).all())

    def as_phasors(self) -> tuple[Floats, Floats]:
        """The amps that a kW at each charger puts on each linear limit, and those limits."""
        turns = np.exp(2j * np.pi * np.arange(SIDES) / SIDES)
        sides = np.kron(self.phasors, turns[:, None]).real.round(12)
        return sides * 1000 / self.volts, np.repeat(self.ratings, SIDES)

    def as_circuits(self) -> tuple[Floats, Floats]:
        """The same, for the circuits."""
        rows = [*self.pods, *self.secondary]
        members = np.vstack([self.phasors[rows] != 0, [[it == pair for it in self.lines] for pair in self.pairs]])
        return members * 1000 / self.volts, np.append(self.ratings[rows], [self.safe_pair_amps()] * len(self.pairs))


def run() -> None:
    network = Network(acn_environment.ask("acn_network.py", {"transformer_kw": TRANSFORMER_KW}))
    days = [dict(_requests(random.Random(seed), network)) for seed in range(DAYS)]
    print(f"\nCaltech, {len(network.lines)} chargers on a {TRANSFORMER_KW} kW transformer, {DAYS} generated days")
    print(f"{network.line_amps:.1f} A on each line, and {network.safe_pair_amps():.1f} A on each pair of lines")
    phasors, summed = (sum(_optimum(day, *it) for day in days) for it in (network.as_phasors(), network.as_circuits()))
    print(f"Of the optimum under phasors, {phasors:.0f} kWh, the optimum under circuits is {summed / phasors:.1%}")
    print("| Station | Days that pass | Worst load | Room to scale up, median day | Energy, of the optimum |")
    print("|---|--:|--:|--:|--:|")
    for name, terms in _stations(network).items():
        plans = [_plans(terms, day) for day in days]
        kwh = sum(energy_of(plan) for day in plans for plan in day.values()) / JOULES_PER_KWH
        print(f"| {name} | {_verdict(network, plans)} | {kwh / phasors:.1%} |", flush=True)


def _stations(network: Network) -> dict[str, Terms]:
    plain = Terms(1000 * TRANSFORMER_KW, 1.0, 1.0, policy="first_come", pull_forward=True)
    return {
        "Circuits": replace(plain, circuits=network.circuits(network.safe_pair_amps())),
        "Control: no limit on a pair of lines": replace(plain, circuits=network.circuits(network.line_amps)),
        "Control: kW only": plain,
    }


def _requests(draw: random.Random, network: Network) -> Iterator[tuple[int, Request]]:
    """Partial requests at four chargers in five. Stays are in whole hours, which keeps the optimum quick to find."""
    for charger in draw.sample(range(len(network.lines)), len(network.lines) * 4 // 5):
        outlet, kwh = network.outlet(charger), round(draw.uniform(5, 25), 2)
        power = Power.between(0, network.max_amps[charger] * outlet.volts / 1000, Charger("A", outlet.volts, 1))
        arrival = MORNING + HOUR * draw.randint(0, 4)
        departure = arrival + HOUR * draw.randint(4, HOURS - 4)
        yield charger, Request(arrival, arrival, departure, kwh, kwh, power, least_kwh=0.0, outlet=outlet)


def _plans(terms: Terms, day: dict[int, Request]) -> dict[int, Schedule]:
    """What each charger was told to give, by the end of the day."""
    station = Station(terms, Prices(), now=MORNING)
    for charger, request in sorted(day.items(), key=lambda it: it[1].arrival):
        station.advance(request.arrival, punctual=True)
        station.admit(str(charger), "", request, None)
    station.advance(MORNING + HOURS * HOUR, punctual=True)
    return {charger: station.touched[str(charger)].schedule for charger in day}


def _verdict(network: Network, days: list[dict[int, Schedule]]) -> str:
    question = {"transformer_kw": TRANSFORMER_KW, "plans": [_amps(network, day).tolist() for day in days]}
    answers = acn_environment.ask("acn_network.py", question)
    fullest = np.array([answer["fullest"] for answer in answers])
    passed = sum(answer["feasible"] for answer in answers)
    return f"{passed} of {len(days)} | {fullest.max():.1%} | {np.median(1 / fullest) - 1:+.1%}"


def _amps(network: Network, plans: dict[int, Schedule]) -> Floats:
    """Each charger's current, at every moment at which any of them changes."""
    moments = sorted({edge for plan in plans.values() for period in plan for edge in (period.start, period.end)})
    return np.array([total_power([plans.get(it, ())], moments) / volts for it, volts in enumerate(network.volts)])


def _optimum(day: dict[int, Request], loads: Floats, limits: Floats) -> float:
    cars = []
    for charger, it in day.items():
        hours = range((it.arrival - MORNING) // HOUR, (it.departure - MORNING) // HOUR)
        cars.append(Demand(hours, it.energy_kwh, it.power.most / 1000, loads[:, charger]))
    return most_energy(cars, np.tile(limits[:, None], HOURS), slot_hours=1)
