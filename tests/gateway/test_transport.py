"""Answers as a proxy in front of Ampgate may give them."""

import asyncio
from contextlib import asynccontextmanager, closing, suppress

import pytest

from app._gateway.transport import Outgoing, Transport
from tests.gateway.rig import story

CALL = Outgoing("GET", "/clock", {}, b"", 30)
OK = b"HTTP/1.1 200 OK\r\n"


@asynccontextmanager
async def proxy(answer, *, hangs_up):
    """Yields a transport to it, and the calls that each of its connections has had."""
    connections = []

    async def attend(reader, writer):
        connections.append(calls := [])
        with closing(writer), suppress(asyncio.IncompleteReadError):
            while not (calls and hangs_up):
                calls.append(await reader.readuntil(b"\r\n\r\n"))
                writer.write(answer)

    async with await asyncio.start_server(attend, "127.0.0.1", 0) as server:
        with closing(Transport(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/ampgate/")) as transport:
            yield transport, connections


@pytest.mark.parametrize(
    ("answer", "hangs_up"),
    [
        (OK + b"Content-Length: 2\r\n\r\n{}", False),
        (OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n1\r\n}\r\n0\r\n\r\n", False),
        (OK + b"Connection: close\r\nContent-Length: 2\r\n\r\n{}", True),
        (b"HTTP/1.0 200 OK\r\n\r\n{}", True),
    ],
)
@story
async def test_an_answer_is_read_whole_and_its_connection_used_again_if_it_may_be(answer, hangs_up):
    async with proxy(answer, hangs_up=hangs_up) as (transport, connections):
        assert [await transport.send(CALL) for _ in range(2)] == [(200, b"{}")] * 2
    assert len(connections) == 1 + hangs_up
    assert connections[0][0].startswith(b"GET /ampgate/clock HTTP/1.1\r\nHost: 127.0.0.1:")


@pytest.mark.parametrize("answer", [b"", OK + b"Content-Length: 9\r\n\r\n{}", b"SSH-2.0\r\n"])
@story
async def test_a_broken_answer_is_a_lost_connection(answer):
    async with proxy(answer, hangs_up=True) as (transport, _):
        with pytest.raises(ConnectionError):
            await transport.send(CALL)


@story
async def test_a_connection_whose_answer_is_overdue_is_not_used_again():
    async with proxy(b"", hangs_up=False) as (transport, connections):
        for _ in range(2):
            with pytest.raises(TimeoutError):
                await transport.send(CALL._replace(seconds=0.1))
    assert max(map(len, connections), default=0) <= 1
