"""What a process knows of the scoped keys.

It trusts a known key for `TRUST_SECONDS` after it last saw that no key had been removed, so most calls read nothing.
Revoking a key waits for that long before it answers. By then no process anywhere trusts the key.
"""

import asyncio
import contextvars
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from app.schemas._keys import Role
from app.schemas.problems import Problem
from app.service.runtime import Runtime
from app.store import _keys
from app.store._scopes import Scope
from app.store.database import Unavailable

TRUST_SECONDS = 0.25


class Key(NamedTuple):
    hash: str
    scope: Scope
    role: Role
    last_removal: str | None  # as it was when the key was read


class Revoked(Exception):
    """It ends an open call. FastAPI would take a `Problem` for its own, and fail to answer it once a reply is begun."""


def unauthorized() -> Problem:
    return Problem(401, "unauthorized", "send a valid API key as `Authorization: Bearer KEY`")


class Keyring:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._known: dict[str, Key] = {}
        self._last_removal: str | None = None
        self._looked_at = -math.inf
        self._look: asyncio.Task[None] | None = None
        self._open_calls: dict[asyncio.Timeout, str] = {}

    async def check(self, hash: str) -> Key:
        """An unknown key is always looked up, so a new one works at once."""
        await self._look_since(time.monotonic() - TRUST_SECONDS)
        if (key := self._known.get(hash)) and key.last_removal == self._last_removal:
            return key
        if (key := await self._runtime.read(partial(_read, hash))) is None:
            self._known.pop(hash, None)
            raise unauthorized()
        self._known[hash] = key
        return key

    @asynccontextmanager
    async def until_revoked(self, key: Key) -> AsyncIterator[None]:
        """Interrupts the block if the key is revoked meanwhile."""
        interrupter = asyncio.timeout(None)
        try:
            async with interrupter:
                self._open_calls[interrupter] = key.hash
                yield
        except Revoked:
            raise unauthorized() from None
        except TimeoutError:
            if interrupter.expired():
                raise unauthorized() from None
            raise
        finally:
            self._open_calls.pop(interrupter, None)

    async def watch_open_calls(self) -> None:
        """A chore, for as long as the process serves."""
        while True:
            await asyncio.sleep(TRUST_SECONDS)
            with suppress(Unavailable):  # the calls themselves can send nothing until their keys have been checked
                for hash in set(self._open_calls.values()):
                    await self._interrupt_if_revoked(hash)

    async def _interrupt_if_revoked(self, hash: str) -> None:
        try:
            await self.check(hash)
        except Problem:
            for call in [call for call, its_hash in self._open_calls.items() if its_hash == hash]:
                del self._open_calls[call]
                call.reschedule(0)

    async def _look_since(self, moment: float) -> None:
        """Calls that come together share one look, and also its failure."""
        while self._looked_at <= moment:
            if self._look is None or self._look.done():
                self._look = asyncio.create_task(self._look_for_removals(), context=contextvars.Context())
            await asyncio.shield(self._look)

    async def _look_for_removals(self) -> None:
        began = time.monotonic()
        self._last_removal = await self._runtime.read(_keys.last_removal, may_refuse=False)
        self._looked_at = began


def _read(hash: str, connection: Connection) -> Key | None:
    row = _keys.with_hash(connection, hash)
    return None if row is None else Key(hash, Scope.of(row.stations), row.role, _keys.last_removal(connection))
