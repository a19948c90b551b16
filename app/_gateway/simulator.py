"""`ampgate simulate-charger`: an OCPP 1.6J charger with one connector, and a car that draws all that it may.

As a real one does, it keeps its profiles and goes on charging while it is offline, and repeats a start or a stop
until that is answered.
"""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any

from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result
from websockets import ClientConnection, ConnectionClosed, InvalidHandshake, Subprotocol, connect

from app._gateway.protocol.frames import Json, moment_of, time_text
from app._gateway.waiting import within

VOLTS, LEAST_AMPS, MOST_AMPS = 230, 6, 16
METER_SECONDS, RECONNECT_SECONDS, PARTING_SECONDS = 10, 2, 5
CONFIGURATION = {
    "ChargingScheduleAllowedChargingRateUnit": "Current",
    "ChargingScheduleMaxPeriods": "16",
    "ChargeProfileMaxStackLevel": "2",
}

log = logging.getLogger("ampgate.simulator")


class Wallbox:
    """All that outlasts a connection."""

    def __init__(self, tag: str, phases: int) -> None:
        self.tag, self.phases = tag, phases
        self.profiles: list[Json] = []
        self.has_booted = False
        self.start: call.StartTransaction | None = None
        self.transaction_id: int | None = None
        self.amps = self.watt_hours = 0.0
        self.is_leaving = asyncio.Event()

    async def charge(self, name: str) -> None:
        while True:
            before = time.monotonic()
            await asyncio.sleep(0.25)
            self.watt_hours += self.watts * (time.monotonic() - before) / 3600
            if (amps := self._allowed_amps(time.time())) != self.amps:
                self.amps = amps
                log.info("%s draws %.1f A, which is %.1f kW", name, amps, self.watts / 1000)

    @property
    def watts(self) -> float:
        return self.amps * VOLTS * self.phases

    def _allowed_amps(self, now: float) -> float:
        if self.start is None or self.is_leaving.is_set():
            return 0
        own = self._limit("TxProfile", now)
        limits = (
            self._limit("TxDefaultProfile", now) if own is None else own,
            self._limit("ChargePointMaxProfile", now),
        )
        amps = min([MOST_AMPS, *(it for it in limits if it is not None)])
        return amps if amps >= LEAST_AMPS else 0

    def _limit(self, purpose: str, now: float) -> float | None:
        """Of the profiles that are in force, a connector's own comes first, and then the highest stack level."""
        ranked = sorted(self.profiles, key=lambda it: (it["connector_id"], it["stack_level"]), reverse=True)
        began = moment_of(self.start and self.start.timestamp) or now
        limits = (_limit_of(it["charging_schedule"], began, now) for it in ranked if _purpose(it) == purpose)
        return next((it for it in limits if it is not None), None)


def _purpose(profile: Json) -> str:
    return str(profile["charging_profile_purpose"])


def _limit_of(schedule: Json, began: float, now: float) -> float | None:
    seconds = now - (moment_of(schedule.get("start_schedule")) or began)
    limits = [float(it["limit"]) for it in schedule["charging_schedule_period"] if it["start_period"] <= seconds]
    return limits[-1] if limits and seconds < schedule.get("duration", seconds + 1) else None


