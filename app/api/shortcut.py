"""Takes a valid `POST /requests` straight to its endpoint.

Routing and dependency resolution cost about as much as deciding the request. Every other call, and every one with
anything wrong in it, takes FastAPI's usual way, so errors and the schema come from one place.
"""

from fastapi import Request
from pydantic import ValidationError
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api import requests
from app.api.gate import replaying
from app.api.routing import route_path
from app.schemas.requests import ChargeRequest

_JSON = (b"content-type", b"application/json")
_ROUTE = next(route for route in requests.router.routes if getattr(route, "endpoint", None) is requests.post_request)


class Shortcut:
    """It belongs right behind the gate, which has the whole body ready and turns exceptions into replies."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or route_path(scope) != "/requests" or _JSON not in scope["headers"]:
            await self._app(scope, receive, send)
            return
        content = (await receive())["body"]
        try:
            body = ChargeRequest.model_validate_json(content)
        except ValidationError:
            await self._app(scope, replaying(content, receive), send)
            return
        scope["route"] = _ROUTE
        response = await requests.post_request(Request(scope), body)
        await response(scope, receive, send)
