"""Screens the backend's calls, so that they can lower a charger's limit but never lift or remove a profile of ours.

A charger obeys the lower of its maximum profile and the transaction's, so the backend's maximum profiles pass. Any
other would take the place of ours. A TxProfile is therefore merged into our plan, and a default is rejected.
"""

import asyncio

from app._gateway.api import Ampgate
from app._gateway.caps import Cap
from app._gateway.connector import Connector
from app._gateway.defaults import OUR_IDS
from app._gateway.fleet import Member
from app._gateway.protocol import frames
from app._gateway.protocol.dialect import Dialect
from app._gateway.protocol.frames import Answer, Call, Json
from app._gateway.protocol.samples import number
from app._gateway.waiting import within

MERGE_SECONDS = 10  # that the backend waits for its cap to be stored and in force


class Guard:
    def __init__(self, member: Member, dialect: Dialect, ampgate: Ampgate) -> None:
        self._charger, self._reporter, self._dialect, self._ampgate = member.charger, member.reporter, dialect, ampgate

    async def screen(self, call: Call) -> Call | Answer:
        """The call to pass on, or the answer to give in the charger's place."""
        try:
            match call.action:
                case "SetChargingProfile":
                    return await self._set(call)
                case "ClearChargingProfile":
                    return await self._clear(call)
                case "RemoteStartTransaction" | "RequestStartTransaction" if "chargingProfile" in call.payload:
                    self._charger.log.warning("gets the upstream's remote start without its profile")
                    rest = {name: it for name, it in call.payload.items() if name != "chargingProfile"}
                    return frames.call(call.id, call.action, rest)
                case "SetVariables" if any(map(_ends_smart_charging, call.payload["setVariableData"])):
                    self._charger.log.warning("is kept from the upstream's call to turn smart charging off")
                    results = [_refusal(it) for it in call.payload["setVariableData"]]
                    return frames.result(call.id, {"setVariableResult": results})
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            self._charger.log.warning("is kept from the upstream's %s, which cannot be read", call.action)
            return frames.error(call.id, self._dialect.format_error, f"the gateway cannot read this {call.action}")
        return call

    async def _set(self, call: Call) -> Call | Answer:
        profile = call.payload[self._dialect.profile_field]
        id, purpose = profile[self._dialect.profile_id_field], profile["chargingProfilePurpose"]
        if purpose == self._dialect.max_purpose and not _is_ours(id):
            return call
        connector = self._charger.connectors.get(call.payload[self._dialect.connector_field])
        if purpose == "TxProfile" and connector and await self._merge(connector, id, profile):
            return frames.result(call.id, {"status": "Accepted"})
        self._charger.log.warning("is kept from the upstream's %r, which could lift its limit", str(purpose)[:50])
        return frames.result(call.id, {"status": "Rejected"})

    async def _merge(self, connector: Connector, id: int, profile: Json) -> bool:
        """A charge has one cap, which gives way only to its own revision or to a stack level at least as high."""
        if (charge := connector.running) is None or not self._ampgate.is_up:
            return False
        began = charge.start_stamp - self._charger.clock.offset if charge.start_stamp else self._ampgate.now()
        cap, old = Cap.of(id, profile, began=began), Cap.read(charge.cap)
        is_for_another = str(profile.get("transactionId", charge.transaction)) != str(charge.transaction)
        if cap is None or is_for_another or (old and old.id != cap.id and old.level > cap.level):
            return False
        if not (is_merged := await within(MERGE_SECONDS, self._impose(connector, cap.text()))):
            self._note(connector, old.text() if old and connector.charge is charge else "")
        return is_merged

    async def _clear(self, call: Call) -> Call | Answer:
        id, criteria = self._dialect.read_clear(call.payload)
        purpose, maximum = criteria.get("chargingProfilePurpose"), self._dialect.max_purpose
        capped = [it for it in self._charger.connectors.values() if self._names_cap(it, id, criteria)]
        await within(MERGE_SECONDS, asyncio.gather(*(self._impose(it, "") for it in capped)))
        if _is_ours(id) or purpose not in (None, maximum) or (capped and id is not None):
            return frames.result(call.id, {"status": "Accepted" if capped else "Unknown"})
        if purpose or (type(id) is int and id > 0 and not criteria):  # some chargers take an id of 0 for none
            return call
        return frames.call(call.id, *self._dialect.clear(criteria | {"chargingProfilePurpose": maximum}, id))

    def _names_cap(self, connector: Connector, id: object, criteria: Json) -> bool:
        if (cap := Cap.read(connector.charge.cap if connector.charge else None)) is None:
            return False
        place = {self._dialect.connector_field: connector.number, "stackLevel": cap.level}
        facts = place | {"chargingProfilePurpose": "TxProfile"}
        return all(criteria.get(name, it) == it for name, it in facts.items()) if id is None else id == cap.id

    async def _impose(self, connector: Connector, cap: str) -> None:
        """A car that has no request draws nothing, so its cap holds already."""
        self._note(connector, cap)
        await self._reporter.caught_up()
        while (charge := connector.running) and charge.request and (charge.held_cap or "") != cap:
            await connector.plan_accepted.wait()
            connector.plan_accepted.clear()

    def _note(self, connector: Connector, cap: str) -> None:
        if connector.charge:
            connector.charge.cap, connector.plan_at = cap, 0
            self._charger.ring()


def _is_ours(profile_id: object) -> bool:
    return int(number(profile_id) or 0) in OUR_IDS


def _ends_smart_charging(setting: Json) -> bool:
    names = (setting["component"]["name"].lower(), setting["variable"]["name"].lower())
    return names == ("smartchargingctrlr", "enabled") and str(setting["attributeValue"]).lower() != "true"


def _refusal(setting: Json) -> Json:
    return {"attributeStatus": "Rejected", "component": setting["component"], "variable": setting["variable"]}
