"""An open-loop backend for parked stations: each call is sent when it is due, however many are still unanswered."""

import asyncio
import random
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import asynccontextmanager, closing
from functools import partial

import orjson

from benchmarks import load
from benchmarks.load import Call
from benchmarks.parking import STEP_SECONDS, Car, Site

CHARGER_SECONDS = (1, 3)
POLL_SECONDS = 60
CONNECTIONS = 256  # to each server, besides the polls; waiting for one counts as latency

Event = Callable[[float], Coroutine[None, None, None]]
Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class LiveTraffic:
    def __init__(self, sites: list[Site], ports: list[int], now: Callable[[], float], key: str = "") -> None:
        self._headers = f"Authorization: Bearer {key}\r\n" if key else ""
        self.failures, self.pages = Counter[str](), 0
        self._sites, self._ports, self._now, self._draw = sites, ports, now, random.Random(0)
        self._latencies: dict[str, list[float]] = defaultdict(list)
        self._idle: dict[int, asyncio.Queue[Stream]] = {port: asyncio.Queue() for port in ports}
        self._tasks = asyncio.TaskGroup()
        self._since = self._until = float("inf")

    def results(self) -> dict[str, load.Result]:
        return {kind: load.Result(self._until - self._since, it, 0) for kind, it in sorted(self._latencies.items())}

    @asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """Within the block, each station's plans are read and confirmed. Leaving it waits for the last answers."""
        for port in self._ports * CONNECTIONS:
            self._idle[port].put_nowait(await _connect(port))
        cursor = orjson.loads(await self._exchange(("GET", "/changes?cursor=now", None), self._headers))["next_cursor"]
        streams = [await _connect(self._draw.choice(self._ports)) for _ in self._sites]
        async with self._tasks as tasks:
            polls = [tasks.create_task(self._follow(*it, cursor)) for it in zip(self._sites, streams, strict=True)]
            await asyncio.sleep(len(polls) / 500)
            yield
            for poll in polls:
                poll.cancel()
        for idle in self._idle.values():
            while not idle.empty():
                idle.get_nowait()[1].close()

    async def read_each_station(self) -> None:
        for site in self._sites:
            await self._read(site, min(site.cars.values(), key=lambda car: car.read_at), self._now())

    async def send_until(self, end: float) -> None:
        events = sorted((it for site in self._sites for it in self._events(site, end)), key=lambda it: it[0])
        self._since, self._until, self.pages = self._now(), end, 0
        for due, event in events:
            if due >= self._since:
                await asyncio.sleep(due - self._now())
                self._tasks.create_task(event(due))
        await asyncio.sleep(end - self._now())

    def _events(self, site: Site, end: float) -> Iterator[tuple[float, Event]]:
        """In five minutes a station has its turnover, and the third of its cars that are next in line are read."""
        now, in_line = self._now(), sorted(site.cars.values(), key=lambda car: car.read_at)
        readings = [partial(self._read, site, car) for car in in_line[: round(len(in_line) / 3)]]
        for event in [partial(self._arrive, site), partial(self._leave, site)] * site.kind.turnover + readings:
            if (due := now + self._draw.uniform(0, STEP_SECONDS)) < end:
                yield due, event

    async def _arrive(self, site: Site, due: float) -> None:
        car, call = site.arrival(self._draw, due)
        if b'"admitted":true' not in await self._send("requests", site, call, due):
            site.cars.pop(car.id, None)

    async def _leave(self, site: Site, due: float) -> None:
        await self._send("finishes", site, site.departure(due), due)

    async def _read(self, site: Site, car: Car, due: float) -> None:
        if car.id in site.cars:
            await self._send("readings", site, car.reading(due), due)

    async def _confirm(self, site: Site, call: Call, due: float) -> None:
        await asyncio.sleep(due - self._now())
        await self._send("confirmations", site, call, due)

    async def _follow(self, site: Site, stream: Stream, cursor: str) -> None:
        wait = self._draw.uniform(1, POLL_SECONDS)  # or they would all be renewed together
        with closing(stream[1]):
            while True:
                path = f"/changes?station_id={site.id}&limit=1000&cursor={cursor}&wait={wait:.1f}"
                poll = load.exchange(*stream, ("GET", path, None), self._headers)
                page = orjson.loads(await self._noting_failure(poll))
                cursor, wait, self.pages = page.get("next_cursor", cursor), POLL_SECONDS, self.pages + 1
                for call in site.take(page.get("items", [])):
                    due = self._now() + self._draw.uniform(*CHARGER_SECONDS)
                    self._tasks.create_task(self._confirm(site, call, due))

    async def _send(self, kind: str, site: Site, call: Call, due: float) -> bytes:
        reply = await self._noting_failure(self._exchange(call, f"{self._headers}Ampgate-Station: {site.id}\r\n"))
        if due >= self._since:
            self._latencies[kind].append(self._now() - due)
        return reply

    async def _exchange(self, call: Call, headers: str) -> bytes:
        port = self._draw.choice(self._ports)
        stream = await self._idle[port].get()
        if stream[0].at_eof():  # the server closes a connection that stays idle
            stream[1].close()
            stream = await _connect(port)
        try:
            return await load.exchange(*stream, call, headers)
        finally:
            self._idle[port].put_nowait(stream)

    async def _noting_failure(self, exchange: Coroutine[None, None, bytes]) -> bytes:
        try:
            return await exchange
        except load.Refusal as refusal:
            self.failures[refusal.code] += 1
            return b"{}"


async def _connect(port: int) -> Stream:
    return await asyncio.open_connection("127.0.0.1", port)
