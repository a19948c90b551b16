"""`ampgate backtest`."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands._bill_flags import BillFlags, show_series, with_bill_flags
from app.commands.reading import HistoryFile, ReadFlags, fail, reading_json, show_reading, with_read_flags

if TYPE_CHECKING:
    from app.backtest._money.premises import Premises
    from app.backtest.history import History
    from app.backtest.options import Options

_HEAVY = "Many cars stay long, so a day may take seconds. To do less: --slot-minutes 60, --no-forecast, --from, --to."

_CAPACITY = (
    "The power available for charging or, with --other-load, the whole connection. Repeat it to compare several."
)


class Learner(StrEnum):
    LEADER = "leader"
    HEDGE = "hedge"
    EXP3 = "exp3"
    LIPSCHITZ = "lipschitz"
    PREVIOUS_DAY = "previous_day"


def _station(text: str, metavar: str = "N") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The station")


def _values(text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Values", **limits)


def _day(name: str, text: str) -> Any:
    return typer.Option(name, help=text, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD")


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
FirstDay = Annotated[datetime | None, _day("--from", "The first local day of arrivals to replay.")]
SlotMinutes = Annotated[int, _station("The length of a slot; a divisor of 60.")]
Phi = Annotated[float, _station("The most that learning may degrade the worst case; 1 or more.")]
Seed = Annotated[int, _values("For drawing the paper's values.", min=0)]
_LastDay = Annotated[datetime | None, _day("--to", "The last such day.")]
_MaxPower = Annotated[float | None, _station("The most that one car draws. By default, suggested.")]
_MinPower = Annotated[float, _station("The least that one car can draw while charging.")]
_Price = Annotated[float | None, _values("Value every kWh at this flat price.", metavar="N")]
_AssumeTruth = Annotated[bool, typer.Option("--assume-truth", help="Ignore what drivers stated in advance.")]


@with_bill_flags()
@with_read_flags
def backtest(
    file: HistoryFile,
    flags: ReadFlags,
    bill: BillFlags,
    capacity_kw: Annotated[list[float], _station(_CAPACITY)],
    max_power_kw: _MaxPower = None,
    min_power_kw: _MinPower = 0,
    slot_minutes: SlotMinutes = 15,
    phi: Phi = 2,
    min_value_per_kwh: Annotated[float | None, _station("The paper's L. By default, suggested.")] = None,
    max_value_per_kwh: Annotated[float | None, _station("The paper's U. By default, suggested.")] = None,
    learner: Annotated[
        Learner | None, _station(f"One of {', '.join(Learner)}. By default, the service's.", "NAME")
    ] = None,
    price_per_kwh: _Price = None,
    paper_values: Annotated[bool, _values("Model the values as the paper does.", "--paper-values")] = False,
    seed: Seed = 0,
    first_day: FirstDay = None,
    last_day: _LastDay = None,
    forecast: Annotated[bool, typer.Option(help="Try the forecast policy, the slowest to replay.")] = True,
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(help="Also write a page with charts.", metavar="OUT.html")] = None,
    starter_kwh: Annotated[float, _station("The starter in the preset's row; 0 leaves that row out.")] = 2,
    assume_truth: _AssumeTruth = False,
) -> None:
    """Replay a history under each policy and under plain load sharing, and say whether Ampgate is worth it."""
    from app.backtest.options import Options

    _check_values(flags, price_per_kwh, paper_values=paper_values)
    bill.check()
    chosen_learner: dict[str, Any] = {"learner": learner.value} if learner else {}
    with plain_errors():
        options = Options(
            capacities_kw=tuple(capacity_kw),
            max_power_kw=max_power_kw,
            min_power_kw=min_power_kw,
            slot_minutes=slot_minutes,
            phi=phi,
            min_value_per_kwh=min_value_per_kwh,
            max_value_per_kwh=max_value_per_kwh,
            price_per_kwh=price_per_kwh,
            paper_values=paper_values,
            seed=seed,
            forecast=forecast,
            first_day=first_day and first_day.date(),
            last_day=last_day and last_day.date(),
            starter_kwh=starter_kwh,
            assume_truth=assume_truth,
            **chosen_learner,
        )
        if report:
            _check_writable(report, sources={"history": file, **bill.files})
        history = read_for(options, file, flags)
        page = _run_in_money(history, options, bill, as_json) if bill.files else _run(history, options, as_json)
    if report:
        with _writing(report):
            report.write_text(page(file.name), encoding="utf-8", errors="replace")
        typer.echo(f"Wrote {str(report)!r}", err=True)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the command with a message, not a traceback, when the file or a flag is at fault."""
    from app.backtest.history import HistoryError
    from app.backtest.options import BacktestError

    try:
        yield
    except (BacktestError, HistoryError) as error:
        fail(str(error))


