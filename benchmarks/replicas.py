"""What replicas cost: processor time per call in the busiest hour, against that of one worker on PostgreSQL.

The traffic and the 80 seconds are those of `busy_hour`. Every deployment serves the same fleet, so what a replica pays
whatever its share weighs more here than it would with a full share each. A call is anything that the backend sends,
long polls included. The time is that of the servers, the database and the proxy together.

The deployments take turns, since the machine's speed drifts. REPLICA_STATIONS and REPLICA_ROUNDS change the size and
the number of turns, and REPLICA_DEPLOYMENTS=one,four chooses among the deployments.
"""

import asyncio
import os
import resource
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import uvloop
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from app.store.database import Database
from benchmarks import load, servers
from benchmarks.busy_hour import END, START, lateness
from benchmarks.live_traffic import CHARGER_SECONDS, LiveTraffic
from benchmarks.morning import ENDS_AT, Morning
from benchmarks.parking import AS_IN_THE_FIELD
from tests.production.processes import workers_of
from tests.support.client import Client
from tests.support.postgres import Postgres
from tests.support.proxy import Proxy, find_haproxy
from tests.support.servers import ServerProcess

KEY = "for-the-benchmark-only"

Totals = Callable[[], Counter[str]]


class Deployment(NamedTuple):
    title: str
    replicas: int = 1
    workers: int = 1


DEPLOYMENTS = {
    "one": Deployment("one worker"),
    "two": Deployment("two replicas behind HAProxy", replicas=2),
    "four": Deployment("four replicas behind HAProxy", replicas=4),
    "workers": Deployment("--workers 2", workers=2),
}


@dataclass(frozen=True, slots=True)
class Outcome:
    traffic: LiveTraffic
    used: Counter[str]
    late_seconds: float

    @property
    def calls(self) -> int:
        return self.traffic.pages + len(load.together(self.traffic.results().values()).latencies)

    def ms_per_call(self, *parts: str) -> float:
        return 1000 * sum(self.used[it] for it in parts or ("servers", "database", "proxy")) / self.calls

    def __str__(self) -> str:
        parts = ", ".join(f"{it} {self.ms_per_call(it):.2f}" for it in ("servers", "database", "proxy"))
        warm = self.used["warm"] / max(1, self.used["warm"] + self.used["cold"])
        return (
            f"{self.ms_per_call():.2f} ms a call ({parts}); {warm:.2%} warm; {self.calls} calls, "
            f"failed: {dict(self.traffic.failures) or 'none'}; revisions up to {self.late_seconds:.0f} s late; "
            f"{self.used['entries']} feed entries in {self.used['publishing commits']} commits"
        )


def run() -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    if not find_haproxy():
        print("HAProxy is not installed, so this section is left out")
        return
    with servers.postgres() as cluster:
        if cluster:
            size = int(os.environ.get("REPLICA_STATIONS", 250))
            print(f"{size} stations of 35 kW", flush=True)
            _compare(partial(_trial, Morning.live(AS_IN_THE_FIELD), cluster, size))


def _compare(trial: Callable[[Deployment], Outcome]) -> None:
    chosen = [DEPLOYMENTS[it] for it in os.environ.get("REPLICA_DEPLOYMENTS", ",".join(DEPLOYMENTS)).split(",")]
    costs: dict[Deployment, list[float]] = {it: [] for it in chosen}
    for turn in range(int(os.environ.get("REPLICA_ROUNDS", 2))):
        for deployment in reversed(chosen) if turn % 2 else chosen:
            costs[deployment].append((outcome := trial(deployment)).ms_per_call())
            print(f"  {deployment.title}: {outcome}", flush=True)
    for deployment, some in costs.items():
        ratio = sum(some) / sum(costs[chosen[0]])
        print(f"{deployment.title}: {min(some):.2f} to {max(some):.2f} ms, {ratio:.2f} times the first")


def _trial(morning: Morning, cluster: Postgres, size: int, deployment: Deployment) -> Outcome:
    with ExitStack() as stack:
        sites = morning.copy_to(url := cluster.new_database(), size)
        clock = stack.enter_context(servers.shifted_clock(ENDS_AT))
        start = partial(clock.server, url, "--workers", str(deployment.workers), AMPGATE_API_KEY=KEY)
        running = [stack.enter_context(start()) for _ in range(deployment.replicas)]
        workers_of(running[0], deployment.workers)  # or the first to be ready would get every connection
        proxies = [stack.enter_context(Proxy([it.port for it in running]))] if deployment.replicas > 1 else []
        database = stack.enter_context(closing(Database(url)))
        traffic = LiveTraffic(sites, [(proxies or running)[0].port], clock.now, key=KEY)
        used = partial(_used, running, proxies, cluster, database)
        return uvloop.run(_measure(traffic, clock, database, used, lambda: sum(map(station_loads, running), Counter())))


async def _measure(
    traffic: LiveTraffic, clock: servers.ShiftedClock, database: Database, used: Totals, loads: Totals
) -> Outcome:
    async with asyncio.timeout(load.LONGEST_RUN_SECONDS), traffic.following():
        await _warm_up(traffic, clock, database)
        before, late = await asyncio.to_thread(lambda: loads() + used()), 0.0  # metrics are costly, and not counted
        clock.set(START)
        sending = asyncio.create_task(traffic.send_until(END))
        while not (await asyncio.wait([sending], timeout=2))[0]:
            late = max(late, await asyncio.to_thread(lateness, database, clock.now()))
        await sending
        return Outcome(traffic, await asyncio.to_thread(lambda: used() + loads()) - before, late)


async def _warm_up(traffic: LiveTraffic, clock: servers.ShiftedClock, database: Database) -> None:
    """A deployment that has been up all morning has had a call for each station, and has nothing overdue."""
    clock.set(START - 60)
    while await asyncio.to_thread(lateness, database, clock.now()):
        await asyncio.sleep(0.2)
    await traffic.read_each_station()
    with database.writing() as connection:
        connection.execute(text("ANALYZE"))
    await asyncio.sleep(max(CHARGER_SECONDS) + 1)
    if clock.now() > START:
        raise RuntimeError("the machine is too busy: the renewals began during the warm-up")


def _used(running: list[ServerProcess], proxies: list[Proxy], cluster: Postgres, database: Database) -> Counter[str]:
    """Running totals: seconds of processor time, and the feed's growth."""
    used = Counter[str]()
    for part, group in (("servers", running), ("proxy", proxies)):
        used[part] = sum(servers.family_cpu_seconds(it.process.pid) for it in group)
    used["database"] = servers.family_cpu_seconds(cluster.pid)
    with database.reading() as connection:
        counts = connection.execute(text("SELECT count(*), count(DISTINCT xmin::text) FROM changes")).one()
    used["entries"], used["publishing commits"] = counts
    return used


def station_loads(server: ServerProcess, cause: str = "call", *, key: str = KEY) -> Counter[str]:
    with Client(server.url, headers={"Authorization": f"Bearer {key}"}) as api:
        samples = [it for family in text_string_to_metric_families(api.get("/metrics").text) for it in family.samples]
    loads = [it for it in samples if it.name == "ampgate_station_loads_total" and it.labels["cause"] == cause]
    return Counter({it.labels["cache"]: it.value for it in loads})
