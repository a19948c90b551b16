"""The host's clock jumps ahead, and comes back or does not."""

import random
import re
import time
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

from app.api import logs
from app.cli import cli
from app.service import _timekeeper, background
from app.service.clock import Clock
from tests.api.billing import bill, stored
from tests.support.auditor import Wiring, future_of
from tests.support.client import MONDAY, Client, at, body, energy, hours, plan
from tests.support.servers import eventually, server_in_thread

REAL_SITE = {"partial_admission": True, "pull_forward": True, "max_power_kw": 11}


class Wall:
    def __init__(self, hour):
        self.hour = hour

    def __call__(self):
        return MONDAY.timestamp() + round(3600 * self.hour)


@pytest.fixture
def wall():
    return Wall(9)


@contextmanager
def serving(database_url, wall, **settings):
    with server_in_thread(database_url, clock=Clock(source=wall), **settings) as url, Client(url) as api:
        yield api


def jump_seconds(api):
    return float(re.search(r"^ampgate_clock_jump_seconds (.+)", api.get("/metrics").text, re.MULTILINE)[1])


def visit(api):
    """Any call that decides something brings the station to the service's time, and a new setting stores that."""
    api.ok("PATCH", "/stations/depot", {"phi": 2 + random.random()})


def let_background_work_run():
    time.sleep(2.2)


def limits_of(api):
    limits = api.ok("GET", "/stations/depot/limits")["limits"]
    return [(hours(it["start"]), hours(it["end"]), it["capacity_kw"]) for it in limits]


def refused_limit(api, start, end):
    limits = [{"start": at(start), "end": at(end), "capacity_kw": 0}]
    return api.problem(422, "PUT", "/stations/depot/limits", {"limits": limits})["code"]


def assert_back_at_nine(api):
    api.limits((9, 9.5, 0))
    assert limits_of(api) == [(9, 9.5, 0)]
    parked = api.record("parked")
    assert (parked["status"], energy(parked, 9, 9.5)) == ("admitted", 0)
    assert energy(parked) == pytest.approx(22, abs=0.1)
    assert api.ask(9, 17, 5)["admitted"]
    assert api.all("/stations/depot/days") == []
    assert jump_seconds(api) == 0


@pytest.mark.parametrize("restarts", [False, True])
def test_a_brief_jump_ends_learns_and_erases_nothing(database_url, wall, monkeypatch, restarts):
    monkeypatch.setattr(background, "ERASE_SECONDS", 0.2)
    monkeypatch.setattr(_timekeeper, "DOUBT_SECONDS", 0)
    wall.hour = -15
    with serving(database_url, wall, retention_days=1) as api:
        api.station("old")
        api.ask(-15, -14, 1, station_id="old", id="yesterday")
        wall.hour = 9
        eventually(lambda: api.all("/stations/old/days"))
        monkeypatch.setattr(_timekeeper, "DOUBT_SECONDS", 600)
        api.station(**REAL_SITE)
        api.ask(9, 17, 22, id="parked")
        wall.hour = 33
        visit(api)
        let_background_work_run()
        if not restarts:
            wall.hour = 9
            assert_back_at_nine(api)
    wall.hour = 9
    with serving(database_url, wall, retention_days=1) as api:
        assert_back_at_nine(api)
        assert api.record("yesterday")


def test_a_jump_bills_nothing_twice_and_pays_for_no_peak(database_url, wall):
    with serving(database_url, wall) as api:
        api.station(max_power_kw=10, tariff={"per_kwh": 0.1, "peak_target_kw": 11})
        api.ask(9, 11, 20, id="parked")
        wall.hour = 33
        api.ok("PATCH", "/stations/depot", {"tariff": {"per_kwh": 0.2}})
        assert stored(database_url).live.market.paid == 10_000
        wall.hour = 9
        visit(api)
        assert (bill(api)["energy_kwh"], stored(database_url).live.market.paid) == (0, 0)
        assert api.record("parked")["energy_cost"] == pytest.approx(4)


def test_a_start_during_the_jump_does_no_harm_either(sqlite_url, wall):
    with serving(sqlite_url, wall) as api:
        api.station(**REAL_SITE)
        api.ask(9, 17, 22, id="parked")
    wall.hour = 24 * 400
    with serving(sqlite_url, wall, retention_days=1) as api:
        visit(api)
        let_background_work_run()
        assert api.all("/stations/depot/days") == []
        wall.hour = 9
        assert_back_at_nine(api)


def test_a_brief_jump_prunes_no_feed_and_a_lasting_one_does(api, database_url, monkeypatch):
    monkeypatch.setattr(background, "PRUNE_SECONDS", 0.05)
    monkeypatch.setattr(_timekeeper, "DOUBT_SECONDS", 3)
    api.station()
    api.ask(0, 1, 1)
    true_time = time.time
    with server_in_thread(database_url):
        with monkeypatch.context() as jump:
            jump.setattr(time, "time", lambda: true_time() + 30 * 86_400)
            time.sleep(0.3)
        assert api.all("/changes")
        monkeypatch.setattr(time, "time", lambda: true_time() + 30 * 86_400)
        eventually(lambda: not api.all("/changes"))


def test_during_a_jump_a_limit_is_refused_or_holds_from_its_own_start(database_url, wall):
    with serving(database_url, wall) as api:
        api.station()
        api.limits((10, 11, 5))
        wall.hour = 33
        assert refused_limit(api, 9, 9.5) == "limit_passed"
        api.limits((1, 2, 0), (10, 11, 5))
        api.limits((9, 9.5, 0), (12, 40, 3))
        wall.hour = 9
        assert limits_of(api) == [(9, 9.5, 0), (12, 40, 3)]


