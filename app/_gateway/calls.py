"""Calls to one charger. OCPP allows one to be open at a time, so the backend's and ours wait in the same queue."""

import asyncio
import secrets
from contextlib import suppress

from websockets import ConnectionClosed, ServerConnection

from app._gateway.protocol import frames
from app._gateway.protocol.dialect import Message
from app._gateway.protocol.frames import Answer, Call

ANSWER_SECONDS = 30
OUR_PREFIX = "ampgate-"  # of message ids, so that even a late answer is not taken for the backend's


class Unanswered(Exception):
    """The charger may or may not have done it."""


class Calls:
    def __init__(self, socket: ServerConnection) -> None:
        self._socket, self._turn = socket, asyncio.Lock()
        self._open: dict[str, asyncio.Future[Answer]] = {}

    async def make(self, message: Message) -> Answer:
        if (answer := await self.relay(frames.call(OUR_PREFIX + secrets.token_hex(8), *message))) is None:
            raise Unanswered(f"did not answer {message[0]} within {ANSWER_SECONDS} seconds")
        return answer

    async def relay(self, call: Call) -> Answer | None:
        """The call stays open until it is answered or times out, even if its caller is cancelled."""
        return await asyncio.shield(self._exchange(call))

    def hear(self, answer: Answer) -> bool:
        """Whether it answers a call of ours."""
        if (waiting := self._open.get(answer.id)) and not waiting.done():
            waiting.set_result(answer)
        return answer.id.startswith(OUR_PREFIX)

    def abandon(self) -> None:
        for waiting in self._open.values():
            waiting.cancel()

    async def _exchange(self, call: Call) -> Answer | None:
        async with self._turn:
            waiting = self._open[call.id] = asyncio.Future[Answer]()
            try:
                with suppress(TimeoutError, ConnectionClosed):
                    async with asyncio.timeout(ANSWER_SECONDS):
                        await self._socket.send(call.text)
                        return await waiting
                return None
            finally:
                del self._open[call.id]
