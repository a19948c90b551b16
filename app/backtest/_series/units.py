"""What a series' figures are in. The flag decides, or else the file, its publisher, or a size that fits one unit."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from app.backtest._series.intervals import Intervals
from app.backtest._series.model import PRICES, Kind
from app.backtest.history.model import Floats, HistoryError
from app.backtest.history.names import words
from app.backtest.history.text import quote


class Unit(NamedTuple):
    name: str
    scale: float
    """To a price per kWh, to kW or to kWh."""
    is_energy: bool = False


PRICE_UNITS = {"kwh": Unit("per kWh", 1), "mwh": Unit("per MWh", 0.001), "cents": Unit("cents or pence per kWh", 0.01)}
LOAD_UNITS = {
    **{name.lower(): Unit(name, scale) for name, scale in (("kW", 1), ("W", 0.001), ("MW", 1000))},
    **{it.lower(): Unit(f"{it} per interval", scale, True) for it, scale in (("kWh", 1), ("Wh", 0.001), ("MWh", 1000))},
}

_MWH = re.compile(r"\bm ?whe?\b|mwh|mega ?(watt|wh)")
_CENTS = re.compile(
    r"\b(ct?s?|(euro ?)?cents?|centimes?|p|pence|gbx|ore|oere|rp|rappen|snt|gr)\b(?=.*kwh)|cents?\b|pence|\bct\b"
)
_POWER = re.compile(r"power|leistung|puissance|poten[czt]|vermogen|effekt|\bteho|demand|\bload\b|\blast\b|lastgang")
_WATTS = {"kw": r"\bk ?w\b|kilowatts?\b", "mw": r"\bmw\b|megawatts?\b", "w": r"(?<!\bk )\bw\b|\bwatts?\b"}
_MOST_PER_KWH = 1  # below this, no other unit gives a price that was ever usual
_USUAL_KW = (1, 1000)
_ROWS_TO_TELL_A_METER = 24


def is_per_energy(name: str) -> bool:
    return re.search(r"\bper ([km]wh|mega)", words(name)) is not None


def speaks_of_power(name: str) -> bool:
    return _POWER.search(words(name)) is not None


def stated_unit(kind: Kind, texts: Iterable[tuple[str, str]]) -> tuple[Unit, str] | None:
    """From the first of these texts that gives one. Each comes with where it was found."""
    read: Callable[[str], Unit | None] = _price_unit if kind is PRICES else _load_unit
    return next(((unit, place) for text, place in texts if (unit := read(text))), None)


def unit_by_size(kind: Kind, name: str, figures: Floats) -> Unit:
    """Where the file gives none. A size can tell kW from W, but not from kWh, so the name has to speak of power."""
    size = float(np.median(np.abs(figures[figures != 0]))) if figures.any() else 0.0
    if kind is PRICES and size < _MOST_PER_KWH:
        return PRICE_UNITS["kwh"]
    if kind is not PRICES and (not size or (speaks_of_power(name) and _USUAL_KW[0] <= size < _USUAL_KW[1])):
        return LOAD_UNITS["kw"]
    *some, last = PRICE_UNITS if kind is PRICES else LOAD_UNITS
    raise HistoryError(
        f"The unit of {quote(name)} is unclear: the file gives none, and its figures are around {size:,.4g}. "
        f"Pass --unit {', '.join(some)} or {last}."
    )


def convert(
    unit: Unit, intervals: Intervals, figures: Floats, *, are_ends: bool
) -> tuple[Intervals, Floats, list[str]]:
    """The intervals with their prices per kWh or their mean kW, and anything that the user should know of that."""
    values, how = figures[intervals.rows] * unit.scale, list[str]()
    if not unit.is_energy:
        return intervals, values, how
    if len(rises := np.diff(values)) >= _ROWS_TO_TELL_A_METER and rises.min() >= 0 and np.median(rises) > 0:
        times = intervals.ends if are_ends else intervals.starts
        intervals, values = Intervals(times[:-1], times[1:], intervals.rows[1:]), rises
        how.append("the figures only ever rise, so they are a meter's readings, and their differences count")
    return intervals, values * 3600 / (intervals.ends - intervals.starts), how


def _price_unit(text: str) -> Unit | None:
    said = words(text.replace("¢", " cents "))
    if _MWH.search(said):
        return None if "kwh" in said else PRICE_UNITS["mwh"]
    return PRICE_UNITS["cents"] if _CENTS.search(said) else PRICE_UNITS["kwh"] if "kwh" in said else None


def _load_unit(text: str) -> Unit | None:
    said = words(text)
    found = set(said.split()) & {"kwh", "wh", "mwh"}
    found |= {unit for unit, pattern in _WATTS.items() if re.search(pattern, said)}
    return LOAD_UNITS[found.pop()] if len(found) == 1 else None
