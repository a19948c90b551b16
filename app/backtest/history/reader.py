"""From a path to a `History`."""

from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest.history import _meters, audit
from app.backtest.history.columns import Layout, find_layout
from app.backtest.history.decimals import Amounts
from app.backtest.history.energy import read_energy, read_value
from app.backtest.history.formats import open_grids
from app.backtest.history.model import ColumnReading, History, HistoryError, Ints, Mask, ReadOptions
from app.backtest.history.names import FIRST_ITEM, Sense
from app.backtest.history.profile import Column
from app.backtest.history.sites import Sites, read_sites, site_warnings
from app.backtest.history.statements import Statements, read_statements
from app.backtest.history.table import Body, choose_table, load_body
from app.backtest.history.text import quote
from app.backtest.history.times import Times, read_stay
from app.backtest.history.times.zones import named_zone, site_zone

_CLUES = Sense.PLANNED | Sense.CLAIMED | Sense.CHARGER  # columns that tell of statements, or of sites
_NO_ZONE = "The site's time zone is unknown, so days run from midnight UTC. Pass --timezone."


@dataclass(frozen=True)
class _Rows:
    """Every row's facts, usable or not."""

    body: Body
    layout: Layout
    arrival: Times
    departure: Times
    energy: Amounts
    value: Amounts | None
    sites: Sites
    stated: Statements
    warnings: list[str]

    @property
    def sources(self) -> dict[str, tuple[list[Column], tuple[str, ...]]]:
        """For each fact, its columns and how they were read."""
        sources = {
            "arrival": (self.layout.arrival.parts, self.arrival.how),
            "departure": (self.layout.departure.parts, self.departure.how),
            "energy": (self.layout.energy.columns, self.energy.how),
        }
        if self.layout.value and self.value:
            sources["value"] = ([self.layout.value], self.value.how)
        if self.sites.column:
            sources["site"] = ([self.sites.column], ())
        return sources | {fact: (columns, ()) for fact, (columns, _) in self.stated.items()}

    def reading(self, fact: str, example_row: int) -> ColumnReading:
        columns, how = self.sources[fact]
        name_joint, cell_joint = (" - ", " - ") if fact == "energy" else (" + ", " ")
        cells = (self.body.texts[column][example_row] for column in columns)
        return ColumnReading(name_joint.join(column.name for column in columns), how, cell_joint.join(cells))


def read_history(path: Path | str, options: ReadOptions) -> History:
    """Read a file of charging sessions, or raise a `HistoryError` that says what is in the way."""
    zone = site_zone(options)
    rows = _read_rows(Path(path), options)
    usable, skipped = audit.first_faults(_faults(rows))
    _refuse_misreading(rows, usable, skipped)
    kept = np.flatnonzero(usable)
    kept = kept[np.argsort(rows.arrival.seconds[kept], kind="stable")]
    if not zone and (column := rows.layout.arrival.zone):
        names = set(rows.body.texts[column][kept].tolist()) - {""}
        zone = named_zone(names.pop()) if len(names) == 1 and "/" in min(names) else None
    return _history(rows, kept, skipped, zone)


def _read_rows(path: Path, options: ReadOptions) -> _Rows:
    with open_grids(path, options.encoding) as grids:
        table = choose_table(grids, options.sheet)
        layout = find_layout([column for column in table.columns if FIRST_ITEM not in column.name], options)
        clues = [column for column in table.columns if column.says(_CLUES) or column.is_zoned]
        body = load_body(table, layout.columns + clues, anchor=layout.arrival.date)
    sites = read_sites(body, layout.sites, options.sites)
    arrival, departure = read_stay(body, layout.arrival, layout.departure, options)
    energy = read_energy(body, layout.energy, options)
    value = read_value(body, layout.value, energy, options) if layout.value else None
    stated, warnings = {}, [*arrival.warnings, *site_warnings(body, sites)]
    try:
        stated = read_statements(body, layout, options, [arrival.seconds, departure.seconds, energy.values])
    except HistoryError as error:
        warnings.append(f"What drivers stated is left out. {error}")
    return _Rows(body, layout, arrival, departure, energy, value, sites, stated, warnings)


