"""The example backend between a real server and simulated charge points, with a grid meter that trusts neither."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime
from decimal import Decimal
from functools import partial, wraps

import numpy as np
from ocpp.exceptions import NotSupportedError
from ocpp.routing import on

from app.charging.terms import RENEWAL_SECONDS
from examples.ampgate_client import Ampgate
from examples.charge_point import SimulatedChargePoint
from examples.dispatcher import charger_of
from examples.ocpp_backend import GARAGE, NEW_STATION, backend
from tests.support.client import MONDAY

MIDNIGHT, DAY, SLOT = int(MONDAY.timestamp()), 86_400, 900
FULL_POWER = 11_040


class Grid:
    """What each charger draws in each second of Monday, worked out from the profiles that it accepted."""

    def __init__(self, capacity_kw):
        self.now, self.capacity, self.draws = 0, np.full(DAY, round(capacity_kw * 1000)), {}
        self.overloads = []

    def total(self):
        return sum(self.draws.values(), np.zeros(DAY, int))

    def kwh(self, id):
        return self.draws[id][: self.now].sum() / 3.6e6

    def draw(self, id, watts):
        self.draws.setdefault(id, np.zeros(DAY, int))[self.now :] = watts
        self._check(id)

    def lower(self, start, end, kw):
        self.capacity[round(start * 3600) : round(end * 3600)] = round(kw * 1000)
        self._check("limit")

    def follow(self, id, schedule):
        assert schedule["charging_rate_unit"] == "A"
        assert "duration" not in schedule
        start, watts = (
            int(datetime.fromisoformat(schedule["start_schedule"]).timestamp()) - MIDNIGHT,
            np.zeros(DAY, int),
        )
        assert start <= self.now
        for period in schedule["charging_schedule_period"]:
            amps = Decimal(str(period["limit"]))
            watts[max(0, start + period["start_period"]) :] = amps * 230 * period["number_phases"] if amps >= 6 else 0
        self.draw(id, watts[self.now :])

    def _check(self, cause):
        """The whole future counts, since the next profile may never come."""
        if (self.total() > self.capacity).any():
            self.overloads.append((self.now, cause))


class WatchedChargePoint(SimulatedChargePoint):
    def __init__(self, id, grid, max_periods):
        super().__init__(id, clock=lambda: MIDNIGHT + grid.now, max_periods=max_periods)
        self.grid, self.accepted, self.refuses, self.refusals, self.online = grid, [], None, 0, True
        self.defaults_offered = 0

    @on("ClearChargingProfile")
    def on_clear(self, **criteria):
        if self.refuses == "ClearChargingProfile":
            raise NotSupportedError
        return super().on_clear(**criteria)

    def install(self, profile):
        purpose = profile["charging_profile_purpose"]
        self.defaults_offered += purpose == "TxDefaultProfile"
        if purpose == self.refuses or not super().install(profile):
            self.refusals += 1
            return False
        if purpose == "TxProfile":
            self.accepted.append(profile)
            self.grid.follow(self.id, profile["charging_schedule"])
        return True

    async def plug_in(self, id_tag):
        if self.transaction_id is None:
            default = self.profiles.get("TxDefaultProfile", {}).get("charging_schedule", {})
            held = [period["limit"] for period in default.get("charging_schedule_period", [])] == [0]
            self.grid.draw(self.id, 0 if held else FULL_POWER)
        await super().plug_in(id_tag)

    async def unplug(self, reason="EVDisconnected"):
        self.grid.draw(self.id, 0)
        await super().unplug(reason)


class Depot:
    """Each charger is named after the one driver who uses it, unless another badge is given."""

    def __init__(self, api, grid, max_periods, start_backend):
        self.api, self.grid, self.max_periods, self.chargers = api, grid, max_periods, {}
        self._start_backend, self._backend = start_backend, AsyncExitStack()

    async def start_backend(self):
        self.url, _ = await self._backend.enter_async_context(self._start_backend())

    async def stop_backend(self):
        await self._backend.aclose()
        for id in self.chargers:
            await self.disconnect(id)

    async def boot(self, id, refuses=None, left_behind=None):
        charger = self.chargers[id] = WatchedChargePoint(id, self.grid, self.max_periods)
        charger.refuses = refuses
        if left_behind:
            charger.profiles["TxDefaultProfile"] = left_behind
        await charger.go_online(self.url)
        await charger.boot()
        await until(lambda: charger.defaults_offered == 2)  # one on connecting, and one on booting
        return charger

    async def arrive(self, id, badge=None):
        charger = await self.boot(id)
        await charger.plug_in(badge or id)
        await self.settle()
        return charger

    async def disconnect(self, id):
        self.chargers[id].online = False
        await self.chargers[id].go_offline()

    async def reconnect(self, id):
        self.chargers[id].online = True
        await self.chargers[id].go_online(self.url)
        await self.settle()

    async def limit(self, start, end, kw):
        """The old capacity holds while the revisions are on their way."""
        self.api.limits((start, end, kw))
        await self.settle()
        self.grid.lower(start, end, kw)

    async def run_until(self, hour):
        """A slot at a time, stopping where plans are renewed, because chargers have to get each one in time."""
        while self.grid.now < round(hour * 3600):
            boundary = self.grid.now // SLOT * SLOT + SLOT
            self.grid.now = min(
                it for it in (round(hour * 3600), boundary - RENEWAL_SECONDS, boundary) if it > self.grid.now
            )
            self.api.clock(self.grid.now / 3600)
            await self.settle()
            for charger in self.chargers.values():
                if self.grid.now % 3600 == 0 and charger.online and charger.transaction_id is not None:
                    await charger.send_reading()
                    await self.settle()

    async def settle(self):
        """Wait until every charger that can has confirmed its newest plan."""
        able = {id for id, it in self.chargers.items() if it.online and not it.refuses}
        await until(lambda: not able & {charger_of(it) for it in self.api.all("/requests", unconfirmed=True)})

    def record(self, id):
        return [record for record in self.api.all("/requests") if charger_of(record) == id][-1]


async def until(condition):
    """The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.005)


@asynccontextmanager
async def open_depot(api, drivers, *, max_periods=16, transport=None, circuits=False, **settings):
    """With `circuits`, the backend makes the station itself."""
    charger = {"unit": "A", "max_periods": max_periods}
    station = GARAGE if circuits else api.station(**{**NEW_STATION, "charger": charger, **settings})
    async with Ampgate(str(api.base_url), retry_seconds=0, transport=transport, verify=False) as ampgate:
        options = {"host": "127.0.0.1", "port": 0, "poll_seconds": 0.1, "circuits": circuits}
        start = partial(backend, ampgate, "depot", drivers, **options)
        depot = Depot(api, Grid(station["capacity_kw"]), max_periods, start)
        await depot.start_backend()
        try:
            yield depot
        finally:
            await depot.stop_backend()


def story(test):
    """In a thread of its own, since a browser test may have left a loop running in the main one."""

    @wraps(test)
    def wrapper(**fixtures):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, test(**fixtures)).result()

    return wrapper
