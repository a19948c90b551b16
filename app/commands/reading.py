"""What `inspect`, `backtest` and `size` share: the flags that steer the reading of a history file, and its display.

The reader is imported inside functions, so that other commands start without NumPy.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from rich.console import Console

    from app.backtest.history import History, ReadOptions, RowGroup

_SITES_SHOWN = 15

HistoryFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="Charging sessions as CSV, TSV, xlsx or JSON; gzip and zip work too.")
]


class EnergyUnit(StrEnum):
    KWH = "kwh"
    WH = "wh"


class DurationUnit(StrEnum):
    SECONDS = "s"
    MINUTES = "min"
    HOURS = "h"
    DAYS = "d"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, case_sensitive=False, rich_help_panel="Reading the file")


@dataclass(frozen=True, kw_only=True)
class ReadFlags:
    timezone: Annotated[str | None, _flag("--timezone", "The site's zone, such as Europe/Oslo.", "ZONE")] = None
    file_timezone: Annotated[
        str | None, _flag("--file-timezone", "The zone of times with no offset, if it is not the site's.", "ZONE")
    ] = None
    arrival: Annotated[str | None, _flag("--arrival", "The arrival: a name, '#3' or 'DATE+TIME'.", "COL")] = None
    departure: Annotated[str | None, _flag("--departure", "The departure, given in the same way.", "COL")] = None
    duration: Annotated[str | None, _flag("--duration", "The length of the stay, in place of its end.", "COL")] = None
    duration_unit: Annotated[DurationUnit | None, _flag("--duration-unit", "The unit of that length.")] = None
    energy: Annotated[str | None, _flag("--energy", "The session's energy.", "COL")] = None
    meter_start: Annotated[
        str | None, _flag("--meter-start", "A first meter reading, to subtract from --energy.", "COL")
    ] = None
    energy_unit: Annotated[EnergyUnit | None, _flag("--energy-unit", "The unit of the energy.")] = None
    value: Annotated[str | None, _flag("--value", "A session's worth, or a price per kWh.", "COL")] = None
    site: Annotated[list[str] | None, _flag("--site", "A site, or a pattern: 'North-*'. Repeatable.", "NAME")] = None
    site_column: Annotated[str | None, _flag("--site-column", "The column that --site looks in.", "COL")] = None
    day_first: Annotated[bool, _flag("--day-first", "01/02/24 is 1 February 2024.")] = False
    month_first: Annotated[bool, _flag("--month-first", "01/02/24 is 2 January 2024.")] = False
    year_first: Annotated[bool, _flag("--year-first", "24/02/01 is 1 February 2024.")] = False
    swap_dates: Annotated[
        bool | None, _flag("--swap-dates/--no-swap-dates", "A spreadsheet swapped day and month up to the 12th.")
    ] = None
    decimal: Annotated[Decimal | None, _flag("--decimal", "The decimal mark.")] = None
    encoding: Annotated[str | None, _flag("--encoding", "The text encoding, such as cp1250.", "NAME")] = None
    sheet: Annotated[str | None, _flag("--sheet", "The workbook's sheet, or the JSON list's path.", "NAME")] = None

    def options(self) -> "ReadOptions":
        from app.backtest.history import ReadOptions

        fields = asdict(self)
        orders: list[Any] = [order for order in ("day", "month", "year") if fields.pop(f"{order}_first")]
        if len(orders) > 1:
            raise typer.BadParameter("pass only one of --day-first, --month-first and --year-first")
        sites = tuple(fields.pop("site") or ())
        return ReadOptions(**fields, sites=sites, date_order=orders[0] if orders else None)


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer every field of `ReadFlags` in place of the command's parameter `flags`, which receives them."""
    return _gathering(command, "flags", list(inspect.signature(ReadFlags).parameters.values()), ReadFlags)


def _gathering(
    command: Callable[..., None], name: str, shared: list[inspect.Parameter], gather: Callable[..., object]
) -> Callable[..., None]:
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != name]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        gathered = gather(**{it.name: arguments.pop(it.name, it.default) for it in shared})
        command(**{name: gathered}, **arguments)

    signature = inspect.Signature([*own, *shared])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    return run


def load_history(path: Path, flags: ReadFlags) -> "History":
    """Read the file, or end the command with the reader's message."""
    from app.backtest.history import HistoryError, read_history

    try:
        return read_history(path, flags.options())
    except HistoryError as error:
        fail(str(error))


def fail(message: str) -> NoReturn:
    typer.echo(f"Error: {_printable(message)}", err=True)
    raise typer.Exit(1)


