"""A server listens while its engine is compiled."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from app.charging.site import compile_engine
from app.service import _compiler, _startup
from tests.production.processes import leaving_no_orphans, log_of, needs_proc, workers_of
from tests.production.test_outages import assert_told_to_retry
from tests.support import ROOT
from tests.support.client import Client
from tests.support.servers import AMPGATE, ServerProcess, eventually, server_in_thread

pytestmark = needs_proc


@pytest.fixture
def compiling(tmp_path, sqlite_url):
    """Starts a server, and returns once it is alive and its compiler is at work. That goes on until `go` exists."""
    compile_engine()

    def start(*flags, **options):
        path = os.pathsep.join(map(str, [Path(__file__).with_name("slow_compiler"), ROOT]))
        server = ServerProcess(sqlite_url, *flags, PYTHONPATH=path, COMPILER=str(tmp_path), **options)
        stack.callback(server.stop)
        stack.callback((tmp_path / "go").touch)
        server.await_success("/healthz")
        eventually(lambda: compilers(tmp_path))
        return server

    with ExitStack() as stack:
        yield start


def compilers(folder):
    return [int(file.name.partition("-")[2]) for file in folder.glob("compiling-*")]


def assert_not_ready(api):
    assert_told_to_retry(reply := api.get("/readyz"), "starting")
    assert "compiling" in reply.json()["detail"]
    assert [api.get(path).status_code for path in ("/healthz", "/", "/docs")] == [200] * 3
    assert "ampgate_database_up 1" in api.get("/metrics").text


def test_two_workers_answer_probes_compile_once_and_let_a_call_wait(compiling, tmp_path):
    server = compiling("--workers=2")
    workers = workers_of(server, 2)
    with Client(server.url) as api, ThreadPoolExecutor() as pool:
        call = pool.submit(api.station)
        assert_not_ready(api)
        assert not call.done()
        (tmp_path / "go").touch()
        assert call.result()["id"] == "depot"
    for _ in range(20):
        with Client(server.url) as api:
            api.station()
    (compiler,) = compilers(tmp_path)
    assert compiler not in workers
    assert sum("Compiling" in line["message"] for line in log_of(server)) == 1


def test_with_no_cache_the_server_compiles_by_itself_and_still_answers_probes(compiling, tmp_path):
    (tmp_path / "no cache").touch()
    server = compiling()
    with Client(server.url) as api:
        assert_not_ready(api)
        (tmp_path / "go").touch()
        api.station()
    assert compilers(tmp_path) == [server.process.pid]
    assert "NUMBA_CACHE_DIR" in server.output


def test_a_compiler_that_is_killed_does_not_keep_the_server_from_getting_ready(compiling, tmp_path):
    server = compiling()
    os.kill(*compilers(tmp_path), signal.SIGKILL)
    (tmp_path / "go").touch()
    server.await_success("/readyz")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_compiler_ends_with_its_server(compiling, number):
    server = compiling()
    with leaving_no_orphans(server), socket.create_connection(("127.0.0.1", server.port), timeout=60) as waiting:
        waiting.sendall(b"GET /stations HTTP/1.1\r\nHost: localhost\r\n\r\n")
        server.await_success("/healthz")
        server.process.send_signal(number)
        if number == signal.SIGTERM:
            assert b'"code":"starting"' in waiting.makefile("rb").read()
        server.process.wait(60)


def test_the_demo_listens_before_it_has_a_history_and_can_be_stopped_then(compiling, tmp_path):
    server = compiling(command=(AMPGATE, "demo"), TMPDIR=str(tmp_path))
    with leaving_no_orphans(server), Client(server.url) as api:
        assert_not_ready(api)
        assert server.stop() == 0
    assert not list(tmp_path.glob("ampgate-demo-*"))


def test_a_call_does_not_wait_for_ever(sqlite_url, tmp_path, monkeypatch):
    def load():
        raise _compiler.NotCached(tmp_path)

    monkeypatch.setattr(_compiler, "load", load)
    monkeypatch.setattr(_compiler, "_try_to_lock", lambda _: False)
    monkeypatch.setattr(_startup, "LONGEST_WAIT_SECONDS", 0.01)
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        assert_told_to_retry(api.get("/stations"), "starting")
