"""Stations with the preset `live_site` that share 100 kW with a generated building, which is read every 10 seconds.

The building wanders by 2 kW either way around 60 kW, and there is no margin. The cars are those of `parking`, which
need at least 6 A. None comes or leaves. They have three values, so a change of room falls on the few that are last in
line. One run gives them all the same value.

Calm: one station for an hour on a manual clock, with every plan confirmed before the next reading. The room is what the
last reading leaves of the limit. Every entry in the feed counts as a plan, also those that renew spare power.

Cost: one worker on SQLite with the clock running and an open loop, between two renewals. The stations are copies of a
few that have been read for 20 minutes, and a third of the buildings wander in each way. The server's processor time is
counted first with a long poll on each station and every plan confirmed, and then with the readings alone, which still
includes making the plans. BUILDING_STATIONS sets the number of stations.

Storage: one station whose readings cover every quarter-hour.
"""

import asyncio
import math
import os
import random
import resource
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import cast

import uvloop

from app.schemas.views import stamp
from benchmarks import load, servers, traffic
from benchmarks.live_traffic import Event, LiveTraffic, Stream
from benchmarks.load import Call
from benchmarks.morning import ENDS_AT, Backend, Morning, rows_of
from benchmarks.parking import DRAWN_SHARE, LIVE, Car, Json, Site
from benchmarks.traffic import HOUR, MONDAY
from tests.support.client import Client
from tests.support.servers import ServerProcess

LIMIT_KW, LEVEL_KW, WANDER_KW = 100, 60, 2
WALK_KW, SWING_SECONDS = 0.5, 1200  # the largest step, and the period
BEAT_SECONDS = 10
METERED, METER = LIVE._replace(parked=20), {"fallback_kw": 70}
ORIGINALS, LEAD_SECONDS = 18, 1200
WARM_UP_SECONDS, CONFIRMED_SECONDS, ALONE_SECONDS = 5, 40, 15


@dataclass(slots=True)
class Building:
    wander: Callable[["Building"], float]
    draw: random.Random
    phase: float = 0
    offset_kw: float = 0

    def next_kw(self) -> float:
        self.phase += math.tau * BEAT_SECONDS / SWING_SECONDS
        self.offset_kw = max(-WANDER_KW, min(WANDER_KW, self.wander(self)))
        return round(LEVEL_KW + self.offset_kw, 3)

    def reading(self, site: Site) -> Call:
        return "POST", f"/stations/{site.id}/meter", {"other_kw": self.next_kw()}


def noise(building: Building) -> float:
    return building.draw.uniform(-WANDER_KW, WANDER_KW)


def walk(building: Building) -> float:
    return building.offset_kw + building.draw.uniform(-WALK_KW, WALK_KW)


def swing(building: Building) -> float:
    return WANDER_KW * math.sin(building.phase)


WANDERS = noise, walk, swing


def run() -> None:
    _calm()
    _cost(int(os.environ.get("BUILDING_STATIONS", "1000")))
    _storage()


def _create_stations(server: ServerProcess, count: int, settings: Json, meter: Json) -> None:
    load.send(server.port, traffic.stations(count, **settings, site_meter=meter), connections=1)


class ParkedBackend(Backend):
    """Fills its stations with cars at once, and counts the plans that follow."""

    def __init__(self, server: ServerProcess, sites: list[Site], now: int, *, equal: bool = False) -> None:
        super().__init__(server, sites, now)
        self.plans = Counter[str]()
        _create_stations(server, len(sites), METERED.settings, METER)
        arrivals = [site.arrival(self._draw, now)[1] for site in sites for _ in range(site.kind.parked)]
        for _, _, body in arrivals if equal else ():
            cast(Json, body)["value_per_kwh"] = 0.35
        load.send(self.port, arrivals, connections=1)
        self._follow_feed()

    def beat(self) -> None:
        self.now += BEAT_SECONDS
        self.api.clock(stamp(self.now))
        self._follow_feed()

    def report(self, readings: list[Call]) -> None:
        if readings:
            load.send(self.port, readings, connections=min(len(readings), len(self.sites)))
            self._follow_feed()

    def _new_entries(self) -> dict[str, list[Json]]:
        entries = super()._new_entries()
        self.plans.update(entry["request_id"] for of_site in entries.values() for entry in of_site)
        return entries


@dataclass(slots=True)
class Tally:
    """Figures at each reading, once the plans that it caused are confirmed."""

    rooms: list[float] = field(default_factory=list)
    planned: list[float] = field(default_factory=list)

    def times_over(self, share: float) -> int:
        return sum(share * kw > room + 1e-6 for kw, room in zip(self.planned, self.rooms, strict=True))


def _calm() -> None:
    print(f"Calm, with {METERED.parked} cars. The targets are 90% of the room, and under 40 plans for a car in an hour")
    print("  wander  meter     values  room used  plans: mean  most  over the room: planned  drawn")
    cases = [(it, "other_kw", "mixed") for it in WANDERS]
    cases += [(swing, "other_kw", "equal"), (walk, "grid_kw", "mixed")]
    for wander, meter, values in cases:
        site = Site("site-0", METERED)
        with servers.sqlite_file() as path, ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
            backend = ParkedBackend(server, [site], MONDAY + 8 * HOUR, equal=values == "equal")
            backend.plans.clear()
            tally = _an_hour(backend, site, Building(wander, random.Random(0)), meter)
        print(
            f"  {wander.__name__:7} {meter:9} {values:6} {sum(tally.planned) / sum(tally.rooms):10.1%}"
            f" {backend.plans.total() / len(site.cars):12.1f} {max(backend.plans.values()):5}"
            f" {tally.times_over(1):23} {tally.times_over(DRAWN_SHARE):6} of {len(tally.rooms)} readings",
            flush=True,
        )


