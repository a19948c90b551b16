"""The handshake: who a charger is, whether it may connect, and which version of OCPP it speaks."""

import ipaddress
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from websockets import ClientConnection, Headers, InvalidHeader, Request, Subprotocol
from websockets.headers import parse_subprotocol

from app._gateway.backends import Refusal, Upstream
from app._gateway.directory import Directory
from app._gateway.passwords import is_authentic
from app._gateway.protocol import DIALECTS
from app._gateway.waiting import within

LONGEST_IDENTITY = 120
LOOKUP_SECONDS = 3
_URL_MARKS = "%!$&'()*+,;=:@"  # they mean nothing special within one segment of a path

Passwords = Callable[[], Mapping[str, str]]


class Visitor(NamedTuple):
    identity: str
    subprotocol: Subprotocol
    upstream: ClientConnection | None


class Door:
    def __init__(
        self, directory: Directory, *, upstream: Upstream | None, passwords: Passwords | None, is_local: bool
    ) -> None:
        self._directory, self._upstream, self._passwords, self._is_local = directory, upstream, passwords, is_local

    async def admit(self, request: Request) -> Visitor:
        identity, offered = identity_in(request), _subprotocols(request.headers)
        if not _is_identity(identity):
            raise Refusal(HTTPStatus.NOT_FOUND, "the address has to end in the charger's identity")
        self._authenticate(identity, request.headers)
        if not offered:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"it offers neither of the subprotocols {' and '.join(DIALECTS)}")
        if self._upstream is None:
            await self._require_listed(identity)
            return Visitor(identity, offered[0], None)
        upstream = await self._upstream.connect(_target(request), request.headers, offered)
        return Visitor(identity, upstream.subprotocol or offered[0], upstream)

    def _authenticate(self, identity: str, headers: Headers) -> None:
        authorization = next(iter(headers.get_all("Authorization")), None)
        if self._passwords and not is_authentic(identity, authorization, self._passwords()):
            raise Refusal(HTTPStatus.UNAUTHORIZED, "its password is missing or wrong, or it is not in the file")
        if not authorization and not self._is_local:
            raise Refusal(HTTPStatus.UNAUTHORIZED, "it sends no credentials for the upstream to check")
        if not authorization and any(map(_is_foreign_page, headers.get_all("Origin"))):
            raise Refusal(HTTPStatus.FORBIDDEN, "it is a web page from another machine")

    async def _require_listed(self, identity: str) -> None:
        is_sure = await within(LOOKUP_SECONDS, self._directory.look_up(identity))
        if self._directory.places(identity):
            return
        if is_sure and self._directory.is_loaded:
            raise Refusal(HTTPStatus.NOT_FOUND, f"it is unknown: no station lists a connector such as {identity}/1")
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "Ampgate cannot be asked whether a station lists it")


def identity_in(request: Request) -> str:
    return unquote(_last_segment(request))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _last_segment(request: Request) -> str:
    return request.path.partition("?")[0].rpartition("/")[2]


def _target(request: Request) -> str:
    """The identity and any query, spelled as the charger spelled them."""
    _, mark, query = request.path.partition("?")
    segment = quote(_last_segment(request), safe=_URL_MARKS, errors="replace")
    return segment + mark + quote(query, safe=_URL_MARKS + "/?", errors="replace")


def _is_identity(text: str) -> bool:
    is_plain = text.isprintable() and text.strip(".") != "" and not {"/", "\\"} & set(text)
    return is_plain and len(text) <= LONGEST_IDENTITY


def _subprotocols(headers: Headers) -> list[Subprotocol]:
    """In the charger's order of preference."""
    try:
        offered = [it for header in headers.get_all("Sec-WebSocket-Protocol") for it in parse_subprotocol(header)]
    except InvalidHeader:
        return []
    return [it for it in offered if it in DIALECTS]


def _is_foreign_page(origin: str) -> bool:
    """A browser lets any page open a socket to loopback."""
    try:
        address = urlsplit(origin)
    except ValueError:
        return True
    return origin == "null" or (address.scheme in ("http", "https") and not is_loopback(address.hostname or ""))
