"""One transaction, and its request. The request's metadata holds all that a restarted gateway needs to go on."""

import time
from dataclasses import dataclass, field

from app._gateway.api import path_of
from app._gateway.protocol.events import Reading
from app._gateway.protocol.frames import Json
from app._gateway.protocol.samples import number

LEAP_WATT_HOURS = 30_000  # more than a car takes between two readings


@dataclass
class Counter:
    """Turns a meter's register into this charge's energy."""

    start: float | None = None
    _since_restart: float | None = None

    def kwh(self, register: float) -> float:
        """After a restart of the register this is the energy since then, which Ampgate adds to what it had."""
        if self.start is None:
            self.start = register
        last = self._since_restart
        is_back = last is None or (register >= self.start and register - last > LEAP_WATT_HOURS)
        self._since_restart = register if register < self.start / 2 or not is_back else None
        return max(0, register - self.start if self._since_restart is None else register) / 1000


@dataclass
class Request:
    id: str
    station_id: str
    metadata: dict[str, str]

    @classmethod
    def of(cls, record: Json) -> "Request":
        return cls(record["id"], record["station_id"], record["metadata"] or {})

    def path(self, rest: str = "") -> str:
        return path_of("requests", self.id) + rest


@dataclass(eq=False)
class Charge:
    transaction: str | None  # an OCPP 1.6 status shows that there is one, but not its id
    start_key: str | None = None  # None if it was already running when it was first seen
    start_stamp: float | None = None
    counter: Counter = field(default_factory=Counter)
    seen_at: float = field(default_factory=time.monotonic)
    tag: str | None = None
    is_authorized: bool | None = None
    is_presumed: bool = False  # it may have ended unseen, in a reboot or while the gateway was down
    was_rejected: bool = False
    request: Request | None = None
    holds_plan: bool = False
    cap: str | None = None  # the backend's, as text; empty once it has been cleared
    held_cap: str | None = None  # the one in the plan that the charger last accepted
    # What Ampgate has yet to hear:
    reading: Reading | None = None
    has_new_state: bool = False
    has_new_tag: bool = False

    def take(self, readings: tuple[Reading, ...]) -> None:
        """Only the newest is kept. With no start to count from, the first is that."""
        for reading in readings:
            if self.counter.start is None:
                self.counter.start = reading.watt_hours
            is_newer = self.reading is None or (reading.stamp or 0) >= (self.reading.stamp or 0)
            if is_newer and (reading.watt_hours is not None or reading.watts is not None or reading.amps):
                self.reading = reading

    def notes(self) -> dict[str, str]:
        start = None if self.counter.start is None else f"{self.counter.start:.15g}"
        notes = {"transaction_id": self.transaction, "transaction_start": self.start_key, "meter_start_wh": start}
        return {name: it for name, it in (notes | {"backend_limit": self.cap}).items() if it is not None}

    def is_noted_in(self, record: Json) -> bool:
        """Whether the record is of this very transaction."""
        notes = record["metadata"] or {}
        if self.start_key and "transaction_start" in notes:
            return bool(notes["transaction_start"] == self.start_key)
        return self.transaction is not None and notes.get("transaction_id") == self.transaction

    def may_be_noted_in(self, record: Json) -> bool:
        return self.is_noted_in(record) or self.transaction is None or "transaction_id" not in record["metadata"]

    def bind(self, record: Json) -> None:
        self.request = Request.of(record)
        notes = self.request.metadata
        self.cap = notes.get("backend_limit") if self.cap is None else self.cap
        if record["tag"]:
            self.is_authorized = True
        self.transaction = self.transaction or notes.get("transaction_id")
        self.start_key = self.start_key or notes.get("transaction_start")
        if (start := number(notes.get("meter_start_wh"))) is not None:
            self.counter.start = start

    def begin_again(self) -> None:
        """Its request has ended. If it goes on all the same, it is like one that was found running."""
        self.request, self.start_key, self.start_stamp, self.tag, self.counter = None, None, None, None, Counter()
