"""How long a decision takes in a garage with 300 parked cars on 20 panels."""

import http.client
import random
import sqlite3
import statistics
import struct
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from app.charging.station import Station
from app.charging.terms import LINES, RENEWAL_SECONDS
from app.schemas.requests import ChargeRequest
from app.schemas.stations import StationSettings
from app.schemas.views import stamp
from app.store.rows import prices_document
from benchmarks import servers, traffic
from benchmarks.circuits_misses import FLAT, MORNING
from benchmarks.traffic import HOUR

PARKED, PANELS, TIMED = 300, 20, 300
SECONDS_APART, SLOT_SECONDS = 20, 900
GARAGE = traffic.SETTINGS | {
    "capacity_kw": 550,
    "max_power_kw": 11.04,
    "charger": {"unit": "A"},
    "circuits": [
        {"id": "main", "max_amps": 800},
        *({"id": f"panel-{number}", "parent": "main", "max_amps": 50} for number in range(PANELS)),
    ],
}
MODES: dict[str, dict[str, Any]] = {
    "Threshold": {},
    "Forecast, pulling forward": {"policy": "forecast", "pull_forward": True},
    "Partial, confirmed, pulling forward": {"partial_admission": True, "confirm_plans": True, "pull_forward": True},
}


class Timing(NamedTuple):
    admitted: bool
    seconds: dict[str, float]  # by the clock that measured it


class InProcess:
    """The station alone, with no HTTP and no database."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = StationSettings(**settings)
        self.station = Station(self.settings.terms(), FLAT, now=MORNING)

    def decide(self, body: dict[str, Any], now: int) -> Timing:
        request, charger = ChargeRequest(**body).resolve(self.settings, now=now, value=body["value"])
        started = time.thread_time()
        self.station.advance(now)
        booking = self.station.admit(body["id"], "", request, charger)
        return Timing(booking.decision.admitted, {"in process, CPU": time.thread_time() - started})

    def finish(self, id: str) -> None:
        self.station.finish(self.station.bookings[id], None)

    def follow_feed(self) -> None:
        station = self.station
        while changes := {it.booking.id: it.booking.revision for it in station.changes}:
            station.stored()
            for id in changes.keys() & station.bookings.keys() if self.settings.confirm_plans else ():
                station.confirm(station.bookings[id], changes[id])


class OverHttp:
    """A real server on SQLite, over one connection."""

    def __init__(
        self, settings: dict[str, Any], connection: http.client.HTTPConnection, pid: int, offset: Path
    ) -> None:
        self.confirms, self.connection, self.pid, self.offset = settings.get("confirm_plans"), connection, pid, offset
        self._call("PUT", "/stations/garage", settings)
        self.cursor = self._call("GET", "/changes?cursor=now")["next_cursor"]

    def decide(self, body: dict[str, Any], now: int) -> Timing:
        with self.offset.open("r+b") as file:
            file.write(struct.pack("d", now - time.time()))
        used, started = self._cpu_seconds(), time.perf_counter()
        admitted = self._call("POST", "/requests", body)["admitted"]
        elapsed = time.perf_counter() - started
        return Timing(admitted, {"server, elapsed": elapsed, "server, CPU": self._cpu_seconds() - used})

    def finish(self, id: str) -> None:
        self._call("POST", f"/requests/{id}/finish", {})

    def follow_feed(self) -> None:
        while self.confirms and (page := self._call("GET", f"/changes?limit=1000&cursor={self.cursor}"))["items"]:
            self.cursor = page["items"][-1]["cursor"]
            for id, revision in {it["request_id"]: it["revision"] for it in page["items"]}.items():
                self._call("POST", f"/requests/{id}/confirm", {"revision": revision})

    def _call(self, method: str, path: str, body: object = None) -> Any:
        content = None if body is None else orjson.dumps(body)
        self.connection.request(method, path, content, {"Content-Type": "application/json"})
        reply = self.connection.getresponse()
        if reply.status >= 300:
            raise RuntimeError(f"the server answered {reply.status}: {reply.read().decode()}")
        return orjson.loads(reply.read())

    def _cpu_seconds(self) -> float:
        return time.clock_gettime(~self.pid << 3 | 2)  # how Linux numbers the CPU clock of another process


def run() -> None:
    print(f"\n{TIMED} requests, {SECONDS_APART} s apart, each with {PARKED} cars parked on {PANELS} panels")
    for name, mode in MODES.items():
        _report(name, dict(_timings(InProcess(GARAGE | mode))))
        with _served(GARAGE | mode) as garage:
            _report(name, dict(_timings(garage)))


@contextmanager
def _served(settings: dict[str, Any]) -> Iterator[OverHttp]:
    with servers.sqlite_file() as path:
        offset = path.with_name("offset")
        offset.write_bytes(struct.pack("d", MORNING - time.time()))
        server = servers.module_server("benchmarks.shifted_server", f"sqlite:///{path}", CLOCK_OFFSET_FILE=str(offset))
        with server, closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            garage = OverHttp(settings, connection, server.process.pid, offset)
            with closing(sqlite3.connect(path, timeout=10)) as database, database:  # it would take a day to learn one
                database.execute(
                    "UPDATE stations SET prices = ?, version = 0", [orjson.dumps(prices_document(FLAT)).decode()]
                )
            yield garage


def _timings(garage: InProcess | OverHttp) -> Iterator[tuple[int, Timing]]:
    """The garage fills, and from then on a car leaves for each that is admitted. Only that part is timed."""
    draw, parked, timed = random.Random(0), list[str](), 0
    for now in range(MORNING, MORNING + 5 * HOUR, SECONDS_APART):  # no stay ends by itself in that time
        body = _request(draw, now)
        timing, was_full = garage.decide(body, now), len(parked) == PARKED
        parked += [body["id"]] * timing.admitted
        garage.follow_feed()
        if len(parked) > PARKED:
            garage.finish(parked.pop(draw.randrange(PARKED)))
            garage.follow_feed()
        if was_full:
            yield now, timing
        if (timed := timed + was_full) == TIMED:
            return
    raise RuntimeError("the garage did not fill in time")


def _request(draw: random.Random, now: int) -> dict[str, Any]:
    """Half of the cars use a single phase."""
    body = traffic.request(draw, "garage", now)[2]
    body |= {"departure": stamp(now + draw.randint(5 * HOUR, 10 * HOUR)), "circuit": f"panel-{draw.randrange(PANELS)}"}
    return body | draw.choice(({}, {"lines": [draw.choice(LINES)], "charger": {"unit": "A", "phases": 1}}))


def _report(name: str, timings: dict[int, Timing]) -> None:
    """Once a slot, a request comes in the very second in which spare power is shared out, and waits for that."""
    print(f"{name}: {statistics.mean(it.admitted for it in timings.values()):.0%} admitted")
    for clock in next(iter(timings.values())).seconds:
        every = {now: 1000 * it.seconds[clock] for now, it in timings.items()}
        between = [ms for now, ms in every.items() if (now + RENEWAL_SECONDS) % SLOT_SECONDS]
        median, p99, calm = (
            np.median([*every.values()]),
            np.percentile([*every.values()], 99),
            np.percentile(between, 99),
        )
        print(f"  {clock:16} median {median:5.1f} ms  p99 {p99:5.1f} ms  p99 between renewals {calm:5.1f} ms")
