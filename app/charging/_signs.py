"""What a charger reports beside its counter, and what has been made of that."""

from typing import Literal, NamedTuple

State = Literal["charging", "full", "faulted"]
Rest = Literal["full", "stalled", "faulted"]  # why a car draws nothing. A stalled one is not known to be full


class Signs(NamedTuple):
    at: int
    state: State | None = None
    watts: int | None = None


class Activity(NamedTuple):
    heard_at: int = 0
    rest: Rest | None = None
    since: int = 0  # when its rest began, or last ended
    total: int | None = None  # joules, from which its counter has hardly moved
    flat_since: int = 0
    watts: int | None = None  # as it last reported them
    offset: int = 0  # the joules that its counter lost by restarting
    former_offset: int | None = None  # until the counter has moved on from a restart
    full_at: int = 0  # it stays if it was full for so long that what it draws now is a top-up, as for preheating
