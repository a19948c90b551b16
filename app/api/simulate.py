"""`POST /simulate`. All the work happens in another process, so that it cannot hold up an admission."""

from threading import BoundedSemaphore
from typing import Annotated

import anyio
from anyio import to_process
from fastapi import Body, Request, Response
from fastapi.openapi.models import Example
from pydantic import SkipValidation

from app.api.errors import responses
from app.api.routing import router_for
from app.processes import tethered
from app.schemas.problems import Problem
from app.simulation.problems import EXAMPLES, AnySimulation
from app.simulation.reply import SimulationReply
from app.simulation.worker import answer_in_worker

MOST_AT_ONCE = 2
BUDGET_SECONDS = 60.0
SOLVER_SECONDS = 20.0

_places = BoundedSemaphore(MOST_AT_ONCE)
_examples = {name: Example(summary=name.replace("_", " "), value=body) for name, body in EXAMPLES.items()}


class _UnparsedRequest(Request):
    """Lets FastAPI document the body without decoding it, which for a large one would stall the event loop."""

    async def json(self) -> bytes:
        return await self.body()


router = router_for("Simulation", 401, 403, reading_with=_UnparsedRequest)


@router.post(
    "/simulate",
    summary="Simulate an online algorithm",
    response_model=SimulationReply,
    responses=responses(413, 422, 503),
)
async def simulate(
    request: Request, body: Annotated[SkipValidation[AnySimulation], Body(openapi_examples=_examples)]
) -> Response:
    """Run one of the paper's problems, one instance per round of the learner. Nothing is stored."""
    if not _places.acquire(blocking=False):
        raise Problem(503, "simulator_busy", f"{MOST_AT_ONCE} simulations are already running")
    try:
        return Response(await _answer(await request.body()), media_type="application/json")
    finally:
        _places.release()


async def _answer(body: bytes) -> bytes:
    # The place is already won. AnyIO's shared limiter could still make the call queue behind other work.
    unshared = anyio.CapacityLimiter(1)
    try:
        with anyio.fail_after(BUDGET_SECONDS):
            work = tethered(answer_in_worker)
            return await to_process.run_sync(work, body, SOLVER_SECONDS, cancellable=True, limiter=unshared)
    except TimeoutError:
        detail = f"the simulation did not finish in {BUDGET_SECONDS:g} seconds; send fewer or smaller instances"
        raise Problem(422, "time_budget_exceeded", detail, field="instances") from None
    except (anyio.BrokenWorkerProcess, OSError) as error:
        raise Problem(503, "simulator_unavailable", "the simulation's process stopped or could not start") from error
