"""An OCPP 1.6J backend that lets Ampgate decide who charges, and when.

    ampgate serve &
    python -m examples.ocpp_backend

This file speaks OCPP. reporter.py tells Ampgate what happens, and dispatcher.py brings its plans back.
It trusts every charger that connects.
"""

import argparse
import asyncio
import contextlib
import hashlib
import logging
import os
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any
from urllib.parse import quote

from ocpp.charge_point import camel_to_snake_case
from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result
from websockets import ConnectionClosed, ServerConnection, Subprotocol, serve

from examples.ampgate_client import Ampgate, Json, Problem, log
from examples.dispatcher import Dispatcher, Outbox
from examples.reporter import Charge, Reporter, Wish

DRIVERS = {
    "commuter": Wish(energy_kwh=18, hours=8, value_per_kwh=0.35),
    "taxi": Wish(energy_kwh=10, hours=1, value_per_kwh=0.9),
    "optimist": Wish(energy_kwh=60, hours=2, value_per_kwh=0.6),
    "miser": Wish(energy_kwh=10, hours=4, value_per_kwh=0.05, min_energy_kwh=10),
    "guest": Wish(),
}
NEW_STATION = {
    "capacity_kw": 16,
    "max_power_kw": 11.04,
    "min_value_per_kwh": 0.2,
    "max_value_per_kwh": 1.0,
    "charger": {"unit": "A", "volts": 230, "phases": 3},
    "pull_forward": True,
    "partial_admission": True,
    "confirm_plans": True,
}
GARAGE = NEW_STATION | {"capacity_kw": 22, "circuits": [{"id": id, "max_amps": 25} for id in ("north", "south")]}
GARAGE_WIRING = {
    "CP1": {"circuit": "north"},
    "CP2": {"circuit": "north", "lines": ["L1"], "charger": {"unit": "A", "phases": 1}},
    "CP3": {"circuit": "south"},
    "CP4": {"circuit": "south", "lines": ["L2"], "charger": {"unit": "A", "phases": 1}},
}
ENERGY_REGISTER = "Energy.Active.Import.Register"


class Charger(ChargePoint):
    """The backend's end of one connection. A handler must never call the charger: the answer would queue behind it.

    Ampgate is told before the charger is answered. If this process dies in between, the charger repeats its message.
    """

    def __init__(self, id: str, connection: ServerConnection, reporter: Reporter, dispatcher: Dispatcher, unit: str):
        super().__init__(id, connection, response_timeout=10)
        self.reporter, self.dispatcher, self.unit = reporter, dispatcher, unit
        self.is_blocked = False
        self._is_cleared: bool | None = None
        self._answering, self._installing = asyncio.Lock(), asyncio.Lock()

    async def route_message(self, raw_msg: str) -> None:
        async with self._answering:
            await super().route_message(raw_msg)

    async def set_profile(self, payload: Json) -> bool | None:
        """Whether the charger accepted it, or None if no answer came."""
        async with self._answering:  # it would refuse a profile for a transaction whose id it has yet to hear
            message = call.SetChargingProfile(**camel_to_snake_case(payload))
        return await self._agrees(message, "Accepted")

    async def install_default(self) -> None:
        """Another backend's default would beat ours if it is on a connector, or on a higher stack level."""
        async with self._installing:
            if not self._is_cleared:  # only once, because a car could draw full power until ours is back
                clear = call.ClearChargingProfile(charging_profile_purpose="TxDefaultProfile")
                self._is_cleared = await self._agrees(clear, "Accepted", "Unknown")  # Unknown: it had none
            self.is_blocked = False in (self._is_cleared, await self.set_profile(_default_profile(self.unit)))
        if self.is_blocked:
            log.error("%s refused to replace its default profiles, so it may not charge", self.id)

    @on("BootNotification")
    def on_boot(self, **_: Any) -> Any:
        return call_result.BootNotification(current_time=_now(), interval=300, status="Accepted")

    @after("BootNotification")
    async def after_boot(self, **_: Any) -> None:
        """A reboot may have wiped its profiles, even the confirmed ones."""
        await self.install_default()
        await self.dispatcher.catch_up(self.id, status="admitted")

    @on("Heartbeat")
    def on_heartbeat(self) -> Any:
        return call_result.Heartbeat(current_time=_now())

    @on("StatusNotification")
    def on_status(self, **_: Any) -> Any:
        """No status ends a charge. A car that is full may draw again, on the profile that its charger still holds."""
        return call_result.StatusNotification()

    @on("Authorize")
    def on_authorize(self, id_tag: str) -> Any:
        return call_result.Authorize(id_tag_info={"status": self._status(id_tag)})

    @on("StartTransaction")
    async def on_start(self, connector_id: int, id_tag: str, timestamp: str, meter_start: int, **_: Any) -> Any:
        charge = Charge(self.id, connector_id, self._transaction_id(connector_id, id_tag, timestamp), meter_start)
        if (status := self._status(id_tag)) == "Accepted":
            wish, arrival = self.reporter.drivers[id_tag], datetime.fromisoformat(timestamp)
            status = "Accepted" if await self.reporter.plug_in(charge, wish, arrival) else "Blocked"
        return call_result.StartTransaction(charge.transaction_id, id_tag_info={"status": status})

    @on("MeterValues")
    async def on_meter_values(self, meter_value: list[Json], transaction_id: int | None = None, **_: Any) -> Any:
        for reading in meter_value:
            if transaction_id is not None and (watt_hours := _register(reading["sampled_value"])) is not None:
                await self.reporter.report("meter", self.id, transaction_id, watt_hours, at=reading["timestamp"])
        return call_result.MeterValues()

    @on("StopTransaction")
    async def on_stop(self, transaction_id: int, meter_stop: int, **_: Any) -> Any:
        await self.reporter.report("finish", self.id, transaction_id, meter_stop)
        return call_result.StopTransaction()

    async def _agrees(self, message: object, *statuses: str) -> bool | None:
        try:
            answer = await self.call(message)
        except (TimeoutError, ConnectionClosed):
            return None
        return answer is not None and answer.status in statuses  # `call` gives None for a CALLERROR

    def _status(self, id_tag: str) -> str:
        return "Blocked" if self.is_blocked else "Accepted" if id_tag in self.reporter.drivers else "Invalid"

    def _transaction_id(self, *start: object) -> int:
        """The same for a repeated StartTransaction. With a database, use a sequence and a unique key on the start."""
        return int.from_bytes(hashlib.sha256(repr((self.id, *start)).encode()).digest()[:4]) >> 1


