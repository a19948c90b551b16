"""CSV and its relatives."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import IO

from app.backtest.history.formats.grid import Grid, Row, check_row_count
from app.backtest.history.formats.packing import MIB
from app.backtest.history.model import HistoryError
from app.backtest.history.names import header_score

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_DECLARATION = re.compile(r'"?sep=([^ "])', re.IGNORECASE)
_TIME = re.compile(r"\d:\d\d|\d{9}")


def delimited_grid(text: IO[str], *, fit: Callable[[list[str], str], tuple[int, ...]] | None = None) -> Grid:
    """`fit` scores how well a separator splits the first lines. By default they are taken to hold sessions."""
    text.seek(0)
    count = 0
    while block := text.read(MIB):
        if len(block) == MIB and "\n" not in block:
            raise HistoryError("The file has a line of over a million characters, so it is not a table of sessions.")
        check_row_count(count := count + block.count("\n"))
    text.seek(0)
    lines = text.read(MIB // 8).split("\n")[:100]
    declared = _DECLARATION.match(lines[0])
    separator = declared[1] if declared else max(_SEPARATORS, key=partial(fit or _fit, lines))
    source = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
    return Grid(rows=partial(_rows, text, separator), source=source, separator=separator)


def _fit(lines: list[str], separator: str) -> tuple[int, int, int]:
    """How well a separator splits these lines. csv.Sniffer is misled by titles and by decimal commas."""
    rows = (next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True)) for line in lines)
    wide = [row for row in rows if len(row) >= 3]
    return max(map(header_score, islice(wide, 40)), default=0), len(wide), sum(map(len, wide))


def _rows(text: IO[str], separator: str) -> Iterator[Row]:
    text.seek(0)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A cell may span lines, but one that holds whole rows comes from a stray quote.
            inner = [part for cell in cells for part in cell.split("\n")[1:]] if reader.line_num > line else []
            if any(part.count(separator) >= 2 and _TIME.search(part) for part in inner):
                raise HistoryError(f"A quote on line {line} is not closed, and hides the rows after it. Remove it.")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise HistoryError(f"Line {line} is not valid CSV ({error}). Look for a quote that is not closed.") from error
