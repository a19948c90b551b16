"""Keeps child processes from slowing their parent, or outliving one that was killed too abruptly to stop them."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

POLL_SECONDS = 0.5

T = TypeVar("T")


@cache
def end_with(parent: int) -> None:
    """Send this process a SIGTERM once that one is no longer its parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)

    if sys.platform != "win32":  # where an orphan keeps its parent's id
        threading.Thread(target=watch, name="parent-watch", daemon=True).start()


def tethered(work: Callable[..., T]) -> Callable[..., T]:
    """The same work, for a child of this process to run. The child will end when this process does."""
    return partial(_run_tethered, os.getpid(), work)


def yielding(niceness: int, work: Callable[[], T]) -> T:
    """Do the work in a child that leaves the processor to admissions. Its priority stays low for good."""
    if sys.platform != "win32":
        os.nice(max(0, niceness - os.nice(0)))
    return work()


def _run_tethered(parent: int, work: Callable[..., T], *arguments: Any) -> T:
    end_with(parent)
    return work(*arguments)
