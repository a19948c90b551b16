"""A closed-loop HTTP load generator, light enough to leave the processor to the server."""

import asyncio
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import orjson
import uvloop

LONGEST_RUN_SECONDS = 600

Call = tuple[str, str, object]  # method, path, body


class Refusal(RuntimeError):
    def __init__(self, status: int, body: bytes) -> None:
        super().__init__(f"the server answered {status}: {body.decode()}")
        self.code: str = orjson.loads(body).get("code", str(status))


@dataclass(frozen=True, slots=True)
class Result:
    seconds: float
    latencies: list[float]
    admitted: int

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    @property
    def median_ms(self) -> float:
        return 1000 * statistics.median(self.latencies)

    @property
    def p99_ms(self) -> float:
        return 1000 * sorted(self.latencies)[len(self.latencies) * 99 // 100]

    def __str__(self) -> str:
        admitted = f"  {self.admitted / len(self.latencies):4.0%} admitted" if self.admitted else ""
        return f"{self.rate:6.0f}/s  median {self.median_ms:6.2f} ms  p99 {self.p99_ms:7.2f} ms{admitted}"


def middle(results: Iterable[Result]) -> Result:
    """Of several runs, the one with the median throughput."""
    ranked = sorted(results, key=lambda result: result.rate)
    return ranked[len(ranked) // 2]


def together(results: Iterable[Result]) -> Result:
    """Several runs as if each had followed the last."""
    runs = list(results)
    latencies = [latency for run in runs for latency in run.latencies]
    return Result(sum(run.seconds for run in runs), latencies, sum(run.admitted for run in runs))


def send(
    port: int, calls: Iterable[Call], *, connections: int, pause: float = 0, until: Callable[[], bool] = lambda: False
) -> Result:
    """Each connection sends its next call when the last is answered. Any reply but a 2xx ends the benchmark."""
    return uvloop.run(_send(port, iter(calls), connections, pause, until))


async def _send(port: int, calls: Iterator[Call], connections: int, pause: float, until: Callable[[], bool]) -> Result:
    latencies: list[float] = []

    async def converse() -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        admitted = 0
        while not until() and (call := next(calls, None)):
            message, sent = _message(*call), time.perf_counter()
            writer.write(message)
            admitted += b'"admitted":true' in await _reply(reader)
            latencies.append(time.perf_counter() - sent)
            if pause:
                await asyncio.sleep(pause)
        writer.close()
        return admitted

    started = time.perf_counter()
    async with asyncio.timeout(LONGEST_RUN_SECONDS):
        counts = await asyncio.gather(*(converse() for _ in range(connections)))
    return Result(time.perf_counter() - started, latencies, sum(counts))


async def exchange(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, call: Call, headers: str = "") -> bytes:
    writer.write(_message(*call, headers))
    return await _reply(reader)


def _message(method: str, path: str, body: object, headers: str = "") -> bytes:
    content = b"" if body is None else orjson.dumps(body)
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}{headers}Content-Length: {len(content)}\r\n\r\n".encode() + content


async def _reply(reader: asyncio.StreamReader) -> bytes:
    head = await reader.readuntil(b"\r\n\r\n")
    body = await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
    if not head.startswith(b"HTTP/1.1 2"):
        raise Refusal(int(head[9:12]), body)
    return body
