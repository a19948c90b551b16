"""The service, the gateway and the upstream are killed while cars come and go. The long form uses the real clock."""

import asyncio
import os
import random
import time
from contextlib import asynccontextmanager

import pytest

from tests.gateway.chargers import Charger16, Charger201
from tests.gateway.peer import until
from tests.gateway.processes import GatewayProcess
from tests.gateway.rig import STATION, Site, Upstream, story
from tests.support import THOROUGH
from tests.support.client import Client
from tests.support.servers import AMPGATE, ServerProcess, free_port


class Parties:
    def __init__(self, database_url, has_upstream):
        self.database_url, self.port, self.processes = database_url, free_port(), {}
        upstream, now = Upstream() if has_upstream else None, time.time if THOROUGH else None
        self.site = Site(Client(f"http://127.0.0.1:{self.port}"), upstream, now)

    async def start(self, party):
        site = self.site
        if party == "upstream":
            await site.upstream.start()
            return
        if party == "service":
            command = (AMPGATE, "serve", "--port", str(self.port), *([] if THOROUGH else ["--manual-clock"]))
            process = ServerProcess(self.database_url, command=command, port=self.port)
        else:
            flags = ("--upstream", site.upstream.url) if site.upstream else ()
            process = GatewayProcess(site.api.base_url, site.port, *flags)
        self.processes[party] = process
        await asyncio.to_thread(process.await_success, "/readyz" if party == "service" else "/healthz")

    async def kill(self, party):
        if party == "upstream":
            await self.site.upstream.kill()
            return
        (process := self.processes.pop(party)).process.kill()
        process.process.wait()
        assert party == "service" or '"level":"error"' not in process.output


@asynccontextmanager
async def running(database_url, *, has_upstream):
    parties = Parties(database_url, has_upstream)
    try:
        for party in ["service", "gateway"] + ["upstream"] * has_upstream:
            await parties.start(party)

        if not THOROUGH:
            parties.site.set_clock(0)
        parties.site.api.station(**STATION)
        yield parties
    except Exception:
        print(*(it.output[-8000:] for it in parties.processes.values()), sep="\n")
        raise
    finally:
        await parties.site.close()
        for party in list(parties.processes):
            await parties.kill(party)
    parties.site.audit()


def come_or_go(charger, draw):
    if charger.cars:
        charger.unplug()
    else:
        charger.register += 1  # or two starts within a second would be one message, repeated
        charger.plug_in(f"driver-{draw.randrange(100)}")


async def stir(chargers, draw):
    while True:
        charger = draw.choice(chargers)
        if (chance := draw.random()) < 0.6:
            come_or_go(charger, draw)
        elif chance < 0.8:
            await charger.reboot()
        else:
            await charger.go_offline()
            charger.go_online()
        await asyncio.sleep(draw.uniform(0, 0.6))


def is_in_order(site, chargers):
    """Each car has one request and is charging, and no other request is left."""
    admitted = sorted(it["connector"] for it in site.api.all("/requests", status="admitted"))
    present = [it for it in chargers if it.cars]
    is_charging = all(it.amps() for it in present) and not any(it.outbox for it in chargers)
    return is_charging and admitted == [f"{it.identity}/1" for it in present]


@pytest.mark.parametrize("has_upstream", [True, pytest.param(False, marks=pytest.mark.soak)])
@story
async def test_no_kill_overloads_the_fuse_loses_a_transaction_or_strands_a_car(sqlite_url, has_upstream):
    print(f"repeat with SEED={(seed := int(os.environ.get('SEED', random.randrange(10**6))))}")
    draw = random.Random(seed)
    async with running(sqlite_url, has_upstream=has_upstream) as parties:
        site = parties.site
        chargers = [
            await site.boot("A", Charger16, repeats=True),
            await site.boot("B", Charger201, delay=0.02),
            await site.boot("C", Charger16, units=("W",), delay=0.005),
        ]
        for party in (["gateway", "service"] + ["upstream"] * has_upstream) * (10 if THOROUGH else 1):
            stirring = asyncio.create_task(stir(chargers, draw))
            await asyncio.sleep(draw.uniform(0.2, 1))
            await parties.kill(party)
            await asyncio.sleep(draw.uniform(0, 0.5))
            await parties.start(party)
            stirring.cancel()
            for charger in chargers:  # it may have been caught offline
                await charger.go_offline()
                charger.go_online()
            await until(lambda: is_in_order(site, chargers))
    if has_upstream:
        assert [it for charger in chargers for it in charger.acknowledged if it not in site.upstream.calls] == []


@pytest.mark.parametrize("has_upstream", [pytest.param(True, marks=pytest.mark.soak), False])
@story
async def test_a_stop_survives_the_death_of_both_the_service_and_the_gateway(sqlite_url, has_upstream):
    """The upstream has the last reading. Alone, the gateway leaves that with the charger until Ampgate is back."""
    async with running(sqlite_url, has_upstream=has_upstream) as parties:
        site = parties.site
        a, b = await site.arrive("A"), await site.arrive("B")
        await parties.kill("service")
        a.register += 50
        a.unplug()
        await (a.flush() if has_upstream else until(lambda: "StopTransaction" in a.peer.sent[-1]))
        await parties.kill("gateway")
        await parties.start("gateway")
        await parties.start("service")
        await until(lambda: b.amps() == 16)
        await a.flush()
        assert site.record()["status"] == "finished"
        assert a.acknowledged[-1] in site.upstream.calls if has_upstream else site.record()["delivered_kwh"] == 0.05
