"""What every call passes through: a request id, access control, a cap on its body, a log line and a timing."""

import asyncio
import logging
import random
import re
import time
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from urllib.parse import unquote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api import _scoping, logs
from app.api.access import PUBLIC_PATHS, PUBLIC_PREFIXES
from app.api.errors import reply_to
from app.api.protocol import ARRIVED
from app.api.routing import route_path
from app.schemas.problems import Problem
from app.store.database import Unavailable

LARGEST_BODY = 128 * 1024
_LARGEST_STATION = 1024 * 1024  # it may list thousands of connectors, and a post as many prices
LARGEST_SIMULATION = 16 * 1024 * 1024
MOST_LARGE_BODIES = 4  # at once, which bounds the memory that they take
BODY_SECONDS = 30
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
PROBES = frozenset({"/healthz", "/readyz", "/metrics"})

_NO_TIMEOUT = nullcontext()
_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
_KEPT_ESCAPES = re.compile(rb"%(2[Ff5])")

log = logging.getLogger("ampgate.http")


class Gate:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._large_bodies = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, headers = time.perf_counter(), 0, dict(scope["headers"])
        offered = headers.get(b"x-request-id", b"")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else b"%016x" % random.getrandbits(64)
        token = logs.request_id.set(request_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._serve(scope, headers, receive, send_marked)
        except (Exception, asyncio.CancelledError) as error:
            if status:  # a reply has begun, and all that is left is to drop the connection
                raise
            await reply_to(_problem_for(error))(scope, receive, send_marked)
        finally:
            _record(scope, status, time.perf_counter() - started)
            logs.request_id.reset(token)

    async def _serve(self, scope: Scope, headers: Mapping[bytes, bytes], receive: Receive, send: Send) -> None:
        if b"%" in scope["raw_path"]:
            # An escaped slash belongs to an id, and must not reach the router as a separator. Routes decode it.
            scope["path"] = unquote(_KEPT_ESCAPES.sub(rb"%25\1", scope["raw_path"]))
        key = await _scoping.admit(scope, headers)
        app = self._app if key is None else partial(_scoping.serve, key, self._app)
        if (startup := scope["state"]["runtime"].startup).steps and _needs_engine(route_path(scope)):
            await startup.wait()
        if route_path(scope) != "/simulate":
            await app(scope, await _buffered(scope, headers, receive, _largest_body(scope)), send)
            return
        if self._large_bodies >= MOST_LARGE_BODIES:
            raise Problem(503, "simulator_busy", "too many simulations are being sent or run")
        self._large_bodies += 1
        try:
            await app(scope, await _buffered(scope, headers, receive, LARGEST_SIMULATION), send)
        finally:
            self._large_bodies -= 1


def _largest_body(scope: Scope) -> int:
    is_station = scope["method"] in ("PUT", "PATCH") and route_path(scope).rpartition("/")[0] == "/stations"
    is_prices = scope["method"] == "POST" and route_path(scope).endswith("/prices")
    return _LARGEST_STATION if is_station or is_prices else LARGEST_BODY


def _needs_engine(path: str) -> bool:
    return not (path in PROBES or path in PUBLIC_PATHS or path.startswith(PUBLIC_PREFIXES))


async def _buffered(scope: Scope, headers: Mapping[bytes, bytes], receive: Receive, largest: int) -> Receive:
    """Read the body up to its cap, whether or not its length was declared, and give it back as one message."""
    body = bytearray()
    size, more = int(headers.get(b"content-length", 0)), True
    try:
        async with _NO_TIMEOUT if ARRIVED in scope else asyncio.timeout(BODY_SECONDS):
            while more and size <= largest:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise Problem(422, "incomplete_body", "the connection closed before the body ended", field="body")
                body += message["body"]
                size, more = len(body), message.get("more_body", False)
    except TimeoutError:
        raise Problem(
            422, "incomplete_body", f"the body did not arrive in {BODY_SECONDS} seconds", field="body"
        ) from None
    if size > largest:
        raise Problem(413, "body_too_large", f"the body may have up to {largest:,} bytes", field="body")
    return replaying(bytes(body), receive)


def replaying(body: bytes, receive: Receive) -> Receive:
    pending: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return pending.pop() if pending else await receive()

    return replay


def _problem_for(error: BaseException) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, asyncio.CancelledError):  # how uvicorn ends the calls that outlast a shutdown's grace period
        return Problem(503, "shutting_down", "the server is stopping; it is safe to retry")
    if isinstance(error, Unavailable):
        log.warning("the database is unavailable", extra={"fields": {"cause": str(error)}})
        detail = "the database is locked, full or out of reach; it is safe to retry, if a new request has an `id`"
        return Problem(503, "database_unavailable", detail)
    log.error("a call failed", exc_info=error)
    return Problem(500, "internal_error", "this is a fault in Ampgate; its log has the details under this X-Request-ID")


def _record(scope: Scope, status: int, seconds: float) -> None:
    """The query string and the headers are never logged, so neither is a key."""
    method = scope["method"] if scope["method"] in METHODS else "other"
    route = getattr(scope.get("route"), "path", "other")
    scope["state"]["runtime"].metrics.latency_of(method, route, status).observe(seconds)
    path = route_path(scope)[:500]
    fields = {"method": method, "path": path, "status": status, "duration_ms": round(seconds * 1000, 2)}
    logs.log_call(log, logging.DEBUG if route in PROBES and status < 400 else logging.INFO, fields)
