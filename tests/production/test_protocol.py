import contextlib
import json
import socket

import pytest

from tests.support.client import STATION, Client
from tests.support.servers import server_in_thread


@contextlib.contextmanager
def connected(database_url, **options):
    with (
        server_in_thread(database_url, **options) as url,
        socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=30) as connection,
    ):
        yield connection


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_to_upgrade_is_declined_and_the_body_is_kept(sqlite_url, chunked):
    offer = {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c", "http2-settings": "AAMAAABk"}
    content = json.dumps(STATION).encode()
    with server_in_thread(sqlite_url) as url, Client(url, headers={**offer, "content-type": "application/json"}) as api:
        replies = [api.put("/stations/depot", content=iter([content]) if chunked else content) for _ in range(2)]
    assert [reply.status_code for reply in replies] == [201, 200]


def test_pipelined_calls_are_all_answered(sqlite_url):
    call = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nUpgrade: h2c\r\nConnection: %s\r\n\r\n"
    with connected(sqlite_url) as connection:
        connection.sendall(call % b"upgrade" * 200 + call % b"upgrade, close")
        assert connection.makefile("rb").read().count(b"200 OK") == 201


def test_a_reply_with_no_body_is_sent_though_the_connection_stays_open(sqlite_url):
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        api.station()
        assert [api.head("/static/main.js").status_code, api.delete("/stations/depot").status_code] == [200, 204]


@pytest.mark.parametrize("sent", [b"hello\r\n", b"CONNECT localhost:1 HTTP/1.1\r\n\r\n"])
def test_what_is_not_a_call_gets_a_problem_document(sqlite_url, sent):
    with connected(sqlite_url) as connection:
        connection.sendall(sent)
        assert json.loads(connection.makefile("rb").readlines()[-1])["code"] == "malformed_http"


@pytest.mark.parametrize("sent", [b"", b"GET /healthz HTTP/1.1\r\nHost: loc"], ids=["nothing", "half a head"])
def test_a_connection_that_falls_silent_is_closed(sqlite_url, sent):
    with connected(sqlite_url, idle_seconds=0.5) as connection, contextlib.suppress(ConnectionError):
        connection.sendall(sent)
        assert connection.recv(1) == b""


@pytest.mark.parametrize(
    ("length", "status"), [(60_000, 200), (65_535, 200), (65_536, 431), (70_000, 431), (80_000, 431)]
)
def test_a_url_that_is_too_long_is_called_so_even_if_the_call_arrives_whole(sqlite_url, length, status):
    with connected(sqlite_url) as connection:
        connection.sendall(b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n" % b"/healthz?".ljust(length, b"a"))
        assert int(connection.makefile("rb").readline().split()[1]) == status