def read_for(options: "Options", file: Path, flags: ReadFlags) -> "History":
    """Where values come from elsewhere, a gap in the file's own is no reason to skip a row."""
    from dataclasses import replace

    from app.backtest.history import read_history

    ignore_value = options.paper_values or options.price_per_kwh is not None
    return read_history(file, replace(flags.options(), ignore_value=ignore_value))


def _check_values(flags: ReadFlags, price_per_kwh: float | None, *, paper_values: bool) -> None:
    if (flags.value is not None) + (price_per_kwh is not None) + paper_values > 1:
        fail("Pass only one of --value, --price-per-kwh and --paper-values.")


def _run(history: "History", options: "Options", as_json: bool) -> Callable[[str], str]:
    """Prints the results, and gives what makes a report with some title."""
    from app.backtest import terminal
    from app.backtest.comparison import compare, count_steps
    from app.backtest.document import backtest_json
    from app.backtest.report import render_report
    from app.backtest.scenario import prepare

    scenario, console = prepare(history, options), terminal.plain_console()
    if not as_json:  # before the long run, so that a misreading can be seen and the run stopped
        show_reading(history, console)
        terminal.show_assumptions(scenario, console)
    if scenario.is_heavy:
        typer.echo(_HEAVY, err=True)
    with terminal.progress_bar(count_steps(scenario)) as progress:
        comparisons = [compare(scenario, station, progress) for station in scenario.stations]
    if as_json:
        typer.echo(json.dumps({"reading": reading_json(history), **backtest_json(scenario, comparisons)}, indent=2))
    else:
        terminal.show_results(comparisons, console, scenario)
    return lambda title: render_report(title, scenario, comparisons)


def _run_in_money(history: "History", options: "Options", bill: BillFlags, as_json: bool) -> Callable[[str], str]:
    from app.backtest._money import case, document, report, terminal
    from app.backtest.terminal import plain_console, progress_bar

    premises = _lay_out(history, options, bill, as_json)
    with progress_bar(case.count_steps(premises)) as progress:
        cases = [case.make_case(premises, station, progress) for station in premises.scenario.stations]
    if as_json:
        typer.echo(json.dumps({"reading": reading_json(history), **document.cases_json(premises, cases)}, indent=2))
    else:
        terminal.show_cases(premises, cases, plain_console())
    return lambda title: report.render(title, premises, cases)


def _lay_out(history: "History", options: "Options", bill: BillFlags, as_json: bool) -> "Premises":
    """Reads the other files, and shows all that was read."""
    from app.backtest import terminal
    from app.backtest._money import wording
    from app.backtest._money.premises import lay_out, read_tariff
    from app.backtest.scenario import prepare

    scenario, console = prepare(history, options), terminal.plain_console()
    tariff = read_tariff(bill.files["tariff"]) if "tariff" in bill.files else None
    series = bill.series(history)
    premises = lay_out(scenario, tariff, series, shifted={it for it in series if bill.options(it).get("shift")})
    premises.check(scenario.stations[0])
    if not as_json:
        show_reading(history, console)
        for each in series.values():
            show_series(each, console)
        console.print("\nAssumptions", style="bold")
        console.print(terminal.labelled(wording.assumptions(premises)))
    if scenario.is_heavy:
        typer.echo(_HEAVY, err=True)
    return premises


def _check_writable(report: Path, *, sources: dict[str, Path]) -> None:
    """Try the path, and leave it as it was."""
    with _writing(report):
        existed = report.exists()
        for name, source in sources.items():
            if existed and source.exists() and report.samefile(source):
                fail(f"--report: that is the {name.replace('_', ' ')} file itself.")
        report.open("a").close()
        if not existed:
            report.resolve().unlink()


@contextmanager
def _writing(report: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"--report: cannot write {str(report)!r}: {error.strerror}.")
