"""How far a charger's clock is from Ampgate's. It follows a plan by its own clock, so plans are moved by that much.

A message that looks old may just have waited in the charger's queue. Only a reading that was asked for, or two
messages that agree, show that the clock is behind.
"""

import asyncio
import math
import time
from typing import NamedTuple

TOLERANCE_SECONDS = 4
ASKED_SECONDS = 30  # within which a triggered reading is taken to be the one that was asked for


class Sighting(NamedTuple):
    stamp: float
    heard_at: float  # on the monotonic clock, as is the next
    asked_at: float | None

    def offset(self, now: float) -> float:
        """If it was sent at once. The true offset can only be higher."""
        return self.stamp - (now - (time.monotonic() - self.heard_at))

    def agrees_with(self, earlier: "Sighting") -> bool:
        return abs(self.stamp - earlier.stamp - (self.heard_at - earlier.heard_at)) < TOLERANCE_SECONDS / 2


class ChargerClock:
    def __init__(self) -> None:
        self.offset = 0  # how far it is ahead
        self.is_judged = asyncio.Event()  # since a reading was last asked for
        self._asked_at = -math.inf
        self._newest: Sighting | None = None
        self._suspect: Sighting | None = None

    def expect_reading(self) -> None:
        self._asked_at = time.monotonic()
        self.is_judged.clear()

    def see(self, stamp: float | None, context: str = "") -> None:
        if stamp is not None and context != "Sample.Clock":  # those are dated by the period that they close
            now = time.monotonic()
            was_asked = context == "Trigger" and now - self._asked_at < ASKED_SECONDS
            self._newest = Sighting(stamp, now, self._asked_at if was_asked else None)

    def would_change(self, told: float | None, now: float) -> bool:
        """If the charger sets its clock to this time, as it may by the answer to a heartbeat."""
        return abs((now if told is None else told) - now - self.offset) > TOLERANCE_SECONDS

    def is_surprising(self, now: float) -> bool:
        return self._newest is not None and not self._fits(self._newest, now)

    def judge(self, now: float) -> bool:
        """Takes in the newest sighting, and says whether it has raised a doubt that a reading would settle."""
        seen, suspect, self._newest = self._newest, self._suspect, None
        if seen is None:
            return False
        self.is_judged.set()
        if self._fits(seen, now):
            self._suspect = None
        elif (offset := seen.offset(now)) > self.offset or self._is_prompt(seen):
            self.offset, self._suspect = round(offset) if abs(offset) > TOLERANCE_SECONDS else 0, None
        elif not (suspect and seen.agrees_with(suspect)):
            self._suspect = seen
        return suspect is None and self._suspect is not None

    def _is_prompt(self, seen: Sighting) -> bool:
        if (suspect := self._suspect) and seen.agrees_with(suspect):
            return seen.asked_at is not None or seen.heard_at - suspect.heard_at > 2 * TOLERANCE_SECONDS
        return seen.asked_at is not None

    def _fits(self, seen: Sighting, now: float) -> bool:
        delay = 0 if seen.asked_at is None else seen.heard_at - seen.asked_at
        return -TOLERANCE_SECONDS <= self.offset - seen.offset(now) <= TOLERANCE_SECONDS + delay
