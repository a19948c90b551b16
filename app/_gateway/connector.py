"""What is known of one connector, and when each job on it is due."""

import asyncio
import math
import time
from dataclasses import dataclass, field

from app._gateway.charge import Charge
from app._gateway.directory import Place
from app._gateway.protocol.events import Needs, State

GRACE_SECONDS = 2  # for which a status may run ahead of the start or stop that it belongs to
NEVER = math.inf


@dataclass(eq=False)
class Connector:
    number: int
    place: Place | None = None
    state: State | None = None
    charge: Charge | None = None
    needs: Needs | None = None
    is_swept: bool = False  # of other backends' default profiles
    is_bare: bool = False  # it is known to hold no TxProfile
    must_be_bared: bool = False
    # When each job is due, on the monotonic clock:
    review_at: float = 0  # compare it with Ampgate's requests
    probe_at: float = 0  # ask it for its status and its transaction
    plan_at: float = NEVER
    refusals: int = 0
    plan_accepted: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def running(self) -> Charge | None:
        is_over = self.state is State.IDLE or (self.charge and self.charge.is_authorized is False)
        return None if is_over else self.charge

    def enter(self, state: State) -> None:
        """Once it is idle, only a sign of a transaction changes that."""
        if state is State.SOUND:
            self.state = None if self.state is State.FAULTED else self.state
        elif self.state is not State.IDLE or state.shows_transaction:
            self.state = state

    def adopt(self, transaction: str | None) -> None:
        """A transaction is running whose start was not seen. That may yet come."""
        self.charge, self.refusals = Charge(transaction), 0
        self.review_at, self.probe_at = 0, min(self.probe_at, time.monotonic() + GRACE_SECONDS / 4)

    def doubt(self) -> None:
        """Its charge seems to be over. A stop may yet come, or a newer status that says otherwise."""
        now = time.monotonic()
        self.state, self.probe_at, self.review_at = State.IDLE, now + GRACE_SECONDS / 2, now + GRACE_SECONDS
