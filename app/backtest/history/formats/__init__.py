"""Turn a file into grids of text. The format is told from the bytes, because extensions lie."""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TextIO

from app.backtest.history.formats.delimited import delimited_grid
from app.backtest.history.formats.documents import is_json, json_grids
from app.backtest.history.formats.encoding import detect_encoding
from app.backtest.history.formats.grid import Grid
from app.backtest.history.formats.packing import is_zip, peek, unpack
from app.backtest.history.formats.workbook import workbook_grids
from app.backtest.history.model import HistoryError

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a SQLite database",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\xfd7zXZ": "packed with xz",
    b"BZh9": "packed with bzip2",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}
_EXPORT_AGAIN = "Save or export it as CSV, xlsx or JSON."

_Parser = Callable[[TextIO, str], list[Grid]]
"""Given the text, and how it opens."""


def _parse_sessions(text: TextIO, opening: str) -> list[Grid]:
    if opening.lower().startswith(("<?xml", "<!doctype", "<html", "<table")):
        raise HistoryError(f"The file is HTML or XML, as a failed download often is. {_EXPORT_AGAIN}")
    return json_grids(text) if is_json(opening) else [delimited_grid(text)]


@contextmanager
def open_grids(path: Path, encoding: str | None, *, parse: _Parser = _parse_sessions) -> Iterator[list[Grid]]:
    """Every table that the file holds. Their rows can be read while the context is open."""
    try:
        with ExitStack() as stack:
            file, packing = unpack(stack.enter_context(path.open("rb")), stack)
            grids = workbook_grids(file, stack) if is_zip(file) else _text_grids(file, encoding, stack, parse)
            yield [replace(grid, source=", ".join([*packing, grid.source])) for grid in grids]
    except OSError as error:
        raise HistoryError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from error
    except UnicodeError as error:
        raise HistoryError(f"The text cannot be decoded ({error}). Pass the right --encoding.") from error


def _text_grids(file: IO[bytes], chosen_encoding: str | None, stack: ExitStack, parse: _Parser) -> list[Grid]:
    for signature, description in _UNSUPPORTED.items():
        if peek(file, 16).startswith(signature):
            raise HistoryError(f"The file is {description}. {_EXPORT_AGAIN}")
    encoding = detect_encoding(file, chosen_encoding)
    text = stack.enter_context(io.TextIOWrapper(file, encoding.codec, encoding.errors))
    if not (opening := text.read(4096).lstrip("\ufeff \t\n")):
        raise HistoryError("The file is empty.")
    return [replace(grid, source=f"{grid.source}, {encoding.description}") for grid in parse(text, opening)]
