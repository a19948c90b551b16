"""Servers and databases to measure."""

import os
import struct
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tests.support.postgres import Postgres, find_binaries
from tests.support.servers import ServerProcess


@contextmanager
def sqlite_file() -> Iterator[Path]:
    """Beside the project, because the temporary folder may be in memory, where syncing costs nothing."""
    Path("build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir="build") as folder:
        yield Path(folder).resolve() / "bench.db"


@contextmanager
def postgres() -> Iterator[Postgres | None]:
    if binaries := find_binaries():
        with Postgres(binaries) as cluster:
            yield cluster
    else:
        print("PostgreSQL is not installed, so its rows are left out")
        yield None


def module_server(module: str, database_url: str, *arguments: str, **environment: str) -> ServerProcess:
    return ServerProcess(database_url, command=(sys.executable, "-m", module, *arguments), **environment)


class ShiftedClock:
    """A running clock that can be set, for any number of servers."""

    def __init__(self, file: Path) -> None:
        self._file, self._offset = file, 0.0

    def now(self) -> float:
        return time.time() + self._offset

    def set(self, moment: float) -> None:
        self._offset = moment - time.time()
        with self._file.open("r+b") as file:  # in place, since the servers have it mapped
            file.write(struct.pack("d", self._offset))

    def server(self, database_url: str, *flags: str, **options: Any) -> ServerProcess:
        options["CLOCK_OFFSET_FILE"] = str(self._file)
        return module_server("benchmarks.shifted_server", database_url, *flags, **options)


@contextmanager
def shifted_clock(moment: float) -> Iterator[ShiftedClock]:
    with tempfile.NamedTemporaryFile(prefix="ampgate-clock-") as file:
        (clock := ShiftedClock(Path(file.name))).set(moment)
        yield clock


def cpu_seconds(pid: int) -> float:
    return time.clock_gettime(~pid << 3 | 2)  # how Linux numbers the CPU clock of another process


def family_cpu_seconds(pid: int) -> float:
    """Of a process and its descendants, including those that have ended."""
    try:
        ended = sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[13:15]))
        return cpu_seconds(pid) + ended / os.sysconf("SC_CLK_TCK") + sum(map(family_cpu_seconds, _children(pid)))
    except OSError:  # it has ended meanwhile
        return 0


def stolen_seconds() -> float:
    """How long a virtual machine has waited for its host. While this rises, timings mean little."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> dict[str, float]:
    """Of a process and its descendants. They map the same libraries, which take memory once but show in each RSS."""
    own, mapped = zip(*_memories(pid), strict=True)
    return {"used": sum(own) + max(mapped), "rss": sum(own) + sum(mapped)}


def _memories(pid: int) -> Iterator[tuple[float, float]]:
    with suppress(FileNotFoundError, ProcessLookupError, ValueError):  # it may end meanwhile
        words = Path(f"/proc/{pid}/status").read_text().split()
        own, mapped = (int(words[words.index(name) + 1]) * 1024 / 1e6 for name in ("RssAnon:", "RssFile:"))
        yield own, mapped
        for child in _children(pid):
            yield from _memories(child)


def _children(pid: int) -> Iterator[int]:
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(FileNotFoundError, ProcessLookupError):  # the thread may end meanwhile
            yield from map(int, listing.read_text().split())
