"""Calls to Ampgate. Each one that the gateway makes is safe to repeat, so all are retried until they are answered."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

import orjson

from app._gateway.protocol.frames import Json, moment_of
from app._gateway.transport import Outgoing, Reply, Transport

CALL_SECONDS = 15
RETRY_SECONDS = 0.5
MOST_AT_ONCE = 32
TRIES_AFTER_500 = 3

log = logging.getLogger("ampgate.gateway")


class Unreachable(Exception):
    """There was no answer that the same call would get again."""


class Problem(Exception):
    """Ampgate refused the call."""

    def __init__(self, reply: Reply) -> None:
        document = _document(reply) or {}
        self.code: str = document.get("code", f"HTTP {reply.status}")
        self.field: str | None = document.get("field")
        super().__init__(f"{self.code}: {document.get('detail', 'this is not an answer of Ampgate; check --api')}")


class Ampgate:
    def __init__(self, url: str, key: str | None) -> None:
        self._transport, self._headers = Transport(url), {"Authorization": f"Bearer {key}"} if key else {}
        self._places, self._turn_to_retry = asyncio.Semaphore(MOST_AT_ONCE), asyncio.Lock()
        self._clock_offset = 0.0
        self.is_up, self.last_trouble = True, "it has not answered yet"

    def close(self) -> None:
        self._transport.close()

    async def call(
        self, method: str, path: str, body: Json | None = None, /, *, station: str | None = None, **query: Any
    ) -> Json:
        headers = self._headers | ({"Ampgate-Station": quote(station, safe="")} if station else {})
        if body is not None:
            headers["Content-Type"] = "application/json"
        content = b"" if body is None else orjson.dumps(body)
        request = Outgoing(method, _target(path, query), headers, content, CALL_SECONDS)
        for _ in range(TRIES_AFTER_500):
            if (reply := await self._insist(request)).status != 500:
                break
        return _answer(reply)

    async def items(self, path: str, *, station: str | None = None, **query: Any) -> list[Json]:
        page = await self.call("GET", path, station=station, **query)
        items: list[Json] = page["items"]
        while page["next_cursor"]:
            page = await self.call("GET", path, station=station, cursor=page["next_cursor"], **query)
            items += page["items"]
        return items

    async def poll(self, path: str, *, wait: float, **query: Any) -> Json:
        """A long poll. It is tried only once, so that the caller learns of an outage."""
        request = Outgoing("GET", _target(path, {"wait": wait, **query}), self._headers, b"", wait + CALL_SECONDS)
        return _answer(await self._try(request))

    def now(self) -> float:
        """Ampgate's time, on which its plans run."""
        return time.time() + self._clock_offset

    async def read_clock(self) -> None:
        with suppress(Problem):
            told = moment_of((await self.call("GET", "/clock")).get("now"))
            offset = 0 if told is None else told - time.time()
            self._clock_offset = offset if abs(offset) > 2 else 0  # it is given in whole seconds

    async def _insist(self, request: Outgoing) -> Reply:
        """During an outage one call at a time is tried, however many are waiting."""
        while True:
            try:
                if self.is_up:
                    async with self._places:
                        return await self._try(request)
                async with self._turn_to_retry:
                    if not self.is_up:
                        await asyncio.sleep(RETRY_SECONDS)
                        return await self._try(request)
            except Unreachable:
                continue

    async def _try(self, request: Outgoing) -> Reply:
        try:
            reply = await self._transport.send(request)
        except OSError as error:
            raise self._lost(str(error) or "it does not answer in time") from None
        if reply.status == 401:
            raise self._lost("it refuses the key in AMPGATE_API_KEY")
        if reply.status in (429, 502, 503, 504):
            raise self._lost(f"it answers {reply.status}")
        if not self.is_up:
            log.info("Ampgate answers again")
        self.is_up = True
        return reply

    def _lost(self, cause: str) -> Unreachable:
        if self.is_up:
            log.warning("cannot reach Ampgate: %s. Until it is back, no charge starts and plans run out", cause)
        self.is_up, self.last_trouble = False, cause
        return Unreachable(cause)


def path_of(collection: str, id: str) -> str:
    return f"/{collection}/{quote(id, safe='')}"


def _target(path: str, query: Json) -> str:
    return f"{path}?{urlencode(query)}" if query else path


def _answer(reply: Reply) -> Json:
    if reply.status >= 300 or (document := _document(reply)) is None:
        raise Problem(reply)
    return document


def _document(reply: Reply) -> Json | None:
    try:
        document = orjson.loads(reply.body)
    except orjson.JSONDecodeError:
        return None
    return document if isinstance(document, dict) else None
