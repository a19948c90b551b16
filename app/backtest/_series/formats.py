"""The text formats in which series come, each brought to a grid."""

import csv
import re
from typing import TextIO

from app.backtest._series.documents import json_grids
from app.backtest._series.entsoe import xml_grid
from app.backtest._series.table import is_reading
from app.backtest.history.formats.delimited import delimited_grid
from app.backtest.history.formats.documents import is_json
from app.backtest.history.formats.grid import Grid
from app.backtest.history.text import tidy

_LINES_TRIED = 60


def parse(text: TextIO, opening: str) -> list[Grid]:
    if re.match(r"<[?!]|<\w[^>\n,;]*(>\s*<|\sxmlns)", opening):
        return [xml_grid(text)]
    return json_grids(text) if is_json(opening) else [delimited_grid(text, fit=_fit)]


def _fit(lines: list[str], separator: str) -> tuple[int, ...]:
    """The right separator parts a time from a figure, even where there are just these two."""
    split = (csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True) for line in lines[:_LINES_TRIED])
    rows = [[tidy(cell) for cell in next(reader)] for reader in split]
    return sum(map(is_reading, rows)), sum(len(row) > 1 for row in rows)
