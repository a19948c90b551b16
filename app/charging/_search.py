"""After a cut, cars are rearranged to keep their promises. At a large site that takes several rounds."""

from typing import NamedTuple

EFFORT = 24_000_000  # cells looked at in one round: about a tenth of a second, during which no other call is served
COST_OF_CIRCUITS = 5  # they make a look at a cell so many times as slow
PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 5, 60


class Search(NamedTuple):
    """The next round."""

    at: int
    first: str | None = None  # the booking with which it begins, if not the dearest


def next_round(now: int, busy_until: int) -> int:
    """While one call takes a simulated clock far ahead, the rounds that it has to wait for are fewer."""
    return min(max(now, busy_until) + PAUSE_SECONDS, now + LONGEST_PAUSE_SECONDS)
