"""Readings, confirmations and finishes beside admissions, on SQLite, at the stations that `parking` describes.

The kinds take turns on one server. Plain admissions are those of `admission`: bookings at stations that do not lend.
"""

import os
import statistics

from benchmarks import load, servers, traffic
from benchmarks.morning import CONNECTIONS, ENDS_AT, Backend, Morning
from benchmarks.parking import CONFIRMING, PULLING, Kind
from tests.support.servers import ServerProcess

STATIONS = int(os.environ.get("CALLS_STATIONS", 200))
STEPS = 6
PLAIN_CALLS = 4  # for each plain station, in each step
CALLS = ("plain admissions", "admissions", "readings", "confirmations", "finishes")


def run() -> None:
    print(f"{STATIONS} stations, {CONNECTIONS} connections; the last two rates are against each kind of admission")
    for name, kind in (("pulling forward", PULLING), ("also partial admission and confirmed plans", CONFIRMING)):
        backend = _measure(kind)
        print(f"{name}, {statistics.mean(len(site.cars) for site in backend.sites):.0f} cars parked")
        results = {call: load.together(backend.results[call]) for call in CALLS if backend.results[call]}
        plain, here = results["plain admissions"].rate, results["admissions"].rate
        for call, it in results.items():
            figures = f"{len(it.latencies):6} {call:16} {it.rate:6.0f}/s  p99 {it.p99_ms:6.1f} ms"
            print(f"  {figures}  {it.rate / plain:.2f}× plain  {it.rate / here:.2f}× at these stations", flush=True)


def _measure(kind: Kind) -> Backend:
    with servers.sqlite_file() as path:
        sites = Morning.live(kind).copy_to(f"sqlite:///{path}", STATIONS)
        with ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
            backend = Backend(server, sites, ENDS_AT)
            backend.send("setup", [*traffic.stations(STATIONS, "plain"), *(site.quote(ENDS_AT) for site in sites)])
            for step in range(STEPS):
                backend.step()
                count, now = PLAIN_CALLS * STATIONS, backend.now
                plain = traffic.requests(count, station_count=STATIONS, now=now, prefix="plain", seed=step)
                backend.send("plain admissions", list(plain))
            return backend
