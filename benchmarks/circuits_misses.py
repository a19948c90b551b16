"""On random wiring, what is refused or left short although a linear program finds room for it."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from app.charging.forecast import BINS, Forecast
from app.charging.records import Prices
from app.charging.schedule import to_slots
from app.charging.station import Station
from app.charging.terms import JOULES_PER_KWH, LINES, UNLIMITED, Circuit, Limit, Outlet, Power, Request, Terms
from benchmarks.circuits_optimum import Demand, Floats, most_energy

SITES, CARS = 30, 30
SLOT_SECONDS, ARRIVAL_SLOTS, SLOTS = 1800, 8, 24
SLOT_HOURS = SLOT_SECONDS / 3600
MORNING = 1_803_888_000
LOW, HIGH = 0.15, 0.75
ROUNDING_KWH = 0.001
# A station moves parked cars only once it has a forecast.
FLAT = Prices(forecast=Forecast([LOW] * BINS, [LOW] * BINS, scale=1.0, steepness=1.2))
MODES = {"Free capacity": {"policy": "first_come"}, "Moving cars": {"policy": "forecast", "pull_forward": True}}


def run() -> None:
    print(f"{SITES} generated sites of {CARS} requests each")
    print("| | Circuits | Minimum | Refused | The LP fits | Also at the minimum | Promised kWh | Short | The LP's |")
    print(f"|---|---|---|{'--:|' * 6}")
    for mode, wired, minimum in product(MODES, (True, False), (False, True)):
        tally = sum((_trial(random.Random(seed), mode, wired, minimum) for seed in range(SITES)), Counter())
        labels = [mode, *("yes" if it else "no" for it in (wired, minimum))]
        figures = [f"{tally[it]:.0f}" for it in ("refused", "fits", "fits_minimum", "promised", "short", "least_short")]
        print(f"| {' | '.join(labels + figures)} |", flush=True)


@dataclass(frozen=True)
class Yardstick:
    """A station's state as the LP sees it. It works out loads by itself, from the rule that the manual gives."""

    station: Station

    def limits(self) -> Floats:
        """Four rows for the site and for each circuit: kW, and amps on each line."""
        terms = self.station.terms
        circuits = [Circuit("", watts=terms.capacity), *terms.circuits]
        table = np.array([[[it.watts] * SLOTS, *[[it.milliamps] * SLOTS] * 3] for it in circuits], float)
        for limit in terms.limits:
            ratings = table[[it.id for it in circuits].index(limit.circuit), :, _slot(limit.start) : _slot(limit.end)]
            ratings[0], ratings[1:] = limit.watts, limit.milliamps
        return np.where(table < UNLIMITED, table / 1000, np.inf).reshape(-1, SLOTS)

    def demand(self, request: Request, kwh: float) -> Demand:
        outlet, parents = request.outlet, {it.id: it.parent for it in self.station.terms.circuits}
        path, circuit = {""}, outlet.circuit
        while circuit in parents:
            path.add(circuit)
            circuit = parents[circuit]
        own = [1, *(1000 / (outlet.volts * outlet.phases) * (line in outlet.lines) for line in LINES)]
        loads = np.outer([id in path for id in ("", *parents)], own).ravel()
        slots = range(_slot(self.station.now), _slot(request.departure))
        return Demand(slots, kwh, request.power.most / 1000, loads, request.power.least / 1000)

    def parked(self) -> list[Demand]:
        now, bookings = self.station.now, self.station.bookings.values()
        owed = [(it.request, it.owed_at(now)) for it in bookings if it.request.departure > now]
        return [self.demand(request, joules / JOULES_PER_KWH) for request, joules in owed if joules]

    def free(self) -> Floats:
        """What the published plans leave."""
        left = self.limits()
        for it in self.station.bookings.values():
            watts = to_slots(it.schedule, slot_seconds=SLOT_SECONDS, start=MORNING, count=SLOTS)
            left -= np.outer(self.demand(it.request, 0).loads, watts / 1000)
        return left.clip(0)

    def fits(self, request: Request, *, minimums: bool = False) -> bool:
        others, limits = (self.parked(), self.limits()) if self.station.terms.pull_forward else ([], self.free())
        return _lack([*others, self.demand(request, request.energy_kwh)], limits, minimums=minimums) < ROUNDING_KWH


