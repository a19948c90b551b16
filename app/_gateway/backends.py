"""Whatever answers a charger's calls: the upstream, or with none, a minimal backend that accepts every driver."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Sequence
from http import HTTPStatus
from typing import Any, Protocol

from websockets import ClientConnection, Headers, InvalidStatus, Subprotocol, WebSocketException, connect

from app._gateway.api import Ampgate
from app._gateway.charger import Charger
from app._gateway.protocol import frames
from app._gateway.protocol.dialect import Dialect
from app._gateway.protocol.frames import Answer, Call, Malformed, Text
from app._gateway.waiting import within

HANDSHAKE_SECONDS = 10
MOST_HANDSHAKES = 64  # at once, so that a fleet that reconnects together does not swamp the upstream
SOCKET_OPTIONS: dict[str, Any] = {
    "compression": None,  # it would take more memory than all else
    "max_size": 2**20,
    "ping_interval": 45,
    "ping_timeout": 45,
    "close_timeout": 2,
}
_PASSED_HEADERS = ("Authorization", "User-Agent")


class Backend(Protocol):
    async def send(self, message: Text, /) -> None: ...

    def __aiter__(self) -> AsyncIterator[Text]: ...


class Refusal(Exception):
    """Why a charger may not connect. The charger is told only the status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Upstream:
    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        self._tls = ssl.create_default_context() if url.startswith("wss:") else None  # one for all: each takes 1 MB
        self._handshakes = asyncio.Semaphore(MOST_HANDSHAKES)

    async def connect(self, target: str, headers: Headers, subprotocols: Sequence[Subprotocol]) -> ClientConnection:
        try:
            async with self._handshakes:
                return await connect(
                    f"{self._url}/{target}",
                    subprotocols=subprotocols,
                    additional_headers=[(name, it) for name in _PASSED_HEADERS for it in headers.get_all(name)],
                    user_agent_header=None,
                    open_timeout=HANDSHAKE_SECONDS,
                    proxy=None,
                    ssl=self._tls,
                    **SOCKET_OPTIONS,
                )
        except InvalidStatus as error:
            status = error.response.status_code
            passed = status if status in (401, 403, 404, 429) else HTTPStatus.BAD_GATEWAY
            raise Refusal(passed, f"the upstream answers {status}") from None
        except (WebSocketException, OSError, EOFError, ValueError) as error:
            raise Refusal(HTTPStatus.BAD_GATEWAY, f"the upstream cannot be reached: {error!r}") from None


class MinimalBackend:
    def __init__(self, charger: Charger, dialect: Dialect, ampgate: Ampgate) -> None:
        self._charger, self._dialect, self._ampgate = charger, dialect, ampgate
        self._inbox: asyncio.Queue[Text] = asyncio.Queue(maxsize=64)

    async def send(self, message: Text, /) -> None:
        await self._inbox.put(message)

    async def __aiter__(self) -> AsyncIterator[Text]:
        while True:
            try:
                if isinstance(frame := frames.parse(await self._inbox.get()), Call):
                    yield (await self._answer(frame)).text
            except Malformed as fault:
                if fault.call_id is not None:
                    yield frames.error(fault.call_id, self._dialect.format_error, str(fault)).text

    async def _answer(self, call: Call) -> Answer:
        if call.action in ("BootNotification", "Heartbeat") and self._ampgate.is_up:
            await within(1, self._ampgate.read_clock())  # chargers set theirs by the answer
        verdict = "Blocked" if self._charger.is_held is False else "Accepted"
        now = frames.time_text(self._ampgate.now())
        if (answer := self._dialect.answer(call, identity=self._charger.identity, now=now, verdict=verdict)) is None:
            return frames.error(call.id, "NotImplemented", "this needs a full backend, behind --upstream")
        self._dialect.check_fields(call)
        self._dialect.events(call, answer)  # what cannot be read is not acknowledged
        return frames.result(call.id, answer)
