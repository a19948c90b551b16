"""Series in JSON: lists of records, parallel lists, pairs, or an object keyed by time, at any depth."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple, TextIO

from app.backtest._series.table import is_time
from app.backtest.history.formats import documents
from app.backtest.history.formats.documents import Record
from app.backtest.history.formats.grid import Grid, cell_text, check_row_count
from app.backtest.history.model import HistoryError
from app.backtest.history.text import quote

_MOST_DEPTH = 8
_RECORDS_TRIED = 20


class _Found(NamedTuple):
    path: str
    records: list[Record]


def json_grids(text: TextIO) -> list[Grid]:
    """Lists with the same fields, such as today's and tomorrow's, are joined. The longest table is the series."""
    text.seek(0)
    if text.readline().strip().endswith("}") and text.readline().lstrip().startswith("{"):
        return documents.json_grids(text)
    text.seek(0)
    alike = defaultdict(list)
    for found in _tables(documents._parse(text.read(), first_line=1), path="", unit={}):
        alike[frozenset(found.records[0])].append(found)
    if not alike:
        raise HistoryError("The JSON holds no list of times with figures.")
    return [_grid(max(alike.values(), key=lambda lists: sum(len(it.records) for it in lists)))]


def _tables(node: Any, path: str, unit: Record) -> Iterator[_Found]:
    if isinstance(node, dict):
        stated = [cell for key, cell in node.items() if "unit" in key.lower() and isinstance(cell, str)]
        unit = {"unit": stated[0]} if stated else unit
    records = [unit | documents._flatten(record) for record in _records(node) if isinstance(record, dict)]
    if _have_times(records):
        yield _Found(path, records)
    elif isinstance(node, dict | list) and path.count(".") < _MOST_DEPTH:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _tables(child, f"{path}.{key}" if path else str(key), unit)


def _records(node: Any) -> list[Any]:
    match node:
        case [[first, *_] as row, *_] if is_time(cell_text(first)):
            return documents._zip_rows([f"#{place + 1}" for place in range(len(row))], node)
        case dict() if node and all(map(is_time, islice(node, _RECORDS_TRIED))):
            return [{"time": key} | (it if isinstance(it, dict) else {"value": it}) for key, it in node.items()]
        case dict() if records := _side_by_side({key: it for key, it in node.items() if _is_plain_list(it)}):
            return records
    return documents._as_records(node) or []


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _side_by_side(lists: dict[str, list[Any]]) -> list[Record]:
    times = next((key for key, cells in lists.items() if is_time(cell_text(cells[0]))), None)
    if times is None:
        return []
    fitting = {key: cells for key, cells in lists.items() if len(cells) == len(lists[times])}
    if len(fitting) == 1 and (other := next((key for key in lists if key != times), None)):
        raise HistoryError(
            f"The list {quote(times)} has {len(lists[times]):,} entries, but {quote(other)} has {len(lists[other]):,}."
        )
    return [dict(zip(fitting, row, strict=True)) for row in zip(*fitting.values(), strict=True)]


def _have_times(records: list[Record]) -> bool:
    """A time in a list inside the record belongs to that list, which is then the table."""
    cells = (it for record in records[:_RECORDS_TRIED] for key, it in record.items() if "[" not in key)
    return any(is_time(cell_text(cell)) for cell in cells)


def _grid(lists: list[_Found]) -> Grid:
    """Where several are joined, a column says which list a row is from, so that the user can choose."""
    records = [record | {"list": path} if len(lists) > 1 else record for path, found in lists for record in found]
    check_row_count(len(records))
    paths = " and ".join(quote(it.path) for it in lists[:3] if it.path) + " and more" * (len(lists) > 3)
    return Grid(
        rows=lambda: documents._rows(lambda: enumerate(records, 1)),
        source=f"JSON, records under {paths}" if paths else "JSON",
        line_word="record",
        keyed=True,
    )
