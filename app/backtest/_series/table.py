"""Find the table in a grid, and give each of its columns one thing to hold."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from app.backtest.history import table as sessions
from app.backtest.history.cells.stamps import read_clock, read_stamp
from app.backtest.history.formats.grid import MAX_COLUMNS, Grid, Row
from app.backtest.history.header import MAX_TITLE_ROWS, Header, _is_date, _is_number
from app.backtest.history.model import HistoryError
from app.backtest.history.table import SAMPLE_ROWS, Table
from app.backtest.history.text import fold, is_missing, listing, quote, tidy

_SPAN = re.compile(r"(.*\d.*?)(?: [-–—] | to | bis |(?<=:\d\d)[-–](?=\d\d?:\d\d$)|(?<=[Z\d])/(?=\d{4}-))(.*\d.*)")
_HOURS = re.compile(r"(\d\d?) ?[-–] ?(\d\d?)")
_UNIT = r"[(\[]?(?:[^\W\d]{1,5}\.?|[€£$¢])? ?(?:/|per )? ?[km]?wh?[)\]]?"
_WITH_UNIT = re.compile(rf"(.*\d) ?({_UNIT})", re.IGNORECASE)
_ONLY_UNIT = re.compile(rf"{_UNIT}|[(\[].*[)\]]|utc|[a-z]{{1,3}}|kvarh?|[dmyh]{{2,4}}\W.*", re.IGNORECASE)
_HOUR = re.compile(r"(hour|stunde|heure|hora|ora|uur)( ?(ending|beginning|of day))?")
_LEAST_TIMES_A_DAY = 24
_NO_FIGURE = {"n/e", "n.e."}

_Change = Callable[[str], tuple[str, ...]]
"""Gives a cell's new text, and the cells to add to its row."""


@dataclass(frozen=True)
class Sheet:
    table: Table
    titles: str
    """All that stands above the header, which may give the unit."""


def is_time(cell: str) -> bool:
    return _is_date(cell) or _is_date(_ends(cell)[0])


def is_blank(cell: str) -> bool:
    return is_missing(cell) or cell.lower() in _NO_FIGURE


def is_reading(cells: list[str]) -> bool:
    """Whether a row has a time, and beside it a figure or the place for one."""
    time = next((place for place, cell in enumerate(cells) if is_time(cell)), None)
    return time is not None and any(_is_figure(cell) for place, cell in enumerate(cells) if place != time)


def choose_sheet(grids: list[Grid], name: str | None) -> Sheet:
    if name is not None and not (named := [grid for grid in grids if fold(grid.name) == fold(name)]):
        raise HistoryError(f"--sheet {quote(name)} is not in the file. Its sheets: {listing(it.name for it in grids)}.")
    sheets = list(filter(None, map(_survey, grids if name is None else named)))
    if not sheets:
        raise HistoryError("The file has no rows with a time and a figure, such as '2027-06-01 00:00,0.12'.")
    if len(sheets) > 1:
        names = listing(sheet.table.grid.name for sheet in sheets)
        raise HistoryError(f"The series could be in any of {names}. Choose one with --sheet.")
    return sheets[0]


def _survey(grid: Grid) -> Sheet | None:
    rows = list(islice(_tidied(grid), MAX_TITLE_ROWS + SAMPLE_ROWS))
    if (first := _first_reading(rows[:MAX_TITLE_ROWS])) is None:
        return None
    body = [cells for _, cells in rows[first:]]
    header = Header(rows[0][1], rows[:1]) if grid.keyed else _header(rows[:first], body[0])
    titles = " ".join(cell for row in rows[:first] if row not in header.rows for cell in row[1])
    if len(clocks := _clocks_in(header.names)) >= _LEAST_TIMES_A_DAY:
        days = replace(grid, rows=lambda: _by_time(grid, header, clocks), keyed=True)
        return (sheet := _survey(days)) and replace(sheet, titles=" ".join([titles, *header.names]))
    names, changes = _reshape(header.names, body)

    def reshaped() -> Iterator[Row]:
        start = header.last_line if header.rows else rows[first][0] - 1
        return ((line, _cells(cells, len(header.names), changes)) for line, cells in grid.rows() if line > start)

    sample = [_cells(cells, len(header.names), changes) for cells in body]
    columns = [sessions._column(index, name, sample) for index, name in enumerate(names)]
    return Sheet(Table(replace(grid, rows=reshaped), Header(names, header.rows), columns), titles)


def _tidied(grid: Grid) -> Iterator[Row]:
    rows = ((line, [tidy(cell) for cell in cells[:MAX_COLUMNS]]) for line, cells in grid.rows())
    return (row for row in rows if "".join(row[1]).strip("-=_: "))


