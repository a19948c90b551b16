"""`ampgate case-study`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands.backtest import AsJson, FirstDay, Phi, Seed, SlotMinutes, plain_errors, read_for
from app.commands.reading import HistoryFile, ReadFlags, fail, with_read_flags

if TYPE_CHECKING:
    from app.backtest.case_study import Results, Study, Summary

CALTECH_ZONE = "America/Los_Angeles"


@with_read_flags
def case_study(
    file: HistoryFile,
    flags: ReadFlags,
    capacity_kw: Annotated[float, typer.Option(help="The paper does not state its own.")] = 15,
    max_power_kw: Annotated[float, typer.Option(help="The most that one car draws.")] = 6.6,
    slot_minutes: SlotMinutes = 15,
    phi: Phi = 2,
    first_day: FirstDay = None,
    days: Annotated[int, typer.Option(min=1, help="How many days with arrivals to use.")] = 60,
    draws: Annotated[int, typer.Option(min=1, max=1000, help="Draws of values for each day.")] = 100,
    seed: Seed = 0,
    solver_seconds: Annotated[
        int, typer.Option(min=0, max=3600, help="Time for each exact offline optimum; 0 takes the linear bound.")
    ] = 0,
    as_json: AsJson = False,
) -> None:
    """Run the paper's EV case study on Caltech's ACN-Data. The zone is America/Los_Angeles unless you name another."""
    from app.backtest.case_study import design, run
    from app.backtest.options import Options
    from app.backtest.terminal import progress_bar

    if flags.value is not None:
        fail("--value: the case study models its values, as the paper does.")
    with plain_errors():
        options = Options(
            capacities_kw=(capacity_kw,),
            max_power_kw=max_power_kw,
            slot_minutes=slot_minutes,
            phi=phi,
            paper_values=True,
            seed=seed,
            first_day=first_day and first_day.date(),
        )
        history = read_for(options, file, replace(flags, timezone=flags.timezone or CALTECH_ZONE))
        study = design(history, options, days=days, draws=draws)
    with progress_bar(study.days * draws) as progress:
        results = run(study, solver_seconds=solver_seconds, tick=partial(progress, "Playing the instances", 1))
    if as_json:
        typer.echo(json.dumps(_document(study, results), indent=2))
    else:
        _show(study, results, history.line_word)


def _document(study: "Study", results: "Results") -> dict[str, Any]:
    from app.backtest.case_study import LABELS, PAPER

    return {
        "sessions": len(study.sessions),
        "days": study.days,
        "draws": len(study.draws),
        "seed": study.seed,
        "solved_exactly": results.solved_exactly,
        "clipped": {reason: group.count for reason, group in study.clipped.items()},
        "station": study.station.model_dump(exclude={"charger", "connectors", "learner"}),
        "policies": {name: results.summary(name)._asdict() for name in LABELS},
        "paper": {name: summary._asdict() for name, summary in PAPER.items()},
    }


def _show(study: "Study", results: "Results", line_word: str) -> None:
    from app.backtest import terminal
    from app.backtest.case_study import LABELS, PAPER

    table = terminal.figures(
        "Policy", "Ratio, 80th\npercentile", "Better", "Equal", "Worse", "Mean\ngain", "Mean\nloss"
    )
    for name, label in LABELS.items():
        table.add_row(label, *_cells(results.summary(name))[: 1 if name == "alpha_1" else None])
        if name in PAPER:
            table.add_row("  in the paper", *_cells(PAPER[name]), style="dim")
    console = terminal.plain_console()
    console.print(terminal.labelled(_setup(study, results, line_word)), "", table)
    console.print("\nThe ratio is offline over online value. The other columns are against α = 1.")
    console.print("The paper omits its capacity, so its figures can be compared but not matched.")


def _setup(study: "Study", results: "Results", line_word: str) -> Iterator[tuple[str, str]]:
    from app.backtest.sessions import CLIP_REASONS
    from app.backtest.wording import count, rows_cited

    station, arrivals = study.station, study.sessions.local_arrivals()
    yield (
        "Sessions",
        f"{len(study.sessions):,}, from {arrivals[0].date()} to {arrivals[-1].date()} in {station.timezone}",
    )
    yield (
        "Instances",
        f"{count(study.days, 'day')} × {count(len(study.draws), 'draw')} of modelled values, seed {study.seed}",
    )
    yield (
        "Station",
        f"{station.capacity_kw:g} kW, {station.max_power_kw:g} kW a car, {station.slot_minutes}-minute slots",
    )
    yield (
        "Prices",
        f"L = {station.min_value_per_kwh:g} and U = {station.max_value_per_kwh:g}, with hindsight; φ = {station.phi:g}",
    )
    exact = f"exact in {count(results.solved_exactly, 'instance')}, and otherwise " * (results.solved_exactly > 0)
    yield "Offline", f"{exact}the linear bound, so ratios err on the high side"
    yield from (("Clipped", rows_cited(CLIP_REASONS[why], rows, line_word)) for why, rows in study.clipped.items())


def _cells(summary: "Summary") -> list[str]:
    formats = (".2f", *[".1%"] * 5)
    return ["" if figure is None else format(figure, spec) for figure, spec in zip(summary, formats, strict=True)]
