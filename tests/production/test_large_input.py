"""Each stream offers 200 MB, so a server that kept it would show that in its peak memory."""

import contextlib
import http.client
import json
import socket

import pytest

from tests.production.processes import ForkedServer, needs_proc, peak_megabytes
from tests.support.client import STATION, Client

pytestmark = needs_proc

PIECE, PIECES = 50_000, 4000
SPARE_MEGABYTES = 60
JSON = {"content-type": "application/json"}
CHUNK = b"%x\r\n%s\r\n" % (PIECE, b" " * PIECE)
CHUNKED = "Transfer-Encoding: chunked\r\n\r\n"


@pytest.fixture(scope="module")
def running_server(tmp_path_factory):
    with ForkedServer(f"sqlite:///{tmp_path_factory.mktemp('large')}/ampgate.db") as server:
        yield server


@pytest.fixture
def server(running_server):
    """It must come through each test in bounded memory, and still serve."""
    before = peak_megabytes(running_server.process.pid)
    yield running_server
    assert peak_megabytes(running_server.process.pid) < before + SPARE_MEGABYTES
    with Client(running_server.url) as api:
        api.ok("GET", "/readyz")


def post(path):
    return f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"


def refusal(server, opening, piece):
    """Send a call that never ends, without stopping to listen."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        with contextlib.suppress(ConnectionError):
            connection.sendall(opening.encode())
            for _ in range(PIECES):
                connection.sendall(piece)
        reply = http.client.HTTPResponse(connection)
        reply.begin()
        return reply.status, json.loads(reply.read())["code"]


@pytest.mark.parametrize("path", ["/requests", "/simulate"])
def test_a_declared_length_is_refused_before_any_of_the_body_arrives(server, path):
    assert refusal(server, f"{post(path)}Content-Length: {10**12}\r\n\r\n", b"") == (413, "body_too_large")


@pytest.mark.parametrize("path", ["/requests", "/simulate", "/no-such-route"])
@pytest.mark.parametrize(
    ("framing", "piece"),
    [(f"Content-Length: {10**12}\r\n\r\n", b" " * PIECE), (CHUNKED, CHUNK)],
    ids=["plain", "chunked"],
)
def test_an_endless_body_is_refused(server, path, framing, piece):
    assert refusal(server, post(path) + framing, piece) == (413, "body_too_large")


@pytest.mark.parametrize(
    ("opening", "piece"),
    [
        pytest.param("GET /stations?cursor=", b"a" * PIECE, id="url"),
        pytest.param(post("/requests") + "X-Long: ", b"a" * PIECE, id="one header"),
        pytest.param(post("/requests"), b"X-Many: %s\r\n" % (b"a" * 490) * 100, id="many headers"),
        pytest.param(post("/requests") + CHUNKED + "0\r\nX-Long: ", b"a" * PIECE, id="trailer"),
    ],
)
def test_endless_headers_are_refused(server, opening, piece):
    assert refusal(server, opening, piece) == (431, "headers_too_large")


def test_the_cap_on_headers_applies_to_each_call_and_not_to_the_connection(server):
    with Client(server.url, headers={"cookie": "a" * 50_000}) as api:
        assert [api.get("/healthz").status_code for _ in range(5)] == [200] * 5


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("excess", [0, 1])
@pytest.mark.parametrize(("path", "body", "kib"), [("", STATION, 1024), ("/limits", {"limits": []}, 128)])
def test_the_cap_on_bodies_is_exact(server, chunked, excess, path, body, kib):
    content = json.dumps(body).encode().ljust(kib * 1024 + excess)
    with Client(server.url) as api:
        api.ok("PUT", "/stations/padded", STATION)
        reply = api.put(f"/stations/padded{path}", content=iter([content]) if chunked else content, headers=JSON)
    assert reply.status_code == (413 if excess else 200)


@pytest.mark.parametrize(("path", "depth"), [("/requests", 20_000), ("/simulate", 2_000_000)])
@pytest.mark.parametrize(("opener", "closer"), [("[", "]"), ('{"a":', "}")])
def test_deep_nesting_is_refused(server, path, depth, opener, closer):
    with Client(server.url) as api:
        reply = api.post(path, content=opener * depth + "0" + closer * depth, headers=JSON)
    assert reply.status_code == 422
    assert "recursion limit" in reply.json()["detail"]


def test_thousands_of_faults_get_a_short_reply(server):
    with Client(server.url) as api:
        problem = api.problem(422, "POST", "/requests", {f"f{number}": 0 for number in range(10_000)})
    assert len(problem["errors"]) == 20


def test_very_many_unknown_fields_are_refused_before_validation(server):
    with Client(server.url) as api:
        problem = api.problem(422, "POST", "/simulate", dict.fromkeys(map(str, range(50_000)), 0))
    assert "50,000 fields" in problem["detail"]