def _faults(rows: _Rows) -> dict[str, Mask]:
    faults = {
        "other_site": rows.sites.elsewhere,
        "too_many_cells": rows.body.overfull,
        "missing_arrival": rows.arrival.missing,
        "unreadable_arrival": np.isnan(rows.arrival.seconds),
        "missing_departure": rows.departure.missing,
        "unreadable_departure": np.isnan(rows.departure.seconds),
        "departure_not_after_arrival": rows.departure.seconds <= rows.arrival.seconds,
        "missing_energy": rows.energy.missing,
        "unreadable_energy": np.isnan(rows.energy.values),
        "zero_energy": rows.energy.values == 0,
        "negative_energy": rows.energy.values < 0,
        "meter_jumped": _meters.jumps(rows.body, rows.layout.energy, rows.energy.values),
    }
    if rows.value:
        faults["missing_value"] = rows.value.missing
        faults["unreadable_value"] = np.isnan(rows.value.values)
        faults["negative_value"] = rows.value.values < 0
    return faults


def _refuse_misreading(rows: _Rows, usable: Mask, skipped: dict[str, Mask]) -> None:
    """A few bad rows are normal. When one fault of reading outnumbers the usable rows, the reading is at fault."""
    reason = max((reason for reason in skipped if reason != "other_site"), key=lambda reason: skipped[reason].sum())
    faulty = skipped[reason]
    misread = reason.startswith("unreadable") or reason == "too_many_cells"
    if usable.any() and not (misread and faulty.sum() > max(usable.sum(), 5)):
        return
    fact = "departure" if reason.startswith("departure") else reason.rpartition("_")[2]
    column = rows.sources.get(fact, rows.sources["arrival"])[0][-1]
    remedy = f"Check {quote(column.name)}, or name another column with --{fact}."
    if reason == "too_many_cells":
        remedy = "Look for a decimal comma or another separator that is not in quotes."
    elif fact == "energy" and rows.layout.energy.meter_start:
        remedy = "Check the meter's readings, or name others with --meter-start and --energy."
    elif reason == "departure_not_after_arrival":
        remedy = "Check the columns, or name them with --arrival and --departure."
    raise HistoryError(
        f"{usable.sum():,} of {len(usable):,} rows are usable. The main fault, in {faulty.sum():,}: "
        f"{audit.REASONS[reason]}, as with {rows.body.cite(column, faulty)}. {remedy}"
    )


def _history(rows: _Rows, kept: Ints, skipped: dict[str, Mask], zone: ZoneInfo | None) -> History:
    arrival, departure, energy = rows.arrival.seconds[kept], rows.departure.seconds[kept], rows.energy.values[kept]
    doubts = {kind: (mask | rows.departure.doubts.get(kind, False))[kept] for kind, mask in rows.arrival.doubts.items()}
    body, stated = rows.body, {fact: figures[kept] for fact, (_, figures) in rows.stated.items()}
    lost = audit.loss_warnings(len(kept), int((~rows.sites.elsewhere).sum()))
    totals = _meters.total_warnings(rows.layout.energy, energy)
    patterns = audit.pattern_warnings(arrival, departure, zone) if zone else [_NO_ZONE]
    return History(
        arrival=arrival.astype(np.int64),
        departure=departure.astype(np.int64),
        energy_kwh=energy,
        value=rows.value.values[kept] if rows.value else None,
        lines=body.lines[kept],
        zone=zone or ZoneInfo("UTC"),
        source=body.table.grid.source,
        line_word=body.table.grid.line_word,
        rows=len(body.lines),
        skipped=audit.groups(skipped, body.lines),
        flagged=audit.groups(doubts | audit.oddities(arrival, departure, energy), body.lines[kept]),
        ignored=body.ignored,
        sites=rows.sites.rows,
        selected_sites=rows.sites.selected,
        columns={fact: rows.reading(fact, example_row=kept[0]) for fact in rows.sources},
        value_candidates=tuple(column.name for column in rows.layout.value_candidates),
        warnings=(*lost, *totals, *rows.warnings, *patterns),
        stated_departure=stated.get("stated_departure"),
        stated_energy_kwh=stated.get("stated_energy"),
    )
