"""How the gateway's tasks wait, and how they complain."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable
from contextlib import suppress

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 15
QUIET_SECONDS = 60  # before the same complaint about the same charger is logged again

log = logging.getLogger("ampgate.gateway")


class Bell:
    """Wakes a task that has nothing to do."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, until: float) -> None:
        await within(None if until == math.inf else until - time.monotonic(), self._rung.wait())
        self._rung.clear()


async def within(seconds: float | None, work: Awaitable[object]) -> bool:
    """Whether it was done in time. If not, it is cancelled."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await work
        return True
    return False


def pause_after(failures: int) -> float:
    return min(FIRST_PAUSE_SECONDS * 2.0 ** min(failures - 1, 10), LONGEST_PAUSE_SECONDS)


class Log:
    """Lines about one charger, which cannot flood the log however often it repeats a fault."""

    def __init__(self, identity: str) -> None:
        self._identity = identity
        self._quiet_until: dict[str, float] = {}

    def info(self, message: str, *arguments: object) -> None:
        self._write(logging.INFO, message, arguments)

    def warning(self, message: str, *arguments: object) -> None:
        if self._is_news(message):
            self._write(logging.WARNING, message, arguments)

    def exception(self, message: str) -> None:
        if self._is_news(message):
            self._write(logging.ERROR, message, (), exc_info=True)

    def _is_news(self, message: str) -> bool:
        if is_news := self._quiet_until.get(message, -math.inf) <= time.monotonic():
            self._quiet_until[message] = time.monotonic() + QUIET_SECONDS
        return is_news

    def _write(self, level: int, message: str, arguments: tuple[object, ...], *, exc_info: bool = False) -> None:
        extra = {"fields": {"charger": self._identity}}
        log.log(level, f"%s {message}", self._identity, *arguments, extra=extra, exc_info=exc_info)