def reading_json(history: "History") -> dict[str, Any]:
    return {
        "rows": history.rows,
        "usable": history.usable,
        "energy_kwh": round(float(history.energy_kwh.sum()), 6),
        "value": None if history.value is None else round(float(history.value.sum()), 6),
        "stated": _stated_counts(history),
        "first_arrival": _utc(history.arrival[0]),
        "last_departure": _utc(history.departure.max()),
        "timezone": history.zone.key,
        "skipped": {reason: group.count for reason, group in history.skipped.items()},
        "flagged": {reason: group.count for reason, group in history.flagged.items()},
        "ignored": {reason: group.count for reason, group in history.ignored.items()},
        "example_lines": {
            reason: group.lines for reason, group in (history.skipped | history.flagged | history.ignored).items()
        },
        "columns": {fact: reading.column for fact, reading in history.columns.items()},
        "readings": {fact: {"how": each.how, "example": each.example} for fact, each in history.columns.items()},
        "value_candidates": history.value_candidates,
        "sites": history.sites,
        "selected_sites": history.selected_sites,
        "source": history.source,
        "warnings": history.warnings,
    }


def show_reading(history: "History", console: "Console") -> None:
    _show(console, "", _summary(history))
    _show(console, "Columns", _columns(history))
    _show(console, "Skipped", _groups(history, history.skipped))
    _show(console, "Kept, but worth a look", _groups(history, history.flagged))
    _show(console, "Not counted as rows", _groups(history, history.ignored))
    _show(console, "Rows per site", _sites(history))
    _show(console, "Warnings", (("!", warning) for warning in history.warnings), style="yellow")


def _summary(history: "History") -> Iterator[tuple[str, str]]:
    yield "File", history.source
    yield "Sessions", f"{history.usable:,} usable of {history.rows:,} rows"
    yield "Energy", f"{history.energy_kwh.sum():,.3f} kWh"
    for fact, count in _stated_counts(history).items():
        if count is not None:
            yield "Stated", f"{fact}, by {count:,} of {history.usable:,} drivers"
    yield "From", _local(history, history.arrival[0])
    yield "To", _local(history, history.departure.max())
    yield "Zone", history.zone.key


def _stated_counts(history: "History") -> dict[str, int | None]:
    figures = {"departure": history.stated_departure, "energy": history.stated_energy_kwh}
    return {fact: None if each is None else sum(map(math.isfinite, each)) for fact, each in figures.items()}


def _columns(history: "History") -> Iterator[tuple[str, str]]:
    results = {
        "arrival": _local(history, history.arrival[0]),
        "departure": _local(history, history.departure[0]),
        "energy": f"{history.energy_kwh[0]:g} kWh",
        "value": None if history.value is None else f"{history.value[0]:g}",
    }
    for fact, reading in history.columns.items():
        yield fact.replace("_", " "), reading.column
        if result := results.get(fact):
            yield "", f"  {history.line_word} {history.lines[0]}: '{reading.example}' is {result}"
        yield from (("", f"  {decision}") for decision in reading.how)
    if history.value is None:
        candidates = " or ".join(map(repr, history.value_candidates[:6]))
        yield "value", f"none; --value could name {candidates}" if candidates else "none"


def _groups(history: "History", groups: "dict[str, RowGroup]") -> Iterator[tuple[str, str]]:
    from app.backtest.history import REASONS

    for reason, group in groups.items():
        lines = ", ".join(map(str, group.lines)) + (", ..." if group.count > len(group.lines) else "")
        yield f"{group.count:,}", f"{REASONS[reason]} ({history.line_word}{'s' * (group.count > 1)} {lines})"


def _sites(history: "History") -> Iterator[tuple[str, str]]:
    names = sorted(history.sites, key=lambda name: name not in history.selected_sites)
    for name in names[:_SITES_SHOWN]:
        yield f"{history.sites[name]:,}", name + " (selected)" * (name in history.selected_sites)
    if len(names) > _SITES_SHOWN:
        yield "", f"and {len(names) - _SITES_SHOWN:,} more, which --json lists"


def _show(console: "Console", title: str, rows: Iterator[tuple[str, str]], style: str = "") -> None:
    from rich.padding import Padding
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    table.add_column(justify="right", min_width=9, style="cyan")
    table.add_column(overflow="fold", style=style)
    for label, text in rows:
        # As Text, a file's brackets are not markup. An indented row keeps its indent when it wraps.
        cell = Text(_printable(text.lstrip()).encode(console.encoding, "backslashreplace").decode(console.encoding))
        table.add_row(label, Padding.indent(cell, 2) if text.startswith("  ") else cell)
    if title and table.row_count:
        console.print(f"\n{title}", style="bold")
    console.print(table)


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _utc(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _local(history: "History", seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, history.zone):%a %d %b %Y %H:%M:%S %Z}"
