"""JSON documents and JSON Lines. Nested fields become columns with dotted names."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, zip_longest
from typing import IO, Any, TextIO

import orjson

from app.backtest.history.formats.grid import MAX_COLUMNS, Grid, Row, cell_text, check_row_count
from app.backtest.history.formats.packing import MIB, size_of
from app.backtest.history.model import HistoryError
from app.backtest.history.names import FIRST_ITEM, FULL_HEADER, Sense, header_score, senses
from app.backtest.history.text import quote

MAX_DOCUMENT_BYTES = 256 * MIB
"""Lower than the general limit, because a document is parsed whole. JSON Lines are streamed."""

_MAX_DEPTH = 6
_INHERITED = Sense.SITE | Sense.ZONE
_RECORDS_FOR_NAMES = 2000
_OPENING = re.compile(r'(?:(?://|```).*\s+)*(?:\{\s*["\'}]|\[\s*[\[\]{])')

Record = dict[str, Any]
Batch = tuple[Record, list[Any]]
"""Records, after what their ancestors say about all of them."""


def is_json(opening: str) -> bool:
    return _OPENING.match(opening) is not None


def json_grids(text: TextIO) -> list[Grid]:
    text.seek(0)
    lines = [line.strip() for line in text.read(MIB).split("\n") if line.strip()]
    if len(lines) > 1 and lines[0].startswith("{") and lines[0].endswith("}") and lines[1].startswith("{"):
        return [Grid(rows=partial(_rows, partial(_lines, text)), source="JSON Lines", keyed=True)]
    if size_of(text.buffer) > MAX_DOCUMENT_BYTES:
        raise HistoryError(
            f"The JSON document is larger than {MAX_DOCUMENT_BYTES // MIB} MiB, which is the limit. "
            "Export a shorter period, or use CSV or JSON Lines."
        )
    text.seek(0)
    document = _parse(text.read(), first_line=1)
    return _grids([({}, _as_records(document) or [document])], path="", depth=0)


def _parse(text: str, first_line: int) -> Any:
    with suppress(orjson.JSONDecodeError):
        return orjson.loads(text)
    try:
        # The standard parser is slower, but accepts the NaN that Python programs write for a missing number.
        return json.loads(text.rstrip(), strict=False)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise HistoryError(f"The JSON is not valid at {place}: {error.msg}.") from error
    except (RecursionError, ValueError) as error:
        raise HistoryError("The JSON is nested too deeply, or holds a number that is too long.") from error


def _lines(text: IO[str]) -> Iterator[tuple[int, Record]]:
    text.seek(0)
    for number, line in enumerate(text, start=1):
        check_row_count(number)
        if line.strip():
            yield number, _flatten(_parse(line, first_line=number))


def _grids(batches: list[Batch], path: str, depth: int) -> list[Grid]:
    """A grid of these records, and one for each list of records inside them."""
    check_row_count(count := sum(len(records) for _, records in batches))
    source = f"JSON, records under {quote(path)}" if path else "JSON"
    rows = partial(_rows, lambda: enumerate((_flatten(one) | shared for shared, many in batches for one in many), 1))
    own = Grid(rows=rows, source=source, name=path or "top", line_word="record", keyed=True)
    # Many sessions are the history itself, whatever they hold. A single one may be a summary around it.
    if depth == _MAX_DEPTH or (count > 1 and _holds_sessions(own)):
        return [own]
    inner = [grid for key, found in _children(batches, path).items() for grid in _grids(found, key, depth + 1)]
    return inner if any(map(_holds_sessions, inner)) else [*inner, own]


def _holds_sessions(grid: Grid) -> bool:
    return header_score(next(grid.rows())[1]) >= FULL_HEADER


def _children(batches: list[Batch], path: str) -> dict[str, list[Batch]]:
    children = defaultdict(list)
    prefix = f"{path}." if path else ""
    for inherited, records in batches:
        for record in filter(lambda record: isinstance(record, dict), records):
            # What a parent says about the place and the clock holds for every session inside it.
            fields = _flatten(record, prefix, depth=_MAX_DEPTH - 1).items()
            own = {key: cell for key, cell in fields if cell and FIRST_ITEM not in key and senses(key) & _INHERITED}
            for key, child in record.items():
                nests = isinstance(child, dict) and any(isinstance(inner, dict | list) for inner in child.values())
                if found := _as_records(child) or ([child] if nests else None):
                    children[prefix + key].append((inherited | own, found))
    return dict(islice(children.items(), MAX_COLUMNS))


def _as_records(node: Any) -> list[Any] | None:
    """The records in any of the usual layouts of a table, or None if this is not a table."""
    match node:
        case [[*names], *rows] if all(isinstance(name, str) for name in names):
            return _zip_rows(names, rows)
        case list() if any(isinstance(item, dict) for item in node[:10]):
            return node
        case {"columns": [*names], "data": [list(), *_] as rows}:
            return _zip_rows(names, rows)
        case dict() if len(node) > 1:
            return _from_object(node)
    return None


def _zip_rows(names: list[Any], rows: list[Any]) -> list[Record]:
    return [dict(zip(map(str, names), row, strict=False)) for row in rows if isinstance(row, list)]


def _from_object(node: Record) -> list[Record] | None:
    """One list per column, one object per column keyed by row number, or one record per id."""
    parts = list(node.values())
    if all(isinstance(part, list) and part and not isinstance(part[0], dict | list) for part in parts):
        return _zip_rows(list(node), [list(row) for row in zip_longest(*parts)])
    if all(isinstance(part, dict) and part and all(map(str.isdigit, part)) for part in parts):
        return [{name: column.get(index) for name, column in node.items()} for index in parts[0]]
    return parts if all(isinstance(part, dict) for part in parts) and header_score(parts[0]) >= FULL_HEADER else None


def _flatten(record: Any, prefix: str = "", depth: int = 0) -> Record:
    flat: Record = {}
    for key, cell in record.items() if isinstance(record, dict) else ():
        if isinstance(cell, dict) and depth < _MAX_DEPTH:
            flat |= _flatten(cell, f"{prefix}{key}.", depth + 1)
        elif isinstance(cell, list) and cell and depth < _MAX_DEPTH:
            flat |= _flatten(cell[0], f"{prefix}{key}{FIRST_ITEM}", depth + 1)
        elif not isinstance(cell, dict | list):
            flat[prefix + key] = cell
    return flat


def _rows(records: Callable[[], Iterator[tuple[int, Record]]]) -> Iterator[Row]:
    keys = dict.fromkeys(key for _, record in islice(records(), _RECORDS_FOR_NAMES) for key in record)
    names = sorted(keys, key=lambda key: FIRST_ITEM in key)[:MAX_COLUMNS]
    yield 0, names
    for number, record in records():
        yield number, [cell_text(record.get(name)) for name in names]
