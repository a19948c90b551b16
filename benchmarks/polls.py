"""Five thousand long polls, one for each station: what they cost while idle, and how soon a plan reaches one."""

import asyncio
import random
import resource
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

import orjson
import uvloop

from benchmarks import load, servers, traffic
from tests.support.servers import ServerProcess

POLLS = 5000
WAIT_SECONDS = 60
SETTLING_SECONDS, MEASURED_SECONDS = 30, 20
PLANS = 200


def run() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (2 * POLLS + 1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with servers.sqlite_file() as path:
        _measure("SQLite", f"sqlite:///{path}")
    with servers.postgres() as cluster:
        if cluster:
            _measure("PostgreSQL", cluster.new_database())


def _measure(name: str, url: str) -> None:
    print(f"{name}, {POLLS} polls; CPU time is the server's, and delays count from when the request was sent")
    with ServerProcess(url) as server, ServerProcess(url) as replica:
        load.send(server.port, traffic.stations(POLLS), connections=32)
        uvloop.run(_report(server, replica))


async def _report(server: ServerProcess, replica: ServerProcess) -> None:
    async with _following(server.port, in_step=True):
        print(f"  held open: {await _share_of_core(server, MEASURED_SECONDS):.1%} of a core", flush=True)
    async with asyncio.timeout(load.LONGEST_RUN_SECONDS), _following(server.port, in_step=False) as followers:
        share = await _share_of_core(server, MEASURED_SECONDS)
        print(f"  each renewed every {WAIT_SECONDS} s, {POLLS / WAIT_SECONDS:.0f} a second: {share:.1%} of a core")
        for source, port in (("the same process", server.port), ("another replica", replica.port)):
            delays = await followers.delays_of_plans_from(port)
            print(f"  a plan from {source}: median {delays.median_ms:.0f} ms, p99 {delays.p99_ms:.0f} ms", flush=True)


class Followers:
    def __init__(self, port: int) -> None:
        self.port, self.draw, self.arrivals = port, random.Random(0), asyncio.Queue[float]()
        self.connecting = asyncio.Semaphore(50)

    async def follow(self, number: int, in_step: bool) -> None:
        """Unless they are in step, the first waits differ, so that renewals are spread evenly over time."""
        async with self.connecting:
            reader, writer = await asyncio.open_connection("127.0.0.1", self.port)

        async def poll(cursor: str, wait: float) -> str:
            path = f"/changes?station_id=site-{number}&cursor={cursor}&wait={wait:.3f}"
            page = orjson.loads(await load.exchange(reader, writer, ("GET", path, None)))
            if page["items"]:
                self.arrivals.put_nowait(time.perf_counter())
            return page["next_cursor"]

        with closing(writer):
            cursor = await poll("now", WAIT_SECONDS * (1 if in_step else (number + 1) / POLLS))
            while True:
                cursor = await poll(cursor, WAIT_SECONDS)

    async def delays_of_plans_from(self, port: int) -> load.Result:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        delays, started = [], time.perf_counter()
        for number in self.draw.sample(range(POLLS), PLANS):
            await asyncio.sleep(self.draw.uniform(0, 0.1))
            call, sent = traffic.request(self.draw, f"site-{number}", int(time.time())), time.perf_counter()
            if b'"admitted":true' in await load.exchange(reader, writer, call):
                delays.append(await self.arrivals.get() - sent)
        writer.close()
        return load.Result(time.perf_counter() - started, delays, len(delays))


@asynccontextmanager
async def _following(port: int, *, in_step: bool) -> AsyncIterator[Followers]:
    followers = Followers(port)
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(followers.follow(number, in_step)) for number in range(POLLS)]
        await asyncio.sleep(SETTLING_SECONDS)
        yield followers
        for task in tasks:
            task.cancel()


async def _share_of_core(server: ServerProcess, seconds: float) -> float:
    before = servers.cpu_seconds(server.process.pid)
    await asyncio.sleep(seconds)
    return (servers.cpu_seconds(server.process.pid) - before) / seconds
