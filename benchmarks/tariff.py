"""The server's CPU time for an admission with a tariff, beside one without. The prices are generated."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator

from app.schemas.views import stamp
from benchmarks import load, servers, traffic
from benchmarks.load import Call
from tests.support.servers import ServerProcess

STATIONS, CARS, ROUNDS = 20, 60, 3
QUARTER = 900
SETTINGS: dict[str, dict[str, object]] = {"defaults": {}, "live_site": {"preset": "live_site"}}
TARIFFS = {
    "no tariff": None,
    "prices": {"per_kwh": 0.05},
    "prices and a peak target": {"per_kwh": 0.05, "peak_per_kw": 15, "peak_target_kw": 70},
    "prices and a peak charge, first week": {"per_kwh": 0.05, "peak_per_kw": 15},
}


def run() -> None:
    costs: dict[tuple[str, str], list[float]] = defaultdict(list)
    with servers.sqlite_file() as file, ServerProcess(f"sqlite:///{file}") as server:
        for number, (name, tariff) in enumerate([(name, it) for name in SETTINGS for it in TARIFFS] * ROUNDS):
            settings = SETTINGS[name] | {"tariff": TARIFFS[tariff]}
            costs[name, tariff].append(_seconds_for_each(server, f"round{number}", settings))
    print(f"{STATIONS} stations of 100 kW get {CARS} bookings each; the middle of {ROUNDS} runs")
    for (name, tariff), runs in costs.items():
        cost, plain = statistics.median(runs), statistics.median(costs[name, "no tariff"])
        print(f"  {name + ', ' + tariff:50} {1000 * cost:5.2f} ms  {cost / plain:.2f}×")


def _seconds_for_each(server: ServerProcess, prefix: str, settings: dict[str, object]) -> float:
    now = int(time.time())
    load.send(server.port, traffic.stations(STATIONS, prefix, **settings), connections=4)
    if settings["tariff"]:
        load.send(server.port, _prices(prefix, now), connections=4)
    calls = list(traffic.requests(STATIONS * CARS, station_count=STATIONS, now=now, prefix=prefix))
    before = servers.cpu_seconds(server.process.pid)
    load.send(server.port, calls, connections=8)
    return (servers.cpu_seconds(server.process.pid) - before) / len(calls)


def _prices(prefix: str, now: int) -> Iterator[Call]:
    """Two days of quarter-hours, with two waves a day between 0.01 and 0.19."""
    first = now // QUARTER * QUARTER
    prices = [
        {
            "start": stamp(at),
            "end": stamp(at + QUARTER),
            "per_kwh": round(0.1 + 0.09 * math.sin(step * math.pi / 24), 4),
        }
        for step, at in enumerate(range(first, first + 192 * QUARTER, QUARTER))
    ]
    return (("POST", f"/stations/{prefix}-{number}/prices", {"prices": prices}) for number in range(STATIONS))
