"""What a charger's messages say about its cars, in the same words for each version of OCPP."""

from enum import Enum, auto
from typing import NamedTuple

MOST_CONNECTORS = 500  # on one charger


class State(Enum):
    IDLE = auto()  # there is no transaction
    PLUGGED = auto()  # there may be one
    CHARGING = auto()
    HELD = auto()  # by the charger
    FULL = auto()  # the car has paused by itself
    FAULTED = auto()
    SOUND = auto()  # it has no fault, which is all that this says

    @property
    def shows_transaction(self) -> bool:
        return self in (State.CHARGING, State.HELD, State.FULL)


class Reading(NamedTuple):
    stamp: float | None  # by the charger's clock
    context: str
    watt_hours: float | None  # the meter's register
    watts: float | None
    amps: dict[int, float]  # by the charger's own phases, from 1. A current with no phase is under 0


class Start(NamedTuple):
    connector: int | None  # in OCPP 2.0.1, a driver may begin before choosing one
    transaction: str | None
    key: str  # the same when the message is repeated, even if the backend then gives another transaction id
    stamp: float | None
    watt_hours: float | None = None


class Badge(NamedTuple):
    """The backend's verdict on the driver."""

    transaction: str | None
    tag: str | None
    is_accepted: bool


class Progress(NamedTuple):
    """Any news from a connector, or from a transaction whose connector the message does not name."""

    connector: int | None
    transaction: str | None = None
    state: State | None = None
    readings: tuple[Reading, ...] = ()  # oldest first


class Stop(NamedTuple):
    transaction: str
    watt_hours: float | None
    first_watt_hours: float | None = None


class Needs(NamedTuple):
    """What an ISO 15118 car says of itself."""

    connector: int
    departure: float | None
    watt_hours: float | None
    phases: int | None
    min_amps: float | None
    max_amps: float | None
    max_watts: float | None


Event = Start | Badge | Progress | Stop | Needs


def connector_number(value: object) -> int:
    """0 stands for the whole charger."""
    if not 0 <= (number := int(str(value))) <= MOST_CONNECTORS:
        raise ValueError(f"there is no connector {number}")
    return number
