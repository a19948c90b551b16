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
    typical: tuple[int, ...] = ()  # for each local half-hour, a forecast that errs neither way
    is_replayed: bool = False  # then what is `known` surprises the forecast, as it would a live station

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
        known = self._known_or(amounts, quarters)
        amounts = np.maximum(amounts, known) if self.is_replayed else known
        steps = np.arange((lasts - firsts).max() + 1)[:, None]
        most: Ints = amounts[np.minimum(firsts + steps, lasts) - firsts[0]].max(axis=0)
        moment, amount = self.so_far
        most[(ends <= moment) & (firsts == moment // QUARTER)] = amount
        return most

    def present(self, starts: Ints) -> Ints:
        """What loans count on, if they are made for these times."""
        return self._known_or(np.full(len(starts), self.level), starts // QUARTER)

    def likely(self, starts: Ints, zone: ZoneInfo) -> Ints:
        if not self.typical:
            return self.foreseen(starts, starts + 1, zone)
        amounts: Ints = np.array(self.typical)[local_bins(starts, zone)[1]]
        return amounts

    def _known_or(self, amounts: Ints, quarters: Ints) -> Ints:
        inside = (places := quarters - self.first_known)[(places >= 0) & (places < len(self.known))]
        if not len(inside):
            return amounts
        amounts, known = amounts.copy(), np.array(self.known[inside[0] : inside[-1] + 1], np.int64)
        amounts[(places >= inside[0]) & (places <= inside[-1])] = known[inside - inside[0]]
        return amounts

    def left_to_promise(self, limits: Ints, starts: Ints, ends: Ints, zone: ZoneInfo) -> Ints:
        return (limits - self.meter.margin - self.foreseen(starts, ends, zone)).clip(0)

    def left_to_lend(self, limits: Ints, starts: Ints) -> Ints:
        return (limits - self.meter.margin - self.present(starts)).clip(0)
