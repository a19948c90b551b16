"""What the gateway needs from a version of OCPP."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ocpp.messages import MessageType, get_validator

from app._gateway.protocol.events import Event
from app._gateway.protocol.frames import Call, Json, Malformed

HEARTBEAT_SECONDS = 300
LEAST_PERIODS = 3  # that Ampgate plans for

Message = tuple[str, Json]  # an action and its payload


class Abilities(NamedTuple):
    """What a charger says that it can follow. It may say none of this."""

    units: tuple[str, ...] = ()
    most_periods: int | None = None
    top_level: int | None = None

    @classmethod
    def read(cls, units: object, most_periods: object, top_level: object) -> "Abilities":
        words = {word.strip().lower() for word in str(units).split(",")}
        known = tuple(unit for unit, names in (("A", {"a", "current"}), ("W", {"w", "power"})) if words & names)
        return cls(known, _whole(most_periods) or None, _whole(top_level))

    def unit(self, preferred: str) -> str:
        return preferred if preferred in self.units or not self.units else self.units[0]

    def suit(self, schedule: Json) -> bool:
        """Whether Ampgate has planned for such a charger, as far as it can."""
        unit, periods = schedule["chargingRateUnit"], len(schedule["chargingSchedulePeriod"])
        return self.unit(unit) == unit and periods <= max(self.most_periods or periods, LEAST_PERIODS)


class Profile(NamedTuple):
    id: int
    purpose: str
    kind: str
    schedule: Json
    level: int = 0
    transaction: str | None = None


class Dialect(ABC):
    version: str
    format_error: str  # the code of a CALLERROR
    transaction_actions: tuple[str, ...]
    plain_answers: dict[str, Json]  # of the minimal backend
    max_purpose: str  # of the profiles that cap a whole charger
    # The names under which a payload holds these:
    connector_field: str
    profile_field: str
    profile_id_field: str

    def events(self, call: Call, answer: Json | None) -> list[Event]:
        """`answer` is the backend's, for a call that `awaits_verdict`."""
        try:
            return self._events(call.action, call.payload, answer or {})
        except KeyError as error:
            raise Malformed(f"{call.action} lacks {error}", call.id) from None
        except (AttributeError, OverflowError, TypeError, ValueError):
            raise Malformed(f"{call.action} holds a value of the wrong kind", call.id) from None

    def check_fields(self, call: Call) -> None:
        """Only for an action that is known. Real chargers break the finer rules of the schemas too often."""
        required = get_validator(MessageType.Call, call.action, self.version).schema.get("required", ())
        if missing := [name for name in required if name not in call.payload]:
            raise Malformed(f"{call.action} lacks {missing[0]!r}", call.id)

    def answer(self, call: Call, *, identity: str, now: str, verdict: str) -> Json | None:
        """The minimal backend's, or None for an action that it does not know."""
        match call.action:
            case "BootNotification":
                return {"status": "Accepted", "currentTime": now, "interval": HEARTBEAT_SECONDS}
            case "Heartbeat":
                return {"currentTime": now}
            case "DataTransfer":
                return {"status": "UnknownVendorId"}
        return self.plain_answers.get(call.action, self._verdict(call, identity, verdict))

    @abstractmethod
    def _events(self, action: str, payload: Json, answer: Json) -> list[Event]: ...

    @abstractmethod
    def _verdict(self, call: Call, identity: str, verdict: str) -> Json | None: ...

    @abstractmethod
    def awaits_verdict(self, call: Call) -> bool:
        """Whether the call means nothing until the backend has answered it."""

    @abstractmethod
    def ask_abilities(self) -> list[Message]: ...

    @abstractmethod
    def abilities(self, answers: list[Json]) -> Abilities: ...

    @abstractmethod
    def ask_status(self, connector: int) -> Message: ...

    @abstractmethod
    def ask_transaction(self, connector: int) -> Message:
        """For a message with the running transaction's id, and its meter."""

    @abstractmethod
    def set_profile(self, connector: int, profile: Profile) -> Message: ...

    @abstractmethod
    def clear(self, criteria: Json, id: object = None) -> Message: ...

    @abstractmethod
    def read_clear(self, payload: Json) -> tuple[object, Json]:
        """The profile id that a ClearChargingProfile names, if any, and its other criteria."""

    @abstractmethod
    def stop(self, transaction: str) -> Message: ...


def _whole(value: object) -> int | None:
    text = str(value).strip()
    return min(int(text), 2**31 - 1) if text.isascii() and text.isdigit() and len(text) < 20 else None
