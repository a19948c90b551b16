import pytest

from app.service.clock import Clock
from tests.support.client import MONDAY, Client, at, hours, plan
from tests.support.servers import eventually, server_in_thread


def test_the_manual_clock_starts_anywhere_never_goes_back_and_survives_a_restart(database_url):
    with server_in_thread(database_url) as url, Client(url) as api:
        api.station(), api.station(capacity_kw=12)
        api.clock("2019-05-01T00:00:00Z")
        assert api.ask("2019-05-01T01:00:00Z", "2019-05-01T02:00:00Z", 12)["admitted"]
    with server_in_thread(database_url) as url, Client(url) as api:
        assert api.ok("GET", "/clock") == {"now": "2019-05-01T00:00:00Z", "manual": True}
        assert api.problem(409, "POST", "/clock", {"now": "2019-04-30T23:59:59Z"})["code"] == "clock_cannot_go_back"


def test_without_the_flag_the_clock_cannot_be_set(sqlite_url):
    with server_in_thread(sqlite_url, clock=Clock()) as url, Client(url) as api:
        assert api.post("/clock", json={"now": at(0)}).status_code in (404, 405)


@pytest.fixture
def wall(monkeypatch):
    """Real time, as far as the service knows. Its jumps are meant."""
    monkeypatch.setattr("app.service._timekeeper.DOUBT_SECONDS", 0)

    class Wall:
        hour = 0.0
        clock = Clock(source=lambda: MONDAY.timestamp() + 3600 * Wall.hour)

    return Wall


def test_in_real_time_revisions_come_by_themselves_and_downtime_is_not_back_dated(database_url, wall):
    with server_in_thread(database_url, clock=wall.clock) as url, Client(url) as api:
        api.station(pull_forward=True)
        api.ask(0, 10, 44, id="a")
        wall.hour = 0.25
        published = eventually(lambda: (record := api.record("a"))["revision"] == 2 and record)
    wall.hour = 3.1
    with server_in_thread(database_url, clock=wall.clock) as url, Client(url) as api:
        revised = eventually(lambda: (record := api.record("a"))["revision"] == 3 and record)
        assert [hours(entry["at"]) for entry in api.all("/changes")] == [0, 0.25, 3.1]
    assert plan(published)[0] == (0, 0.5, 11)
    assert [period for period in plan(revised) if period[2] == 11] == [(0, 0.5, 11), (3.1, 3.25, 11)]


def test_stations_that_fall_due_together_are_all_revised_a_few_at_a_time(sqlite_url, wall, monkeypatch):
    monkeypatch.setattr("app.service.pacing.LEAST_PER_SECOND", 4)
    with server_in_thread(sqlite_url, clock=wall.clock) as url, Client(url) as api:
        for id in "abcdef":
            api.station(id, pull_forward=True)
            api.ask(0, 10, 44, station_id=id)
        wall.hour, counts = 0.24, set()
        eventually(lambda: counts.add(len(api.all("/changes")) - 6) or 6 in counts)
    assert counts - {0, 6}


def test_in_real_time_missed_days_are_caught_up_once_each_by_two_servers(database_url, wall):
    with (
        server_in_thread(database_url, clock=wall.clock) as one,
        server_in_thread(database_url, clock=wall.clock) as other,
        Client(one) as api,
        Client(other) as second,
    ):
        api.station()
        for day, client in enumerate([api, second, api]):
            wall.hour = 24 * day + 8
            client.ask(wall.hour, wall.hour + 1, 5)
        wall.hour = 24 * 9
        days = eventually(lambda: len(days := api.all("/stations/depot/days")) >= 3 and days)
    assert [(day["date"], day["requests"]) for day in days] == [(f"2027-03-0{day}", 1) for day in (1, 2, 3)]
