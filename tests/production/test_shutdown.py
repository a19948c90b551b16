import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.production.load import Load, audit
from tests.production.processes import (
    ForkedServer,
    descendants,
    leaving_no_orphans,
    needs_proc,
    paused,
    status,
    workers_of,
)
from tests.support import ROOT
from tests.support.client import Client, body
from tests.support.servers import eventually, server_in_thread

pytestmark = needs_proc

SIMULATION = {"problem": "ski_rental", "buy_price": 5, "instances": [{"days": 9}]}
# Stands in for a simulation or a lesson that takes long. Python runs it at the start of each child process.
ENDLESS_WORK = """
import os, pathlib, sys, time
if "anyio.to_process" in sys.orig_argv:
    def work(_):
        pathlib.Path(__file__).with_name("working").touch()
        time.sleep(120)
    os.nice = work
"""


@pytest.fixture
def endless(tmp_path):
    """An environment in which children never finish, and a wait for one to be at work."""
    (tmp_path / "sitecustomize.py").write_text(ENDLESS_WORK)
    return {"PYTHONPATH": f"{tmp_path}:{ROOT}"}, lambda: eventually((tmp_path / "working").exists)


@contextmanager
def open_call(server, line, payload=b""):
    """A call that the server has begun to handle. Yields a function that sends its body and reads the reply."""
    head = f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nExpect: 100-continue\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=45) as connection:
        connection.sendall(f"{head}Content-Length: {len(payload)}\r\n\r\n".encode())
        assert b"100 Continue" in connection.recv(100, socket.MSG_PEEK)

        def finish():
            connection.sendall(payload)
            _, head, content = connection.makefile("rb").read().split(b"\r\n\r\n")
            return int(head.split()[1]), json.loads(content)

        yield finish


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_open_calls_and_long_polls_are_answered_before_the_server_stops(sqlite_url, workers, stop):
    with ForkedServer(sqlite_url, "--manual-clock", f"--workers={workers}") as server, Client(server.url) as api:
        workers_of(server, workers)
        api.clock(0)
        api.station()
        api.station("quiet")
        api.ok("POST", "/simulate", SIMULATION)
        with (
            open_call(server, "POST /requests", json.dumps(body(1, 2, 5)).encode()) as request,
            open_call(server, "GET /changes?station_id=quiet&wait=60") as poll,
            leaving_no_orphans(server),
        ):
            server.process.send_signal(stop)
            eventually(lambda: server.output.count("Shutting down") == workers)
            (request_status, record), (poll_status, page) = request(), poll()
            assert server.process.wait(60) == 0
    assert (request_status, record["admitted"]) == (201, True)
    assert (poll_status, page["items"]) == (200, [])
    assert '"level":"error"' not in server.output


@pytest.mark.any_database
def test_a_stop_under_load_stores_nothing_that_it_does_not_answer(database_url):
    with ForkedServer(database_url, "--manual-clock") as server, Client(server.url) as api:
        api.clock(0)
        load = Load([api.station()["id"]])
        with load.running(server.url):
            load.await_answers(50)
            server.stop()
    with server_in_thread(database_url) as url, Client(url) as api:
        audit(api, load.answered)


def test_a_call_that_outlasts_the_grace_period_is_told_to_retry(sqlite_url, endless):
    environment, await_work = endless
    server = ForkedServer(sqlite_url, SHUTDOWN_SECONDS="1", **environment)
    with server, Client(server.url) as api, ThreadPoolExecutor() as pool:
        problem = pool.submit(api.problem, 503, "POST", "/simulate", SIMULATION)
        await_work()
        with leaving_no_orphans(server):
            server.stop()
    assert problem.result()["code"] == "shutting_down"


@pytest.mark.parametrize("workers", [pytest.param(1, marks=pytest.mark.soak), 2])
def test_a_killed_server_takes_its_workers_and_their_simulations_along(sqlite_url, endless, workers):
    environment, await_work = endless
    server = ForkedServer(sqlite_url, f"--workers={workers}", SHUTDOWN_SECONDS="1", **environment)
    with server, Client(server.url) as api, ThreadPoolExecutor() as pool:
        workers_of(server, workers)
        pool.submit(api.post, "/simulate", json=SIMULATION)
        await_work()
        with leaving_no_orphans(server):
            server.process.kill()


def leave_a_day_to_learn(database_url):
    with server_in_thread(database_url) as url, Client(url) as api:
        api.clock("2020-01-06T08:00:00Z")
        api.station()
        api.ask("2020-01-06T09:00:00Z", "2020-01-06T10:00:00Z", 5)


def test_a_killed_server_takes_its_learner_along(sqlite_url, endless):
    environment, await_work = endless
    leave_a_day_to_learn(sqlite_url)
    with ForkedServer(sqlite_url, **environment) as server:
        await_work()
        with leaving_no_orphans(server):
            server.process.kill()


def test_the_learners_process_ends_once_there_is_nothing_left_to_learn(sqlite_url):
    leave_a_day_to_learn(sqlite_url)
    with ForkedServer(sqlite_url) as server, Client(server.url) as api:
        assert eventually(lambda: descendants(server.process.pid))
        eventually(lambda: not descendants(server.process.pid), seconds=30)
        assert len(api.all("/stations/depot/days")) == 1


def test_a_killed_worker_is_replaced(sqlite_url):
    with ForkedServer(sqlite_url, "--workers=2") as server:
        first = workers_of(server, 2)
        with paused(server.process.pid):  # a health check that is sent to a dying worker takes half a minute to fail
            os.kill(first[0], signal.SIGKILL)
            eventually(lambda: not status(first[0]))
        assert set(workers_of(server, 3)[1:]) <= set(descendants(server.process.pid))
