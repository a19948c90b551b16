"""From `ampgate serve` to a 200 from /healthz, and then from /readyz."""

import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import servers
from tests.support.servers import ServerProcess


class Start(NamedTuple):
    alive: float
    ready: float
    compiling: float


def run() -> None:
    with servers.sqlite_file() as path, tempfile.TemporaryDirectory() as cache:
        first, *later = (_start(f"sqlite:///{path}", cache) for _ in range(6))
    usual = Start(*map(statistics.median, zip(*later, strict=True)))
    print(f"the first time: /healthz after {first.alive:.1f} s, ready after {first.ready:.1f} s")
    print(f"compiling the engine took {first.compiling:.1f} s of CPU")
    print(f"after that: /healthz after {usual.alive:.2f} s, ready after {usual.ready:.2f} s")


def _start(url: str, cache: str) -> Start:
    started, server = time.perf_counter(), ServerProcess(url, NUMBA_CACHE_DIR=cache)
    try:
        server.await_success("/healthz")
        alive = time.perf_counter() - started
        server.await_success("/readyz")
        return Start(alive, time.perf_counter() - started, _cpu_seconds_of_children(server.process.pid))
    finally:
        server.stop()


def _cpu_seconds_of_children(pid: int) -> float:
    """Of those that have ended, which so soon after the start is only the compiler."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
