"""The most stations that a deployment holds in a fleet's busiest hour, with the preset `live_site`.

The traffic is generated, as `parking` describes. One kind of station is like the field trial's busiest, and the other
has three times its power, and so three times the plans to renew. Calls come at random moments, not at the quarter hour.
Each station has a long poll on its feed, and a charger confirms a plan 1 to 3 seconds after it was read.

The clock runs, and the loop is open: a call is sent when it is due, and its latency counts from then. What is measured
is the 80 seconds around a renewal, when all stations share out the next slot at once. That happens only every 15
minutes, so the p99 of a whole hour would be lower.

A size holds if no call fails, the p99 of all calls but polls is under 100 ms, and every revision is on time, which is
early enough for a renewal to reach the chargers before its slot. BUSY_STATIONS=1000,2000 names the sizes to try.
"""

import asyncio
import os
import resource
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial

import uvloop

from app.charging.terms import RENEWAL_SECONDS
from app.store import stations
from app.store.database import Database
from benchmarks import load, servers
from benchmarks.live_traffic import CHARGER_SECONDS, LiveTraffic
from benchmarks.morning import ENDS_AT, Morning
from benchmarks.parking import AS_IN_THE_FIELD, LIVE

TRIALS = 3
MOST_P99_MS = 100
MOST_LATE_SECONDS = RENEWAL_SECONDS - max(CHARGER_SECONDS)
BOUNDARY = ENDS_AT - ENDS_AT % 900 + 900
START, END = BOUNDARY - RENEWAL_SECONDS - 10, BOUNDARY + 10


@dataclass(frozen=True, slots=True)
class Outcome:
    traffic: LiveTraffic
    late_seconds: float
    cores: float
    megabytes: float

    @property
    def holds(self) -> bool:
        quick = load.together(self.traffic.results().values()).p99_ms < MOST_P99_MS
        return quick and self.late_seconds < MOST_LATE_SECONDS and not self.traffic.failures

    def __str__(self) -> str:
        results = self.traffic.results()
        results["all"] = load.together(results.values())
        lines = [
            f"{'holds' if self.holds else 'does not hold'}; revisions up to {self.late_seconds:.1f} s late",
            f"servers took {self.cores:.0%} of a core and {self.megabytes:.0f} MB; {self.traffic.pages} pages of feed",
            *(f"{count} failed: {cause}" for cause, count in self.traffic.failures.items()),
            *(
                f"{len(it.latencies):6} {kind:14} median {it.median_ms:7.1f} ms  p99 {it.p99_ms:7.1f} ms"
                for kind, it in results.items()
            ),
        ]
        return "\n    ".join(lines)


def run() -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    morning = Morning.live(AS_IN_THE_FIELD)
    _search("35 kW, one worker on SQLite", partial(_trial, morning, _sqlite), first=250)
    with servers.postgres() as cluster:
        if cluster:
            new_database = lambda: nullcontext(cluster.new_database())  # noqa: E731
            _search("35 kW, one worker on PostgreSQL", partial(_trial, morning, new_database), first=125)
    _search("100 kW, one worker on SQLite", partial(_trial, Morning.live(LIVE), _sqlite), first=125)


def _search(name: str, trial: Callable[[int], Outcome], *, first: int) -> None:
    print(name, flush=True)
    verdicts: dict[int, bool] = {}
    for size in _sizes(first, verdicts):
        verdicts[size] = (outcome := trial(size)).holds
        print(f"  {size} stations: {outcome}", flush=True)
    print(f"  the most that held: {max((size for size in verdicts if verdicts[size]), default='none')}")


def _sizes(first: int, verdicts: dict[int, bool]) -> Iterator[int]:
    """Unless they are named, double until one fails, and then halve the gap."""
    if named := os.environ.get("BUSY_STATIONS"):
        yield from map(int, named.split(","))
        return
    size, held, failed = first, 0, 0
    for _ in range(TRIALS):
        yield size
        held, failed = (size, failed) if verdicts[size] else (held, size)
        size = (held + failed) // 2 if failed else 2 * held


@contextmanager
def _sqlite() -> Iterator[str]:
    with servers.sqlite_file() as path:
        yield f"sqlite:///{path}"


def _trial(morning: Morning, database: Callable[[], AbstractContextManager[str]], size: int) -> Outcome:
    with ExitStack() as stack:
        sites = morning.copy_to(url := stack.enter_context(database()), size)
        clock = stack.enter_context(servers.shifted_clock(ENDS_AT))
        server = stack.enter_context(clock.server(url))
        # One that has been up all morning has its stations in memory.
        load.send(server.port, [site.quote(ENDS_AT) for site in sites], connections=32)
        traffic = LiveTraffic(sites, [server.port], clock.now)
        watched = stack.enter_context(closing(Database(url)))
        return uvloop.run(_measure(traffic, clock, watched, [server.process.pid]))


async def _measure(traffic: LiveTraffic, clock: servers.ShiftedClock, database: Database, pids: list[int]) -> Outcome:
    async with asyncio.timeout(load.LONGEST_RUN_SECONDS), traffic.following():
        clock.set(START - 5)
        while await asyncio.to_thread(lateness, database, clock.now()):  # what fell due in the jump
            await asyncio.sleep(0.2)
        await asyncio.sleep(START - clock.now())
        started, cpu_before, late = time.monotonic(), sum(map(servers.cpu_seconds, pids)), 0.0
        sending = asyncio.create_task(traffic.send_until(END))
        while not sending.done():
            late = max(late, await asyncio.to_thread(lateness, database, clock.now()))
            await asyncio.sleep(0.25)
        await sending
        cores = (sum(map(servers.cpu_seconds, pids)) - cpu_before) / (time.monotonic() - started)
        return Outcome(traffic, late, cores, sum(servers.megabytes(pid)["used"] for pid in pids))


def lateness(database: Database, now: float) -> float:
    with database.reading() as connection:
        return max(0, now - (stations.oldest_revision(connection) or now))