def _an_hour(backend: ParkedBackend, site: Site, building: Building, meter: str) -> Tally:
    tally = Tally()
    for _ in range(HOUR // BEAT_SECONDS):
        backend.beat()
        backend.report([_car_reading(car, backend.now) for car in site.due_for_reading(backend.now)])
        other_kw = building.next_kw()
        cars_kw = DRAWN_SHARE * _planned_kw(site, backend.now - 1) if meter == "grid_kw" else 0
        backend.report([("POST", f"/stations/{site.id}/meter", {meter: round(other_kw + cars_kw, 3)})])
        tally.rooms.append(LIMIT_KW - other_kw)
        tally.planned.append(_planned_kw(site, backend.now))
    return tally


def _car_reading(car: Car, now: int) -> Call:
    method, path, _ = car.reading(now)
    return method, path, {"delivered_kwh": car.drawn_kwh(now), "power_kw": DRAWN_SHARE * _offer_kw(car, now - 1)}


def _planned_kw(site: Site, moment: int) -> float:
    return sum(_offer_kw(car, moment) for car in site.cars.values())


def _offer_kw(car: Car, moment: int) -> float:
    read = datetime.fromisoformat
    return sum(
        it["power_kw"] for it in car.schedule if read(it["start"]).timestamp() <= moment < read(it["end"]).timestamp()
    )


class MeterTraffic(LiveTraffic):
    def __init__(self, buildings: list[tuple[Site, Building]], port: int, now: Callable[[], float], *, confirms: bool):
        super().__init__([site for site, _ in buildings], [port], now)
        self._buildings, self._confirms = {site.id: building for site, building in buildings}, confirms

    async def send_until(self, end: float) -> None:
        self._latencies.clear()
        await super().send_until(end)

    def _events(self, site: Site, end: float) -> Iterator[tuple[float, Event]]:
        due = self._now() + self._draw.uniform(0, BEAT_SECONDS)
        while due < end:
            yield due, partial(self._read_meter, site)
            due += BEAT_SECONDS

    async def _read_meter(self, site: Site, due: float) -> None:
        await self._send("readings", self._buildings[site.id].reading(site), due)

    async def _follow(self, site: Site, stream: Stream, cursor: str) -> None:
        if self._confirms:
            await super()._follow(site, stream, cursor)
        stream[1].close()


def _cost(count: int) -> None:
    print(f"Cost of {count} stations with {METERED.parked} cars each. The target for 1,000 is under a third of a core")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    morning, originals = _metered_morning()
    with servers.sqlite_file() as path:
        sites = morning.copy_to(url := f"sqlite:///{path}", count)
        buildings = [(it, replace(originals[n % ORIGINALS], draw=random.Random(it.id))) for n, it in enumerate(sites)]
        with servers.shifted_clock(ENDS_AT) as clock, clock.server(url) as server:
            load.send(server.port, [site.quote(ENDS_AT) for site in sites], connections=32)
            for name, confirms, warm_up, seconds in (
                ("with polls and confirmations", True, WARM_UP_SECONDS, CONFIRMED_SECONDS),
                ("the readings alone", False, 0, ALONE_SECONDS),
            ):
                meters = MeterTraffic(buildings, server.port, clock.now, confirms=confirms)
                cores = uvloop.run(_cores(meters, clock, server.process.pid, warm_up, seconds))
                print(f"  {name}: {cores:.1%} of a core over {seconds} s", flush=True)
                for kind, result in meters.results().items():
                    print(f"    {kind:14}{result}")
                for cause, times in meters.failures.items():
                    print(f"    {times} failed: {cause}")


def _metered_morning() -> tuple[Morning, list[Building]]:
    sites = [Site(f"site-{number}", METERED) for number in range(ORIGINALS)]
    buildings = [
        Building(WANDERS[number % len(WANDERS)], random.Random(number), math.tau * number / ORIGINALS)
        for number in range(ORIGINALS)
    ]
    with servers.sqlite_file() as path:
        with ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
            backend = ParkedBackend(server, sites, ENDS_AT - LEAD_SECONDS)
            while backend.now < ENDS_AT:
                backend.beat()
                backend.report([building.reading(site) for site, building in zip(sites, buildings, strict=True)])
        return Morning(sites, *rows_of(f"sqlite:///{path}")), buildings


async def _cores(meters: MeterTraffic, clock: servers.ShiftedClock, pid: int, warm_up: int, seconds: int) -> float:
    async with asyncio.timeout(load.LONGEST_RUN_SECONDS), meters.following():
        await meters.send_until(clock.now() + warm_up)
        started, cpu_before = clock.now(), servers.cpu_seconds(pid)
        await meters.send_until(started + seconds)
        return (servers.cpu_seconds(pid) - cpu_before) / (clock.now() - started)


def _storage() -> None:
    print("Storage of one station's other load")
    building, site = Building(noise, random.Random(0)), Site("site-0", METERED)
    with servers.sqlite_file() as path, ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
        (api := Client(server.url)).clock(stamp(MONDAY))
        _create_stations(server, 1, {"learner": "off"}, METER | {"timeout_seconds": 9 * HOUR})
        for hours in range(0, 45 * 24 + 1, 8):
            api.clock(stamp(MONDAY + hours * HOUR))
            api.ok(*building.reading(site))
            if hours in (30 * 24, 45 * 24):
                with closing(sqlite3.connect(path)) as database:
                    rows, size = database.execute("SELECT count(*), sum(length(loads)) FROM other_loads").fetchone()
                print(f"  after {hours // 24} days: {rows} rows, with {size:,} bytes of readings")
