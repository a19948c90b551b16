"""`ampgate inspect`."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from app.commands._bill_flags import BillFlags, show_series, with_bill_flags
from app.commands.backtest import AsJson, plain_errors
from app.commands.reading import HistoryFile, ReadFlags, load_history, reading_json, show_reading, with_read_flags


class _Content(StrEnum):
    HISTORY = "history"
    PRICES = "prices"
    OTHER_LOAD = "other-load"


@with_bill_flags("prices", "other_load")
@with_read_flags
def inspect(
    file: HistoryFile,
    flags: ReadFlags,
    bill: BillFlags,
    as_json: AsJson = False,
    content: Annotated[_Content, typer.Option("--as", help="What FILE holds.")] = _Content.HISTORY,
) -> None:
    """Show how a history file, or a file of prices or load, is read: what is taken from it, and what is skipped."""
    from rich.console import Console

    from app.backtest._series.wording import series_json

    is_history = content == _Content.HISTORY
    bill = bill if is_history else BillFlags(bill.given | {content.name.lower(): file})
    bill.check()
    history, console = load_history(file, flags) if is_history else None, Console()
    with plain_errors():
        series = bill.series(history, flags.timezone)
    if as_json:
        document = reading_json(history) if history else {}
        typer.echo(json.dumps(document | {name: series_json(it) for name, it in series.items()}, indent=2))
        return
    if history:
        show_reading(history, console)
    for each in series.values():
        show_series(each, console)