def _clocks_in(names: list[str]) -> dict[int, str]:
    return {index: name for index, name in enumerate(names) if ":" in name and read_clock(_ends(name)[0])}


def _by_time(grid: Grid, header: Header, clocks: dict[int, str]) -> Iterator[Row]:
    """From a table with a row for each day, and a column for each time of day."""
    yield 0, ["date", "time", "value"]
    for line, cells in _tidied(grid):
        if line > header.last_line and (date := next(filter(is_time, cells[: min(clocks)]), None)):
            yield from ((line, [date, clock, cells[index]]) for index, clock in clocks.items() if index < len(cells))


def _first_reading(rows: list[Row]) -> int | None:
    """Details of the export can have a date and a number too, but two rows in a row seldom do."""
    readings = [is_reading(cells) for _, cells in rows]
    pairs = [this and following for this, following in zip(readings, [*readings[1:], True], strict=False)]
    first = next((marks.index(True) for marks in (pairs, readings) if True in marks), None)
    while first and _has_time_like(rows[first - 1][1], rows[first][1]):
        first -= 1
    return first


def _has_time_like(cells: list[str], reading: list[str]) -> bool:
    return any(is_time(ours) and is_time(theirs) for ours, theirs in zip(cells, reading, strict=False))


def _header(above: list[Row], reading: list[str]) -> Header:
    """The last row of names before the readings, with any row of units under it."""
    units = above[-1] if len(above) > 1 and _holds_units(above[-1][1]) and sum(map(bool, above[-2][1])) > 1 else None
    wide = [row for row in above if row is not units and len(row[1]) > 1 and (any(row[1][1:]) or row is above[-1])]
    if not wide:
        return Header([""] * len(reading), [])
    names = [" ".join(filter(None, it)) for it in zip_longest(wide[-1][1], units[1] if units else (), fillvalue="")]
    return Header(names, [wide[-1], units] if units else [wide[-1]])


def _holds_units(cells: list[str]) -> bool:
    return all(_ONLY_UNIT.fullmatch(cell) for cell in cells if cell)


def _reshape(names: list[str], body: list[list[str]]) -> tuple[list[str], dict[int, _Change]]:
    """A span's end gets a column of its own, a unit moves to the name, and a numbered hour becomes a time of day."""
    names, changes = list(names), dict[int, _Change]()
    for index, name in enumerate(tuple(names)):
        filled = [cells[index] for cells in body[:50] if index < len(cells) and not is_blank(cells[index])]
        with_unit = [found for cell in filled if (found := _split_unit(cell))]
        if 2 * sum(bool(_ends(cell)[1]) for cell in filled) > len(filled):
            changes[index] = _ends
            names.append(f"{name} end".strip())
        elif 2 * len(with_unit) > len(filled) and len({unit for _, unit in with_unit}) == 1:
            changes[index] = lambda cell: (_split_unit(cell) or (cell,))[:1]
            names[index] = f"{name} ({with_unit[0][1]})"
        elif _HOUR.fullmatch(fold(name)) and (hours := {int(it) for it in filled if it.isdecimal() and len(it) < 3}):
            names[index] = f"{name} end" if 24 in hours and 0 not in hours and "end" not in fold(name) else name
            changes[index] = lambda cell: (f"{cell}:00",)
    return names, changes


def _cells(row: list[str], width: int, changes: dict[int, _Change]) -> list[str]:
    cells = ["" if cell.strip().lower() in _NO_FIGURE else cell for cell in row[:width]]
    cells += [""] * (width - len(cells))
    for index, change in changes.items():
        cells[index], *added = change(tidy(cells[index]))
        cells += added
    return [*cells, *row[width:]]


def _ends(cell: str) -> tuple[str, str]:
    """The start and the end in a cell that has both. Any other is all start."""
    if hours := _HOURS.fullmatch(cell):
        return f"{hours[1]}:00", f"{hours[2]}:00"
    span = _SPAN.fullmatch(cell) if len(cell) < 120 else None
    # After a date, what looks like an end may be an offset from UTC.
    if span and all(map(read_stamp, span.groups())) and (len(span[1]) <= 8 or cell[span.end(1)] != "-"):
        return (span[1], span[2]) if ":" in span[1] or ":" not in span[2] else (cell, "")
    return cell, ""


def _split_unit(cell: str) -> tuple[str, str] | None:
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 50 else None
    return (found[1], found[2]) if found and _is_number(found[1]) else None


def _is_figure(cell: str) -> bool:
    return _is_number(cell) or (bool(cell) and is_blank(cell)) or _split_unit(cell) is not None
