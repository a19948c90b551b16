"""Mends uvicorn's fast HTTP protocol, for what happens before a call reaches the gate.

As it comes, it buffers a URL, headers and trailers of any size, waits for them for ever, and loses the body of a call
that offers an upgrade. It also sends each reply in two packets.
"""

import asyncio
import logging
from typing import Any, cast

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.api.errors import reply_to
from app.schemas.problems import Problem

LARGEST_HEAD = 64 * 1024
PIECE = 8 * 1024  # the parser is fed this much at a time, which is how precisely the cap holds
ARRIVED = "ampgate.arrived"  # in the scope of a call that has come whole, so that nobody need time its body

MALFORMED = Problem(400, "malformed_http", "this is not a call that HTTP/1.1 allows here")
TOO_LARGE = Problem(431, "headers_too_large", f"the URL and headers may have up to {LARGEST_HEAD:,} bytes")

log = logging.getLogger("ampgate.http")


class _Corked:
    """A transport that keeps the head of a reply until its body follows. Each write costs a tenth of a whole call."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if not self._head and data.startswith(b"HTTP/1.1 2"):
            self._head = data
        else:
            head, self._head = self._head, b""
            self._transport.write(head + data)

    def flush(self) -> None:
        if self._head:
            self.write(b"")

    def close(self) -> None:
        self.flush()
        self._transport.close()


class BoundedProtocol(HttpToolsProtocol):
    url = b""
    _buffered = 0  # bytes since the parser last handed something on

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._corked = _Corked(transport)
        self._close_if_silent()

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        for start in range(0, len(data), PIECE):
            piece = data[start : start + PIECE]
            self._buffered += len(piece)
            self._parse(piece)
            if self._buffered > LARGEST_HEAD:
                self._refuse(TOO_LARGE)
            if self.transport.is_closing():
                return
        self._close_if_silent()

    def on_headers_complete(self) -> None:
        self._buffered = 0
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            self.cycle.transport = cast(asyncio.Transport, self._corked)

    def on_body(self, body: bytes) -> None:
        self._buffered = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            self.scope[ARRIVED] = True  # type: ignore[literal-required]
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self._corked.flush()
        super().on_response_complete()

    def _parse(self, data: bytes) -> None:
        try:
            self.parser.feed_data(data)
        except HttpParserError:
            self._refuse(TOO_LARGE if len(self.url) >= LARGEST_HEAD else MALFORMED)  # the parser has that cap too
        except HttpParserUpgrade as upgrade:
            self._decline_upgrade(rest=data[upgrade.args[0] :])

    def _decline_upgrade(self, rest: bytes) -> None:
        """Parse the call again without its offer. Java's HttpClient offers HTTP/2 by default."""
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        if method == b"CONNECT":
            self._refuse(MALFORMED)
            return
        self.parser = HttpRequestParser(self)
        headers = [header for header in self.headers if header[0] != b"upgrade"]
        self._parse(b"%s %s HTTP/%s\r\n" % (method, self.url, version) + _lines(headers) + rest)

    def _close_if_silent(self) -> None:
        """While a call is open, the gate limits the wait."""
        if self.cycle is None or self.cycle.response_complete:
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _refuse(self, problem: Problem) -> None:
        if self.transport.is_closing():
            return
        log.info("refused", extra={"fields": {"status": problem.status, "code": problem.code}})
        reply = reply_to(problem)
        headers = _lines([*reply.raw_headers, (b"connection", b"close")])
        self.transport.write(STATUS_LINE[problem.status] + headers + reply.body)
        self.transport.close()


def _lines(headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"".join(b"%s: %s\r\n" % header for header in headers) + b"\r\n"
