"""OCPP 2.0.1. What the rest of the gateway calls a connector is an EVSE here."""

from app._gateway.protocol.dialect import Abilities, Dialect, Message, Profile
from app._gateway.protocol.events import Badge, Event, Needs, Progress, Reading, Start, State, Stop, connector_number
from app._gateway.protocol.frames import Call, Json, moment_of
from app._gateway.protocol.samples import number, readings_of, registers

# `Unavailable` is also what an EVSE's other plug says while the first is in use, so it shows nothing.
_STATUSES = {"Available": State.IDLE, "Reserved": State.IDLE, "Occupied": State.SOUND, "Faulted": State.FAULTED}
_CHARGING_STATES = {
    "Idle": State.PLUGGED,
    "EVConnected": State.PLUGGED,
    "Charging": State.CHARGING,
    "SuspendedEVSE": State.HELD,
    "SuspendedEV": State.FULL,
}
_PHASES = {"AC_single_phase": 1, "AC_two_phase": 2, "AC_three_phase": 3}
_VARIABLES = ("RateUnit", "PeriodsPerSchedule", "ProfileStackLevel")
_NOTICES = (
    "ClearedChargingLimit",
    "FirmwareStatusNotification",
    "LogStatusNotification",
    "MeterValues",
    "NotifyChargingLimit",
    "NotifyEvent",
    "NotifyMonitoringReport",
    "NotifyReport",
    "ReportChargingProfiles",
    "ReservationStatusUpdate",
    "SecurityEventNotification",
    "StatusNotification",
)
_REQUESTS = ("NotifyEVChargingNeeds", "NotifyEVChargingSchedule")


class V201(Dialect):
    version = "2.0.1"
    format_error = "FormatViolation"
    transaction_actions = ("TransactionEvent",)
    plain_answers = {action: Json() for action in _NOTICES} | {action: {"status": "Accepted"} for action in _REQUESTS}
    max_purpose = "ChargingStationMaxProfile"
    connector_field, profile_field, profile_id_field = "evseId", "chargingProfile", "id"

    def _events(self, action: str, payload: Json, answer: Json) -> list[Event]:
        match action:
            case "StatusNotification":
                return [Progress(connector_number(payload["evseId"]), state=_STATUSES.get(payload["connectorStatus"]))]
            case "MeterValues":
                return [Progress(connector_number(payload["evseId"]), readings=readings_of(payload["meterValue"]))]
            case "TransactionEvent":
                return _transaction_events(payload, answer)
            case "NotifyEVChargingNeeds":
                return [_needs(connector_number(payload["evseId"]), payload["chargingNeeds"])]
        return []

    def _verdict(self, call: Call, identity: str, verdict: str) -> Json | None:
        if call.action not in ("Authorize", "TransactionEvent"):
            return None
        return {"idTokenInfo": {"status": verdict}} if "idToken" in call.payload else {}

    def awaits_verdict(self, call: Call) -> bool:
        is_open = call.action == "TransactionEvent" and call.payload.get("eventType") != "Ended"
        return is_open and "idToken" in call.payload

    def ask_abilities(self) -> list[Message]:
        """One variable at a time, which is all that a charger has to allow."""
        wanted = ({"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": name}} for name in _VARIABLES)
        return [("GetVariables", {"getVariableData": [it]}) for it in wanted]

    def abilities(self, answers: list[Json]) -> Abilities:
        results = [it for answer in answers for it in answer.get("getVariableResult", ())]
        values = {it["variable"]["name"].lower(): it.get("attributeValue") for it in results}
        return Abilities.read(*(values.get(name.lower()) for name in _VARIABLES))

    def ask_status(self, connector: int) -> Message:
        return "TriggerMessage", {"requestedMessage": "StatusNotification", "evse": {"id": connector, "connectorId": 1}}

    def ask_transaction(self, connector: int) -> Message:
        return "TriggerMessage", {"requestedMessage": "TransactionEvent", "evse": {"id": connector}}

    def set_profile(self, connector: int, profile: Profile) -> Message:
        body = {
            "id": profile.id,
            **({} if profile.transaction is None else {"transactionId": profile.transaction}),
            "stackLevel": profile.level,
            "chargingProfilePurpose": profile.purpose,
            "chargingProfileKind": profile.kind,
            "chargingSchedule": [{"id": profile.id, **profile.schedule}],
        }
        return "SetChargingProfile", {"evseId": connector, "chargingProfile": body}

    def clear(self, criteria: Json, id: object = None) -> Message:
        named = {} if id is None else {"chargingProfileId": id}
        return "ClearChargingProfile", {**named, "chargingProfileCriteria": criteria}

    def read_clear(self, payload: Json) -> tuple[object, Json]:
        return payload.get("chargingProfileId"), dict(payload.get("chargingProfileCriteria") or {})

    def stop(self, transaction: str) -> Message:
        return "RequestStopTransaction", {"transactionId": transaction}


def _transaction_events(payload: Json, answer: Json) -> list[Event]:
    info, readings = payload["transactionInfo"], readings_of(payload.get("meterValue") or [])
    transaction = str(info["transactionId"])[:128]
    if payload["eventType"] == "Ended":
        totals = registers(readings)
        return [Stop(transaction, totals[-1] if totals else None, totals[0] if len(totals) > 1 else None)]
    connector = connector_number(payload["evse"]["id"]) if payload.get("evse") else None
    events: list[Event] = []
    if payload["eventType"] == "Started":
        events.append(Start(connector, transaction, transaction, moment_of(payload.get("timestamp"))))
    if payload.get("triggerReason") == "Trigger":  # even with no meter, it shows the charger's clock
        bare = Reading(moment_of(payload.get("timestamp")), "", None, None, {})
        readings = tuple(it._replace(context="Trigger") for it in readings or (bare,))
    events.append(Progress(connector, transaction, _CHARGING_STATES.get(info.get("chargingState")), readings))
    if token := payload.get("idToken"):
        verdict = (answer.get("idTokenInfo") or {}).get("status", "Accepted")
        events.append(Badge(transaction, str(token["idToken"]), verdict == "Accepted"))
    return events


def _needs(connector: int, needs: Json) -> Needs:
    ac, dc = needs.get("acChargingParameters") or {}, needs.get("dcChargingParameters") or {}
    return Needs(
        connector,
        departure=moment_of(needs.get("departureTime")),
        watt_hours=number((ac or dc).get("energyAmount")),
        phases=_PHASES.get(needs["requestedEnergyTransfer"]),
        min_amps=number(ac.get("evMinCurrent")),
        max_amps=number(ac.get("evMaxCurrent")),
        max_watts=number(dc.get("evMaxPower")),
    )
