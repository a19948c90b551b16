"""A backtest promises to be what the service would have done. Here a real server gets the same drivers."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np
import pytest

from app.backtest import wording
from app.backtest._live_site import REPLAYED
from app.backtest.drivers import requests_to, true_needs
from app.backtest.outcomes import Calendar, Drivers, run_station
from app.charging.terms import JOULES_PER_KWH
from tests.backtest.histories import GUESSES, congested, guessing, scenario_of, write
from tests.support import shared
from tests.support.client import Client
from tests.support.servers import server_in_thread

QUICK_LEARNER = {"learner": "previous_day", "alpha": 1.7}  # so that α moves within a few days
WHOLE = {"pull_forward": True}
PARTIAL = {"pull_forward": True, "partial_admission": True, "until_full": True}
PRESETS, PRESET_NAMES = [REPLAYED | {"settle_seconds": 0}, REPLAYED], ["preset without settling", "preset"]


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def seconds_of(text):
    return int(datetime.fromisoformat(text).timestamp())


@dataclass
class Car:
    """It follows its plan until it is full or its driver leaves."""

    body: dict
    arrival: int
    leaves_at: int
    need: int
    record: dict = None

    @property
    def plan(self):
        periods = self.record["schedule"]
        return [(seconds_of(it["start"]), seconds_of(it["end"]), round(1000 * it["power_kw"])) for it in periods]

    @property
    def taken(self):
        return min(self.need, sum(watts * max(0, min(end, self.leaves_at) - start) for start, end, watts in self.plan))

    @property
    def gone_at(self):
        lacking = self.need
        for start, end, watts in self.plan:
            if watts * (end - start) >= lacking:
                return min(self.leaves_at, start + math.ceil(lacking / watts))
            lacking -= watts * (end - start)
        return self.leaves_at

    def moments(self, now):
        """When it goes, and when the station may share out spare power anew."""
        renewal, stated = (now + 60) // 900 * 900 + 840, self.body.get("departure")
        ends = [end for _, end, _ in self.plan[-1:]] + ([seconds_of(stated)] if stated else [])
        return [moment for moment in (self.gone_at, renewal, *ends) if moment > now]


def cars_of(requests):
    for number, (request, need) in enumerate(zip(requests, true_needs(requests).tolist(), strict=True)):
        body = {"id": str(number), "station_id": "depot", "value_per_kwh": request["density"]}
        body |= {"departure": stamp(request["departure"])} if request["departure"] else {}
        body |= {"energy_kwh": request["energy_kwh"]} if request["energy_kwh"] else {}
        yield Car(body, int(request["arrival"]), int(request["leaves_at"]), need)


def drive(client, cars, *, report_departures):
    """Plans change at any time, so the clock stops wherever they may, and each car then looks at its own."""
    waiting, parked, now = cars[::-1], {}, cars[0].arrival
    while waiting or parked:
        client.clock(stamp(now))
        for record in client.all("/requests", status="admitted") if parked else ():
            parked[record["id"]].record = record
        if gone := next((id for id, car in parked.items() if car.gone_at <= now), None):
            parked.pop(gone).record = client.ok("POST", f"/requests/{gone}/finish", {})
        elif waiting and waiting[-1].arrival == now:
            car = waiting.pop()
            car.record = client.ok("POST", "/requests", car.body)
            if car.record["admitted"] and report_departures:
                parked[car.record["id"]] = car
        else:
            moments = [it for car in parked.values() for it in car.moments(now)] + [it.arrival for it in waiting[-1:]]
            now = min(moments)


def assert_same_as_live(scenario, database_url, leeway=(0.005, 0.002), **changes):
    """`leeway` is for settling alone: in the shares of drivers, and in the value."""
    settings = scenario.stations[0].model_copy(update=QUICK_LEARNER | changes)
    requests = requests_to(settings, scenario.sessions)
    calendar, cars = Calendar.of(settings.terms(), requests), list(cars_of(requests))
    outcome = run_station("any", settings, requests, calendar)
    reports = bool((requests["need"] == true_needs(requests)).all())
    with server_in_thread(database_url) as url, Client(url) as client:
        client.clock(stamp(cars[0].arrival))
        client.ok("PUT", "/stations/depot", wording.settings_body(outcome))
        drive(client, cars, report_departures=reports)
        client.clock(stamp(requests["leaves_at"].max() + 2 * 86_400))
        for record in client.all("/requests"):
            cars[int(record["id"])].record = record
        days = sorted((day for day in client.all("/stations/depot/days") if day["requests"]), key=lambda it: it["date"])
    taken = np.array([car.taken for car in cars])
    promised = np.array([car.record["promised_kwh"] * JOULES_PER_KWH for car in cars])
    assert 0 < outcome.drivers.promised < 1
    assert [car.record["admitted"] for car in cars] == outcome.admitted.tolist()
    drivers = Drivers.of(true_needs(requests), taken, promised)
    values = calendar.totals(taken * requests["density"] / JOULES_PER_KWH)
    if settings.settle_seconds:  # a replay reserves for the delays, but does not play them
        print(f"live: {drivers}, value {values.sum():.0f}\nreplayed: {outcome.drivers}, value {outcome.value:.0f}")
        assert drivers == pytest.approx(tuple(outcome.drivers), abs=leeway[0])
        assert values.sum() == pytest.approx(outcome.value, rel=leeway[1])
    else:
        assert drivers == pytest.approx(tuple(outcome.drivers))
        assert values == pytest.approx(outcome.daily_values)
    if not reports:
        assert [day["value"] for day in days] == pytest.approx(outcome.daily_values)
    if settings.policy == "threshold":
        assert [day["alpha"] for day in days] == outcome.learning.alphas.tolist()
        assert len(set(outcome.learning.alphas)) > 1


@pytest.mark.parametrize("policy", ["threshold", "forecast"])
def test_with_drivers_who_know_the_truth(policy, tmp_path, sqlite_url):
    scenario = scenario_of(write(tmp_path / "history.csv", congested(days=4)), min_power_kw=1.4, paper_values=True)
    assert_same_as_live(scenario, sqlite_url, policy=policy, **WHOLE)


@pytest.mark.parametrize("changes", [WHOLE, PARTIAL, *PRESETS], ids=["all or nothing", "partial", *PRESET_NAMES])
def test_with_drivers_who_guess(changes, tmp_path, sqlite_url):
    short_stays = ((came, came + (left - came) / 3, kwh / 3, value / 3) for came, left, kwh, value in congested(3, 10))
    rows = [*short_stays, (21, 27, 20, 7), (22, 26, 15, 9)]
    scenario = scenario_of(write(tmp_path / "history.csv", guessing(rows), GUESSES), paper_values=True)
    assert_same_as_live(scenario, sqlite_url, **changes)


@pytest.mark.soak
@pytest.mark.parametrize(
    "changes",
    [*(row | {"policy": policy} for row in (WHOLE, PARTIAL) for policy in ("threshold", "forecast")), *PRESETS],
    ids=["whole by threshold", "whole by forecast", "partial by threshold", "partial by forecast", *PRESET_NAMES],
)
def test_with_what_real_drivers_stated(changes, sqlite_url):
    """Settling takes up to 15 s of each slot, or 1.7%. A replay also moves by 1.5% when its settings barely change."""
    station = {"zone": "America/Los_Angeles", "capacities_kw": (15.0,), "max_power_kw": 6.6, "paper_values": True}
    scenario = scenario_of(shared("exports/acn-caltech.csv.gz"), last_day=date(2019, 5, 14), **station)
    assert_same_as_live(scenario, sqlite_url, leeway=(0.02, 0.032), **changes)
