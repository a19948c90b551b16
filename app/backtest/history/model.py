"""What goes into a reading, and what comes out."""

from dataclasses import dataclass
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

DateOrder = Literal["day", "month", "year"]
DecimalMark = Literal["point", "comma"]

EXAMPLE_LINES = 5


class HistoryError(Exception):
    """The file cannot be read with confidence. The message gives the cause and, where one helps, the flag."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user knows about the file. Whatever is left out is worked out from the file."""

    timezone: str | None = None
    file_timezone: str | None = None
    arrival: str | None = None
    departure: str | None = None
    duration: str | None = None
    duration_unit: Literal["s", "min", "h", "d"] | None = None
    energy: str | None = None
    meter_start: str | None = None
    energy_unit: Literal["kwh", "wh"] | None = None
    value: str | None = None
    ignore_value: bool = False
    sites: tuple[str, ...] = ()
    site_column: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    swap_dates: bool | None = None


@dataclass(frozen=True)
class ColumnReading:
    """Where one fact about a session came from."""

    column: str
    how: tuple[str, ...]
    """Each decision about the column, with its evidence."""
    example: str
    """The file's text for the earliest usable session."""


@dataclass(frozen=True)
class RowGroup:
    """Rows that have something in common, and where to find the first few."""

    count: int
    lines: tuple[int, ...]

    @classmethod
    def of(cls, lines: Ints) -> Self:
        return cls(len(lines), tuple(np.sort(lines)[:EXAMPLE_LINES].tolist()))


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The usable sessions in order of arrival, ties in file order, and an account of how they were read.

    There is at least one session, and `rows` is their number plus the counts in `skipped`.
    """

    arrival: Ints
    """Whole seconds since the epoch, like `departure`."""
    departure: Ints
    energy_kwh: Floats
    value: Floats | None
    lines: Ints
    zone: ZoneInfo

    source: str
    """The format, in words."""
    line_word: str
    """What `lines` counts: a text file's "line", a workbook's "row" or a JSON document's "record"."""
    rows: int
    skipped: dict[str, RowGroup]
    flagged: dict[str, RowGroup]
    """Sessions that are kept, but deserve a look."""
    ignored: dict[str, RowGroup]
    """Totals, footnotes and repeated headers. They do not count as rows."""
    sites: dict[str, int]
    """Rows per site in the whole file, the largest first."""
    selected_sites: tuple[str, ...]
    columns: dict[str, ColumnReading]
    value_candidates: tuple[str, ...]
    warnings: tuple[str, ...]
    stated_departure: Floats | None = None
    """What each driver said in advance, like `stated_energy_kwh`: NaN for nothing, and None with no such column."""
    stated_energy_kwh: Floats | None = None

    @property
    def usable(self) -> int:
        return len(self.arrival)
