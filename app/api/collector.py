"""Keeps the pauses of Python's garbage collector short, and hands freed memory back to the system.

By default the collector rescans every library and cached booking each few seconds, which stalls all calls for 200 ms.
And it goes by how many more objects are made than freed, so revised plans pile up unseen until it meets them at once.
"""

import asyncio
import ctypes
import gc
import sys
from functools import cache

PAUSE_SECONDS = 0.1
ROUNDS_BETWEEN_FULL_SCANS = round(6 * 3600 / PAUSE_SECONDS)  # calls leave hardly any garbage for those to find
TRIM_SECONDS = 5
WORTH_TRIMMING = 0.9  # of the most objects that there have been since the last time

_freeze_libraries = cache(gc.freeze)  # only once, or a second server in one process would keep the first one's garbage


async def collect_often() -> None:
    _freeze_libraries()
    gc.set_threshold(10_000, 5, ROUNDS_BETWEEN_FULL_SCANS)
    while True:
        await asyncio.sleep(PAUSE_SECONDS)
        gc.collect(1)


async def trim_when_emptier() -> None:
    """glibc keeps what a busy day has freed, and at night the learner's process would come on top of that."""
    trim, most = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None, 0
    while trim:
        await asyncio.sleep(TRIM_SECONDS)
        most = max(most, objects := sys.getallocatedblocks())
        if objects < WORTH_TRIMMING * most:
            trim(0)
            most = objects
