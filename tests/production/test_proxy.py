"""The shipped HAProxy configuration, in front of stand-ins that say who they are and can fail on demand."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import pytest

from tests.support.client import Client
from tests.support.proxy import Proxy
from tests.support.servers import eventually

STATIONS = [f"site-{number}" for number in range(400)]

pytestmark = pytest.mark.usefixtures("haproxy")


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        replica = self.server
        self.rfile.read(int(self.headers.get("content-length", 0)))
        replica.calls[self.command, self.path] += 1
        if self.path == "/hold":
            replica.released.wait(120)
        if replica.hangs_up and self.path != "/readyz":
            return
        self.send_response(503 if self.path == "/readyz" and not replica.is_ready else 200)
        self.send_header("Replica", replica.number)
        self.send_header("Saw-Forwarded-For", self.headers.get("x-forwarded-for"))
        self.end_headers()
        if self.path == "/stream":
            self.wfile.write(b"first\n")
            replica.released.wait(120)
            self.wfile.write(b"last\n")

    do_GET = do_POST = do_OPTIONS = answer

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    def __init__(self, number):
        super().__init__(("127.0.0.1", 0), Handler)
        self.number, self.calls, self.released = number, Counter(), threading.Event()
        self.is_ready, self.hangs_up = True, False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self):
        self.released.set()
        self.shutdown()
        super().server_close()


@contextmanager
def fleet_of(count):
    with ExitStack() as stack:
        replicas = {number: stack.enter_context(StandIn(number)) for number in range(1, count + 1)}
        proxy = stack.enter_context(Proxy([it.server_port for it in replicas.values()]))
        yield replicas, proxy, stack.enter_context(Client(proxy.url))


@pytest.fixture
def fleet():
    with fleet_of(4) as parts:
        yield parts


def hint(station):
    return {"Ampgate-Station": quote(station, safe="")}


def replica_for(api, path="/requests", method="POST", **options):
    reply = api.request(method, path, **options)
    assert reply.status_code == 200
    return int(reply.headers["replica"])


def routes(api):
    return {id: replica_for(api, headers=hint(id)) for id in STATIONS}


@pytest.mark.parametrize("pattern", ["site-{}", "north/{}", "a b+c, {}", "Köln {}?", "100%{}"])
def test_a_station_has_one_replica_wherever_a_call_names_it(fleet, pattern):
    *_, api = fleet
    for id in map(pattern.format, range(8)):
        path = f"/stations/{quote(id, safe='')}"
        assert {
            replica_for(api, path, "GET"),
            replica_for(api, f"{path}/meter?at=1", headers=hint("another")),
            replica_for(api, f"/stations/{quote(id, safe='+,')}/limits", "GET"),
            replica_for(api, "/changes", "GET", params={"cursor": 1, "station_id": id}),
        } == {replica_for(api, "/requests/car/confirm", headers=hint(id))}


def test_stations_are_shared_about_evenly_and_calls_with_no_hint_are_spread(fleet):
    replicas, _, api = fleet
    assert all(70 <= count <= 130 for count in Counter(routes(api).values()).values())
    assert {replica_for(api) for _ in range(40)} == set(replicas)


def test_a_replica_can_tell_that_a_call_came_through_a_proxy(fleet):
    *_, api = fleet
    assert api.get("/stations").headers["saw-forwarded-for"] == "127.0.0.1"


def test_an_unready_replica_loses_its_calls_and_only_its_stations_move_and_come_back(fleet):
    replicas, proxy, api = fleet
    before = routes(api)
    with ThreadPoolExecutor() as pool:
        held = pool.submit(api.post, "/hold", headers=hint(STATIONS[0]))
        lost = replicas[before[STATIONS[0]]]
        eventually(lambda: lost.calls["POST", "/hold"])
        lost.is_ready = False
        eventually(lambda: proxy.times_lost(lost.number))
        assert held.result().status_code == 503
    moved = {id for id, number in routes(api).items() if number != before[id]}
    assert moved == {id for id in STATIONS if before[id] == lost.number}
    lost.is_ready = True
    eventually(lambda: proxy.times_regained(lost.number))
    assert routes(api) == before


def test_a_write_that_could_not_be_delivered_goes_to_another_replica(fleet):
    replicas, _, api = fleet
    replicas[dead := replica_for(api, headers=hint("depot"))].server_close()
    assert replica_for(api, headers=hint("depot")) != dead


def test_a_read_that_gets_no_answer_is_sent_again_but_a_write_never_is(fleet):
    replicas, _, api = fleet
    replicas[broken := replica_for(api, headers=hint("depot"))].hangs_up = True
    assert replica_for(api, "/stations/depot", "GET") != broken
    assert api.problem(503, "POST", "/stations/depot/meter", {})["code"] == "replica_unavailable"
    assert sum(it.calls["POST", "/stations/depot/meter"] for it in replicas.values()) == 1


def test_with_no_replica_left_a_caller_is_told_to_try_again():
    with fleet_of(1) as (replicas, proxy, api):
        replicas[1].server_close()
        eventually(lambda: proxy.times_lost(1))
        assert api.problem(503, "GET", "/stations")["code"] == "replica_unavailable"
        assert api.get("/stations").headers["retry-after"] == "1"


def test_a_stream_is_passed_on_before_it_ends():
    with fleet_of(1) as (replicas, _, api), api.stream("GET", "/stream", timeout=60) as reply:
        lines = reply.iter_lines()
        assert next(lines) == "first"
        replicas[1].released.set()
        assert list(lines) == ["last"]


@pytest.mark.soak
def test_the_longest_poll_is_not_cut_short():
    with fleet_of(1) as (replicas, _, api):
        threading.Timer(65, replicas[1].released.set).start()
        assert api.get("/hold").status_code == 200
