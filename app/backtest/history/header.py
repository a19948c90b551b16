"""Find the column names among the titles, and tell sessions from the rows that only decorate them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from app.backtest.history import vocabulary
from app.backtest.history.cells.dates import NO_DAYS
from app.backtest.history.cells.numbers import read_number
from app.backtest.history.cells.stamps import read_stamp
from app.backtest.history.formats.grid import Row
from app.backtest.history.model import HistoryError
from app.backtest.history.names import FULL_HEADER, Sense, duration_unit, header_score, senses, words
from app.backtest.history.text import fold, tidy

MAX_TITLE_ROWS = 100

_TOTAL = re.compile(vocabulary.TOTAL, re.VERBOSE)
_SUBHEADING = Sense.DATE | Sense.TIME | Sense.ENERGY | Sense.UTC | Sense.MONEY | Sense.ARRIVAL | Sense.DEPARTURE


@dataclass(frozen=True)
class Header:
    names: list[str]
    rows: list[Row]
    """The rows that the names came from: none, one or two."""

    @property
    def last_line(self) -> int:
        return self.rows[-1][0] if self.rows else 0


def find_header(rows: Sequence[Row]) -> Header:
    """`rows` are the first rows that are not blank, tidied."""
    index = _header_index(rows[:MAX_TITLE_ROWS])
    if index is None:
        return Header([""] * max((len(cells) for _, cells in rows), default=0), [])
    if index + 1 < len(rows) and _is_subheading(rows[index + 1][1]):
        return _joined(rows[index], rows[index + 1])
    names = [name for name in rows[index][1] if name]
    if index and len(set(names)) < len(names) and sum(map(bool, rows[index - 1][1])) > 1:
        return _joined(rows[index - 1], rows[index])
    return Header(rows[index][1], [rows[index]])


def _header_index(rows: Sequence[Row]) -> int | None:
    dated = [sum(map(bool, cells)) >= 3 and any(map(_is_date, cells)) for _, cells in rows]
    first_session = [*dated, True].index(True)
    ranks = {}
    for index, (_, cells) in enumerate(rows):
        names = [cell for cell in cells if cell and not _is_date(cell) and not _is_number(cell)]
        score, plain = header_score(names), _is_heading(cells)
        # Export details can look like a session, and a header can have stray values typed beside its names.
        convincing = score >= 2 if plain else score == FULL_HEADER and 2 * len(names) > sum(map(bool, cells))
        if convincing or (plain and index < first_session):
            ranks[index] = (score, plain, index <= first_session, sum(map(bool, cells)), -index)
    return max(ranks, key=ranks.__getitem__, default=None)


def _is_heading(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) >= 2 and not any(map(_is_date, filled)) and sum(map(_is_number, filled)) <= len(filled) / 4


def _is_date(cell: str) -> bool:
    """A time of day alone does not make a row a session."""
    return (stamp := read_stamp(cell)) is not None and stamp.days != NO_DAYS


def _is_number(cell: str) -> bool:
    return not math.isnan(read_number(cell).either)


def _is_subheading(cells: list[str]) -> bool:
    """A row of units, or the `Date` and `Time` under a `Start`."""
    if any(_is_number(cell) or read_stamp(cell) for cell in cells):
        return False
    units = (words(cell) in ("kg", "percent") or cell.startswith(("(", "[")) or duration_unit(cell) for cell in cells)
    return any(units) or any(senses(cell) & (_SUBHEADING | Sense.POWER) for cell in cells)


def _joined(upper: Row, lower: Row) -> Header:
    """A merged cell is stored in its first column only, so a group's name is carried to the right."""
    names, group = [], ""
    for above, below in zip_longest(upper[1], lower[1], fillvalue=""):
        group = above or group
        names.append(f"{group} {below}".strip() if above or len(words(below).split()) == 1 else below)
    return Header(names, [upper, lower])


def decoration(header: Header, line: int, row: list[str]) -> str | None:
    """What a row is, if it is not a session."""
    cells = [tidy(cell) for cell in row]
    if not (filled := [fold(cell) for cell in cells if cell]):
        return "blank"
    if any(filled == [fold(name) for name in names if name] for _, names in header.rows):
        return "repeated_header"
    if any(_TOTAL.match(cell) for cell in filled[:2]):
        return "total"
    if not "".join(filled).strip("-=_") or (len(filled) == 1 and not (read_stamp(filled[0]) or _is_number(filled[0]))):
        return "note"
    if _is_heading(cells) and len(set(cells) & set(header.names) - {""}) >= 3:
        raise HistoryError(f"Line {line} starts a table with other columns. Put each table in a file of its own.")
    return None
