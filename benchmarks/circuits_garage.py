"""How long a decision takes in a garage with 300 parked cars on 20 panels."""

import http.client
import random
import sqlite3
import statistics
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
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

PARKED, PANELS, TIMED = 300, 20, 1000
MEAN_SECONDS_APART, SLOT_SECONDS = 10, 900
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
    admitted: bool | None  # None for a renewal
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

    def renew(self, now: int) -> Timing:
        started = time.thread_time()
        self.station.advance(now)
        return Timing(None, {"in process, CPU": time.thread_time() - started})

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
        self, settings: dict[str, Any], connection: http.client.HTTPConnection, pid: int, clock: servers.ShiftedClock
    ) -> None:
        self.confirms, self.connection, self.pid, self.clock = settings.get("confirm_plans"), connection, pid, clock
        self._call("PUT", "/stations/garage", settings)
        self.cursor = self._call("GET", "/changes?cursor=now")["next_cursor"]

    def decide(self, body: dict[str, Any], now: int) -> Timing:
        reply, seconds = self._timed(now, "/requests", body)
        return Timing(reply["admitted"], seconds)

    def renew(self, now: int) -> Timing:
        """A quote brings the station up to the present first, as a request would that came in this very moment."""
        return Timing(None, self._timed(now, "/quotes", _request(random.Random(now), now))[1])

    def finish(self, id: str) -> None:
        self._call("POST", f"/requests/{id}/finish", {})

    def follow_feed(self) -> None:
        while self.confirms and (page := self._call("GET", f"/changes?limit=1000&cursor={self.cursor}"))["items"]:
            self.cursor = page["items"][-1]["cursor"]
            for id, revision in {it["request_id"]: it["revision"] for it in page["items"]}.items():
                self._call("POST", f"/requests/{id}/confirm", {"revision": revision})

    def _timed(self, now: int, path: str, body: dict[str, Any]) -> tuple[Any, dict[str, float]]:
        self.clock.set(now)
        used, started = servers.cpu_seconds(self.pid), time.perf_counter()
        reply = self._call("POST", path, body)
        elapsed = time.perf_counter() - started
        return reply, {"server, elapsed": elapsed, "server, CPU": servers.cpu_seconds(self.pid) - used}

    def _call(self, method: str, path: str, body: object = None) -> Any:
        content = None if body is None else orjson.dumps(body)
        self.connection.request(method, path, content, {"Content-Type": "application/json"})
        reply = self.connection.getresponse()
        if reply.status >= 300:
            raise RuntimeError(f"the server answered {reply.status}: {reply.read().decode()}")
        return orjson.loads(reply.read())


def run() -> None:
    print(f"\n{TIMED} requests at random times, each with {PARKED} cars parked on {PANELS} panels")
    for name, mode in MODES.items():
        _report(name, list(_timings(InProcess(GARAGE | mode))))
        with _served(GARAGE | mode) as garage:
            _report(name, list(_timings(garage)))


@contextmanager
def _served(settings: dict[str, Any]) -> Iterator[OverHttp]:
    with servers.sqlite_file() as path, servers.shifted_clock(MORNING) as clock:
        server = clock.server(f"sqlite:///{path}")
        with server, closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            garage = OverHttp(settings, connection, server.process.pid, clock)
            with closing(sqlite3.connect(path, timeout=10)) as database, database:  # it would take a day to learn one
                database.execute(
                    "UPDATE stations SET prices = ?, version = 0", [orjson.dumps(prices_document(FLAT)).decode()]
                )
            yield garage


def _timings(garage: InProcess | OverHttp) -> Iterator[Timing]:
    """The garage fills, and from then on a car leaves for each that is admitted. Only that part is timed."""
    draw, parked, timed = random.Random(0), list[str](), 0
    now, renewal = MORNING, MORNING + SLOT_SECONDS - RENEWAL_SECONDS
    while timed < TIMED:
        now, was_full = now + draw.randint(1, 2 * MEAN_SECONDS_APART - 1), len(parked) == PARKED
        if now >= MORNING + 5 * HOUR:  # stays would begin to end by themselves
            raise RuntimeError("the garage did not fill in time")
        if renewal < now:  # a request in the very same second makes the renewal itself, and waits for it
            yield from [garage.renew(renewal)] * was_full
            garage.follow_feed()
        renewal += SLOT_SECONDS * (renewal <= now)
        timing = garage.decide(body := _request(draw, now), now)
        parked += [body["id"]] * bool(timing.admitted)
        garage.follow_feed()
        if len(parked) > PARKED:
            garage.finish(parked.pop(draw.randrange(PARKED)))
            garage.follow_feed()
        if was_full:
            timed += 1
            yield timing


def _request(draw: random.Random, now: int) -> dict[str, Any]:
    """Half of the cars use a single phase."""
    body = traffic.request(draw, "garage", now)[2]
    body |= {"departure": stamp(now + draw.randint(5 * HOUR, 10 * HOUR)), "circuit": f"panel-{draw.randrange(PANELS)}"}
    return body | draw.choice(({}, {"lines": [draw.choice(LINES)], "charger": {"unit": "A", "phases": 1}}))


def _report(name: str, timings: list[Timing]) -> None:
    decisions, renewals = ([it for it in timings if (it.admitted is None) == renews] for renews in (False, True))
    print(f"{name}: {statistics.mean(bool(it.admitted) for it in decisions):.0%} admitted")
    for clock in timings[0].seconds:
        median, p99, worst = np.percentile([1000 * it.seconds[clock] for it in decisions], [50, 99, 100])
        renewal = 1000 * statistics.median(it.seconds[clock] for it in renewals)
        print(f"  {clock:16} median {median:.1f}, p99 {p99:.1f}, worst {worst:.1f} ms; at a renewal {renewal:.1f} ms")
