"""What the published plans put on a site or a circuit, beside its limits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.charging import schedule
from app.charging._other_load import QUARTER
from app.charging.booking import Booking
from app.charging.limits import edges
from app.charging.schedule import Period
from app.charging.terms import UNLIMITED, Line, Terms
from app.charging.wiring import Ints, Wiring


class Level(NamedTuple):
    """In each of some intervals, the lowest limit and the highest load."""

    capacity: Ints
    planned: Ints


class Load(NamedTuple):
    """Consecutive intervals, with the power in watts and the current on each line in milliamps."""

    starts: Ints
    ends: Ints
    power: Level
    lines: dict[Line, Level] | None = None  # None for a site


def exactly(terms: Terms, parked: Sequence[Booking], circuit: str | None, start: int, end: int) -> Load:
    """Cut wherever a slot starts, or a limit or the load changes, so that each figure holds all through."""
    periods = (period for booking in parked for period in booking.schedule)
    moments = {*edges(terms.limits), *(edge for period in periods for edge in (period.start, period.end))}
    moments.update(range(start - start % terms.slot_seconds, end, terms.slot_seconds))
    moments.update(range(start - start % QUARTER, end, QUARTER) if terms.others else ())
    moments.update(other.so_far[0] for other in terms.others)
    starts = np.array([start, *sorted(it for it in moments if start < it < end)], np.int64)
    ends = np.append(starts[1:], end)
    if circuit is not None:
        return _joined(on_circuit(terms, parked, circuit, starts, ends), terms.slot_seconds)
    planned = schedule.total_power((booking.schedule for booking in parked), starts)
    return _joined(Load(starts, ends, Level(terms.capacities(starts, ends), planned)), terms.slot_seconds)


def on_circuit(terms: Terms, parked: Sequence[Booking], id: str, starts: Ints, ends: Ints) -> Load:
    # With a rating in watts, however high, the circuit has a gauge of its power beside those of its lines.
    rated = tuple(it._replace(watts=min(it.watts, UNLIMITED - 1)) if it.id == id else it for it in terms.circuits)
    wiring = Wiring(replace(terms, circuits=rated))
    own = [number for number, gauge in enumerate(wiring.gauges) if gauge.circuit == id]
    levels = {
        wiring.gauges[number].line: Level(capacity, _peaks(wiring, number, parked, starts, int(ends[-1])))
        for number, capacity in zip(own, wiring.capacities(starts, ends, own), strict=True)
    }
    return Load(starts, ends, levels[None], {line: level for line, level in levels.items() if line})


def usable(load: Load, volts: int) -> Ints:
    """The capacity in watts, which is no more than the lines carry."""
    if not load.lines:
        return load.power.capacity
    carried = np.sum([line.capacity for line in load.lines.values()], axis=0) * volts // 1000
    capacity: Ints = np.minimum(load.power.capacity, carried)
    return capacity


def levels_of(load: Load) -> list[Level]:
    return [load.power, *(load.lines or {}).values()]


def _joined(load: Load, slot_seconds: int) -> Load:
    """Without the cuts inside a slot at which nothing changes, as when a car on another circuit starts."""
    figures = np.concatenate(levels_of(load))
    kept = np.append(True, np.diff(figures).any(axis=0)) | (load.starts % slot_seconds == 0)

    def thinned(level: Level) -> Level:
        return Level(level.capacity[kept], level.planned[kept])

    starts, lines = load.starts[kept], load.lines and {line: thinned(it) for line, it in load.lines.items()}
    return Load(starts, np.append(starts[1:], load.ends[-1]), thinned(load.power), lines)


def _peaks(wiring: Wiring, gauge: int, parked: Iterable[Booking], starts: Ints, end: int) -> Ints:
    loads = []
    for booking in parked:
        taps = wiring.taps(booking.request.outlet)
        for divisor in taps.divisors[taps.rows == gauge + 1, 0].tolist():
            loads.append(tuple(Period(*it[:2], -(-1000 * it.watts // divisor)) for it in booking.schedule))
    return schedule.peaks(loads, starts, end)
