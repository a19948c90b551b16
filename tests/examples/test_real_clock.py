"""The example against a service whose clock runs, so that its background work makes the revisions."""

import time
from contextlib import asynccontextmanager

import pytest

from app.charging.terms import RENEWAL_SECONDS
from app.service.clock import Clock
from examples.ampgate_client import Ampgate
from examples.charge_point import SimulatedChargePoint
from examples.ocpp_backend import DRIVERS, backend
from tests.examples.depot import FULL_POWER, MIDNIGHT, SLOT, story, until
from tests.support.client import Client
from tests.support.servers import server_in_thread


class RunningClock:
    """Real time, from which a test can leave out the dull parts."""

    offset = 0.0

    def __call__(self):
        return time.time() + self.offset

    def skip_to(self, moment):
        self.offset = moment - time.time()


@pytest.fixture
def clock():
    clock = RunningClock()
    clock.skip_to(MIDNIGHT - SLOT)
    return clock


@pytest.fixture
def api(sqlite_url, clock):
    with server_in_thread(sqlite_url, clock=Clock(source=clock)) as url, Client(url) as client:
        clock.skip_to(MIDNIGHT)
        yield client


@asynccontextmanager
async def site(api, clock):
    """Yields a function that plugs in a car, and returns its charger once it is charging."""

    async def charging(id, badge):
        charger = SimulatedChargePoint(id, clock=clock)
        await charger.go_online(url)
        await charger.boot()
        await until(lambda: "TxDefaultProfile" in charger.profiles)
        await charger.plug_in(badge)
        await until(lambda: charger.watts(int(clock())) and record(api, charger)["confirmed_revision"])
        return charger

    async with (
        Ampgate(str(api.base_url), verify=False) as ampgate,
        backend(ampgate, "depot", DRIVERS, host="127.0.0.1", port=0, poll_seconds=0.1) as (url, _),
    ):
        yield charging


def record(api, charger):
    return api.record(f"{charger.id}:{charger.transaction_id}")


@pytest.mark.parametrize("is_noticed", [True, False], ids=["its connection breaks", "it just goes silent"])
@story
async def test_a_new_car_charges_without_waiting_for_a_killed_charger(api, clock, is_noticed):
    async with site(api, clock) as charging:
        killed = await charging("CP1", "commuter")
        killed._connection.transport.abort() if is_noticed else killed._listener.cancel()
        newcomer = await charging("CP2", "taxi")
        # It is charging before the other has answered, and before Ampgate has given up on an answer.
        silent, now = record(api, killed), int(clock())
        assert (silent["confirmed_revision"] < silent["revision"], silent["pinned"]) == (True, False)
        clock.skip_to(now + 60)
        await until(lambda: record(api, killed)["pinned"])
        await until(lambda: not record(api, newcomer)["unconfirmed_since"])
        draws = [killed.watts(it) + newcomer.watts(it) for it in range(now + 60, now + 2 * 3600)]
        assert FULL_POWER < max(draws) <= 16_000


@story
async def test_spare_power_is_renewed_before_its_slot_ends_so_the_car_never_pauses(api, clock):
    boundary = MIDNIGHT + SLOT
    async with site(api, clock) as charging:
        guest = await charging("CP1", "guest")
        start, before = int(clock()), guest.watt_hours()
        assert (guest.watts(boundary - 1), guest.watts(boundary)) == (FULL_POWER, 0)
        clock.skip_to(boundary - RENEWAL_SECONDS - 1)
        await until(lambda: guest.watts(boundary))
        assert clock() < boundary
        clock.skip_to(boundary + 60)
        assert guest.watt_hours() - before == pytest.approx((int(clock()) - start) * FULL_POWER / 3600, abs=8)
