"""What goes into the reading of a series, and what comes out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest.history.model import DateOrder, DecimalMark, Floats, Ints


class Kind(NamedTuple):
    flag: str
    """The one that names the file. Those that steer its reading start in the same way."""
    noun: str
    unit: str
    """Of the values, once they are read."""


PRICES = Kind("--prices", "price", "per kWh")
LOAD = Kind("--other-load", "load", "kW")


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """What the user knows about the file. Each field but the first is named after its flag."""

    site_zone: str | None = None
    column: str | None = None
    unit: str | None = None
    time: str | None = None
    stamp: Literal["start", "end"] | None = None
    timezone: str | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    rows: str | None = None
    shift: bool = False


class Dispute(NamedTuple):
    """Two rows that give different figures for one time. That matters only if the time is needed."""

    start: int
    message: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """At least one interval. They ascend and do not overlap, but may leave gaps."""

    kind: Kind
    starts: Ints
    ends: Ints
    values: Floats
    zone: ZoneInfo
    """Whose clock the file follows, if that is known, or else the site's."""
    source: str
    column: str
    unit: str
    """The file's own."""
    how: tuple[str, ...]
    warnings: tuple[str, ...]
    disputes: tuple[Dispute, ...]

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.ends - self.starts))

    @property
    def gap_seconds(self) -> int:
        return int((self.starts[1:] - self.ends[:-1]).sum())
