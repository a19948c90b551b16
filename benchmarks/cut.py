"""Halving the capacity of a full site: how soon its plans are safe, and what other calls notice of it."""

import random
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from app.charging.terms import LINES
from app.schemas.views import stamp
from benchmarks import servers, traffic
from benchmarks.traffic import HOUR, MONDAY
from tests.support.client import Client
from tests.support.servers import ServerProcess

NOW, DAY = MONDAY + 9 * HOUR, 24 * HOUR
CARS_PER_CIRCUIT = 20
SETTINGS = traffic.SETTINGS | {"max_power_kw": 11.04, "charger": {"unit": "A"}, "policy": "first_come"}
LIVE = {"partial_admission": True, "pull_forward": True, "confirm_plans": True}

Json = dict[str, Any]
Site = tuple[Json, list[Json]]  # its settings and its requests


def run() -> None:
    for name, mode in (("All or nothing", {}), ("Partial, pulling forward, confirmed", LIVE)):
        print(name)
        small, large = (_measure(f"{count} cars on circuits", _garage(count, mode)) for count in (100, 1000))
        print(f"  ten times the cars cost {large / small:.1f} times as much")
        _measure("500 cars that stay 1 to 14 days", _airport(500, mode))


def _garage(count: int, mode: Json) -> Site:
    draw, circuits = random.Random(0), [{"id": f"c{n}", "max_amps": 100} for n in range(count // CARS_PER_CIRCUIT)]
    requests = [
        _request(draw, hours=(4, 14), kwh=(10, 35))
        | {"circuit": circuits[number % len(circuits)]["id"]}
        | draw.choice(({}, {"lines": [draw.choice(LINES)], "charger": {"unit": "A", "phases": 1}}))
        for number in range(count)
    ]
    return SETTINGS | mode | {"capacity_kw": 2.6 * count, "circuits": circuits}, requests


def _airport(count: int, mode: Json) -> Site:
    draw = random.Random(0)
    requests = [_request(draw, hours=(24, 14 * 24), kwh=(30, 90)) for _ in range(count)]
    return SETTINGS | mode | {"capacity_kw": 0.32 * count}, requests


def _request(draw: random.Random, *, hours: tuple[int, int], kwh: tuple[int, int]) -> Json:
    departure = stamp(NOW + draw.randint(hours[0] * HOUR, hours[1] * HOUR))
    stated = {"departure": departure, "energy_kwh": draw.randint(*kwh), "value_per_kwh": draw.uniform(0.15, 0.75)}
    return {"station_id": "site", **stated}


def _measure(name: str, site: Site) -> float:
    """Gives the server's CPU time for the cut. Nobody confirms the new plans, so a minute later the cars are pinned."""
    with servers.sqlite_file() as path, ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
        api, pid = Client(server.url), server.process.pid
        _fill(api, *site)
        limit = {"start": stamp(NOW), "end": stamp(NOW + 15 * DAY), "capacity_kw": site[0]["capacity_kw"] / 2}
        with _probing(server.url) as probes:
            used = servers.cpu_seconds(pid)
            cut = _seconds(lambda: api.ok("PUT", "/stations/site/limits", {"limits": [limit]}))
            used, first = servers.cpu_seconds(pid) - used, _kwh_short(api)
            rounds = [_seconds(lambda at=at: _set_clock(api, at)) for at in range(NOW + 5, NOW + 305, 5)]
        print(
            f"  {name}: safe in {cut:.2f} s ({used:.2f} s of CPU); longest later call {max(rounds):.2f} s; "
            f"slowest /healthz {max(probes):.3f} s, median {1000 * statistics.median(probes):.1f} ms; "
            f"{first:,.0f} kWh short at first, {_kwh_short(api):,.0f} after five minutes",
            flush=True,
        )
    return used


def _fill(api: Client, settings: Json, requests: list[Json]) -> None:
    _set_clock(api, NOW)
    api.ok("PUT", "/stations/site", settings | {"confirm_plans": False})
    for request in requests:
        api.ok("POST", "/requests", request)
    api.ok("PUT", "/stations/site", settings)


@contextmanager
def _probing(url: str) -> Iterator[list[float]]:
    seconds, done = list[float](), threading.Event()

    def probe() -> None:
        with Client(url) as api:
            while not done.wait(0.01):
                seconds.append(_seconds(lambda: api.ok("GET", "/healthz")))

    (thread := threading.Thread(target=probe)).start()
    try:
        yield seconds
    finally:
        done.set()
        thread.join()


def _kwh_short(api: Client) -> float:
    return sum(it["shortfall_kwh"] for it in api.ok("GET", "/stations/site/limits")["shortfalls"])


def _set_clock(api: Client, moment: int) -> None:
    api.ok("POST", "/clock", {"now": stamp(moment)})


def _seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started
