"""`ampgate backtest`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands.reading import HistoryFile, ReadFlags, fail, reading_json, show_reading, with_read_flags

if TYPE_CHECKING:
    from app.backtest.history import History
    from app.backtest.options import Options

_HEAVY = "Many cars stay long, so a day may take seconds. To do less: --slot-minutes 60, --no-forecast, --from, --to."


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


@with_read_flags
def backtest(
    file: HistoryFile,
    flags: ReadFlags,
    capacity_kw: Annotated[list[float], _station("The power available for charging. Repeat it to compare several.")],
    max_power_kw: Annotated[float | None, _station("The most that one car draws. By default, suggested.")] = None,
    min_power_kw: Annotated[float, _station("The least that one car can draw while charging.")] = 0,
    slot_minutes: SlotMinutes = 15,
    phi: Phi = 2,
    min_value_per_kwh: Annotated[float | None, _station("The paper's L. By default, suggested.")] = None,
    max_value_per_kwh: Annotated[float | None, _station("The paper's U. By default, suggested.")] = None,
    learner: Annotated[
        Learner | None, _station(f"One of {', '.join(Learner)}. By default, the service's.", "NAME")
    ] = None,
    price_per_kwh: Annotated[float | None, _values("Value every kWh at this flat price.", metavar="N")] = None,
    paper_values: Annotated[bool, _values("Model the values as the paper does.", "--paper-values")] = False,
    seed: Seed = 0,
    first_day: FirstDay = None,
    last_day: Annotated[datetime | None, _day("--to", "The last such day.")] = None,
    forecast: Annotated[bool, typer.Option(help="Try the forecast policy, the slowest to replay.")] = True,
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(help="Also write a page with charts.", metavar="OUT.html")] = None,
    starter_kwh: Annotated[float, _station("The starter in the preset's row; 0 leaves that row out.")] = 2,
    assume_truth: Annotated[
        bool, typer.Option("--assume-truth", help="Ignore what drivers stated in advance.")
    ] = False,
) -> None:
    """Replay a history under each policy and under plain load sharing, and say whether Ampgate is worth it."""
    from app.backtest.options import Options

    if (flags.value is not None) + (price_per_kwh is not None) + paper_values > 1:
        fail("Pass only one of --value, --price-per-kwh and --paper-values.")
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
            _check_writable(report, source=file)
        _run(read_for(options, file, flags), options, title=file.name, as_json=as_json, report=report)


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


def _run(history: "History", options: "Options", *, title: str, as_json: bool, report: Path | None) -> None:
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
    if report:
        with _writing(report):
            report.write_text(render_report(title, scenario, comparisons), encoding="utf-8", errors="replace")
        typer.echo(f"Wrote {str(report)!r}", err=True)


def _check_writable(report: Path, *, source: Path) -> None:
    """Try the path, and leave it as it was."""
    with _writing(report):
        existed = report.exists()
        if existed and source.exists() and report.samefile(source):
            fail("--report: that is the history file itself.")
        report.open("a").close()
        if not existed:
            report.resolve().unlink()


@contextmanager
def _writing(report: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"--report: cannot write {str(report)!r}: {error.strerror}.")
