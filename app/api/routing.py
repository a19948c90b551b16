"""What the routes share: parsing, replying and common parameters."""

import codecs
import json
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import unquote

import orjson
import pydantic_core
from fastapi import APIRouter, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BeforeValidator
from starlette.types import Message, Scope

from app.api.errors import responses
from app.schemas.fields import IdText
from app.schemas.problems import invalid_field
from app.service.runtime import Runtime

PathId = Annotated[IdText, BeforeValidator(lambda text: unquote(text))]
Cursor = Annotated[str | None, Query(max_length=2000, description="The `next_cursor` of the page before")]
PageSize = Annotated[int, Query(ge=1, le=1000)]
Order = Literal["oldest", "newest"]
DEFAULT_PAGE_SIZE = 100

_GZIP_MAGIC = b"\x1f\x8b"


class _BoundedRequest(Request):
    async def json(self) -> Any:
        """This parser limits nesting, and lets NaN through to validation, which can name the field."""
        try:
            return pydantic_core.from_json(await self.body())
        except ValueError as error:
            raise json.JSONDecodeError(str(error), "", 0) from None


def route_reading_with(request_class: type[Request]) -> type[APIRoute]:
    class Route(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def handle_converted(request: Request) -> Response:
                receive = request.receive
                if self.body_field:
                    _check_encoding(body := await request.body())
                    receive = partial(_whole_body, body.removeprefix(codecs.BOM_UTF8))
                return await handle(request_class(request.scope, receive))

            return handle_converted

    return Route


async def _whole_body(body: bytes) -> Message:
    return {"type": "http.request", "body": body}


def _check_encoding(body: bytes) -> None:
    """A JSON parser would only say that it met a strange character."""
    if (encoding := json.detect_encoding(body)).startswith(("utf-16", "utf-32")):
        raise invalid_field("body", f"is encoded in {encoding[:6].upper()}; send it as UTF-8")
    if body.startswith(_GZIP_MAGIC):
        raise invalid_field("body", "is compressed with gzip; send it as plain UTF-8")
    try:
        body.decode()
    except UnicodeDecodeError as error:
        detail = f"is not UTF-8 at byte {error.start:,}; if it is Latin-1 or Windows-1252, convert it"
        raise invalid_field("body", detail) from None


def router_for(tag: str, *statuses: int, reading_with: type[Request] = _BoundedRequest) -> APIRouter:
    """Each of its routes can answer with these problems, and is known to generated clients by its function's name."""
    return APIRouter(
        tags=[tag],
        route_class=route_reading_with(reading_with),
        responses=responses(*statuses),
        generate_unique_id_function=lambda route: route.name,
    )


def keyed_router(tag: str) -> APIRouter:
    return router_for(tag, 401, 403, 413, 422, 503)


def route_path(scope: Scope) -> str:
    """The path as the routes know it. The server puts the prefix of `--root-path` in front of what it is sent."""
    path: str = scope["path"]
    return path.removeprefix(scope.get("root_path", ""))


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.scope["state"]["runtime"]
    return runtime


def reply(document: object, status: int = 200) -> Response:
    """Replies are typed where they are built, so they are written without being validated again."""
    return Response(orjson.dumps(document), status, media_type="application/json")
