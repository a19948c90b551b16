"""The OpenAPI document."""

from functools import cache
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from pydantic import TypeAdapter

from app.api import examples
from app.api.access import PUBLIC_PATHS
from app.api.routing import runtime_of
from app.schemas.problems import ProblemDocument

DESCRIPTION = """
Ampgate promises a charge and returns its plan, or says no and what would work.

On a new database the examples below succeed when tried from the top. Skip the DELETE routes, which have none.
They follow one car until it leaves. To go through them again with a new car, reload this page.
If the service has a key, press **Authorize** first.
"""
TAGS = [
    {"name": "Stations", "description": "A station is a site: all the chargers behind one grid connection."},
    {"name": "Requests", "description": "A request is one car's charge, from the decision until the car leaves."},
    {"name": "Prices and bills", "description": "What electricity costs, at a station that has a tariff."},
    {"name": "Keys", "description": "Give each customer a key that sees only its own stations. Needs full access."},
    {"name": "Simulation", "description": "Try the algorithms on data of your own. Nothing is stored."},
    {"name": "Operations", "description": "Probes, metrics and the clock."},
]
_KEY = {"type": "http", "scheme": "bearer", "description": "Paste your API key. The word Bearer is added for you."}
# For the fields of `ev_admission` that have no docstring.


def serve_openapi(app: FastAPI) -> None:
    """Replace FastAPI's route with one whose examples follow the service's clock, and have a new car each time."""
    template = cache(lambda prefix: orjson.dumps(_completed(app.openapi(), prefix)))
    app.router.routes[:] = [route for route in app.router.routes if getattr(route, "path", None) != "/openapi.json"]

    @app.get("/openapi.json", include_in_schema=False)
    async def get_openapi(call: Request) -> Response:
        runtime = runtime_of(call)
        now = await runtime.read(runtime.clock.now) if runtime.clock.manual else int(runtime.clock.source())
        document = template(call.scope.get("root_path", ""))
        return Response(examples.dated(document, now), media_type="application/json")


def _completed(document: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Add what the gate does, which FastAPI cannot see."""
    problem = TypeAdapter(ProblemDocument).json_schema(ref_template="#/components/schemas/{model}")
    document["components"]["schemas"] |= {**problem.pop("$defs"), "ProblemDocument": problem}
    document["components"]["securitySchemes"] = {"key": _KEY}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [] if path in PUBLIC_PATHS else [{"key": []}, {}]
    return {**document, "servers": [{"url": prefix}]} if prefix else document
