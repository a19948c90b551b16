"""Turns every failure into a problem document."""

from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.schemas.problems import Problem, invalid

MEDIA_TYPE = "application/problem+json"
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
MEANINGS = {
    401: "The API key is missing or unknown",
    403: "The key may not do this, or the call comes from a foreign origin or host",
    404: "There is no such station, request or key",
    409: "The call conflicts with what is stored; nothing changed",
    413: "The body is too large",
    422: "The input is invalid; `field` and `detail` say where and why",
    503: "Try again after `Retry-After` seconds",
}


def responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in statuses}


def reply_to(problem: Problem) -> Response:
    return Response(orjson.dumps(problem.document()), problem.status, HEADERS.get(problem.status), MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(Problem)
    async def problem(_: Request, error: Problem) -> Response:
        return reply_to(error)

    @app.exception_handler(RequestValidationError)
    async def invalid_parameter(_: Request, error: RequestValidationError) -> Response:
        return reply_to(invalid(list(map(_explained, error.errors()))))

    @app.exception_handler(HTTPException)
    async def no_such_route(_: Request, error: HTTPException) -> Response:
        reply = reply_to(Problem(error.status_code, HTTPStatus(error.status_code).name.lower(), error.detail))
        reply.headers.update(error.headers or {})
        return reply


def _explained(fault: dict[str, Any]) -> dict[str, Any]:
    if fault["type"] == "json_invalid":
        return {"loc": (), "msg": f"is not valid JSON: {fault['ctx']['error']}"}
    if isinstance(fault.get("input"), bytes):
        return {"loc": (), "msg": "must be JSON, sent with the header `Content-Type: application/json`"}
    # FastAPI starts each location with where it looked, such as "query"; the field's name follows.
    return {**fault, "loc": fault["loc"][1:]}
