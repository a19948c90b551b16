"""How long a site's drivers really stay, and how much their cars really take, as shares of what they state.

Most visits show only one of the two: a car that left before it was full hides its need, and a backend that reports a
full car as gone hides its stay, and which of the two happened. So each is estimated as a hazard, the rate at which it
ends among the visits that got so far, and an end that could be either is shared between them (the EM algorithm).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.charging._posted import Floats
from app.charging.engine.thrift import kinds

TRUSTED_VISITS = 3  # so many drivers are taken to have kept their word
BORROWED_VISITS = 15  # and each kind of driver to have behaved so often as all similar kinds do
LONG_STAY_SHARE = 0.95
ROUNDS = 60

_OCTAVES = 2 ** (np.arange(1, 21) / 4)
EDGES = np.r_[0, 1 / _OCTAVES[::-1], 0.99, 1.04, _OCTAVES]  # the statement itself has a narrow bin of its own
_WIDTHS, _MIDDLES = np.diff(EDGES), (EDGES[1:] + EDGES[:-1]) / 2
_KINDS = np.arange(kinds.STAY_KINDS + kinds.NEED_KINDS)
_FAMILIES = 2 * np.isin(_KINDS, [*kinds.SILENT_STAYS, kinds.SILENT_NEED]) + (_KINDS >= kinds.STAY_KINDS)


class Visit(NamedTuple):
    """What is known of one car, in seconds and joules. What was not stated is 0."""

    arrival: int
    stated_stay: int
    stated_need: int
    stay: int
    taken: int
    watts: int  # that it was being offered at the end
    is_full: bool
    is_over: bool


class Habits(NamedTuple):
    hazards: Sequence[Sequence[float]]  # for each kind of driver, in each bin
    utc_offset: int = 0  # by which the kinds are told apart
    long_stay: int = kinds.USUAL_SECONDS  # few were seen to stay longer, so nobody is expected to who has not said so

    def quantiles(self) -> Floats:
        depths = -np.log(1 - (np.arange(kinds.QUANTILES) + 0.5) / kinds.QUANTILES)
        return np.array([np.interp(depths, row, EDGES) for row in _depths(np.array(self.hazards))])

    def completed(self, visits: Sequence[Visit], draws: np.random.Generator) -> tuple[Floats, Floats]:
        """Each visit's stay and need. What it did not show is drawn at random, among all that is still possible."""
        seen, hazards = _Seen(visits, self.utc_offset), np.array(self.hazards)
        was_full = draws.random(len(visits)) < seen.chances_of_full(hazards)
        is_known, shares = np.array([seen.is_over & ~was_full, seen.is_full | was_full]), seen.shares.copy()
        for kind, depths in enumerate(_depths(hazards)):
            hidden = ~is_known & (seen.kinds == kind)
            deeper = np.interp(shares[hidden], EDGES, depths) + draws.exponential(size=hidden.sum())
            shares[hidden] = np.maximum(shares[hidden], np.interp(deeper, depths, EDGES))
        stays, needs = shares * seen.units
        return np.minimum(stays, [max(self.long_stay, it.stated_stay, it.stay) for it in visits]), needs


def habits_of(visits: Sequence[Visit], utc_offset: int = 0) -> Habits:
    """From visits that are over. With none, drivers are taken at their word."""
    seen, exposure = _Seen(visits, utc_offset), np.zeros((len(_KINDS), len(_WIDTHS)))
    np.add.at(exposure, seen.kinds, (seen.shares[..., None] - EDGES[:-1]).clip(0, _WIDTHS))
    full = 0.5 * seen.is_unclear
    for _ in range(ROUNDS if seen.is_unclear.any() else 1):
        ends = np.zeros_like(exposure)
        np.add.at(ends, (seen.kinds, seen.bins), [1 - full, full + seen.is_full])
        full = seen.chances_of_full(hazards := _hazards(ends, exposure))
    long_stay = np.quantile([*(it.stay for it in visits), *[kinds.USUAL_SECONDS] * TRUSTED_VISITS], LONG_STAY_SHARE)
    return Habits([[float(f"{rate:.3g}") for rate in row] for row in hazards], utc_offset, int(long_stay))


class _Seen:
    """Visits as columns. Where there are two rows, the first is of stays and the second of needs."""

    def __init__(self, visits: Sequence[Visit], utc_offset: int) -> None:
        columns = np.array(visits, np.int64).reshape(-1, len(Visit._fields)).T
        stays = [kinds.kind_of_stay(it.stated_stay, it.arrival + utc_offset) for it in visits]
        self.kinds = np.array([stays, [kinds.kind_of_need(it.stated_need) for it in visits]], np.int64)
        self.units = np.where(columns[1:3], columns[1:3], [[kinds.USUAL_SECONDS], [kinds.USUAL_JOULES]])
        self.shares = columns[3:5] / self.units
        self.bins = (EDGES.searchsorted(self.shares, "right") - 1).clip(0, len(_WIDTHS) - 1)
        self.watts, (self.is_full, self.is_over) = columns[5], columns[6:] > 0
        self.is_unclear: NDArray[np.bool_] = self.is_over & ~self.is_full & (self.watts > 0)

    def chances_of_full(self, hazards: Floats) -> Floats:
        """That a visit which ended while its car was charging did so because the car was full."""
        leaving, filling = hazards[self.kinds, self.bins] / self.units
        chances: Floats = self.is_unclear * filling * self.watts / (filling * self.watts + leaving)
        return chances


def _hazards(ends: Floats, exposure: Floats) -> Floats:
    """A kind of which little has been seen leans on its family, and a family on what drivers are expected to do."""
    kin = (_FAMILIES[:, None] == _FAMILIES).astype(float)
    at_their_word = np.where(_MIDDLES < 0.99, 0.01, np.where(_MIDDLES < 1.04, 100.0, 2 / _MIDDLES))
    expected = np.where(_FAMILIES[:, None] < 2, at_their_word, 2 * np.minimum(_MIDDLES, 2 / _MIDDLES))
    return _leaning(ends, exposure, _leaning(kin @ ends, kin @ exposure, expected, TRUSTED_VISITS), BORROWED_VISITS)


def _leaning(ends: Floats, exposure: Floats, hazards: Floats, visits: int) -> Floats:
    """As if so many more visits had followed these hazards."""
    lent = visits * np.maximum(-np.diff(np.exp(-_depths(hazards))) / hazards, 0.02 * _WIDTHS)
    leaning: Floats = (ends + hazards * lent) / (exposure + lent)
    return leaning


def _depths(hazards: Floats) -> Floats:
    """The cumulative hazard at each edge."""
    return np.pad(np.cumsum(hazards * _WIDTHS, axis=1), ((0, 0), (1, 0)))


AT_THEIR_WORD = habits_of(())
