"""A station's circuits as gauges: the limits, beside the site's capacity, that a car's power can load."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import HOP, POWER_LINE
from app.charging.terms import LINES, UNLIMITED, Circuit, Limit, Line, Outlet, Terms, lowest

Ints = NDArray[np.int64]


class Gauge(NamedTuple):
    """One line of a circuit, in milliamps. With no line, it is the circuit's power, in watts."""

    circuit: str
    line: Line | None


class Taps(NamedTuple):
    """The limits that one car loads. Row 0 is the site, and row g + 1 is gauge g."""

    rows: Ints
    divisors: Ints  # a column: watts × 1000 / divisor is the load


SITE_ALONE = Taps(np.zeros(1, np.int64), np.full((1, 1), 1000))


class Wiring:
    def __init__(self, terms: Terms) -> None:
        self._terms, self._limits = terms, defaultdict[str, list[Limit]](list)
        for limit in terms.limits if terms.circuits else ():
            self._limits[limit.circuit].append(limit)
        self.gauges: list[Gauge] = []
        own: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for circuit in terms.circuits:
            ratings: list[Circuit | Limit] = [circuit, *self._limits[circuit.id]]
            lines: list[Line | None] = [*LINES] if any(it.milliamps < UNLIMITED for it in ratings) else []
            for line in lines + [None] * any(it.watts < UNLIMITED for it in ratings):
                own[circuit.id].append((len(self.gauges), line_bits((line,)) % POWER_LINE if line else POWER_LINE))
                self.gauges.append(Gauge(circuit.id, line))
        hops = [hop for circuit in own.values() for hop in circuit]
        # A car whose circuit is not known could be on any, so it counts on all.
        self._everywhere, self._routes = (0, len(hops)), dict[int, tuple[int, int]]()
        parents = {circuit.id: circuit.parent for circuit in terms.circuits}
        for id in parents:
            first, above = len(hops), str(id) or None
            while above is not None:
                hops += own[above]
                above = parents[above]
            self._routes[circuit_key(id)] = first, len(hops)
        self.hops: Any = np.array(hops, HOP)

    def connect(self, cars: Any) -> Any:
        """These cars, each with its way to the grid."""
        if not self.gauges or not len(cars):
            return cars
        cars = cars.copy()
        routes = np.array([self._routes.get(key, self._everywhere) for key in cars["circuit"].tolist()])
        cars["first_hop"], cars["last_hop"] = routes.T
        for name, usual in (("volts", self._terms.volts), ("phases", self._terms.phases)):
            cars[name] = np.where(cars[name], cars[name], usual)
        return cars

    def way_from(self, outlet: Outlet) -> tuple[int, int, int, int, int]:
        """The lines, volts, phases and hops of a car there, as the engine's records hold them."""
        volts, phases = outlet.volts or self._terms.volts, outlet.phases or self._terms.phases
        return line_bits(outlet.lines), volts, phases, *self._routes.get(circuit_key(outlet.circuit), self._everywhere)

    def taps(self, outlet: Outlet) -> Taps:
        return self.taps_of(circuit_key(outlet.circuit), line_bits(outlet.lines), outlet.volts, outlet.phases)

    def taps_of(self, circuit: int, lines: int, volts: int, phases: int) -> Taps:
        """The same, from the fields of the engine's record of a car."""
        if not self.gauges:
            return SITE_ALONE
        hops = self.hops[slice(*self._routes.get(circuit, self._everywhere))]
        hops = hops[hops["line"] & lines != 0]
        watts_per_amp = (volts or self._terms.volts) * (phases or self._terms.phases)
        divisors = [1000, *(1000 if line == POWER_LINE else watts_per_amp for line in hops["line"].tolist())]
        return Taps(np.append(0, hops["gauge"] + 1), np.array(divisors)[:, None])

    def capacities(self, starts: Ints, ends: Ints, numbers: Sequence[int] | None = None) -> Ints:
        """The least capacity of these gauges, or of all, in each of these consecutive intervals, one row a gauge."""
        gauges = self.gauges if numbers is None else [self.gauges[number] for number in numbers]
        rows, circuits = np.empty((len(gauges), len(starts)), np.int64), {it.id: it for it in self._terms.circuits}
        for row, (id, line) in zip(rows, gauges, strict=True):
            unit = "milliamps" if line else "watts"
            spans = [(it.start, it.end, getattr(it, unit), it.former) for it in self._limits[id]]
            binding = [span for span in spans if span[3] or span[2] < UNLIMITED]
            row[:] = lowest(getattr(circuits[id], unit), binding, starts, ends)
        return rows


@lru_cache(maxsize=4096)
def circuit_key(id: str | None) -> int:
    """A circuit's id as a number, which the engine's records can hold."""
    return int.from_bytes(hashlib.blake2b(id.encode(), digest_size=7).digest()) if id else 0


@lru_cache
def line_bits(lines: tuple[Line, ...]) -> int:
    return POWER_LINE + sum(1 << LINES.index(line) for line in lines or LINES)
