"""Erasing requests and stations, on demand and by age."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import pytest
from pydantic import ValidationError
from sqlalchemy import func, select

from app.api.settings import Settings
from app.service import learner
from app.store import erasing, tables
from app.store.database import Database, Unavailable
from tests.support.client import Client, body
from tests.support.servers import eventually, server_in_thread


@pytest.fixture(autouse=True)
def tiny_batches(monkeypatch):
    monkeypatch.setattr(erasing, "ROWS_AT_ONCE", 2)


@contextmanager
def replica(database_url, **settings):
    with server_in_thread(database_url, **settings) as url, Client(url) as client:
        yield client


def erase(api, path):
    reply = api.delete(path)
    assert (reply.status_code, reply.content) == (204, b"")


def ids(api, path="/requests", **filters):
    return [it.get("request_id") or it["id"] for it in api.all(path, **filters)]


def rows_of(database_url, station_id):
    """How many each table has, if any."""
    with closing(Database(database_url)) as database, database.reading() as connection:
        counts = {
            name: connection.scalar(select(func.count()).where(table.c.get("station_id", table.c[0]) == station_id))
            for name, table in tables.metadata.tables.items()
        }
    return {name: rows for name, rows in counts.items() if rows}


def live_a_day(api):
    api.station(pull_forward=True)
    api.limits((5, 6, 3))
    for number in range(5):
        api.ask(number, number + 8, 9, id=f"car {number}")
    api.clock(25)


def test_an_ended_request_is_erased_with_its_entries_and_cursors_stay_valid(api):
    api.station(pull_forward=True)
    api.ask(20, 21, 1, id="kept")
    api.ask(0, 10, 20, id="a/b", metadata={"driver": "D-17"})
    api.ask(0, 1, 99, id="rejected")
    assert api.problem(409, "DELETE", "/requests/a%2Fb")["code"] == "request_admitted"
    api.clock(10)
    cursors = [entry["cursor"] for entry in api.all("/changes")]
    assert len(cursors) > 2 * erasing.ROWS_AT_ONCE

    erase(api, "/requests/a%2Fb")
    erase(api, "/requests/rejected")
    assert ids(api) == ids(api, "/changes") == ["kept"]
    assert api.problem(404, "DELETE", "/requests/a%2Fb")["code"] == "request_not_found"
    assert api.ok("GET", "/changes", cursor=cursors[-1]) == {"items": [], "next_cursor": cursors[-1]}
    api.ask(10, 11, 1, id="next")
    assert [ids(api, "/changes", cursor=cursor) for cursor in (cursors[1], cursors[-1])] == [["next"]] * 2


@pytest.mark.parametrize(("freeing", "content"), [("confirm", {"revision": 2}), ("finish", None)])
def test_nothing_is_erased_while_a_cancelled_cars_charger_may_hold_power(api, freeing, content):
    api.station(confirm_plans=True)
    api.ask(0, 2, 20, id="car")
    api.ok("POST", "/requests/car/confirm", {"revision": 1})
    api.ok("POST", "/requests/car/cancel")
    assert api.problem(409, "DELETE", "/requests/car")["code"] == "request_unconfirmed"
    assert api.problem(409, "DELETE", "/stations/depot")["code"] == "station_in_use"
    api.ok("POST", f"/requests/car/{freeing}", content)
    erase(api, "/requests/car")


@pytest.mark.parametrize("station_id", ["depot", "other"])
def test_an_erased_id_is_new_to_a_worker_that_still_has_it_in_memory(api, database_url, station_id):
    api.station(), api.station("other")
    api.ask(0, 1, 5, id="car")
    api.ask(0, 9, 5, id="keeps the ledger warm")
    api.clock(2)
    api.ok("POST", "/requests/car/meter", {"delivered_kwh": 5})
    with replica(database_url) as other:
        erase(other, "/requests/car")
        assert other.ask(2, 4, 7, id="car", station_id=station_id)["admitted"]
    assert api.post("/requests", json=body(2, 4, 7, id="car", station_id=station_id)).status_code == 200
    cancelled = api.ok("POST", "/requests/car/cancel")
    assert (cancelled["station_id"], cancelled["energy_kwh"], cancelled["status"]) == (station_id, 7, "cancelled")


def test_a_station_goes_with_all_its_history_and_no_one_elses(api, database_url):
    api.station("other")
    api.ask(0, 1, 1, station_id="other")
    live_a_day(api)
    api.ask(30, 31, 1, id="booked")
    before, others = rows_of(database_url, "depot"), rows_of(database_url, "other")
    assert before.keys() == {"stations", "requests", "changes", "limits", "days", "memories"}
    assert api.problem(409, "DELETE", "/stations/depot")["code"] == "station_in_use"
    assert rows_of(database_url, "depot") == before

    api.ok("POST", "/requests/booked/cancel")
    cursor = api.ok("GET", "/changes", cursor="now")["next_cursor"]
    erase(api, "/stations/depot")
    assert (rows_of(database_url, "depot"), rows_of(database_url, "other")) == ({}, others)
    assert api.ok("GET", "/changes", cursor=cursor)["items"] == []
    assert api.problem(404, "DELETE", "/stations/depot")["code"] == "station_not_found"
    assert api.problem(404, "POST", "/requests", body(30, 31, 1))["code"] == "station_not_found"


@pytest.mark.parametrize("then", ["retry", "create", "restart"])
def test_a_deletion_that_was_cut_short_is_finished(api, database_url, monkeypatch, then):
    live_a_day(api)
    calls, erase_history = count(), erasing.erase_history

    def fail_the_third(connection, id):
        if next(calls) == 2:
            raise Unavailable("the disk is gone")
        return erase_history(connection, id)

    monkeypatch.setattr(erasing, "erase_history", fail_the_third)
    api.problem(503, "DELETE", "/stations/depot")
    api.problem(404, "GET", "/stations/depot")
    assert rows_of(database_url, "depot")["requests"] == 5

    if then == "retry":
        erase(api, "/stations/depot")
    elif then == "create":
        api.station()
    else:
        with replica(database_url):
            eventually(lambda: not rows_of(database_url, "depot"))
    assert rows_of(database_url, "depot") == ({"stations": 1} if then == "create" else {})


def test_a_request_that_races_a_deletion_is_either_kept_or_refused(api, database_url):
    with replica(database_url) as other, ThreadPoolExecutor() as pool:
        for number in range(10):
            api.station(id := f"site {number}")
            deletion = pool.submit(other.delete, f"/stations/{id}")
            asked = api.post("/requests", json=body(0, 1, 1, id=id, station_id=id))
            outcome = deletion.result().status_code, asked.status_code, api.get(f"/requests/{id}").status_code
            assert outcome in [(204, 404, 404), (409, 201, 200)]


def test_a_day_whose_requests_were_all_erased_is_passed_over(api):
    api.station()
    api.ask(0, 1, 99, id="only")
    erase(api, "/requests/only")
    api.clock(25)
    api.ask(25, 26, 1)
    api.clock(49)
    assert [(day["date"], day["requests"]) for day in api.all("/stations/depot/days")] == [("2027-03-02", 1)]
    assert "ampgate_learning_failures_total 0.0" in api.get("/metrics").text


@pytest.mark.parametrize("path", ["/requests/only", "/stations/depot"])
@pytest.mark.parametrize("has_been_read", [False, True])
@pytest.mark.any_database
def test_erasing_does_not_break_a_lesson_in_flight(api, monkeypatch, path, has_been_read):
    study = learner.study

    def study_while_erasing(*arguments):
        lesson = study(*arguments) if has_been_read else None
        erase(api, path)
        api.station()
        return lesson or study(*arguments)

    monkeypatch.setattr(learner, "study", study_while_erasing)
    api.station()
    api.ask(0, 1, 1, id="only")
    api.clock(25)
    assert len(api.all("/stations/depot/days")) == (has_been_read and path == "/requests/only")
    metrics = api.get("/metrics").text
    assert "ampgate_learning_failures_total 0.0" in metrics
    assert "ampgate_learner_lag_seconds 0.0" in metrics


def test_retention_erases_what_ended_long_enough_ago_and_keeps_the_days(api, database_url):
    live_a_day(api)
    api.ask(25, 26, 99, id="rejected")
    api.ask(25, 100, 5, id="long stay")
    api.clock(24 * 3)
    assert len(ids(api)) == 7, "by default nothing is erased"

    with replica(database_url, retention_days=2) as keeper:
        eventually(lambda: ids(api) == ["rejected", "long stay"])
        assert set(ids(api, "/changes")) == {"long stay"}
        keeper.clock(147)
        assert ids(api) == ["long stay"]
        keeper.clock(148)
        assert ids(api) == []
    assert [day["requests"] for day in api.all("/stations/depot/days")] == [5, 2]


@pytest.mark.parametrize("days", ["0", "-1", "nan", "a week"])
def test_a_retention_that_makes_no_sense_is_refused(monkeypatch, days):
    monkeypatch.setenv("AMPGATE_RETENTION_DAYS", days)
    with pytest.raises(ValidationError, match="retention_days"):
        Settings()
