"""A site for tests: a real service, the gateway, perhaps an upstream, and chargers on one audited fuse."""

import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from functools import wraps

import pytest
from websockets import serve

from app._gateway.server import Settings, gateway
from tests.gateway.chargers import Charger16, Charger201
from tests.gateway.electrics import Fuse, Held, flat
from tests.gateway.peer import Peer, until
from tests.support.client import MONDAY
from tests.support.servers import free_port

FUSE_AMPS = 20
CONNECTORS = [{"id": f"{it}/1", "lines": ["L1", "L2", "L3"]} for it in "ABC"]
STATION = {
    "preset": "live_site",
    "settle_seconds": 0,
    "capacity_kw": 50,
    "max_power_kw": 11.04,
    "charger": {"unit": "A"},
    "circuits": [{"id": "main", "max_amps": FUSE_AMPS}],
    "connectors": CONNECTORS,
}

each_version = pytest.mark.parametrize("kind", [Charger16, Charger201], ids=["1.6", "2.0.1"])


def story(test):
    """In a thread of its own, since a browser test may have left a loop running in the main one."""

    @wraps(test)
    def wrapper(**fixtures):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, test(**fixtures)).result()

    return wrapper


class Upstream:
    """A backend that keeps each call that it has answered, and refuses the tag `stolen`."""

    def __init__(self):
        self.port, self.peers, self.calls, self.handshakes = free_port(), {}, [], []
        self.url = f"ws://127.0.0.1:{self.port}/ocpp"
        self.refusal, self.boot_status, self.is_listening = None, "Accepted", asyncio.Event()
        self.is_listening.set()
        self._ids = itertools.count(7000)

    async def start(self):
        options = {"subprotocols": ["ocpp2.0.1", "ocpp1.6"], "process_request": self._greet}
        self._server = await serve(self._attend, "127.0.0.1", self.port, **options)

    async def kill(self):
        for socket in self._server.connections:
            socket.transport.abort()
        self._server.close()
        await self._server.wait_closed()

    def _greet(self, socket, request):
        self.handshakes.append(request)
        return self.refusal and socket.respond(self.refusal, "no")

    async def _attend(self, socket):
        peer = self.peers[socket.request.path.rpartition("/")[2]] = Peer(socket, self._answer)
        await peer.listen()

    async def _answer(self, action, payload):
        await self.is_listening.wait()
        self.calls.append((action, payload))
        tag = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        verdict = {"status": "Invalid" if tag == "stolen" else "Accepted"}
        if action == "BootNotification":
            return {"status": self.boot_status, "currentTime": "2027-03-01T00:00:00Z", "interval": 300}
        if action == "StartTransaction":
            return {"transactionId": next(self._ids), "idTagInfo": verdict}
        return {"idTokenInfo" if "idToken" in payload else "idTagInfo": verdict} if tag else {}


class Site:
    def __init__(self, api, upstream, now=None):
        self.api, self.upstream, self.port, self.hours = api, upstream, free_port(), 0
        self.url = f"ws://127.0.0.1:{self.port}"
        self.fuse = Fuse(FUSE_AMPS, now or (lambda: MONDAY.timestamp() + round(self.hours * 3600)))
        self._gateway = AsyncExitStack()

    async def start_gateway(self, **settings):
        fixed = {"api": str(self.api.base_url), "port": self.port, "upstream": self.upstream and self.upstream.url}
        await self._gateway.enter_async_context(gateway(Settings(**fixed | settings)))

    async def stop_gateway(self):
        await self._gateway.aclose()

    def charger(self, identity, kind=Charger16, **quirks):
        return kind(identity, self.url, self.fuse, **quirks)

    async def boot(self, identity, kind=Charger16, **quirks):
        (charger := self.charger(identity, kind, **quirks)).go_online()
        await until(charger.is_held_at_zero)
        return charger

    async def arrive(self, identity, kind=Charger16, tag="guest", phases=3, **quirks):
        (charger := await self.boot(identity, kind, **quirks)).plug_in(tag, phases=phases)
        await until(charger.amps)
        await self.settle()
        return charger

    def found_charging(self, identity, kind=Charger16, **quirks):
        """It connects in the middle of a charge, which another backend's profile holds to 15 A."""
        car = (charger := self.charger(identity, kind, **quirks)).plug_in()
        car.id, charger.must_boot = car.id or 41, False
        charger.outbox.clear()
        charger.profiles.append(Held(1, 5, "TxProfile", 2, flat(15)))
        charger.go_online()
        return charger

    async def settle(self):
        await until(lambda: not self.api.all("/requests", unconfirmed=True))

    def set_clock(self, hours):
        self.hours = hours
        self.api.clock(hours)

    def records(self, identity="A", connector=1):
        return self.api.all("/requests", station_id="depot", connector=f"{identity}/{connector}")

    def record(self, identity="A", connector=1):
        """The newest, or an empty one."""
        return [{}, *self.records(identity, connector)][-1]

    async def close(self):
        for charger in self.fuse.chargers:
            await charger.go_offline()
        await self.stop_gateway()
        if self.upstream:
            await self.upstream.kill()

    def audit(self):
        assert self.fuse.overloads == []
        assert [it.message for charger in self.fuse.chargers for it in charger.invalid] == []
        assert sum(peer.overlaps for charger in self.fuse.chargers for peer in charger.peers) == 0


@asynccontextmanager
async def open_site(api, *, upstream=False, station=None, is_audited=True, **settings):
    """Every test ends with the audit: no overload, no invalid call, and never two calls open to one charger."""
    api.station(**STATION | (station or {}))
    site = Site(api, Upstream() if upstream else None)
    if upstream:
        await site.upstream.start()
    await site.start_gateway(**settings)
    try:
        yield site
    finally:
        await site.close()
    if is_audited:
        site.audit()
