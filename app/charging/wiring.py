"""The limits that a station's circuits add to the site's own, and which of them each outlet taps."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import TAP
from app.charging.terms import LINES, UNLIMITED, Circuit, Limit, Line, Outlet, Terms, lowest

Ints = NDArray[np.int64]


class Gauge(NamedTuple):
    """The name of a limit: one line of a circuit, in milliamps, or with no line the circuit's power, in watts."""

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
        self._circuits = {circuit_key(circuit.id): circuit for circuit in terms.circuits}
        self._numbers: dict[str, range] = {}  # of each circuit's gauges
        for circuit in terms.circuits:
            ratings: list[Circuit | Limit] = [circuit, *self._limits[circuit.id]]
            lines: list[Line | None] = [*LINES] if any(it.milliamps < UNLIMITED for it in ratings) else []
            lines += [None] * any(it.watts < UNLIMITED for it in ratings)
            self._numbers[circuit.id] = range(len(self.gauges), len(self.gauges) + len(lines))
            self.gauges += [Gauge(circuit.id, line) for line in lines]
        # The engine's table of taps. It gains those of each outlet that is asked for, and so do the other two.
        self._taps: Any = np.zeros(0, TAP)
        self._spans: dict[tuple[int, int, int, int], tuple[int, int]] = {}
        self._tapped: dict[int, int] = {}  # by gauge: its place among a slot's loads

    def connect(self, cars: Any) -> Any:
        """These cars, each with its way to the grid."""
        if not self.gauges or not len(cars):
            return cars
        cars = np.ascontiguousarray(cars).view(np.uint8).copy().view(cars.dtype)  # NumPy would copy field by field
        outlets = zip(*[cars[name].tolist() for name in ("circuit", "lines", "volts", "phases")], strict=True)
        cars["first_tap"], cars["end_tap"] = zip(*map(self._span_of, outlets), strict=True)
        return cars

    def way_from(self, outlet: Outlet) -> tuple[int, int, int, int, int]:
        """The lines, volts, phases and taps of a car there, as the engine's records hold them."""
        lines, volts, phases = (
            line_bits(outlet.lines),
            outlet.volts or self._terms.volts,
            outlet.phases or self._terms.phases,
        )
        span = self._span_of((circuit_key(outlet.circuit), lines, volts, phases)) if self.gauges else (0, 0)
        return lines, volts, phases, *span

    def taps(self, outlet: Outlet) -> Taps:
        return self.taps_of(circuit_key(outlet.circuit), line_bits(outlet.lines), outlet.volts, outlet.phases)

    def taps_of(self, circuit: int, lines: int, volts: int, phases: int) -> Taps:
        """The same, from the fields of the engine's record of a car."""
        if not self.gauges:
            return SITE_ALONE
        first, end = self._span_of((circuit, lines, volts, phases))
        taps = self._taps[first:end]
        divisors = np.where(taps["watts_per_amp"], taps["watts_per_amp"], 1000)
        return Taps(np.append(0, taps["limit"] + 1), np.append(1000, divisors)[:, None])

    def _span_of(self, outlet: tuple[int, int, int, int]) -> tuple[int, int]:
        if outlet not in self._spans:
            circuit, lines, volts, phases = outlet
            watts_per_amp, taps = (volts or self._terms.volts) * (phases or self._terms.phases), []
            for number in self._gauges_above(self._circuits.get(circuit)):
                if (line := self.gauges[number].line) is None or lines & 1 << LINES.index(line):
                    taps.append(
                        (number, self._tapped.setdefault(number, len(self._tapped)), watts_per_amp * bool(line))
                    )
            self._spans[outlet] = len(self._taps), len(self._taps) + len(taps)
            self._taps = np.concatenate([self._taps, np.array(taps, TAP)])
        return self._spans[outlet]

    def _gauges_above(self, circuit: Circuit | None) -> Iterator[int]:
        """A car whose circuit is not known could be on any, so it counts on all."""
        if circuit is None:
            yield from range(len(self.gauges))
        while circuit:
            yield from self._numbers[circuit.id]
            circuit = self._circuits.get(circuit_key(circuit.parent))

    def capacities(self, starts: Ints, ends: Ints, numbers: Sequence[int] | None = None) -> Ints:
        """The least capacity of these gauges, or of all, in each of these consecutive intervals, one row a gauge."""
        capacities: Ints = self._left(starts, ends, numbers, foreseen_from=starts)[0]
        return capacities

    def _left(self, starts: Ints, ends: Ints, numbers: Sequence[int] | None, *, foreseen_from: Ints) -> Ints:
        """Those capacities, and below them the windfalls."""
        gauges = self.gauges if numbers is None else [self.gauges[number] for number in numbers]
        rows, circuits = np.empty((2, len(gauges), len(starts)), np.int64), {it.id: it for it in self._terms.circuits}
        for row, (id, line) in enumerate(gauges):
            unit, own = "milliamps" if line else "watts", self._limits[id]
            spans = [(*it[:2], getattr(it, unit), it.former) for it in own if not line or it.line in ("", line)]
            binding = [span for span in spans if span[3] or span[2] < UNLIMITED]
            limits = lowest(getattr(circuits[id], unit), binding, starts, ends)
            rows[0, row], rows[1, row] = self._terms._left((id, line or ""), limits, foreseen_from, ends)
        return rows


@lru_cache(maxsize=4096)
def circuit_key(id: str | None) -> int:
    """A circuit's id as a number, which the engine's records can hold."""
    return int.from_bytes(hashlib.blake2b(id.encode(), digest_size=7).digest()) if id else 0


@lru_cache
def line_bits(lines: tuple[Line, ...]) -> int:
    return sum(1 << LINES.index(line) for line in lines or LINES)
