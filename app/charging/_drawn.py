"""Energy by the quarter-hour, which is how a bill counts it."""

from typing import NamedTuple

Draw = dict[int, int]  # joules, by the number of the quarter-hour since 1970. Those with none may be left out


class Drawn(NamedTuple):
    """When a car drew what its meter showed at the reading before its latest."""

    at: int = 0
    first: int = 0  # the number of the quarter-hour with which `joules` begins
    joules: tuple[int, ...] = ()

    @classmethod
    def of(cls, draw: Draw, at: int) -> "Drawn":
        if not (used := [quarter for quarter, energy in draw.items() if energy]):
            return cls(at)
        return cls(at, min(used), tuple(draw.get(quarter, 0) for quarter in range(min(used), max(used) + 1)))

    def draw(self) -> Draw:
        return {quarter: energy for quarter, energy in enumerate(self.joules, self.first) if energy}


def add(total: Draw, more: Draw, sign: int = 1) -> Draw:
    """It changes the total, and returns it."""
    for quarter, energy in more.items():
        total[quarter] = total.get(quarter, 0) + sign * energy
    return total
