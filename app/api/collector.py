"""Keeps the pauses of Python's garbage collector short.

By default it rescans every library and cached booking each few seconds, which stalls all calls for 200 ms. And it
goes by how many more objects are made than freed, so revised plans pile up unseen until it meets them all at once.
"""

import asyncio
import gc

PAUSE_SECONDS = 0.1
ROUNDS_BETWEEN_FULL_SCANS = round(6 * 3600 / PAUSE_SECONDS)  # calls leave hardly any garbage for those to find


async def collect_often() -> None:
    if not gc.get_freeze_count():
        gc.freeze()
    gc.set_threshold(10_000, 5, ROUNDS_BETWEEN_FULL_SCANS)
    while True:
        await asyncio.sleep(PAUSE_SECONDS)
        gc.collect(1)
