"""The columns that hold the meter's register at the start of a session and at its end."""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np

from app.backtest.history.model import HistoryError
from app.backtest.history.names import Sense, senses, words
from app.backtest.history.profile import Column
from app.backtest.history.text import quote

# These words place a reading, but not a time: `Last updated` is no departure.
_FIRST = re.compile(r"\b(initial|first|opening|before|prev(ious)?|old|vor(her)?|avant|ancien)\b")
_LAST = re.compile(r"\b(last|latest|closing|after|new|nach(her)?|apres|nouvel)\b")
# These rule out a session's energy, but are just what a register holds.
_RUNNING = re.compile(r"cumul\w*|lifetime")
_NEVER = Sense.NOT_SESSION_ENERGY | Sense.MONEY
_UNLIKELY = Sense.IDENTIFIER | Sense.DATE | Sense.TIME | Sense.PLANNED
_MOST_COMPARED = 40


class Registers(NamedTuple):
    last: Column
    first: Column

    @property
    def flags(self) -> str:
        return f"--meter-start {quote(self.first.name)} --energy {quote(self.last.name)}"


def named_pairs(numeric: list[Column]) -> list[Registers]:
    readings = [column for column in numeric if column.says(Sense.METER | Sense.ENERGY) and _could_count(column)]
    return _paired([column for column in readings if not column.says(_UNLIKELY)]) or _paired(readings)


def _paired(readings: list[Column]) -> list[Registers]:
    """Where there are several, as for two meters or two units, each start goes with the end of the likest name."""
    firsts, lasts = ([it for it in readings if _side(it) == side] for side in (Sense.ARRIVAL, Sense.DEPARTURE))
    pairs = (Registers(last, _likest(last, firsts)) for last in lasts if firsts)
    return [pair for pair in pairs if _likest(pair.first, lasts) is pair.last]


def only_pair(pairs: list[Registers]) -> Registers | None:
    """The first, if all tell the same energy in some unit."""
    rises = [pair.last.amounts[0] - pair.first.amounts[0] for pair in pairs]
    for rise in rises[1:]:
        if not any(np.allclose(rise * scale, rises[0], equal_nan=True) for scale in (1, 1000, 0.001)):
            choices = ", or ".join(pair.flags for pair in pairs[:3])
            raise HistoryError(f"There are several pairs of meter readings. Pass {choices}.")
    return pairs[0] if pairs else None


def chained_pair(numeric: list[Column], including: Column | None = None) -> Registers | None:
    """Under any names, a register gives itself away: one session starts at the figure where another stopped."""
    likely = [column for column in numeric if _could_count(column) and not column.says(_UNLIKELY)]
    pairs = permutations(likely[:_MOST_COMPARED], 2)
    return next((Registers(*it) for it in pairs if including in (None, *it) and _chains(*it)), None)


def is_reading(column: Column) -> bool:
    """Whether the name speaks of what a meter showed, and not of what a session took."""
    placed = column.says(Sense.METER) and _side(column) is not None
    return placed or column.says(Sense.READING) or _RUNNING.search(words(column.name)) is not None


def _could_count(column: Column) -> bool:
    return not senses(_RUNNING.sub("", words(column.name))) & _NEVER


def _side(column: Column) -> Sense | None:
    name = words(column.name)
    return column.side or (Sense.ARRIVAL if _FIRST.search(name) else Sense.DEPARTURE if _LAST.search(name) else None)


def _likest(column: Column, others: list[Column]) -> Column:
    own = set(words(column.name).split())
    return min(others, key=lambda other: len(own ^ set(words(other.name).split())))


def _chains(last: Column, first: Column) -> bool:
    ends, starts = last.amounts[0], first.amounts[0]
    rising = (ends > starts) & (starts > 0)
    if rising.sum() < 2 or (ends < starts).sum() > rising.sum() / 3:
        return False
    ends, starts = ends[rising], starts[rising]
    # Small whole numbers meet by chance, and a row's number rises by the same step every time.
    is_register = len(np.unique(ends)) > 0.9 * len(ends) and np.ptp(ends - starts) > 0
    return bool(is_register and np.median(starts / ends) > 0.5 and np.isin(starts, ends).mean() >= 1 / 3)