def test_a_limit_is_refused_where_a_small_step_of_the_clock_would_lose_it(sqlite_url, wall):
    with serving(sqlite_url, wall) as api:
        api.station()
        wall.hour = 9.05
        visit(api)
        wall.hour = 9
        assert refused_limit(api, 9, 9.04) == "limit_passed"


def test_what_was_done_during_the_jump_counts_from_the_return(sqlite_url, wall):
    with serving(sqlite_url, wall) as api:
        api.station(**REAL_SITE, capacity_kw=30)
        api.ask(9, 17, 40, id="parked"), api.ask(9, 100, 600, id="leaves")
        wall.hour = 33
        api.ok("POST", "/requests", {"station_id": "depot", "id": "comes"})
        api.ok("POST", "/requests/leaves/finish")
        api.ok("POST", "/requests/parked/meter", {"delivered_kwh": 0})
        api.ok("PATCH", "/stations/depot", {"capacity_kw": 16})
        wall.hour = 9
        parked, leaves, comes = api.all("/requests")
        assert (leaves["status"], plan(leaves)) == ("finished", [])
        assert (hours(comes["arrival"]), plan(comes)[0][0]) == (9, 9)
        assert (parked["status"], parked["shortfall_kwh"], energy(parked) >= 40) == ("admitted", 0, True)
        assert energy(parked, 9, 10) + energy(comes, 9, 10) <= 16


@pytest.mark.parametrize("seed", range(12))
def test_promises_limits_and_the_past_survive_a_jump(sqlite_url, wall, seed):
    draw = random.Random(seed)
    flags = {name: draw.random() < 0.6 for name in ("partial_admission", "pull_forward", "confirm_plans")}
    with serving(sqlite_url, wall) as api:
        api.station(**flags, capacity_kw=22, max_power_kw=11, slot_minutes=draw.choice([5, 15, 60]))
        for _ in range(12):
            arrival = 9 + draw.choice([0, 0, draw.uniform(0, 30)])
            api.ask(arrival, arrival + draw.uniform(2, 40), round(draw.uniform(5, 90)))
        confirm_all(api)
        wall.hour = true_hour = 9 + draw.uniform(0, 0.08)
        before = api.all("/requests", status="admitted")
        wall.hour += draw.choice([0.2, 3, 24, 1000])
        api.limits((2000, 2001, 1))
        confirm_all(api)
        wall.hour = true_hour
        confirm_all(api)
        after = [api.record(it["id"]) for it in before]
        fed = {entry["request_id"]: entry["schedule"] for entry in api.all("/changes")}
    assert not Wiring(22).overloads([[(it, future_of(it, wall()))] for it in after], wall())
    for old, new in zip(before, after, strict=True):
        assert (new["status"], new["shortfall_kwh"], new["schedule"]) == ("admitted", 0, fed[new["id"]])
        assert energy(new, until=hours(new["departure"])) >= old["promised_kwh"] - 0.05
        assert energy(new, until=true_hour) == pytest.approx(energy(old, until=true_hour), abs=0.01)


def confirm_all(api):
    while waiting := api.all("/requests", unconfirmed=True):
        for record in waiting:
            api.ok("POST", f"/requests/{record['id']}/confirm", {"revision": record["revision"]})


def test_a_lasting_jump_is_reported_and_a_command_takes_the_service_back(database_url, wall, monkeypatch, caplog):
    monkeypatch.setattr(_timekeeper, "DOUBT_SECONDS", 0)
    monkeypatch.setattr(logs, "configure_logging", lambda _: None)
    with serving(database_url, wall) as api:
        api.station(**REAL_SITE)
        api.ask(9, 17, 22, id="parked")
        wall.hour = 33
        assert jump_seconds(api) == 86_400
        assert "jumped ahead" in caplog.text
        eventually(lambda: api.all("/stations/depot/days"))
        while wall.hour < 34.2:
            wall.hour += 0.06
            visit(api)
        wall.hour = 9
        assert jump_seconds(api) < -86_400
        assert "ampgate reset-clock" in caplog.text
        assert refused_limit(api, 9, 9.5) == "limit_passed"
        with monkeypatch.context() as shell:
            shell.setattr(time, "time", wall)
            result = CliRunner().invoke(cli, ["reset-clock"], env={"AMPGATE_DATABASE_URL": database_url})
        assert result.output.endswith("taken back to it: 1.\n")
        eventually(lambda: jump_seconds(api) == 0)
        assert_back_at_nine(api)
        wall.hour = 33
        assert [day["requests"] for day in eventually(lambda: api.all("/stations/depot/days"))] == [2]


def test_a_clock_that_falls_behind_takes_no_station_back(sqlite_url, wall):
    with serving(sqlite_url, wall) as api:
        api.station()
        record = api.ask(9, 10, 5)
        wall.hour = 2
        assert api.problem(422, "POST", "/requests", body(2, 3, 1))["code"] == "departure_passed"
        assert (api.record(record["id"]), jump_seconds(api)) == (record, -7 * 3600)


def test_a_replica_that_is_far_ahead_of_another_stands_aside_until_it_is_put_right(database_url, wall):
    with serving(database_url, wall) as right, serving(database_url, other := Wall(9.05)) as wrong:
        wrong.station(**REAL_SITE)
        right.ask(9, 17, 22, id="parked")
        assert jump_seconds(right) == jump_seconds(wrong) == 0
        other.hour = 33
        wrong.patch("/stations/depot", json={"phi": 3})
        eventually(lambda: wrong.get("/readyz").json().get("code") == "clock_ahead")
        assert wrong.problem(503, "POST", "/requests", body(33, 40, 1))["code"] == "clock_ahead"
        assert right.ask(9, 17, 5)["admitted"]
        other.hour = 9
        assert wrong.ask(9, 17, 5)["admitted"]
        assert wrong.get("/readyz").is_success
