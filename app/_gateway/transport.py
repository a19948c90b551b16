"""HTTP/1.1 to one server, over connections that are kept open.

httpx takes 2 ms of CPU for a call. When a thousand plans are renewed at once, that holds up the chargers' messages.
"""

import asyncio
import ssl
import time
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import httptools

IDLE_SECONDS = 4  # less than common servers and proxies allow, so that none hangs up under a call


class Outgoing(NamedTuple):
    method: str
    target: str  # the path and the query, percent-encoded
    headers: dict[str, str]
    body: bytes
    seconds: float


class Reply(NamedTuple):
    status: int
    body: bytes


class _Link(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    good_until: float = 0


class Transport:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self._tls = ssl.create_default_context() if parts.scheme == "https" else None
        self._address = parts.hostname, parts.port or (443 if self._tls else 80)
        self._host, self._prefix = parts.netloc.encode("idna").decode(), quote(parts.path.rstrip("/"), safe="/%")
        self._idle: list[_Link] = []

    async def send(self, call: Outgoing) -> Reply:
        """Raises OSError if no whole answer comes in time."""
        async with asyncio.timeout(call.seconds):
            link, receiver = await self._link(), _Receiver()
            try:
                link.writer.write(self._head(call) + call.body)
                return await receiver.read(link.reader)
            finally:
                if receiver.may_reuse:
                    self._idle.append(link._replace(good_until=time.monotonic() + IDLE_SECONDS))
                else:
                    link.writer.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().writer.close()

    async def _link(self) -> _Link:
        while self._idle:
            link = self._idle.pop()
            if time.monotonic() < link.good_until and not (link.reader.at_eof() or link.writer.is_closing()):
                return link
            link.writer.close()
        return _Link(*await asyncio.open_connection(*self._address, ssl=self._tls))

    def _head(self, call: Outgoing) -> bytes:
        headers = {"Host": self._host, **call.headers} | ({"Content-Length": str(len(call.body))} if call.body else {})
        lines = [f"{call.method} {self._prefix}{call.target} HTTP/1.1", *map(": ".join, headers.items()), "", ""]
        return "\r\n".join(lines).encode()


class _Receiver:
    """Reads one answer. The parser calls the methods that begin with `on_`."""

    def __init__(self) -> None:
        self._parser, self._body = httptools.HttpResponseParser(self), bytearray()
        self._is_whole = self._has_length = self.may_reuse = False

    async def read(self, reader: asyncio.StreamReader) -> Reply:
        try:
            while not self._is_whole and (data := await reader.read(2**16)):
                self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            raise ConnectionError("the answer is not HTTP") from None
        if not self._is_whole and (self._has_length or not self._body):
            raise ConnectionError("the connection was closed")
        return Reply(self._parser.get_status_code(), bytes(self._body))

    def on_header(self, name: bytes, _: bytes) -> None:
        self._has_length |= name.lower() in (b"content-length", b"transfer-encoding")

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        self._is_whole = self._parser.get_status_code() >= 200
        self.may_reuse = self._is_whole and self._parser.should_keep_alive()
