"""Screens the backend's calls, so that none can lift or remove a profile of ours.

A charger obeys the lower of its maximum profile and the transaction's, so the backend's maximum profiles pass. Any
other profile could take the place of ours.
"""

from app._gateway.defaults import OUR_IDS
from app._gateway.protocol import frames
from app._gateway.protocol.dialect import Dialect
from app._gateway.protocol.frames import Answer, Call, Json
from app._gateway.protocol.samples import number


def screened(call: Call, dialect: Dialect) -> Call | Answer:
    """The call to pass on, or the answer to give in the charger's place."""
    try:
        match call.action:
            case "SetChargingProfile":
                return _set(call, dialect)
            case "ClearChargingProfile":
                return _clear(call, dialect)
            case "RemoteStartTransaction" | "RequestStartTransaction" if "chargingProfile" in call.payload:
                rest = {name: it for name, it in call.payload.items() if name != "chargingProfile"}
                return frames.call(call.id, call.action, rest)
            case "SetVariables" if any(map(_ends_smart_charging, call.payload["setVariableData"])):
                results = [_refusal(it) for it in call.payload["setVariableData"]]
                return frames.result(call.id, {"setVariableResult": results})
    except (AttributeError, KeyError, TypeError, ValueError):
        return frames.error(call.id, dialect.format_error, f"the gateway cannot read this {call.action}")
    return call


def _set(call: Call, dialect: Dialect) -> Call | Answer:
    profile = call.payload[dialect.profile_field]
    is_maximum = profile["chargingProfilePurpose"] == dialect.max_purpose
    if is_maximum and not _is_ours(profile[dialect.profile_id_field]):
        return call
    return frames.result(call.id, {"status": "Rejected"})


def _clear(call: Call, dialect: Dialect) -> Call | Answer:
    id, criteria = dialect.read_clear(call.payload)
    purpose = criteria.get("chargingProfilePurpose")
    if _is_ours(id) or purpose not in (None, dialect.max_purpose):
        return frames.result(call.id, {"status": "Unknown"})
    if purpose or (type(id) is int and id > 0 and not criteria):  # some chargers take an id of 0 for none
        return call
    return frames.call(call.id, *dialect.clear(criteria | {"chargingProfilePurpose": dialect.max_purpose}, id))


def _is_ours(profile_id: object) -> bool:
    return int(number(profile_id) or 0) in OUR_IDS


def _ends_smart_charging(setting: Json) -> bool:
    names = (setting["component"]["name"].lower(), setting["variable"]["name"].lower())
    return names == ("smartchargingctrlr", "enabled") and str(setting["attributeValue"]).lower() != "true"


def _refusal(setting: Json) -> Json:
    return {"attributeStatus": "Rejected", "component": setting["component"], "variable": setting["variable"]}
