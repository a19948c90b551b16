"""`make bench`, or `python -m benchmarks [SECTION ...]`."""

import argparse
import os
import platform
import time
from collections.abc import Callable

from app.charging.site import compile_engine
from benchmarks import (
    admission,
    building,
    busy_hour,
    calls,
    circuits,
    cut,
    feed_lock,
    fleet,
    gateway,
    history,
    polls,
    replay,
    replicas,
    shares,
    startup,
    tariff,
    uncached,
)
from benchmarks.servers import stolen_seconds

SECTIONS: dict[str, Callable[[], None]] = {
    "admission": admission.run,
    "tariff": tariff.run,
    "calls": calls.run,
    "uncached": uncached.run,
    "history": history.run,
    "replay": replay.run,
    "fleet": fleet.run,
    "busy_hour": busy_hour.run,
    "replicas": replicas.run,
    "feed_lock": feed_lock.run,
    "polls": polls.run,
    "gateway": gateway.run,
    "startup": startup.run,
    "shares": shares.run,
    "circuits": circuits.run,
    "cut": cut.run,
    "building": building.run,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default, all")
chosen = parser.parse_args().sections or list(SECTIONS)
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"no such section: {', '.join(sorted(unknown))}")

print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}"
)
compile_engine()
for name in chosen:
    print(f"\n== {name}", flush=True)
    started, stolen = time.monotonic(), stolen_seconds()
    SECTIONS[name]()
    seconds = time.monotonic() - started
    print(f"{seconds:.0f} s, in which the host withheld {(stolen_seconds() - stolen) / seconds:.0%} of a core")
