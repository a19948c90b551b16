"""A thousand stations that all pull forward and share one midnight: revisions, learning, latency and memory."""

import random
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

from benchmarks import load, servers, traffic
from benchmarks.traffic import HOUR, MONDAY

STATIONS, PROBED = 1000, 100
ARRIVALS_BY_HOUR = {6: 6, 7: 12, 8: 12, 9: 10, 13: 6, 15: 4}  # 50 a day
CALM_SECONDS = 8
# The probed stations are only an instrument, and are kept out of the learning that is being timed.
SKIP_PROBES = "UPDATE stations SET learn_at = NULL, learned_until = as_of + 1, version = 0 WHERE id LIKE 'probe%'"


def run() -> None:
    for policy, days in (("threshold", 1), ("forecast", 2)):  # a forecast's shapes are first tried on its second day
        with (
            servers.sqlite_file() as path,
            servers.shifted_clock(MONDAY) as clock,
            clock.server(f"sqlite:///{path}") as server,
        ):
            fleet = Fleet(server.port, server.process.pid, path, clock)
            fleet.open(policy)
            *_, last_day = (fleet.live_through(MONDAY + 24 * HOUR * day) for day in range(days))
        print(f"policy {policy}", *last_day, sep="\n  ")
        print("  most memory, all processes: {used:.0f} MB; their RSS adds up to {rss:.0f} MB".format(**fleet.memory))


class Fleet:
    def __init__(self, port: int, pid: int, database: Path, clock: servers.ShiftedClock) -> None:
        self.port, self.pid, self.database, self.clock = port, pid, database, clock
        self.memory, self.draw = {"used": 0.0, "rss": 0.0}, random.Random(0)

    def open(self, policy: str) -> None:
        load.send(
            self.port, traffic.stations(STATIONS, capacity_kw=50, policy=policy, pull_forward=True), connections=8
        )
        load.send(self.port, traffic.stations(PROBED, "probe", capacity_kw=1000), connections=8)

    def live_through(self, midnight: int) -> list[str]:
        lines = []
        for hour, count in ARRIVALS_BY_HOUR.items():
            now = midnight + hour * HOUR
            self._catch_up("revise_at", now)
            arrivals = [traffic.request(self.draw, f"site-{n % STATIONS}", now) for n in range(count * STATIONS)]
            load.send(self.port, arrivals, connections=32)
            if hour == 9:  # when most cars are parked
                lines += self._beside_admissions("a slot's revisions", "revise_at", now + 900)
        self._catch_up("revise_at", midnight + 23 * HOUR + 1800)
        return lines + self._beside_admissions("daily learning", "learn_at", midnight + 24 * HOUR)

    def _beside_admissions(self, name: str, due_column: str, moment: int) -> list[str]:
        """Send a steady trickle of requests before some background work falls due, and while it is being done."""
        calls = traffic.requests(100_000, station_count=PROBED, now=moment, prefix="probe", seed=moment)
        calm_until = time.monotonic() + CALM_SECONDS
        calm = load.send(self.port, calls, connections=4, pause=0.04, until=lambda: time.monotonic() > calm_until)
        with closing(sqlite3.connect(self.database, timeout=10)) as database, database:
            database.execute(SKIP_PROBES)
        waiter = threading.Thread(target=self._catch_up, args=(due_column, moment))
        waiter.start()
        busy = load.send(self.port, calls, connections=4, pause=0.04, until=lambda: not waiter.is_alive())
        before, meanwhile = calm.p99_ms, busy.p99_ms
        return [
            f"{name}: {busy.seconds:.1f} s",
            f"  admission p99 {before:.1f} ms before, {meanwhile:.1f} ms meanwhile: {meanwhile / before:.1f}×",
        ]

    def _catch_up(self, due_column: str, moment: int) -> None:
        self.clock.set(moment)
        deadline = time.monotonic() + load.LONGEST_RUN_SECONDS
        with closing(sqlite3.connect(self.database)) as database:
            query = f"SELECT 1 FROM stations WHERE {due_column} <= ? AND id LIKE 'site%' LIMIT 1"
            while database.execute(query, [moment]).fetchall() and time.monotonic() < deadline:
                self.memory = max(self.memory, servers.megabytes(self.pid), key=lambda it: it["used"])
                time.sleep(0.5)
