"""OCPP 1.6J."""

import hashlib

from app._gateway.protocol.dialect import Abilities, Dialect, Message, Profile
from app._gateway.protocol.events import Badge, Event, Progress, Start, State, Stop, connector_number
from app._gateway.protocol.frames import Call, Json, moment_of
from app._gateway.protocol.samples import number, readings_of

_STATES = {
    "Available": State.IDLE,
    "Finishing": State.IDLE,
    "Reserved": State.IDLE,
    "Unavailable": State.IDLE,
    "Preparing": State.PLUGGED,
    "Charging": State.CHARGING,
    "SuspendedEVSE": State.HELD,
    "SuspendedEV": State.FULL,
    "Faulted": State.FAULTED,
}
_KEYS = ("ChargingScheduleAllowedChargingRateUnit", "ChargingScheduleMaxPeriods", "ChargeProfileMaxStackLevel")
_NOTICES = (
    "DiagnosticsStatusNotification",
    "FirmwareStatusNotification",
    "LogStatusNotification",
    "MeterValues",
    "SecurityEventNotification",
    "SignedFirmwareStatusNotification",
    "StatusNotification",
    "StopTransaction",
)


class V16(Dialect):
    version = "1.6"
    format_error = "FormationViolation"
    transaction_actions = ("StartTransaction", "StopTransaction")
    plain_answers = {action: Json() for action in _NOTICES}  # noqa: RUF012
    max_purpose = "ChargePointMaxProfile"
    connector_field, profile_field, profile_id_field = "connectorId", "csChargingProfiles", "chargingProfileId"

    def _events(self, action: str, payload: Json, answer: Json) -> list[Event]:
        match action:
            case "StatusNotification":
                return [Progress(connector_number(payload["connectorId"]), state=_STATES.get(payload["status"]))]
            case "MeterValues":
                # Some chargers put 0 or -1 where there is no transaction.
                transaction = _id(payload["transactionId"]) if int(payload.get("transactionId") or 0) > 0 else None
                readings = readings_of(payload["meterValue"])
                return [Progress(connector_number(payload["connectorId"]), transaction, readings=readings)]
            case "StartTransaction":
                return _start(payload, answer)
            case "StopTransaction":
                return [Stop(_id(payload["transactionId"]), number(payload.get("meterStop")))]
        return []

    def _verdict(self, call: Call, identity: str, verdict: str) -> Json | None:
        match call.action:
            case "Authorize":
                return {"idTagInfo": {"status": verdict}}
            case "StartTransaction":
                # Nothing is stored, so the id has to follow from the message for a repeat to get the same one.
                id = int(_digest(identity, _key(call.payload)), 16) % (2**31 - 1) + 1
                return {"idTagInfo": {"status": verdict}, "transactionId": id}
        return None

    def awaits_verdict(self, call: Call) -> bool:
        return call.action == "StartTransaction"

    def ask_abilities(self) -> list[Message]:
        """One key at a time, which is all that a charger has to allow."""
        return [("GetConfiguration", {"key": [key]}) for key in _KEYS]

    def abilities(self, answers: list[Json]) -> Abilities:
        values = {it["key"].lower(): it.get("value") for answer in answers for it in answer.get("configurationKey", ())}
        return Abilities.read(*(values.get(key.lower()) for key in _KEYS))

    def ask_status(self, connector: int) -> Message:
        return "TriggerMessage", {"requestedMessage": "StatusNotification", "connectorId": connector}

    def ask_transaction(self, connector: int) -> Message:
        return "TriggerMessage", {"requestedMessage": "MeterValues", "connectorId": connector}

    def set_profile(self, connector: int, profile: Profile) -> Message:
        body = {
            "chargingProfileId": profile.id,
            **({} if profile.transaction is None else {"transactionId": int(profile.transaction)}),
            "stackLevel": profile.level,
            "chargingProfilePurpose": profile.purpose,
            "chargingProfileKind": profile.kind,
            "chargingSchedule": profile.schedule,
        }
        return "SetChargingProfile", {"connectorId": connector, "csChargingProfiles": body}

    def clear(self, criteria: Json, id: object = None) -> Message:
        return "ClearChargingProfile", criteria | ({} if id is None else {"id": id})

    def read_clear(self, payload: Json) -> tuple[object, Json]:
        return payload.get("id"), {name: it for name, it in payload.items() if name != "id" and it is not None}

    def stop(self, transaction: str) -> Message:
        return "RemoteStopTransaction", {"transactionId": int(transaction)}


def _start(payload: Json, answer: Json) -> list[Event]:
    connector, stamp = connector_number(payload["connectorId"]), moment_of(payload.get("timestamp"))
    if "transactionId" not in answer:
        return []
    transaction, is_accepted = _id(answer["transactionId"]), answer["idTagInfo"]["status"] == "Accepted"
    start = Start(connector, transaction, _key(payload), stamp, number(payload.get("meterStart")))
    return [start, Badge(transaction, str(payload.get("idTag", "")), is_accepted)]


def _key(start: Json) -> str:
    return _digest(*(str(start.get(name)) for name in ("connectorId", "idTag", "meterStart", "timestamp")))


def _digest(*parts: str) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def _id(transaction_id: object) -> str:
    return str(int(str(transaction_id)))
