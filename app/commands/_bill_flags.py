"""The flags that bring in a tariff, prices and a building's load. The two series take the same flags, each its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands.reading import Decimal, _gathering, _show

if TYPE_CHECKING:
    from rich.console import Console

    from app.backtest._series import Series
    from app.backtest.history import History

_PriceUnit = StrEnum("_PriceUnit", ["kwh", "mwh", "cents"])
_LoadUnit = StrEnum("_LoadUnit", ["kw", "w", "mw", "kwh", "wh", "mwh"])
_Stamp = StrEnum("_Stamp", ["start", "end"])
_DateOrder = StrEnum("_DateOrder", ["day", "month", "year"])

_FILES = {
    "tariff": "The station's tariff, as JSON.",
    "prices": "Prices by time, as CSV, xlsx, JSON or ENTSO-E's XML.",
    "other_load": "What else draws on the connection, by time. Export is negative.",
}
_UNITS = {
    "prices": (_PriceUnit, None, "What a price is for; cents or pence are per kWh."),
    "other_load": (_LoadUnit, None, "The power, or the energy in each interval."),
}
_READING = {
    "column": (str, "COL", "The figures: a name, a part of one, or '#3'."),
    "shift": (bool, None, "Move the series onto the history by whole weeks, keeping its time of day."),
    "time": (str, "COL", "The times: a name, '#3' or 'DATE+TIME'."),
    "stamp": (_Stamp, None, "Which end of its interval a time is."),
    "timezone": (str, "ZONE", "The zone of times with no offset, if it is not the site's."),
    "dates": (_DateOrder, None, "What comes first in 01/02/24."),
    "decimal": (Decimal, None, "The decimal mark."),
    "sheet": (str, "NAME", "The workbook's sheet."),
    "rows": (str, "TEXT", "Only the rows with this in a cell, such as an area."),
}


@dataclass(frozen=True)
class BillFlags:
    given: dict[str, Any] = field(default_factory=dict)
    """By the name of the parameter, such as `prices_unit`."""

    @property
    def files(self) -> dict[str, Path]:
        return {name: self.given[name] for name in _FILES if name in self.given}

    def check(self) -> None:
        for series in _UNITS:
            if series not in self.files and (options := self.options(series)):
                raise typer.BadParameter(f"{_flag(series)}-{next(iter(options))} needs {_flag(series)} FILE")

    def series(self, history: "History | None", site_zone: str | None = None) -> "dict[str, Series]":
        """Those that were given, read, by `prices` and `other_load`."""
        from app.backtest._series import LOAD, PRICES, SeriesOptions, read_series
        from app.backtest.history.reader import _NO_ZONE

        if history and _NO_ZONE not in history.warnings:
            site_zone = history.zone.key
        return {
            name: read_series(self.files[name], kind, SeriesOptions(site_zone=site_zone, **self.options(name)))
            for name, kind in (("prices", PRICES), ("other_load", LOAD))
            if name in self.files
        }

    def options(self, series: str) -> dict[str, Any]:
        prefix = f"{series}_"
        return {name.removeprefix(prefix): it for name, it in self.given.items() if name.startswith(prefix)}


def with_bill_flags(*files: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer the flags of these files, or of all, in place of the command's parameter `bill`."""
    shared = [parameter for name in files or _FILES for parameter in _parameters(name)]
    return lambda command: _gathering(command, "bill", shared, _gathered)


def show_series(series: "Series", console: "Console") -> None:
    from app.backtest._series.wording import described

    _show(console, series.kind.flag.lstrip("-").replace("-", " ").capitalize(), described(series))


def _gathered(**arguments: Any) -> BillFlags:
    return BillFlags({name: it for name, it in arguments.items() if it not in (None, False)})


def _parameters(file: str) -> Iterator[Parameter]:
    yield _parameter(file, Path, "FILE", _FILES[file], panel="The bill")
    if file in _UNITS:
        for name, facts in ({"unit": _UNITS[file]} | _READING).items():
            yield _parameter(f"{file}_{name}", *facts, panel=f"Reading {_flag(file)}")


def _parameter(name: str, kind: Any, metavar: str | None, text: str, *, panel: str) -> Parameter:
    option = typer.Option(_flag(name), help=text, metavar=metavar, case_sensitive=False, rich_help_panel=panel)
    annotation: Any = Annotated[kind if kind is bool else kind | None, option]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=False if kind is bool else None, annotation=annotation)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
