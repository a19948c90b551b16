"""Takes the valid calls that a busy site makes most straight to their endpoints.

Routing and dependency resolution cost about as much as deciding a request. Every other call, and every one with
anything wrong in it, takes FastAPI's usual way, so errors and the schema come from one place.
"""

import re
from collections.abc import Awaitable, Callable
from inspect import signature
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError, validate_call
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api import requests
from app.api.gate import replaying
from app.api.routing import route_path
from app.schemas.fields import LONGEST_ID, IdText
from app.schemas.requests import ChargeRequest, Confirmation, Departure, MeterReading

# An id that needs decoding or checking goes the usual way.
_PATH = re.compile(rf"/requests(?:/(\w[\w :.@+-]{{0,{LONGEST_ID - 1}}})/(meter|confirm|finish))?", re.ASCII)
_ENDPOINTS: dict[str | None, tuple[Callable[..., Awaitable[Response]], type[BaseModel]]] = {
    None: (requests.post_request, ChargeRequest),
    "meter": (requests.post_reading, MeterReading),
    "confirm": (requests.confirm_plan, Confirmation),
    "finish": (requests.finish_request, Departure),
}
_ROUTES: dict[Any, Any] = {getattr(route, "endpoint", None): route for route in requests.router.routes}
_STATION_ID = TypeAdapter[str | None](IdText | None)
_FEED_PARAMETERS = signature(requests.list_changes).parameters.keys() - {"call"}
_list_changes = validate_call(config={"arbitrary_types_allowed": True})(requests.list_changes)


class Shortcut:
    """It belongs right behind the gate, which has the whole body ready and turns exceptions into replies."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "GET" and route_path(scope) == "/changes":
            await self._follow_feed(scope, receive, send)
            return
        path = _PATH.fullmatch(route_path(scope)) if scope.get("method") == "POST" else None
        if not path or not _is_json(scope):
            await self._app(scope, receive, send)
            return
        (id, action), content = path.groups(), (await receive())["body"]
        endpoint, model = _ENDPOINTS[action]
        try:
            body = model.model_validate_json(content)
            station_id = _station_in(scope) if id and scope["query_string"] else None
        except ValidationError:
            await self._app(scope, replaying(content, receive), send)
            return
        scope["route"] = _ROUTES[endpoint]
        response = await (endpoint(Request(scope), id, body, station_id) if id else endpoint(Request(scope), body))
        await response(scope, receive, send)

    async def _follow_feed(self, scope: Scope, receive: Receive, send: Send) -> None:
        given: dict[str, Any] = {name: text for name, text in _query(scope).items() if name in _FEED_PARAMETERS}
        scope["route"] = _ROUTES[requests.list_changes]
        try:
            answer: ASGIApp = await _list_changes(Request(scope), **given)
        except ValidationError:
            answer = self._app
        await answer(scope, receive, send)


def _query(scope: Scope) -> dict[str, str]:
    return dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))


def _station_in(scope: Scope) -> str | None:
    return _STATION_ID.validate_python(_query(scope).get("station_id"))


def _is_json(scope: Scope) -> bool:
    """Of several content types, FastAPI goes by the first."""
    for name, value in scope["headers"]:
        if name == b"content-type":
            return bool(value == b"application/json")
    return False
