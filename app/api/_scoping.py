"""Holds a call with a scoped key to its scope. The gate sends every such call through here, before any routing."""

import re
from collections.abc import Mapping
from urllib.parse import unquote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api import access
from app.api.routing import route_path
from app.schemas.problems import Problem
from app.service import keys
from app.service._keyring import Key, Keyring, Revoked
from app.service._scoped_keys import PREFIX
from app.store import _scopes

# Any other route is refused. List one here only if all that it reads and writes is found through the scope.
ROUTES = {
    "/stations": {"GET"},
    "/stations/{id}": {"GET", "PUT", "PATCH", "DELETE"},
    "/stations/{id}/utilization": {"GET"},
    "/stations/{id}/limits": {"GET", "PUT"},
    "/stations/{id}/meter": {"GET", "POST"},
    "/stations/{id}/days": {"GET"},
    "/stations/{id}/prices": {"GET", "POST", "DELETE"},
    "/stations/{id}/bill": {"GET"},
    "/alerts": {"GET"},
    "/quotes": {"POST"},
    "/requests": {"GET", "POST"},
    "/requests/{id}": {"GET", "PATCH", "DELETE"},
    "/requests/{id}/profile": {"GET"},
    "/requests/{id}/meter": {"POST"},
    "/requests/{id}/confirm": {"POST"},
    "/requests/{id}/finish": {"POST"},
    "/requests/{id}/cancel": {"POST"},
    "/changes": {"GET"},
    "/clock": {"GET"},
}

_WITH_ID = re.compile(r"(/[a-z]+/)([^/]+)(.*)", re.DOTALL)
_MARKER = PREFIX.encode()


async def admit(scope: Scope, headers: Mapping[bytes, bytes]) -> Key | None:
    """Refuse the call, or give its scoped key if it has one."""
    configured: keys.Keys = scope["state"]["keys"]
    if (offered := _scoped_key_in(headers)) is None or configured.access(offered) or access._is_public(scope):
        access.check_access(configured, scope, headers)
        return None
    if not configured:
        access._check_local(scope, headers)
    keyring: Keyring = scope["state"]["keyring"]
    key = await keyring.check(keys._hash(offered))
    _check_route(key, scope["method"], route_path(scope))
    return key


async def serve(key: Key, app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> None:
    """A read stops when its key is revoked. A write that has begun is answered, since it may have been stored."""
    keyring: Keyring = scope["state"]["keyring"]

    async def send_if_valid(message: Message) -> None:
        if message["type"] == "http.response.start" or message.get("more_body"):
            try:
                await keyring.check(key.hash)
            except Problem:
                raise Revoked from None
        await send(message)

    await keyring.check(key.hash)  # its body may have taken a while
    with _scopes.within(key.scope):
        if scope["method"] == "GET":
            async with keyring.until_revoked(key):
                await app(scope, receive, send_if_valid)
        else:
            await app(scope, receive, send)


def _scoped_key_in(headers: Mapping[bytes, bytes]) -> str | None:
    """The word Bearer may come twice, as for any key."""
    if _MARKER not in (header := headers.get(b"authorization", b"")):
        return None
    *schemes, offered = header.decode(errors="replace").split()
    return offered if {it.lower() for it in schemes} == {"bearer"} and offered.startswith(PREFIX) else None


def _check_route(key: Key, method: str, path: str) -> None:
    parts = _WITH_ID.fullmatch(path)
    route = f"{parts[1]}{{id}}{parts[3]}" if parts else path
    if method not in ROUTES.get(route, ()):
        raise access._needs_full_access()
    if key.role == "read" and method != "GET" and route not in access.STORES_NOTHING:
        raise access._only_reads()
    if parts and (method, route) == ("PUT", "/stations/{id}") and unquote(parts[2]) not in key.scope:
        raise Problem(403, "outside_scope", "this key's `stations` do not cover that id", field="id")
