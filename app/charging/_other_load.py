"""What a building, or whatever else is no car, is taken to put on a limit that has a meter.

Two figures stand for it. Promises count on a forecast that errs high, and loans on the meter's present level.
"""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import NEVER
from app.charging.forecast import local_bins

QUARTER = 900  # seconds, by which other load is recorded and foreseen

Ints = NDArray[np.int64]
Place = tuple[str, str]  # a circuit and one of its lines
SITE: Place = ("", "")


class Meter(NamedTuple):
    """Its settings. Amounts are watts for the site, and milliamps on a line."""

    place: Place
    limit: int  # the lasting one
    fallback: int
    margin: int
    timeout: int


class OtherLoad(NamedTuple):
    meter: Meter
    level: int
    until: int = NEVER  # so long, promises make way for a level that is above the forecast
    usual: tuple[int, ...] = ()  # the forecast for each local half-hour. With none, it is the fallback
    first_known: int = 0
    known: tuple[int, ...] = ()  # in each quarter-hour from the first, for looking back
    so_far: tuple[int, int] = (0, 0)  # a time inside a quarter-hour, and the amount in the part before it

    def foreseen(self, starts: Ints, ends: Ints, zone: ZoneInfo) -> Ints:
        """The most at any instant of each of these short, ascending intervals."""
        if not len(starts):
            return starts
        firsts, lasts = starts // QUARTER, np.maximum(starts, ends - 1) // QUARTER
        quarters = np.arange(firsts[0], lasts[-1] + 1)
        amounts = np.full(len(quarters), self.meter.fallback)
        if self.usual:
            amounts = np.array(self.usual)[local_bins(quarters * QUARTER, zone)[1]]
        amounts = np.where(quarters * QUARTER < self.until, np.maximum(amounts, self.level), amounts)
        places = quarters - self.first_known
        is_known = (places >= 0) & (places < len(self.known))
        amounts[is_known] = np.array(self.known, np.int64)[places[is_known]]
        steps = np.arange((lasts - firsts).max() + 1)[:, None]
        most: Ints = amounts[np.minimum(firsts + steps, lasts) - firsts[0]].max(axis=0)
        moment, amount = self.so_far
        most[(ends <= moment) & (firsts == moment // QUARTER)] = amount
        return most

    def left_to_promise(self, limits: Ints, starts: Ints, ends: Ints, zone: ZoneInfo) -> Ints:
        return (limits - self.meter.margin - self.foreseen(starts, ends, zone)).clip(0)

    def left_to_lend(self, limits: Ints) -> Ints:
        return (limits - self.meter.margin - self.level).clip(0)
