"""A thousand chargers on one gateway, each with a car and a reading a minute: its memory, and the delay it adds."""

import asyncio
import resource
import statistics
import time
from contextlib import AsyncExitStack

import uvloop
from websockets import connect

from app._gateway.protocol.frames import Json, time_text
from benchmarks import servers
from tests.gateway.peer import Peer
from tests.gateway.processes import GatewayProcess
from tests.gateway.rig import STATION, Upstream
from tests.support.client import Client
from tests.support.servers import ServerProcess, free_port

STATIONS, PER_STATION = 200, 5
CHARGERS = STATIONS * PER_STATION
READING_SECONDS, ROUNDS = 60, 2
LONGEST_RUN_SECONDS = 600
CONFIGURATION = {"ChargingScheduleAllowedChargingRateUnit": "Current", "ChargeProfileMaxStackLevel": "8"}


def run() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (4 * CHARGERS + 1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    with servers.sqlite_file() as path, ServerProcess(f"sqlite:///{path}") as service, Client(service.url) as api:
        for station in range(STATIONS):
            numbers = range(station * PER_STATION, (station + 1) * PER_STATION)
            connectors = [{"id": f"CP{it}/1", "lines": ["L1", "L2", "L3"]} for it in numbers]
            wiring = {"circuits": [{"id": "main", "max_amps": 50}], "connectors": connectors}
            api.station(f"site-{station}", **STATION | wiring | {"settle_seconds": 15})
        upstream = Upstream()
        with GatewayProcess(service.url, free_port(), "--upstream", upstream.url) as gateway:
            uvloop.run(asyncio.wait_for(_report(api, gateway, upstream), LONGEST_RUN_SECONDS))


class Charger:
    """It accepts any profile, and has a car that draws 6 A."""

    def __init__(self, number: int) -> None:
        self.number, self.has_plan = number, asyncio.Event()

    async def plug_in(self, url: str, sockets: AsyncExitStack) -> None:
        opening = connect(f"{url}/CP{self.number}", subprotocols=["ocpp1.6"], proxy=None, open_timeout=60)
        self.peer = Peer(await sockets.enter_async_context(opening), self._answer)
        self._listening, self._since = asyncio.create_task(self.peer.listen()), time.time()
        await self.peer.call("BootNotification", {"chargePointVendor": "Bench", "chargePointModel": "1"})
        start = {"connectorId": 1, "idTag": "guest", "meterStart": 0, "timestamp": time_text(self._since)}
        self._transaction = (await self.peer.call("StartTransaction", start))["transactionId"]

    async def read_meter(self) -> float:
        """How many milliseconds the answer took."""
        samples = [{"value": f"{(time.time() - self._since) * 4140 / 3600:.0f}"}]
        samples += [{"value": "6.0", "measurand": "Current.Import", "phase": it} for it in ("L1", "L2", "L3")]
        values = [{"timestamp": time_text(time.time()), "sampledValue": samples}]
        sent = time.perf_counter()
        await self.peer.call(
            "MeterValues", {"connectorId": 1, "transactionId": self._transaction, "meterValue": values}
        )
        return 1000 * (time.perf_counter() - sent)

    async def _answer(self, action: str, payload: Json) -> Json:
        if action == "GetConfiguration":
            return {"configurationKey": [{"key": name, "value": it} for name, it in CONFIGURATION.items()]}
        if payload.get("csChargingProfiles", {}).get("chargingProfilePurpose") == "TxProfile":
            self.has_plan.set()
        return {"status": {"SetChargingProfile": "Accepted", "ClearChargingProfile": "Unknown"}.get(action, "Rejected")}


async def _report(api: Client, gateway: GatewayProcess, upstream: Upstream) -> None:
    await upstream.start()
    chargers, control, pid = list(map(Charger, range(CHARGERS))), Charger(CHARGERS), gateway.process.pid
    async with AsyncExitStack() as sockets:
        await control.plug_in(upstream.url, sockets)
        began = time.monotonic()
        await asyncio.gather(*(it.plug_in(f"ws://127.0.0.1:{gateway.port}", sockets) for it in chargers))
        await asyncio.gather(*(it.has_plan.wait() for it in chargers))
        print(f"{CHARGERS} chargers on {STATIONS} stations, with an upstream")
        print(f"  all connect and start at once: each has a plan after {time.monotonic() - began:.0f} s", flush=True)
        began, used = time.monotonic(), servers.cpu_seconds(pid)
        through, direct = await _delays(chargers, control)
        print(f"  a reading a minute: {(servers.cpu_seconds(pid) - used) / (time.monotonic() - began):.0%} of a core")
        print(f"  memory: {servers.megabytes(pid)['rss']:.0f} MB resident")
    for name, delays in (("through the gateway", through), ("straight to the upstream", direct)):
        median, p99 = statistics.median(delays), statistics.quantiles(delays, n=100)[-1]
        print(f"  a reading and its answer, {name}: median {median:.2f} ms, p99 {p99:.1f} ms")
    records = api.all("/requests", limit=1000)
    print(f"  requests that have a reading: {sum(bool(it['delivered_kwh']) for it in records)} of {len(records)}")
    await upstream.kill()


async def _delays(chargers: list[Charger], control: Charger) -> tuple[list[float], list[float]]:
    """The readings are spread evenly, and the control's fall between them."""
    step = READING_SECONDS / len(chargers)

    async def read(charger: Charger, turn: float) -> float:
        await asyncio.sleep(turn * step)
        return await charger.read_meter()

    turns = range(ROUNDS * len(chargers))
    through = asyncio.gather(*(read(chargers[it % len(chargers)], it) for it in turns))
    direct = asyncio.gather(*(read(control, it + 0.5) for it in turns))
    return await through, await direct
