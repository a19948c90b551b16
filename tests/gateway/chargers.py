"""Chargers as the specifications describe them, with switches for the ways in which real ones go wrong."""

import asyncio
import itertools
import json
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal

from ocpp.messages import get_validator
from websockets import InvalidHandshake, connect

from tests.gateway.electrics import LINES, Held, allowed_amps
from tests.gateway.peer import Failed, Peer, until


@dataclass
class Car:
    tag: str
    phases: int
    id: object = None
    is_full: bool = False


@dataclass
class Quirks:
    units: tuple = ("A", "W")
    periods: int = 16
    top_level: int = 3
    skew: float = 0  # how far its clock is ahead
    delay: float = 0  # before it acts on a call
    repeats: bool = False  # each transaction message
    refuses: set = field(default_factory=set)  # actions, or purposes of profiles
    ignores: set = field(default_factory=set)  # actions
    lines: tuple = LINES


class Charger:
    """It reconnects by itself, and keeps each transaction message until that is answered."""

    def __init__(self, identity, url, fuse, headers=None, **quirks):
        self.identity, self.url, self.fuse, self.headers, self.quirks = identity, url, fuse, headers, Quirks(**quirks)
        self.profiles, self.cars, self.register = [], {}, 500_000
        self.calls, self.refusals, self.invalid, self.acknowledged, self.peers = [], [], [], [], []
        self.peer, self.outbox, self.must_boot, self._task = None, deque(), True, None
        self._chores = set()
        fuse.chargers.append(self)

    @property
    def skew(self):
        return self.quirks.skew

    def amps(self, connector=1, moment=None):
        moment = (self.fuse.now() if moment is None else moment) + self.skew
        return allowed_amps(self.profiles, connector, moment) if connector in self.cars else 0

    def line_amps(self, moment):
        wired = [(line, it) for it, car in self.cars.items() for line in self.quirks.lines[: car.phases]]
        return {line: sum(self.amps(it, moment) for on, it in wired if on == line) for line in LINES}

    def stamp(self, ago=0):
        return f"{datetime.fromtimestamp(self.fuse.now() + self.skew - ago, UTC):%Y-%m-%dT%H:%M:%SZ}"

    def is_held_at_zero(self):
        defaults = [it for it in self.profiles if it.purpose == "TxDefaultProfile"]
        return bool(defaults) and not allowed_amps(defaults, 1, self.fuse.now())

    def go_online(self):
        self._task = asyncio.create_task(self._stay_online())

    async def go_offline(self):
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def reboot(self, *, forgets=("TxProfile",)):
        await self.go_offline()
        self.profiles, self.must_boot = [it for it in self.profiles if it.purpose not in forgets], True
        self.go_online()

    def plug_in(self, tag="guest", connector=1, phases=3):
        car = self.cars[connector] = Car(tag, phases)
        self.fuse.check(f"a car at {self.identity}")
        self.outbox.append(self.start_message(connector, car))
        return car

    def unplug(self, connector=1):
        car = self.cars.pop(connector)
        self.profiles = [it for it in self.profiles if (it.purpose, it.connector) != ("TxProfile", connector)]
        self.outbox.append(self.stop_message(car))

    async def flush(self):
        await until(lambda: not self.outbox)

    async def _stay_online(self):
        while True:
            with suppress(OSError, InvalidHandshake, EOFError):
                options = {"subprotocols": [self.subprotocol], "additional_headers": self.headers, "proxy": None}
                async with connect(f"{self.url}/{self.identity}", **options) as socket:
                    await self._converse(Peer(socket, self._answer))
            await asyncio.sleep(0.1)

    async def _converse(self, peer):
        self.peers.append(peer)
        listening = asyncio.create_task(peer.listen())
        try:
            self.peer = peer
            while self.must_boot:
                self.must_boot = (await peer.call("BootNotification", self.boot))["status"] != "Accepted"
                await asyncio.sleep(0.3 * self.must_boot)
            while not listening.done():
                await (self._send_oldest(peer) if self.outbox else asyncio.sleep(0.01))
        finally:
            self.peer = None

    async def _send_oldest(self, peer):
        """A message is worded when it is sent, since only then may its transaction's id be known."""
        action, worded, on_answer = self.outbox[0]
        for _ in range(1 + self.quirks.repeats):
            on_answer(await peer.call(action, payload := worded()))
        self.acknowledged.append((action, payload))
        self.outbox.popleft()

    def _soon(self, message):
        async def send(peer):
            with suppress(ConnectionError):
                await peer.call(*message)

        if self.peer:
            self._chores.add(asyncio.create_task(send(self.peer)))

    async def _answer(self, action, payload):
        self.calls.append((action, payload))
        exact = json.loads(json.dumps(payload), parse_float=Decimal)
        self.invalid += get_validator(2, action, self.version, parse_float=Decimal).iter_errors(exact)
        await asyncio.sleep(self.quirks.delay)
        if action in self.quirks.ignores:
            return None
        if action in self.quirks.refuses:
            raise Failed("NotSupported")
        answer = getattr(self, f"on_{action}", lambda _: {"status": "Accepted"})(payload)
        self.fuse.check(f"{action} at {self.identity}")
        return answer

    def _install(self, new, transaction):
        car = self.cars.get(new.connector)
        is_late = new.purpose == "TxProfile" and not (car and car.id is not None and transaction in (None, car.id))
        is_beyond = (
            len(new.schedule["chargingSchedulePeriod"]) > self.quirks.periods or new.level > self.quirks.top_level
        )
        is_foreign = new.schedule["chargingRateUnit"] not in self.quirks.units or new.purpose in self.quirks.refuses
        rivals = [
            it for it in self.profiles if it.id != new.id and it[2:4] == new[2:4] and it.connector == new.connector
        ]
        if is_late or is_beyond or is_foreign or (rivals and self.version == "2.0.1"):
            self.refusals.append(new)
            return {"status": "Rejected"}
        self.profiles = [it for it in self.profiles if it.id != new.id and it not in rivals] + [new]
        return {"status": "Accepted"}

    def _clear(self, id, connector, criteria):
        wanted = {"connector": connector, "purpose": criteria.get("chargingProfilePurpose")}
        wanted = {"id": id} if id is not None else wanted | {"level": criteria.get("stackLevel")}
        found = [it for it in self.profiles if all(x is None or getattr(it, name) == x for name, x in wanted.items())]
        self.profiles = [it for it in self.profiles if it not in found]
        return {"status": "Accepted" if found else "Unknown"}

    def _stop_remotely(self, payload):
        for connector in [it for it, car in self.cars.items() if car.id == payload["transactionId"]]:
            self.unplug(connector)
        return {"status": "Accepted"}

    def _state(self, connector):
        return (
            "SuspendedEV" if self.cars[connector].is_full else "Charging" if self.amps(connector) else "SuspendedEVSE"
        )

    def _currents(self, connector):
        car = self.cars.get(connector)
        draws = [self.amps(connector) * (bool(car) and phase < car.phases and not car.is_full) for phase in range(3)]
        return dict(zip(LINES, draws, strict=True))