def _default_profile(unit: str) -> Json:
    """A car draws nothing until its own plan arrives, even if the charger is offline when it plugs in."""
    schedule = {"chargingRateUnit": unit, "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 0}]}
    kind = {"chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Relative"}
    profile = {"chargingProfileId": 1, "stackLevel": 0, **kind, "chargingSchedule": schedule}
    return {"connectorId": 0, "csChargingProfiles": profile}


def _register(samples: list[Json]) -> float | None:
    """The meter's total in Wh, if it is among the samples. OCPP's defaults are that measurand and that unit."""
    for sample in samples:
        is_total = sample.get("measurand", ENERGY_REGISTER) == ENERGY_REGISTER and "phase" not in sample
        if is_total and sample.get("format", "Raw") == "Raw":
            return float(sample["value"]) * (1000 if sample.get("unit") == "kWh" else 1)
    return None


def _now() -> str:
    """Chargers set their clocks by this, so keep this machine's and Ampgate's on NTP."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


async def _connect(reporter: Reporter, dispatcher: Dispatcher, unit: str, connection: ServerConnection) -> None:
    assert connection.request
    charger = Charger(connection.request.path.rpartition("/")[2], connection, reporter, dispatcher, unit)
    outbox = dispatcher.outboxes[charger.id] = Outbox(dispatcher.ampgate, charger.set_profile)
    try:
        async with asyncio.TaskGroup() as group:
            group.create_task(charger.start())
            group.create_task(outbox.run(dispatcher.poll_seconds))
            await charger.install_default()
            await dispatcher.catch_up(charger.id, unconfirmed=True)
    except* ConnectionClosed:
        log.info("%s is offline", charger.id)
    finally:
        if dispatcher.outboxes.get(charger.id) is outbox:  # it may have reconnected before we saw this connection die
            del dispatcher.outboxes[charger.id]


async def _station(ampgate: Ampgate, station_id: str, settings: Json) -> Json:
    path = f"/stations/{quote(station_id, safe='')}"
    try:
        station = await ampgate.call("GET", path)
    except Problem as problem:
        if problem.code != "station_not_found":
            raise
        return await ampgate.call("PUT", path, settings)
    if not station["charger"]:
        raise ValueError(f"set `charger` on station {station_id!r}, so that chargers can follow its plans")
    if not station["confirm_plans"]:
        log.warning("turning on `confirm_plans` at %r, since plans are sent in parallel", station_id)
        await ampgate.call("PATCH", path, {"confirm_plans": True})
    return station


@contextlib.asynccontextmanager
async def backend(
    ampgate: Ampgate,
    station_id: str,
    drivers: Mapping[str, Wish],
    *,
    host: str,
    port: int,
    poll_seconds: float = 5,
    circuits: bool = False,
) -> AsyncIterator[tuple[str, Reporter]]:
    """Serves chargers until the block ends, and yields the URL that they connect to."""
    station = await _station(ampgate, station_id, GARAGE if circuits else NEW_STATION)
    reporter = Reporter(ampgate, station_id, drivers, GARAGE_WIRING if circuits else {})
    dispatcher = Dispatcher(ampgate, station_id, poll_seconds=poll_seconds)
    handler = partial(_connect, reporter, dispatcher, station["charger"]["unit"])
    server = serve(handler, host, port, subprotocols=[Subprotocol("ocpp1.6")])
    async with server as listening, asyncio.TaskGroup() as group:
        feed = group.create_task(dispatcher.run())
        yield f"ws://{host}:{next(iter(listening.sockets)).getsockname()[1]}", reporter
        feed.cancel()


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ampgate", default="http://127.0.0.1:8000", help="its key is read from AMPGATE_API_KEY")
    parser.add_argument("--station", help="created if it does not exist; by default `example`, or `garage`")
    parser.add_argument("--circuits", action="store_true", help="run the garage: CP1 to CP4 on two circuits")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=9000)
    options = parser.parse_args()
    station_id = options.station or ("garage" if options.circuits else "example")
    async with (
        Ampgate(options.ampgate, os.environ.get("AMPGATE_API_KEY")) as ampgate,
        backend(ampgate, station_id, DRIVERS, host=options.host, port=options.port, circuits=options.circuits) as (
            url,
            _,
        ),
    ):
        log.info("chargers can connect to %s/CHARGER_ID", url)
        await asyncio.Future()


if __name__ == "__main__":
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    log.setLevel(logging.INFO)
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main())
