"""Routes: health, metrics and the clock."""

from typing import Annotated

from fastapi import Body, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.api import examples
from app.api.errors import responses
from app.api.routing import keyed_router, reply, router_for, runtime_of
from app.charging.terms import UTC
from app.schemas.fields import instant
from app.schemas.replies import ClockRecord, Health
from app.schemas.requests import ClockSetting
from app.schemas.views import stamp
from app.service import background, health

probes = router_for("Operations")
router = keyed_router("Operations")
manual_clock = keyed_router("Operations")


@probes.get("/healthz", summary="Check that the process is alive")
async def get_health() -> Health:
    """The process lives."""
    return {"status": "ok"}


@probes.get("/readyz", summary="Check that the server can take calls", responses=responses(503))
async def get_readiness(call: Request) -> Health:
    """It has started, the database answers, and no other server disputes its clock. A 503 says what is missing."""
    runtime = runtime_of(call)
    runtime.startup.check()
    await health.check_database(runtime)
    runtime.timekeeper.check()
    return {"status": "ok"}


@router.get("/metrics", summary="Scrape the metrics", response_class=PlainTextResponse)
async def get_metrics(call: Request) -> Response:
    """Prometheus metrics."""
    return Response(await health.metrics(runtime_of(call)), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/clock", summary="Read the service's time", response_model=ClockRecord)
async def get_clock(call: Request) -> Response:
    """The service's time."""
    runtime = runtime_of(call)
    return reply(ClockRecord(now=stamp(await runtime.read(runtime.clock.now)), manual=runtime.clock.manual))


@manual_clock.post("/clock", summary="Move the manual clock", response_model=ClockRecord, responses=responses(409))
async def set_clock(call: Request, body: Annotated[ClockSetting, Body(openapi_examples=examples.CLOCK)]) -> Response:
    """Move the service's time forward. Revisions and daily learning that fall due are done before the reply."""
    now = instant(body.now, UTC, "now")
    await background.set_clock(runtime_of(call), now)
    return reply(ClockRecord(now=stamp(now), manual=True))