class Charger16(Charger):
    version, subprotocol = "1.6", "ocpp1.6"
    boot = {"chargePointVendor": "Test", "chargePointModel": "16"}  # noqa: RUF012

    def start_message(self, connector, car):
        payload = {"connectorId": connector, "idTag": car.tag, "meterStart": self.register, "timestamp": self.stamp()}
        return "StartTransaction", lambda: payload, lambda answer: setattr(car, "id", answer["transactionId"])

    def stop_message(self, car):
        payload = {"meterStop": self.register, "timestamp": self.stamp()}
        return "StopTransaction", lambda: payload | {"transactionId": car.id}, id

    def status(self, connector=1, status=None):
        status = status or (self._state(connector) if connector in self.cars else "Available")
        return "StatusNotification", {"connectorId": connector, "errorCode": "NoError", "status": status}

    state = status

    def reading(self, connector=1, context="Sample.Periodic", ago=0):
        samples = [{"value": str(self.register), "context": context}]
        for phase, amps in self._currents(connector).items():
            samples.append({"value": str(amps), "measurand": "Current.Import", "phase": phase, "unit": "A"})
        car = self.cars.get(connector)
        payload = {"connectorId": connector, "meterValue": [{"timestamp": self.stamp(ago), "sampledValue": samples}]}
        return "MeterValues", payload | ({"transactionId": car.id} if car and car.id else {})

    def on_GetConfiguration(self, payload):
        units = ",".join({"A": "Current", "W": "Power"}[it] for it in self.quirks.units)
        values = {
            "ChargingScheduleAllowedChargingRateUnit": units,
            "ChargingScheduleMaxPeriods": self.quirks.periods,
            "ChargeProfileMaxStackLevel": self.quirks.top_level,
        }
        return {"configurationKey": [{"key": it, "readonly": True, "value": str(values[it])} for it in payload["key"]]}

    def on_SetChargingProfile(self, payload):
        it = payload["csChargingProfiles"]
        fields = (
            it[name] for name in ("chargingProfileId", "chargingProfilePurpose", "stackLevel", "chargingSchedule")
        )
        return self._install(Held(payload["connectorId"], *fields), it.get("transactionId"))

    def on_ClearChargingProfile(self, payload):
        return self._clear(payload.get("id"), payload.get("connectorId"), payload)

    def on_TriggerMessage(self, payload):
        connector, wants_status = payload["connectorId"], payload["requestedMessage"] == "StatusNotification"
        self._soon(self.status(connector) if wants_status else self.reading(connector, "Trigger"))
        return {"status": "Accepted"}

    on_RemoteStopTransaction = Charger._stop_remotely


