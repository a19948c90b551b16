"""The one shape to which every format is brought: numbered rows of text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from app.backtest.history.model import HistoryError
from app.backtest.history.text import tidy

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000

Row = tuple[int, list[str]]


@dataclass(frozen=True, kw_only=True)
class Grid:
    rows: Callable[[], Iterator[Row]]
    """Starts a pass over the rows. Passes over one file must not interleave."""
    source: str
    name: str = ""
    line_word: str = "line"
    separator: str | None = None
    """Set where a stray separator can push cells into the wrong columns."""
    keyed: bool = False
    """The first row is known to be the header."""
    serial_shift_days: int = 0
    """How much later than usual this workbook's day numbers start."""


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise HistoryError(f"The file has more than {MAX_ROWS:,} rows, which is the limit. Export a shorter period.")


def cell_text(cell: object) -> str:
    """Spell a typed cell so that it can be read in only one way."""
    match cell:
        case str():
            return tidy(cell)
        case None | list() | dict():
            return ""
        case float() if repr(cell)[-4:-3] == "." and "e" not in repr(cell):
            # With exactly three decimals, the point could be taken for a thousands mark.
            return f"{cell!r}0"
        case datetime() if cell.year < 9999:
            # Spreadsheets keep times as fractions of a day, so 16:24 can come back as 16:23:59.999.
            return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case _:
            return str(cell)
