"""A grid with its header found: a sample of every column to choose by, then the chosen columns in full."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.backtest.history.formats.grid import MAX_COLUMNS, Grid, Row
from app.backtest.history.header import MAX_TITLE_ROWS, Header, decoration, find_header
from app.backtest.history.model import HistoryError, Ints, Mask, RowGroup
from app.backtest.history.names import FULL_HEADER, header_score
from app.backtest.history.profile import Column
from app.backtest.history.text import MISSING, fold, is_missing, listing, quote, tidy

SAMPLE_ROWS = 2000
SAMPLE_CELLS = 200

_BATCH_ROWS = 4096
_COULD_BE_A_TIME = re.compile(r"\d[-/.:]\d|\d{5}|\d:|\d\W+\w+\W+\d")

Texts = NDArray[Any]


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: Header
    columns: list[Column]

    @property
    def score(self) -> int:
        return header_score(self.header.names) if any(column.sample for column in self.columns) else -1


@dataclass(frozen=True)
class Body:
    """The chosen columns of every session row. NumPy's strings take a fraction of the memory of Python's."""

    table: Table
    texts: dict[Column, Texts]
    lines: Ints
    overfull: Mask
    """Rows with more cells than the header has names, so that their cells may have moved."""
    ignored: dict[str, RowGroup]

    def cells(self, column: Column) -> Iterator[str]:
        texts = self.texts[column]
        for start in range(0, len(texts), _BATCH_ROWS):
            yield from texts[start : start + _BATCH_ROWS].tolist()

    def missing(self, column: Column) -> Mask:
        return np.fromiter((cell.lower() in MISSING for cell in self.cells(column)), np.bool_, len(self.lines))

    def cite(self, column: Column, rows: Mask) -> str:
        """Point at the first of these rows, as in: '31/08/2018' on line 2."""
        row = int(rows.argmax())
        return f"{quote(self.texts[column][row])} on {self.table.grid.line_word} {self.lines[row]}"


def choose_table(grids: list[Grid], sheet: str | None) -> Table:
    if sheet is not None:
        named = [grid for grid in grids if fold(grid.name) == fold(sheet)]
        if not named:
            names = listing(grid.name for grid in grids if grid.name)
            raise HistoryError(f"--sheet {quote(sheet)} is not in the file. Its sheets: {names}.")
        grids = [min(named, key=lambda grid: grid.name != sheet)]
    tables = [_survey(grid) for grid in grids]
    if (best := max((min(table.score, FULL_HEADER) for table in tables), default=-1)) < 0:
        raise HistoryError("The file has no rows of data.")
    rivals = [table for table in tables if table.score >= best]
    if len(rivals) > 1:
        names = listing(table.grid.name for table in rivals)
        raise HistoryError(f"The sessions could be in any of {names}. Choose one with --sheet.")
    return rivals[0]


def _survey(grid: Grid) -> Table:
    filled = ((line, cells[:MAX_COLUMNS]) for line, cells in grid.rows() if any(map(str.strip, cells)))
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in islice(filled, MAX_TITLE_ROWS + SAMPLE_ROWS)]
    header = Header(rows[0][1], rows[:1]) if grid.keyed and rows else find_header(rows)
    body = [cells for line, cells in rows if line > header.last_line]
    return Table(grid, header, [_column(index, name, body) for index, name in enumerate(header.names)])


def _column(index: int, name: str, rows: list[list[str]]) -> Column:
    cells = tuple(row[index] if index < len(row) else "" for row in rows)
    filled = tuple(cell for cell in cells if not is_missing(cell))
    return Column(index, name or f"#{index + 1}", filled[:: len(filled) // SAMPLE_CELLS + 1], cells)


def load_body(table: Table, columns: Iterable[Column], *, anchor: Column) -> Body:
    """`anchor` holds a time in every session, so only rows where it does not need a closer look."""
    batches: dict[Column, list[Texts]] = {column: [] for column in columns}
    ignored: dict[str, array[int]] = defaultdict(lambda: array("q"))
    lines, overfull = array("q"), array("b")
    width = len(table.columns)
    rows = _session_rows(table, anchor, ignored)
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines.extend(line for line, _ in batch)
        overfull.extend(len(cells) > width and any(map(tidy, cells[width:])) for _, cells in batch)
        for column, texts in batches.items():
            texts.append(np.array([tidy(cells[column.index]) for _, cells in batch], np.dtypes.StringDType()))
    if not lines:
        raise HistoryError("The file has no rows of data.")
    return Body(
        table,
        texts={column: np.concatenate(batches.pop(column)) for column in list(batches)},
        lines=np.array(lines, np.int64),
        overfull=np.array(overfull, np.bool_) & (table.grid.separator is not None),
        ignored={kind: RowGroup.of(np.array(found, np.int64)) for kind, found in ignored.items() if kind != "blank"},
    )


def _session_rows(table: Table, anchor: Column, ignored: "dict[str, array[int]]") -> Iterator[Row]:
    width, header_line = len(table.columns), table.header.last_line
    for line, cells in table.grid.rows():
        if line <= header_line:
            continue
        cells += [""] * (width - len(cells))
        suspect = not _COULD_BE_A_TIME.search(cells[anchor.index]) or cells.count("") == len(cells) - 1
        if suspect and (kind := decoration(table.header, line, cells)):
            ignored[kind].append(line)
        else:
            yield line, cells
