"""One end of an OCPP-J connection, for chargers and backends alike."""

import asyncio
import itertools
import json
import time
from contextlib import suppress

from websockets import ConnectionClosed


async def until(condition):
    """The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.01)
    return result


class Failed(Exception):
    """A CALLERROR, with its code."""


class Peer:
    """`answer` gets each call's action and payload. It returns a payload, or None to stay silent."""

    _ids = itertools.count()

    def __init__(self, socket, answer):
        self.socket, self._answer = socket, answer
        self.sent, self.received, self.overlaps = [], [], 0
        self._waiting, self._answering, self._turn = {}, set(), asyncio.Lock()

    async def listen(self):
        try:
            with suppress(ConnectionClosed):
                async for text in self.socket:
                    self.received.append(text)
                    with suppress(ValueError, TypeError, KeyError, RecursionError):
                        self._take(*json.loads(text))
        finally:
            for waiting in self._waiting.values():
                waiting.set_exception(ConnectionError())

    async def call(self, action, payload):
        async with self._turn:
            return await self.call_raw(id := f"t{next(self._ids)}", json.dumps([2, id, action, payload]))

    async def call_raw(self, id, text):
        try:
            waiting = self._waiting[id] = asyncio.get_running_loop().create_future()
            await self.send(text)
            return await waiting
        except ConnectionClosed:
            raise ConnectionError from None
        finally:
            self._waiting.pop(id, None)
            waiting.cancel() or waiting.cancelled() or waiting.exception()

    async def send(self, text):
        self.sent.append(text)
        await self.socket.send(text)

    def _take(self, kind, id, *rest):
        if kind == 2:
            self.overlaps += len(self._answering)
            self._answering.add(asyncio.create_task(self._reply(id, *rest)))
        elif kind == 3:
            self._waiting.pop(id).set_result(rest[0])
        else:
            self._waiting.pop(id).set_exception(Failed(rest[0]))

    async def _reply(self, id, action, payload):
        try:
            answer = await self._answer(action, payload)
            frame = None if answer is None else [3, id, answer]
        except Failed as failure:
            frame = [4, id, str(failure), "", {}]
        finally:
            self._answering.discard(asyncio.current_task())
        with suppress(ConnectionClosed):
            if frame:
                await self.send(json.dumps(frame, indent=1))
