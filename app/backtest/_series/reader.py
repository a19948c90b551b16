"""From a path to a `Series`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from app.backtest._series import formats, units
from app.backtest._series.columns import Clock, find_clock, find_figures
from app.backtest._series.intervals import Intervals, intervals_of, without_overlaps
from app.backtest._series.model import PRICES, Dispute, Kind, Series, SeriesOptions
from app.backtest._series.publishers import Publisher, publisher_of
from app.backtest._series.table import choose_sheet
from app.backtest._series.times import Stamps, read_stamps
from app.backtest.history.decimals import Amounts, read_numbers
from app.backtest.history.formats import open_grids
from app.backtest.history.model import Floats, HistoryError, Mask
from app.backtest.history.names import Sense, words
from app.backtest.history.profile import Column
from app.backtest.history.table import Body, load_body
from app.backtest.history.text import fold, listing, quote

_MOST_DISPUTED = 0.05  # of the rows. More than that is no slip, but several series in one file
_FLAGS = re.compile(r"(?<![\w'-])--(?:file-(?=timezone)|(?=(?:column|unit|time|stamp|decimal|sheet|rows)\b))")


@dataclass(frozen=True)
class _File:
    body: Body
    clock: Clock
    figures: list[Column]
    labels: list[Column]
    """Columns of text, which may give the unit or tell several series apart."""
    publisher: Publisher
    titles: str

    @property
    def name(self) -> str:
        return " - ".join(column.name for column in self.figures)


def read_series(path: Path | str, kind: Kind, options: SeriesOptions) -> Series:
    """Read a file of prices or of load, or raise a `HistoryError` that says what is in the way."""
    try:
        series = _read(_open(Path(path), kind, options), kind, options)
    except HistoryError as error:
        raise HistoryError(f"{kind.flag}: {_with_own_flags(str(error), kind)}") from error
    return replace(
        series,
        how=tuple(_with_own_flags(text, kind) for text in series.how),
        warnings=tuple(_with_own_flags(text, kind) for text in series.warnings),
        disputes=tuple(Dispute(start, _with_own_flags(text, kind)) for start, text in series.disputes),
    )


def _with_own_flags(text: str, kind: Kind) -> str:
    """The shared parts name the flags of a history file, and each series has flags of its own."""
    text = re.sub(r" \(pass --encoding[^)]*\)| Pass the right --encoding\.", "", text)
    return re.sub(r"--(day|month|year)-first", rf"{kind.flag}-dates \1", _FLAGS.sub(f"{kind.flag}-", text))


def _open(path: Path, kind: Kind, options: SeriesOptions) -> _File:
    with open_grids(path, None, parse=formats.parse) as grids:
        sheet = choose_sheet(grids, options.sheet)
        clock, publisher = find_clock(sheet.table.columns, options), publisher_of(sheet.table)
        others = [column for column in sheet.table.columns if column not in clock.columns]
        times = [it for it in others if it.holds_dates and it.says(Sense.DATE | Sense.TIME)]
        figures = find_figures([it for it in others if it not in times], kind, publisher, options.column)
        labels = [it for it in others if it not in figures and 0 < len(set(it.sample)) <= 50 and not it.holds_dates]
        body = load_body(sheet.table, [*clock.columns, *figures, *labels], anchor=clock.columns[0])
    if body.overfull.any():
        raise HistoryError(
            f"Line {body.lines[body.overfull][0]} has more cells than the header has names. "
            "Look for a decimal comma or another separator that is not in quotes."
        )
    file = _File(body, clock, figures, labels, publisher, sheet.titles)
    return file if options.rows is None else _only_rows(file, options.rows)


def _only_rows(file: _File, text: str) -> _File:
    body, kept = file.body, np.zeros(len(file.body.lines), np.bool_)
    for column in file.labels:
        kept |= np.array([fold(cell) == fold(text) for cell in body.cells(column)])
    if not kept.any():
        cells = listing(dict.fromkeys(cell for it in file.labels for cell in it.sample if not it.holds_numbers))
        raise HistoryError(f"--rows {quote(text)} is in no row. The rows have {cells}.")
    texts = {column: cells[kept] for column, cells in body.texts.items()}
    return replace(file, body=replace(body, texts=texts, lines=body.lines[kept], overfull=body.overfull[kept]))


def _read(file: _File, kind: Kind, options: SeriesOptions) -> Series:
    amounts = _amounts(file, options)
    stamps = read_stamps(file.body, file.clock, amounts.values, kind, options)
    warnings = list(_left_out(file, stamps, amounts))
    timed = intervals_of(stamps, np.flatnonzero(~np.isnan(stamps.seconds) & ~stamps.skipped))
    if not len((filled := timed.only(np.flatnonzero(~np.isnan(amounts.values[timed.rows])))).rows):
        raise HistoryError(f"No row has both a time and a figure in {quote(file.name)}.")
    intervals, clashes, repeats = without_overlaps(filled, amounts.values)
    disputes = _disputes(file, filled, clashes)
    unit, evidence = _unit(file, kind, amounts.values[intervals.rows], options)
    intervals, values, conversion = units.convert(unit, intervals, amounts.values, are_ends=stamps.are_ends)
    times = " and ".join(quote("+".join(it.name for it in source.parts)) for source in file.clock.sources)
    repeated = [f"rows that only repeat another, and count once: {repeats:,}"] * bool(repeats)
    return Series(
        kind=kind,
        starts=intervals.starts,
        ends=intervals.ends,
        values=values,
        zone=stamps.zone,
        source=_with_own_flags(file.body.table.grid.source, kind),
        column=file.name,
        unit=unit.name,
        how=(f"{unit.name}: {evidence}", *conversion, *amounts.how, f"times from {times}", *stamps.how, *repeated),
        warnings=(*warnings, *(it.message for it in disputes[:1])),
        disputes=disputes,
    )


def _amounts(file: _File, options: SeriesOptions) -> Amounts:
    first, *less = (read_numbers(file.body, column, options.decimal) for column in file.figures)
    taken_off = sum(np.where(it.missing, 0, it.values) for it in less)
    return Amounts(first.values - taken_off, first.missing, first.how)


def _left_out(file: _File, stamps: Stamps, amounts: Amounts) -> Iterator[str]:
    has_figure, time, figure = ~np.isnan(amounts.values), file.clock.sources[0].parts[-1], file.figures[0]
    faults: list[tuple[Mask, Column, str, str]] = [
        (np.isnan(stamps.seconds) & has_figure, time, "time cannot be read", "Name the column with --time."),
        (~has_figure & ~amounts.missing, figure, "figure cannot be read", "Name the column with --column."),
        (stamps.skipped & has_figure, time, "time was skipped by a clock change", "Check --file-timezone."),
    ]
    for rows, column, fault, remedy in faults:
        if rows.any():
            said = f"In {rows.sum():,} of {len(rows):,} rows the {fault}, as with {file.body.cite(column, rows)}."
            if 2 * rows.sum() > len(rows):
                raise HistoryError(f"{said} {remedy}")
            yield f"{said} They are left out."


def _disputes(file: _File, intervals: Intervals, clashes: list[tuple[int, int]]) -> tuple[Dispute, ...]:
    if len(clashes) > _MOST_DISPUTED * len(intervals.rows):
        raise HistoryError(_contradiction(file, *intervals.rows[list(clashes[0])]))
    return tuple(
        Dispute(int(intervals.starts[later]), _contradiction(file, *intervals.rows[[earlier, later]]))
        for earlier, later in clashes
    )


def _contradiction(file: _File, one: int, other: int) -> str:
    texts, source = file.body.texts, file.clock.sources[0]
    time = quote(" ".join(texts[column][other] for column in source.parts))
    remedy = "Remove one, or pass --file-timezone if the clocks went back then."
    if source.is_bare_date:
        remedy = "The dates have no time of day. Name both columns, as in --time 'Date+Time'."
    for column in file.labels:
        if texts[column][one] != texts[column][other] and (not column.holds_numbers or len(set(column.sample)) < 4):
            remedy = f"Choose among {listing(dict.fromkeys(file.body.cells(column)))} with --rows."
    first, second = (f"{quote(texts[file.figures[0]][row])} on {_line(file, row)}" for row in (one, other))
    return f"There are two figures for {time}: {first} and {second}. {remedy}"


def _line(file: _File, row: int) -> str:
    return f"{file.body.table.grid.line_word} {file.body.lines[row]}"


def _unit(file: _File, kind: Kind, figures: Floats, options: SeriesOptions) -> tuple[units.Unit, str]:
    known = units.PRICE_UNITS if kind is PRICES else units.LOAD_UNITS
    if options.unit:
        return known[options.unit], "--unit says so"
    if stated := units.stated_unit(kind, _unit_texts(file)):
        return stated
    if kind is PRICES and file.publisher.unit:
        return known[file.publisher.unit], f"as {file.publisher.name} gives prices"
    return units.unit_by_size(kind, file.name, figures), "assumed from their size, as the file gives no unit (--unit)"


def _unit_texts(file: _File) -> Iterator[tuple[str, str]]:
    yield file.figures[0].name, "the name says so"
    for column in file.labels:
        if re.search(r"unit|uom|einheit|eenheid|enhet|currency", words(column.name)):
            if len(cells := set(file.body.cells(column)) - {""}) > 1:
                raise HistoryError(f"The rows are in several units: {listing(sorted(cells))}. Choose one with --rows.")
            yield "".join(cells), f"{quote(column.name)} says so"
    yield file.titles, "the title says so"
