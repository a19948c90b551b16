"""Gets the engine into this process: from Numba's cache, which a child process fills first if it has to.

Compiling holds the interpreter in stretches, during which this process could not answer a probe.
"""

import asyncio
import gc
import logging
import os
import subprocess
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from typing import Any

from numba.core import event

from app.charging.site import compile_engine
from app.processes import end_with

POLL_SECONDS = 0.1

log = logging.getLogger("ampgate.engine")


class NotCached(Exception):
    def __init__(self, folder: str | None) -> None:
        self.folder = folder  # None if no folder is writable


def load() -> None:
    """It raises `NotCached` sooner than compile anything."""

    def refuse(compilation: Any) -> None:
        raise NotCached(compilation.data["dispatcher"].stats.cache_path)

    with _before_each("numba:compile", refuse), _unannounced():
        compile_engine()


async def compile_and_load(folder: str | None) -> None:
    if folder:
        async with _turn_at(folder):
            if await _could_load():  # another process was first
                return
            await _compile_in_child()
        if await _could_load():
            return
    log.warning("Compiling the engine in this process, since it could not be cached. Is NUMBA_CACHE_DIR writable?")
    await _compile_here()


async def _could_load() -> bool:
    try:
        await asyncio.to_thread(load)
    except NotCached:
        return False
    return True


@asynccontextmanager
async def _turn_at(folder: str) -> AsyncIterator[None]:
    """It only saves work, so where a folder cannot be locked, everyone has a turn at once."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            while not _try_to_lock(descriptor):
                await asyncio.sleep(POLL_SECONDS)
        yield


def _try_to_lock(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


async def _compile_in_child() -> None:
    """The child is killed if this is cancelled. In a session of its own, it does not take Ctrl+C for a failure."""
    log.warning("Compiling the engine. Calls wait for it, and later starts reuse the result.")
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    nowhere = subprocess.DEVNULL  # if it fails, this process compiles, and meets the same error
    with (
        suppress(OSError),
        subprocess.Popen(command, env=environment, stdout=nowhere, stderr=nowhere, start_new_session=True) as child,
    ):
        try:
            while child.poll() is None:
                await asyncio.sleep(POLL_SECONDS)
        finally:
            child.kill()


async def _compile_here() -> None:
    """A thread cannot be killed, so after a cancellation this one stops at the compiler's next pass."""
    cancelled = threading.Event()

    def stop_if_cancelled(_: Any) -> None:
        if cancelled.is_set():
            raise SystemExit

    def run() -> None:
        with suppress(SystemExit), _before_each("numba:run_pass", stop_if_cancelled), _unannounced():
            compile_engine()

    try:
        await asyncio.to_thread(run)
    finally:
        cancelled.set()


class _Listener(event.Listener):
    """Numba tells every listener of every thread's events. This one heeds only those of the thread that made it."""

    def __init__(self, action: Callable[[Any], None]) -> None:
        self._action, self._thread = action, threading.get_ident()

    def on_start(self, happening: Any) -> None:
        if threading.get_ident() == self._thread:
            self._action(happening)

    def on_end(self, happening: Any) -> None:
        pass


def _before_each(kind: str, action: Callable[[Any], None]) -> Any:
    return event.install_listener(kind, _Listener(action))


@contextmanager
def _unannounced() -> Iterator[None]:
    """The engine would announce a compilation in every worker, also in those that only look into the cache."""

    def is_from_elsewhere(_: logging.LogRecord, thread: int = threading.get_ident()) -> bool:
        return threading.get_ident() != thread

    log.addFilter(is_from_elsewhere)
    try:
        yield
    finally:
        log.removeFilter(is_from_elsewhere)


if __name__ == "__main__":
    end_with(int(sys.argv[1]))
    gc.set_threshold(100_000)  # compiling makes many objects and little garbage
    compile_engine()
