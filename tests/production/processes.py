"""Starting several servers, and looking at their processes through /proc."""

import json
import multiprocessing
import os
import signal
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.production import launcher
from tests.support.servers import ServerProcess, eventually

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.production.launcher"])

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


class _Fork(FORKS.Process):
    def poll(self):
        return self.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, seconds=120):
        self.join(seconds)
        assert self.exitcode is not None, "it did not stop"
        return self.exitcode


class ForkedServer(ServerProcess):
    """A process of its own too, but spared the seconds of loading libraries. It takes the launcher's variables."""

    def _start(self, arguments, environment, **_):
        (process := _Fork(target=launcher.run, args=(arguments[1:], environment, self._log.name))).start()
        return process


@contextmanager
def replicas(count, database_url, *flags, **options):
    """Servers that all start at the same moment."""
    with ExitStack() as stack:
        servers = [ForkedServer(database_url, *flags, **options) for _ in range(count)]
        for server in servers:
            stack.callback(server.stop)
        yield [stack.enter_context(server) for server in servers]


def log_of(server):
    return [json.loads(line) for line in server.output.splitlines()]


def workers_of(server, count):
    """Their ids, once all of them serve."""
    eventually(lambda: server.output.count("Application startup complete") == count)
    return [int(part.partition("]")[0]) for part in server.output.split("Started server process [")[1:]]


def status(pid):
    """What /proc says of a process; nothing once it has ended."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return {}
    fields = {name: words[0] for name, *words in map(str.split, lines) if words}
    return {} if fields["State:"] == "Z" else fields


def descendants(pid):
    everyone = [int(folder.name) for folder in Path("/proc").glob("[0-9]*")]
    children = [other for other in everyone if status(other).get("PPid:") == str(pid)]
    return children + [grandchild for child in children for grandchild in descendants(child)]


def peak_megabytes(pid):
    return int(status(pid)["VmHWM:"]) / 1024


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        eventually(lambda: status(pid)["State:"] == "T")
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextmanager
def leaving_no_orphans(server):
    """Every process that the server has now must end after the block."""
    family = descendants(server.process.pid)
    assert family
    try:
        yield
        eventually(lambda: not any(map(status, family)), seconds=30)
    finally:
        for orphan in filter(status, family):
            os.kill(orphan, signal.SIGKILL)
