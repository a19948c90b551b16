"""The `ampgate` command."""

import gc
import os
from importlib import metadata
from typing import Annotated

import typer

from app.commands._gateway import gateway, simulate_charger
from app.commands._reset_clock import reset_clock
from app.commands._size import size
from app.commands.backtest import backtest
from app.commands.case_study import case_study
from app.commands.demo import demo
from app.commands.inspect import inspect
from app.commands.serve import serve
from app.commands.set_cover import set_cover_study

cli = typer.Typer(
    help="Admission control for EV charging sites whose grid connection is too small for their demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    serve,
    gateway,
    simulate_charger,
    demo,
    inspect,
    backtest,
    size,
    case_study,
    set_cover_study,
    reset_clock,
):
    cli.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ampgate {metadata.version('ampgate')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Typer takes the options that come before a command from here."""


def main() -> None:
    gc.set_threshold(100_000)  # loading libraries makes many objects and little garbage, so seldom look for it
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no array here is large enough to gain from more
    cli()
