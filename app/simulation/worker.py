"""The part of a simulation that runs in a worker process. Bytes go in and come out, so the server parses nothing."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from app.processes import yielding
from app.schemas.problems import invalid, invalid_field
from app.simulation.problems import AnySimulation
from app.simulation.runner import simulate

_LOWEST_PRIORITY = 19
_MOST_FIELDS = 100
_SIMULATION: TypeAdapter[AnySimulation] = TypeAdapter(AnySimulation)


def answer(body: bytes, solver_seconds: float) -> bytes:
    """The JSON reply to a JSON request. Raises a `Problem` if the request is invalid."""
    with suppress(ValueError, RecursionError):  # pydantic explains what is not JSON
        json.loads(body, object_pairs_hook=_refuse_if_wide)
    try:
        simulation = _SIMULATION.validate_json(body)
    except ValidationError as error:
        raise invalid([_located(fault) for fault in error.errors(include_input=False)]) from None
    return simulate(simulation, solver_seconds=solver_seconds).model_dump_json().encode()


def answer_in_worker(body: bytes, solver_seconds: float) -> bytes:
    """`answer`, for a process that must yield the processor to admissions."""
    with _stdout_discarded():
        return yielding(_LOWEST_PRIORITY, partial(answer, body, solver_seconds))


def _refuse_if_wide(fields: list[tuple[str, Any]]) -> None:
    """Pydantic would build an error for each unknown field, which takes minutes for a million."""
    if len(fields) > _MOST_FIELDS:
        raise invalid_field("body", f"an object has {len(fields):,} fields, which is more than any is meant to")


def _located(fault: Mapping[str, Any]) -> dict[str, Any]:
    """Pydantic starts each location with the problem's name, and gives none when that name is what is wrong."""
    return {**fault, "loc": ("problem",) if fault["type"].startswith("union_tag") else fault["loc"][1:]}


@contextmanager
def _stdout_discarded() -> Iterator[None]:
    """HiGHS sometimes prints from C++, and a worker's standard output is the pipe that carries its reply."""
    pipe, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(pipe, 1)
        os.close(pipe)
        os.close(nowhere)
