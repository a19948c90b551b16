"""The business case in a terminal 80 columns wide."""

from rich.console import Console
from rich.table import Table

from app.backtest._money import advice, wording
from app.backtest._money.case import Case
from app.backtest._money.premises import Premises
from app.backtest._money.rows import Row
from app.backtest.terminal import figures, labelled


def show_cases(premises: Premises, cases: list[Case], console: Console) -> None:
    for case in cases:
        console.print(f"\nAt {case.station.capacity_kw:g} kW", style="bold")
        console.print(_table(case), "")
        console.print(labelled((("-", reason) for reason in advice.reasons(premises, case)), width=1))
    console.print("\nWhat the words mean", style="bold")
    console.print(labelled(wording.glossary(cases[0]).items()))
    # A terminal shows the end of the output, so that is where the verdict and the settings go.
    for case in cases:
        console.print(f"\nWhat to do at {case.station.capacity_kw:g} kW", style="bold")
        console.print(advice.headline(premises, case))
        if offer := advice.offer(premises, case):
            console.print(f"\n{offer.title}: send this to PATCH /stations/{{id}}", style="bold")
            console.print(offer.summary, labelled((("!", warning) for warning in offer.warnings), width=1))
            console.print(offer.body, soft_wrap=True)


def _table(case: Case) -> Table:
    table = figures("Policy", *(name.replace(" ", "\n") for name in wording.COLUMNS))
    for column in table.columns[1:]:
        column.no_wrap = True  # a label may take two lines, but a figure may not
    for row in case.rows:
        table.add_row(_short_label(row), *wording.cells(case, row), style="bold green" * (row is case.recommended))
    if bound := wording.bound_cells(case):
        table.add_row("Hindsight bound", *bound)
    return table


def _short_label(row: Row) -> str:
    """A variation stands under the policy that it varies."""
    word = {"best_cap": "best cap", "peak_target": "target"}.get(row.name)
    return f"  {word} {row.cap_kw:g} kW" if word else wording.label(row)