class Charger201(Charger):
    version, subprotocol = "2.0.1", "ocpp2.0.1"
    boot = {"reason": "PowerUp", "chargingStation": {"vendorName": "Test", "model": "201"}}  # noqa: RUF012
    _numbers = itertools.count()

    def event(self, kind, reason, car, state=None, **fields):
        info = {"transactionId": car.id} | ({"chargingState": state} if state else {})
        head = {"eventType": kind, "timestamp": self.stamp(), "triggerReason": reason, "seqNo": next(self._numbers)}
        return "TransactionEvent", head | {"transactionInfo": info} | fields

    def start_message(self, connector, car):
        car.id = f"tx-{next(self._numbers)}"
        fields = {"evse": {"id": connector}, "idToken": {"idToken": car.tag, "type": "ISO14443"}}
        action, payload = self.event("Started", "Authorized", car, meterValue=self._meter(connector), **fields)
        return action, lambda: payload, id

    def stop_message(self, car):
        action, payload = self.event("Ended", "EVDeparted", car, meterValue=self._meter(None, "Transaction.End"))
        return action, lambda: payload, id

    def status(self, connector=1, status=None):
        status = status or ("Occupied" if connector in self.cars else "Available")
        payload = {"timestamp": self.stamp(), "connectorStatus": status, "evseId": connector, "connectorId": 1}
        return "StatusNotification", payload

    def state(self, connector=1):
        return self.event("Updated", "ChargingStateChanged", self.cars[connector], self._state(connector))

    def reading(self, connector=1, context="Sample.Periodic", ago=0):
        return self.event(
            "Updated", "MeterValuePeriodic", self.cars[connector], meterValue=self._meter(connector, context, ago)
        )

    def _meter(self, connector, context="Transaction.Begin", ago=0):
        samples = [{"value": self.register / 100, "unitOfMeasure": {"unit": "kWh", "multiplier": -1}}]
        samples += [
            {"value": x, "measurand": "Current.Import", "phase": it} for it, x in self._currents(connector).items()
        ]
        return [{"timestamp": self.stamp(ago), "sampledValue": [it | {"context": context} for it in samples]}]

    def on_GetVariables(self, payload):
        quirks = self.quirks
        values = {
            "RateUnit": ",".join(quirks.units),
            "PeriodsPerSchedule": quirks.periods,
            "ProfileStackLevel": quirks.top_level,
        }
        found = [it | {"attributeValue": str(values[it["variable"]["name"]])} for it in payload["getVariableData"]]
        return {"getVariableResult": [it | {"attributeStatus": "Accepted"} for it in found]}

    def on_SetChargingProfile(self, payload):
        it = payload["chargingProfile"]
        new = Held(
            payload["evseId"], it["id"], it["chargingProfilePurpose"], it["stackLevel"], it["chargingSchedule"][0]
        )
        return self._install(new, it.get("transactionId", "none"))

    def on_ClearChargingProfile(self, payload):
        criteria = payload.get("chargingProfileCriteria", {})
        return self._clear(payload.get("chargingProfileId"), criteria.get("evseId"), criteria)

    def on_TriggerMessage(self, payload):
        connector = payload["evse"]["id"]
        if payload["requestedMessage"] == "StatusNotification":
            self._soon(self.status(connector))
        elif car := self.cars.get(connector):
            fields = {"evse": {"id": connector}, "meterValue": self._meter(connector, "Trigger")}
            self._soon(self.event("Updated", "Trigger", car, self._state(connector), **fields))
        else:
            return {"status": "Rejected"}
        return {"status": "Accepted"}

    on_RequestStopTransaction = Charger._stop_remotely
