"""Prometheus metrics. Counts are summed over a server's workers; states are read from the database."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice, product
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily

from app.charging.records import Decision
from app.charging.terms import Reason

SHARED_DIRECTORY = "PROMETHEUS_MULTIPROC_DIR"
LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)

_MOST_NAMED_STATIONS = 100  # for each type, so that a wide outage neither floods Prometheus nor hides another type

_AlertCounts = Mapping[str, Mapping[str, int]]  # by type, and then by station with the worst first


class Gauges(NamedTuple):
    """Readings that are the same on every replica whose clock is in step."""

    shortfalls: int
    shortfall_kwh: float
    learner_lag_seconds: int
    revision_lag_seconds: int
    unconfirmed_plans: int = 0
    waiting_plans: int = 0
    pinned_cars: int = 0
    overloaded_stations: int = 0
    overload_kw: float = 0.0
    overload_amps: float = 0.0
    clock_jump_seconds: int = 0


GAUGE_HELP = {
    "shortfalls": "Booked cars whose plan no longer gives all that was promised",
    "shortfall_kwh": "The energy that those cars are short",
    "learner_lag_seconds": "How long the oldest finished day has waited to be learned",
    "revision_lag_seconds": "How long the most overdue revision has waited",
    "unconfirmed_plans": "Parked cars whose charger has not confirmed its newest plan",
    "waiting_plans": "Cars with more power to come, once other chargers have confirmed that they gave it up",
    "pinned_cars": "Cars whose charger has been silent for a minute, and around which the others are planned",
    "overloaded_stations": "Stations where a charger that has not confirmed may exceed a lowered limit, now or later",
    "overload_kw": "The most by which any limit in kW may be exceeded there",
    "overload_amps": "The most by which any line's limit may be exceeded there",
    "clock_jump_seconds": "How far the clock has lately jumped ahead or, if negative, is behind the service's time",
}


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        decisions = Counter("ampgate_decisions", "Requests decided, by reason", ["reason"], registry=registry)
        self._decisions = {reason: decisions.labels(reason or "admitted") for reason in (None, *get_args(Reason))}
        self._overrides = Counter(
            "ampgate_guard_overrides", "Decisions in which the guard overruled", registry=registry
        )
        self.learning_failures = Counter(
            "ampgate_learning_failures", "Days that failed to be learned", registry=registry
        )
        description = "Times that a write needed its station, by whether it was in memory"
        loads = Counter("ampgate_station_loads", description, ["cause", "cache"], registry=registry)
        self._loads = {
            (is_chore, is_warm): loads.labels("background" if is_chore else "call", "warm" if is_warm else "cold")
            for is_chore, is_warm in product((False, True), repeat=2)
        }
        self.latency = Histogram(
            "ampgate_http_request_duration_seconds",
            "Time to answer a call",
            ["method", "route", "status"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        self.latency_of = cache(self.latency.labels)

    def count(self, decision: Decision) -> None:
        self._decisions[decision.reason].inc()
        if decision.overruled:
            self._overrides.inc()

    def _count_load(self, *, is_chore: bool, is_warm: bool) -> None:
        self._loads[is_chore, is_warm].inc()

    def render(
        self, gauges: Gauges | None, *, is_database_up: bool = False, alerts: _AlertCounts | None = None
    ) -> bytes:
        """With the database out of reach there are no gauges, and the counts are still given."""
        registry = self._registry
        if SHARED_DIRECTORY in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        readings = _Readings(gauges, is_database_up or gauges is not None, alerts)
        return generate_latest(registry) + generate_latest(readings)


class _Readings:
    def __init__(self, gauges: Gauges | None, is_database_up: bool, alerts: _AlertCounts | None) -> None:
        self._is_database_up, self._alerts = is_database_up, alerts
        self._values = gauges._asdict() if gauges else {}

    def collect(self) -> Iterable[GaugeMetricFamily]:
        yield GaugeMetricFamily("ampgate_database_up", "Whether the database answered", value=self._is_database_up)
        for name, value in self._values.items():
            yield GaugeMetricFamily(f"ampgate_{name}", GAUGE_HELP[name], value=value)
        if self._alerts:
            yield from _alert_gauges(self._alerts)


def _alert_gauges(alerts: _AlertCounts) -> Iterable[GaugeMetricFamily]:
    totals = GaugeMetricFamily("ampgate_fleet_alerts", "Alerts at all stations together", labels=["type"])
    named = GaugeMetricFamily("ampgate_alerts", "Alerts at the worst stations", labels=["station_id", "type"])
    for type, stations in alerts.items():
        totals.add_metric([type], sum(stations.values()))
        for id, count in islice(stations.items(), _MOST_NAMED_STATIONS):
            named.add_metric([id, type], count)
    return totals, named
