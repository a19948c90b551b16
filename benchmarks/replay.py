"""One policy replayed over two months, beside ACN-Sim's earliest-deadline scheduler."""

import statistics
import timeit

import numpy as np

from app.charging.records import Prices, Records
from app.charging.replay import open_site, play
from benchmarks import acn_environment, workloads

WORKLOAD = "jpl-fee"


def run() -> None:
    if WORKLOAD not in workloads.names():
        return
    workload = workloads.read(WORKLOAD, pull_forward=True)
    ours, longer = (_replay_seconds(workload._replace(cars=_repeated(workload.cars, times))) for times in (1, 10))
    print(
        f"Ampgate, {len(workload.cars):,} requests: {ours * 1000:.1f} ms; ten times the days: {longer / ours:.1f}× that"
    )
    theirs = _acn_sim_seconds(workload)
    print(f"ACN-Sim: {theirs:.1f} s, which is {theirs / ours:.0f}× as long")


def _replay_seconds(workload: workloads.Workload) -> float:
    def once() -> None:
        list(play(open_site(workload.settings.terms(), Prices(), workload.cars), workload.cars, learner="off"))

    return statistics.median(timeit.repeat(once, number=1, repeat=7))


def _repeated(cars: Records, times: int) -> Records:
    span = cars["departure"].max() - cars["arrival"].min()
    repeated = np.tile(cars, times)
    for column in ("asked_at", "arrival", "departure", "leaves_at", "stays_until", "ends_at"):
        repeated[column] += np.repeat(np.arange(times) * span, len(cars))
    return repeated


def _acn_sim_seconds(workload: workloads.Workload) -> float:
    problem = {
        "capacity_kw": workload.settings.capacity_kw,
        "max_power_kw": workload.settings.max_power_kw,
        "stays": workload.cars[["arrival", "departure", "energy_kwh"]].tolist(),
    }
    return float(acn_environment.ask("acn_sim.py", problem))
