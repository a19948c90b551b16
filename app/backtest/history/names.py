"""What a column's name says about it."""

import re
from collections.abc import Iterable
from enum import Flag, auto
from functools import lru_cache

from app.backtest.history import vocabulary
from app.backtest.history.text import fold, tidy

FULL_HEADER = 3
"""The score of a header that names a start, an end and an energy."""
FIRST_ITEM = "[0]."
"""Marks a field of the first item in a session's own list, such as its meter samples."""


class Sense(Flag):
    """A meaning that a name can carry. `vocabulary.SENSES` has the words for each."""

    START = auto()
    END = auto()
    PLUG_IN = auto()
    PLUG_OUT = auto()
    CHARGING = auto()
    SESSION = auto()
    PLANNED = auto()
    CREATED = auto()
    BOOKKEEPING = auto()
    DATE = auto()
    TIME = auto()
    DURATION = auto()
    IDLE = auto()
    PARKING = auto()
    ZONE = auto()
    UTC = auto()
    LOCAL = auto()
    ENERGY = auto()
    DELIVERED = auto()
    METER = auto()
    NOT_SESSION_ENERGY = auto()
    POWER = auto()
    MONEY = auto()
    SITE = auto()
    ADDRESS = auto()
    CHARGER = auto()
    DETAIL = auto()
    NAME = auto()
    IDENTIFIER = auto()
    READING = auto()
    QUANTITY = auto()
    UNIT_PRICE = auto()
    RATE = auto()
    TAX = auto()
    CLAIMED = auto()

    ARRIVAL = START | PLUG_IN
    DEPARTURE = END | PLUG_OUT


_PATTERNS = {Sense[name]: re.compile(pattern, re.VERBOSE) for name, pattern in vocabulary.SENSES.items()}
_MEASURED = Sense.ENERGY | Sense.DELIVERED | Sense.QUANTITY | Sense.METER | Sense.START | Sense.END | Sense.PLANNED
_SLASH_BEFORE_UNIT = re.compile(r"/\s*(?=[km]?wh|min|h\b|hour|hr|std)", re.IGNORECASE)
_WATT_HOURS = r"watt?[ _-]?(hours?|heures?|stunden?|uur)"
_SPELLINGS = [
    (re.compile(rf"kilo[ _-]?{_WATT_HOURS}|(?:k|(?<![a-z])k[ _-])w[ .·_-]?h(?!ou)(rs?\b)?", re.IGNORECASE), " kwh "),
    (re.compile(_WATT_HOURS, re.IGNORECASE), " wh "),
    (re.compile(r"MWh"), " mwh "),
    (re.compile(r"(?<![Mm])Wh(?![a-z])|(?i:(?<=energy)|(?<=total)|(?<=delivered))(?i:wh)\b"), " wh "),
    (re.compile(r"[€£¥]|\$(?!date)"), " money "),
    (re.compile(r"%"), " percent "),
    (re.compile(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z])"), " "),
]


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """`kWhDelivered` and `KWH_DELIVERED` both become `kwh delivered`."""
    name = _SLASH_BEFORE_UNIT.sub(_slash_meaning, tidy(name[:200]))
    for spelling, replacement in _SPELLINGS:
        name = spelling.sub(replacement, name)
    return " ".join(re.findall(r"[^\W_]+", fold(name)))


def _slash_meaning(slash: re.Match[str]) -> str:
    """`Price/kWh` and `km/kWh` are ratios, but in `Energy/kWh` the slash only brings in the unit."""
    before = words(slash.string[: slash.start()])
    return " " if senses(before.rpartition(" ")[2]) & _MEASURED and not senses(before) & Sense.MONEY else " per "


@lru_cache(maxsize=4096)
def senses(name: str) -> Sense:
    return Sense(sum(sense.value for sense, pattern in _PATTERNS.items() if pattern.search(words(name))))


def side(name: str) -> Sense | None:
    """The end of a session that a name speaks of. In `ConnectionEnd`, the end outweighs the connection."""
    found = senses(name)
    if found & Sense.START and not found & Sense.PLUG_OUT:
        return Sense.ARRIVAL
    if found & Sense.DEPARTURE:
        return Sense.DEPARTURE
    return Sense.ARRIVAL if found & Sense.PLUG_IN else None


def header_score(cells: Iterable[str]) -> int:
    """How many of a session's three facts these cells name, counting each cell for one at most."""
    return len({fact for cell in cells if FIRST_ITEM not in cell and (fact := _fact(cell))})


def _fact(name: str) -> Sense | None:
    found = senses(name)
    if found & (Sense.ENERGY | Sense.METER):
        return Sense.ENERGY
    dated = Sense.ARRIVAL if found & (Sense.DATE | Sense.TIME | Sense.CREATED) else None
    return side(name) or (Sense.DEPARTURE if found & Sense.DURATION else dated)


def energy_unit(name: str) -> str | None:
    named = set(words(name).split()) & {"kwh", "wh", "mwh"}
    return named.pop() if len(named) == 1 else None


def duration_unit(name: str) -> str | None:
    named = [unit for unit, pattern in vocabulary.DURATION_UNITS.items() if re.search(pattern, words(name))]
    return named[0] if len(named) == 1 or "ms" in named else None


def is_value(name: str) -> bool:
    return re.fullmatch(vocabulary.VALUE, words(name)) is not None and not senses(name) & Sense.ENERGY
