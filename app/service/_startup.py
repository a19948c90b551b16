"""What a process that already listens has yet to do before it can decide anything."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from app.schemas.problems import Problem

LONGEST_WAIT_SECONDS = 50  # load balancers commonly give up after 60

log = logging.getLogger("ampgate.background")


class Step(NamedTuple):
    activity: str
    run: Callable[[], Awaitable[object]]


class Startup:
    def __init__(self) -> None:
        self.steps: list[Step] = []  # those that are not done
        self._has_failed, self._over = False, asyncio.Event()

    async def run(self) -> bool:
        """False if a step failed. The process then never gets ready."""
        try:
            while self.steps:
                await self.steps[0].run()
                del self.steps[0]
        except Exception:
            log.exception("the start failed")
            self._has_failed = True
        self._over.set()
        return not self._has_failed

    def release_calls(self) -> None:
        self._over.set()

    async def wait(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_WAIT_SECONDS):
                await self._over.wait()
        self.check()

    def check(self) -> None:
        if self._has_failed:
            raise Problem(503, "starting", f"the server failed while {self.steps[0].activity}; its log has the cause")
        if self.steps:
            raise Problem(503, "starting", f"the server is still {self.steps[0].activity}; it is safe to retry")
