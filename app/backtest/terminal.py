"""The backtest in a terminal 80 columns wide, and the progress bar that comes before it."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Column, Table

from app.backtest import _glossary, advice, wording
from app.backtest._understating import handicap
from app.backtest.comparison import Comparison, Progress
from app.backtest.outcomes import LABELS, Outcome
from app.backtest.scenario import Scenario
from app.backtest.verdict import judge
from app.charging.site import compile_engine


def plain_console() -> Console:
    """One that takes no text for markup, and survives a terminal that has no α."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(markup=False, highlight=False, emoji=False)


@contextmanager
def progress_bar(steps: int | None) -> Iterator[Progress]:
    """On stderr, if that is a terminal. Its first stage gets the engine ready."""
    console = Console(stderr=True)
    columns = (progress.TextColumn("{task.description:<46}"), progress.BarColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Compiling the engine (slow only the first time)", total=None)
        compile_engine()
        yield lambda stage, done: bar.update(task, description=stage, total=steps, advance=done)


def show_assumptions(scenario: Scenario, console: Console) -> None:
    console.print("\nAssumptions", style="bold")
    console.print(labelled(wording.assumptions(scenario)))


def show_results(comparisons: list[Comparison], console: Console, scenario: Scenario | None = None) -> None:
    """Without the scenario there is no telling which settings are safe to change, so whole stations are shown."""
    console.print("\nAdvice", style="bold")
    console.print(labelled((f"{it.station.capacity_kw:g} kW", advice.headline(it)) for it in comparisons))
    for comparison in comparisons:
        console.print(f"\nAt {comparison.station.capacity_kw:g} kW", style="bold")
        console.print(_policies(comparison), "* Ampgate's best\n")
        reasons = [*advice.reasons(comparison), *(handicap(scenario.sessions) if scenario else ())]
        console.print(labelled((("-", reason) for reason in reasons), width=1))
    if len(comparisons) > 1:
        console.print("\nValue by capacity", style="bold")
        console.print(_capacities(comparisons))
    console.print("\nWhat the words mean", style="bold")
    console.print(labelled(_glossary.rows(comparisons[0]).items()), wording.SCORES_EXPLAINED)
    # A terminal shows the end of the output, so that is where the settings go.
    for comparison in comparisons:
        console.print(f"\nWhat to do at {comparison.station.capacity_kw:g} kW", style="bold")
        console.print(advice.headline(comparison))
        if scenario:
            _show_patches(scenario, comparison, console)
        else:
            console.print(wording.settings_text(comparison.recommended), soft_wrap=True)


def _show_patches(scenario: Scenario, comparison: Comparison, console: Console) -> None:
    if texts := list(wording.patch_texts(scenario, comparison)):
        console.print(f"\nSend one body below to PATCH /stations/{{id}}. {wording.patch_caution(scenario)}")
    for text, body in texts:
        title, summary, *warnings = text.splitlines()
        console.print(f"\n{title}", style="bold")
        console.print(summary, labelled((("!", warning) for warning in warnings), width=1))
        console.print(body, soft_wrap=True)


def labelled(rows: Iterable[tuple[str, str]], *, width: int = 9) -> Table:
    table = Table.grid(Column(justify="right", min_width=width, style="cyan"), Column(overflow="fold"), padding=(0, 2))
    for row in rows:
        table.add_row(*row)
    return table


def figures(subject: str, *headers: str) -> Table:
    """A table of numbers. Where it is too wide, cells fold, so that no digit is lost."""
    numbers = (Column(header, justify="right", overflow="fold") for header in headers)
    return Table(subject, *numbers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def _policies(comparison: Comparison) -> Table:
    table = figures("Policy", *(score.replace(" ", "\n") for score in wording.SCORES))
    for outcome in comparison.rivals_first:
        best = outcome is comparison.recommended
        cells = wording.scores(comparison, outcome)
        table.add_row(_short_label(outcome) + " *" * best, *cells, style="bold green" if best else "")
    table.add_row("Hindsight bound", wording.amount(comparison.bound), "100.0%")
    return table


def _short_label(outcome: Outcome) -> str:
    """A variation stands under the policy that it varies."""
    if outcome.settings and outcome.settings.starter_kwh:
        return f"  with a {outcome.settings.starter_kwh:g} kWh starter"
    return "  pulling forward" if outcome.pull_forward and not outcome.is_partial else LABELS[outcome.name]


def _capacities(comparisons: list[Comparison]) -> Table:
    table = figures("Capacity", "Load\nsharing", "Highest\nvalue first", "Ampgate's\nbest", "Hindsight\nbound")
    for each in comparisons:
        outcomes = (judge(each).rival, each.outcome("value_first"), each.recommended)
        values = (*(outcome.value for outcome in outcomes), each.bound)
        table.add_row(f"{each.station.capacity_kw:g} kW", *map(wording.amount, values))
    return table