def _trial(draw: random.Random, mode: str, wired: bool, minimum: bool) -> Counter:
    terms = replace(_site(draw), **MODES[mode])
    requests = sorted(_requests(draw, terms.circuits, minimum), key=lambda it: it.arrival)
    station, tally = Station(terms if wired else replace(terms, circuits=()), FLAT, now=MORNING), Counter()
    for number, request in enumerate(requests):
        station.advance(request.arrival, punctual=True)
        if station.admit(str(number), "", request, None).decision.reason == "no_capacity":
            fits = Yardstick(station).fits(request)
            fits_minimum = fits and (not minimum or Yardstick(station).fits(request, minimums=True))
            tally.update(refused=1, fits=int(fits), fits_minimum=int(fits_minimum))
    return tally + _lower_a_limit(draw, station)


def _lower_a_limit(draw: random.Random, station: Station) -> Counter:
    """Halve one circuit for two hours, or the site if it has none."""
    yardstick, terms, now = Yardstick(station), station.terms, station.now
    if _lack(parked := yardstick.parked(), yardstick.limits()) > ROUNDING_KWH:
        raise AssertionError("the station has promised what the LP cannot fit, so one of them is wrong")
    circuit = draw.choice(terms.circuits or [Circuit("", watts=terms.capacity)])
    watts, milliamps = (it // 2 if it < UNLIMITED else it for it in (circuit.watts, circuit.milliamps))
    station.limit([Limit(now, now + 7200, watts, circuit=circuit.id, milliamps=milliamps)])
    short = sum(it.shortfall for it in station.bookings.values()) / JOULES_PER_KWH
    return Counter(promised=sum(it.kwh for it in parked), short=short, least_short=_lack(parked, yardstick.limits()))


def _lack(cars: list[Demand], limits: Floats, *, minimums: bool = False) -> float:
    rated = np.isfinite(limits).any(axis=1)
    cars = [car._replace(loads=car.loads[rated]) for car in cars]
    return sum(car.kwh for car in cars) - most_energy(cars, limits[rated], SLOT_HOURS, minimums=minimums)


def _site(draw: random.Random) -> Terms:
    """A main fuse, two to four nested panels and a DC cabinet."""
    amps = draw.choice((63, 80, 100))
    circuits = [Circuit("main", milliamps=1000 * amps)]
    for number in range(draw.randint(2, 4)):
        circuits.append(Circuit(f"panel-{number}", draw.choice(circuits).id, 1000 * draw.choice((25, 32, 40, 50))))
    circuits.append(Circuit("cabinet", "main", watts=1000 * draw.choice((24, 30, 40))))
    capacity = round(3 * 230 * amps * draw.uniform(0.8, 1))
    return Terms(capacity, LOW, HIGH, slot_seconds=SLOT_SECONDS, circuits=tuple(circuits))


def _requests(draw: random.Random, circuits: tuple[Circuit, ...], minimum: bool) -> Iterator[Request]:
    """All offer the highest value, so that the site fills up."""
    for _ in range(CARS):
        outlet, hours = _outlet(draw, draw.choice(circuits[1:]).id), draw.randint(4, SLOTS - ARRIVAL_SLOTS) * SLOT_HOURS
        watts_per_amp = outlet.volts * outlet.phases
        most = 24_000 if outlet.circuit == "cabinet" else draw.choice((16, 32)) * watts_per_amp
        arrival = MORNING + draw.randrange(ARRIVAL_SLOTS) * SLOT_SECONDS
        kwh = round(min(40, draw.uniform(0.2, 0.8) * hours * most / 1000), 2)
        power = Power(6 * watts_per_amp * minimum, most)
        yield Request(
            arrival, arrival, arrival + round(3600 * hours), kwh, HIGH * kwh, power, value_per_kwh=HIGH, outlet=outlet
        )


def _outlet(draw: random.Random, circuit: str) -> Outlet:
    one, two = (draw.choices(LINES, weights=(3, 2, 1))[0],), tuple(sorted(draw.sample(LINES, 2)))
    kinds = [(LINES, 230, 3), (one, 230, 1), (two, 230, 2), (two, 400, 1)]  # the last hangs between two lines
    return Outlet(circuit, *(kinds[0] if circuit == "cabinet" else draw.choices(kinds, weights=(3, 4, 1, 2))[0]))


def _slot(moment: int) -> int:
    return (moment - MORNING) // SLOT_SECONDS