class Link(ChargePoint):
    """One connection."""

    def __init__(self, name: str, socket: ClientConnection, box: Wallbox) -> None:
        super().__init__(name, socket)
        self.box = box

    async def stay(self) -> None:
        box = self.box
        if not box.has_booted:
            await self._boot()
        if box.transaction_id is None and not box.is_leaving.is_set():
            await self._plug_in()
        while not await within(METER_SECONDS, box.is_leaving.wait()):
            await self._send_status()
            await self._send_reading("Sample.Periodic")
        if box.transaction_id is not None:
            await self.call(call.StopTransaction(round(box.watt_hours), time_text(time.time()), box.transaction_id))
            log.info("%s is unplugged, after %.3f kWh", self.id, box.watt_hours / 1000)

    async def _boot(self) -> None:
        message = call.BootNotification(charge_point_model="Simulator", charge_point_vendor="Ampgate")
        while not (answer := await self.call(message)) or answer.status != "Accepted":
            await asyncio.sleep(METER_SECONDS)
        self.box.has_booted = True

    async def _plug_in(self) -> None:
        box = self.box
        if box.start is None and self._is_accepted(await self.call(call.Authorize(box.tag))):
            box.start = call.StartTransaction(1, box.tag, round(box.watt_hours), time_text(time.time()))
        if box.start:
            # Validation runs in a thread, and the first profile could overtake the answer that names its transaction.
            answer = await self.call(box.start, skip_schema_validation=True)
            box.transaction_id = answer.transaction_id if answer else None
            if self._is_accepted(answer):
                log.info("%s has a car, with the tag %s", self.id, box.tag)

    def _is_accepted(self, answer: Any) -> bool:
        status: str = getattr(answer, "id_tag_info", {}).get("status", "an error")
        if status != "Accepted":
            log.info("%s may not charge: the backend answers %s", self.id, status)
            self.box.is_leaving.set()
        return status == "Accepted"

    async def _send_status(self) -> None:
        status = "Preparing" if self.box.start is None else "Charging" if self.box.amps else "SuspendedEVSE"
        await self.call(call.StatusNotification(1, "NoError", status))

    async def _send_reading(self, context: str) -> None:
        box = self.box
        samples = [{"value": f"{box.watt_hours:.0f}", "context": context}]
        for phase in (1, 2, 3):
            amps = box.amps if phase <= box.phases else 0
            samples.append({"value": f"{amps:.1f}", "measurand": "Current.Import", "phase": f"L{phase}", "unit": "A"})
        reading = {"timestamp": time_text(time.time()), "sampled_value": samples}
        await self.call(call.MeterValues(1, [reading], box.transaction_id))

    @on("GetConfiguration")
    def on_get_configuration(self, key: list[str] | None = None) -> Any:
        known = [name for name in CONFIGURATION if not key or name in key]
        return call_result.GetConfiguration([{"key": it, "readonly": True, "value": CONFIGURATION[it]} for it in known])

    @on("SetChargingProfile")
    def on_set_profile(self, connector_id: int, cs_charging_profiles: Json) -> Any:
        box, new = self.box, Json(cs_charging_profiles, connector_id=connector_id)
        is_current = box.start is not None and new.get("transaction_id", box.transaction_id) == box.transaction_id
        if new["charging_schedule"]["charging_rate_unit"] != "A" or (_purpose(new) == "TxProfile" and not is_current):
            return call_result.SetChargingProfile("Rejected")
        self.on_clear_profile(id=new["charging_profile_id"])
        self.on_clear_profile(
            **{name: new[name] for name in ("connector_id", "stack_level", "charging_profile_purpose")}
        )
        box.profiles.append(new)
        return call_result.SetChargingProfile("Accepted")

    @on("ClearChargingProfile")
    def on_clear_profile(self, **criteria: Any) -> Any:
        wanted, before = {"charging_profile_id": criteria["id"]} if "id" in criteria else criteria, self.box.profiles
        self.box.profiles = [it for it in before if not wanted.items() <= it.items()]
        return call_result.ClearChargingProfile("Unknown" if self.box.profiles == before else "Accepted")

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **_: Any) -> Any:
        is_known = requested_message in ("StatusNotification", "MeterValues")
        return call_result.TriggerMessage("Accepted" if is_known else "NotImplemented")

    @after("TriggerMessage")
    async def after_trigger(self, requested_message: str, **_: Any) -> None:
        with suppress(ConnectionClosed, TimeoutError):
            if requested_message == "StatusNotification":
                await self._send_status()
            elif requested_message == "MeterValues":
                await self._send_reading("Trigger")

    @on("RemoteStopTransaction")
    def on_remote_stop(self, transaction_id: int) -> Any:
        if transaction_id == self.box.transaction_id:
            self.box.is_leaving.set()
        return call_result.RemoteStopTransaction("Accepted" if self.box.is_leaving.is_set() else "Rejected")


async def simulate(url: str, tag: str, phases: int) -> None:
    """When it is cancelled, the car leaves."""
    name, box = url.rpartition("/")[2], Wallbox(tag, phases)
    charging, talking = asyncio.create_task(box.charge(name)), asyncio.create_task(_talk(url, name, box))
    try:
        await asyncio.shield(talking)
    except asyncio.CancelledError:
        box.is_leaving.set()
        await within(PARTING_SECONDS if box.transaction_id is not None else 0, talking)
    finally:
        charging.cancel()


async def _talk(url: str, name: str, box: Wallbox) -> None:
    while not await _has_stayed(url, name, box):
        await asyncio.sleep(RECONNECT_SECONDS)


async def _has_stayed(url: str, name: str, box: Wallbox) -> bool:
    has_stayed = False
    try:
        socket = await connect(url, subprotocols=[Subprotocol("ocpp1.6")], proxy=None)
        async with socket, asyncio.TaskGroup() as tasks:
            listening = tasks.create_task((link := Link(name, socket, box)).start())
            await link.stay()
            has_stayed = listening.cancel()
    except* (OSError, EOFError, ConnectionClosed, InvalidHandshake) as errors:
        log.info("%s is offline, and will try again: %s", name, errors.exceptions[0])
    return has_stayed
