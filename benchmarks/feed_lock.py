"""How many commits a second can add to the feed on PostgreSQL: in its lanes, and if all writers shared one lock.

Each process commits five entries at a time, a little under the mean in `replicas`, as fast as it can. A pause before
each commit stands for a disk that is slower to sync, or for a synchronous standby.
"""

import multiprocessing
import time
from contextlib import closing

from sqlalchemy import text

from app.store import _feed_front, changes
from app.store.database import Database
from app.store.migrate import migrate
from benchmarks import servers

WRITERS, SECONDS, RUNS = 16, 4, 3
ENTRY = {
    "station_id": "depot",
    "request_id": "car",
    "at": 0,
    "written_at": 0,
    "revision": 1,
    "status": "admitted",
    "interim": False,
    "shortfall": 0,
    "schedule": [[900 * slot, 900 * slot + 900, 1380] for slot in range(8)],
}


def run() -> None:
    with servers.postgres() as cluster:
        for pause in (0, 0.002) if cluster else ():
            rates: dict[bool, list[float]] = {True: [], False: []}
            for has_one_lock in (True, False) * RUNS:
                rates[has_one_lock].append(_rate(cluster.new_database(), has_one_lock, pause))
            for has_one_lock, some in rates.items():
                name = "one lock" if has_one_lock else "lanes"
                print(f"{name:8}  {1000 * pause:.0f} ms more for each commit: {min(some):.0f} to {max(some):.0f}/s")


def _rate(url: str, has_one_lock: bool, pause: float) -> float:
    with closing(Database(url)) as database:
        migrate(database)
    with multiprocessing.get_context("fork").Pool(WRITERS) as pool:
        return sum(pool.starmap(_commits, [(url, has_one_lock, pause, time.time() + 1)] * WRITERS, 1)) / SECONDS


def _commits(url: str, has_one_lock: bool, pause: float, start: float) -> int:
    if has_one_lock:
        _feed_front._ENTER = text("SELECT pg_advisory_xact_lock(0)")
    count = 0
    with closing(Database(url)) as database:
        while time.time() < start + SECONDS:
            with database.writing() as connection:
                changes.append(connection, [ENTRY] * 5)
                if pause:
                    time.sleep(pause)
            count += start <= time.time() < start + SECONDS
    return count
