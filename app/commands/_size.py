"""`ampgate size`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from app.commands import backtest as shared
from app.commands._bill_flags import BillFlags, with_bill_flags
from app.commands.reading import HistoryFile, ReadFlags, fail, reading_json, with_read_flags

if TYPE_CHECKING:
    from app.backtest._sizing import Sizing
    from app.backtest.history import History
    from app.backtest.options import Options

_ANY_CAPACITY_KW = 1e6  # a scenario has to have one, and the search replaces it


@with_bill_flags()
@with_read_flags
def size(
    file: HistoryFile,
    flags: ReadFlags,
    bill: BillFlags,
    fully_charged: Annotated[float, typer.Option(help="The share of cars that must leave full.", metavar="N")] = 0.98,
    max_power_kw: shared._MaxPower = None,
    min_power_kw: shared._MinPower = 0,
    slot_minutes: shared.SlotMinutes = 15,
    starter_kwh: Annotated[float, shared._station("Each car's first kWh, which come first in line.")] = 2,
    price_per_kwh: shared._Price = None,
    first_day: shared.FirstDay = None,
    last_day: shared._LastDay = None,
    forecast: Annotated[bool, typer.Option(help="Use the preset's forecast policy, the slowest to replay.")] = True,
    assume_truth: shared._AssumeTruth = False,
    as_json: shared.AsJson = False,
) -> None:
    """Find the smallest grid connection at which enough cars leave full, beside the uncontrolled peak."""
    from app.backtest.options import Options

    if not 0 < fully_charged <= 1:
        fail("--fully-charged: must be a share above 0 and up to 1, such as 0.98 for 98%")
    shared._check_values(flags, price_per_kwh, paper_values=False)
    bill.check()
    with shared.plain_errors():
        options = Options(
            capacities_kw=(_ANY_CAPACITY_KW,),
            max_power_kw=max_power_kw,
            min_power_kw=min_power_kw,
            slot_minutes=slot_minutes,
            starter_kwh=starter_kwh,
            price_per_kwh=price_per_kwh,
            first_day=first_day and first_day.date(),
            last_day=last_day and last_day.date(),
            forecast=forecast,
            assume_truth=assume_truth,
        )
        _run(shared.read_for(options, file, flags), options, bill, fully_charged, as_json)


def _run(history: "History", options: "Options", bill: BillFlags, wanted: float, as_json: bool) -> None:
    from app.backtest import _sizing
    from app.backtest._money.document import premises_json
    from app.backtest.terminal import progress_bar

    premises = shared._lay_out(history, options, bill, as_json)
    with progress_bar(None) as progress:
        sizing = _sizing.size(premises, wanted, progress)
    if as_json:
        document = sizing.as_json() | {"reading": reading_json(history), **premises_json(premises)}
        typer.echo(json.dumps(document, indent=2))
    else:
        _show(sizing)


def _show(sizing: "Sizing") -> None:
    from app.backtest._sizing import percent
    from app.backtest.terminal import figures, plain_console

    console, table = plain_console(), figures("", "Connection", "Fully charged")
    for name, (kw, full) in (("Ampgate", sizing.ampgate), ("Equal shares", sizing.equal_shares)):
        table.add_row(name, "none will do" if kw is None else f"{kw:,g} kW", percent(full))
    table.add_row("Uncontrolled", f"{sizing.uncontrolled_peak_kw:,.1f} kW", "100%")
    if sizing.building_peak_kw:
        table.add_row("The building alone", f"{sizing.building_peak_kw:,.1f} kW", "")
    console.print(f"\nFor {percent(sizing.wanted)} of cars to leave full", style="bold")
    console.print(table, f"\n{sizing.headline}")
    console.print("This holds for the history as it was, so leave room for growth.")
