"""Waiting on the feed. One watcher serves all the polls of a process."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from app.service import feed, runtime, watcher
from app.store import _feed_front, changes
from app.store.database import Database, Unavailable
from tests.support.client import Client
from tests.support.servers import eventually, server_in_thread


@pytest.fixture
def reads(monkeypatch):
    """The station of each page that a call has read."""
    stations, after = [], changes.after

    def noting(connection, seq, *, station_id, limit):
        stations.append(station_id)
        return after(connection, seq, station_id=station_id, limit=limit)

    monkeypatch.setattr(changes, "after", noting)
    return stations


@pytest.fixture
def poll(api, monkeypatch):
    """Starts long polls, and returns once they all wait."""
    waiting, wait = [], watcher.Watcher.wait
    monkeypatch.setattr(watcher.Watcher, "wait", lambda *arguments: waiting.append(1) or wait(*arguments))

    def start(*station_ids, cursor="0", seconds=60, **more):
        expected = len(waiting) + len(station_ids)
        queries = [
            {"cursor": cursor, "wait": seconds, **more} | ({"station_id": id} if id else {}) for id in station_ids
        ]
        calls = [pool.submit(api.get, "/changes", params=query) for query in queries]
        eventually(lambda: len(waiting) >= expected or any(call.done() for call in calls))
        return calls

    with ThreadPoolExecutor(40) as pool:
        yield start


def ids(call):
    return [entry["request_id"] for entry in call.result().json()["items"]]


def test_an_entry_from_another_replica_wakes_only_the_polls_that_want_it(api, database_url, poll, reads):
    api.station(), api.station("quiet")
    quiet, own, everything = poll("quiet", "depot", None)
    reads.clear()
    with server_in_thread(database_url) as url, Client(url) as other:
        other.ask(0, 1, 1, id="car")
    assert ids(own) == ids(everything) == ["car"]
    assert "quiet" not in reads
    api.ask(0, 1, 1, id="at last", station_id="quiet")
    assert ids(quiet) == ["at last"]


def test_an_idle_poll_reads_nothing_and_its_cursor_moves_past_other_stations(api, poll, reads):
    api.station(), api.station("quiet")
    (busy,) = poll("depot")
    api.ask(0, 1, 1)
    newest = busy.result().json()["next_cursor"]
    reads.clear()
    (quiet,) = poll("quiet", seconds=2.5 * feed.POLL_SECONDS)
    assert (quiet.result().json(), reads) == ({"items": [], "next_cursor": newest}, [])


@pytest.mark.parametrize(("limit", "at_once"), [(2, 500), (100, 2)], ids=["the poll's limit", "the watcher's"])
def test_entries_that_come_together_are_handed_over_in_pages_with_none_lost(api, poll, monkeypatch, limit, at_once):
    monkeypatch.setattr(watcher, "ENTRIES_AT_ONCE", at_once)
    api.station()
    for _ in range(5):
        api.ask(1, 3, 4)
    (call,) = poll("depot", cursor=(start := api.ok("GET", "/changes", cursor="now")["next_cursor"]), limit=limit)
    api.limits((1, 2, 0))
    page, whole = call.result().json(), api.all("/changes", cursor=start)
    assert (len(page["items"]), len(whole)) == (2, 5)
    assert page["items"] + api.all("/changes", cursor=page["next_cursor"]) == whole


def test_a_poll_that_joins_others_is_still_checked(api, database_url, poll):
    api.station(), api.station("quiet")
    (quiet,) = poll("quiet")
    api.ask(0, 1, 1, id="missed")
    assert ids(poll("depot")[0]) == ["missed"]
    assert api.problem(404, "GET", "/changes", cursor="1", wait=60, station_id="nowhere")["code"] == "station_not_found"
    assert api.problem(409, "GET", "/changes", cursor="99", wait=60)["code"] == "cursor_expired"

    with closing(Database(database_url)) as database, database.writing() as connection:
        changes.prune(connection, written_before=int(time.time()) + 3600)
    assert api.problem(409, "GET", "/changes", cursor="0", wait=60, station_id="depot")["code"] == "cursor_expired"
    api.ask(0, 1, 1, id="later", station_id="quiet")
    assert ids(quiet) == ["later"], "it has missed nothing, though the cursor that it started with has expired"


@pytest.mark.parametrize("station_id", ["depot", None])
def test_a_poll_that_began_too_late_for_its_plans_to_be_fetched_reads_them_itself(api, poll, monkeypatch, station_id):
    look = watcher._look
    monkeypatch.setattr(watcher, "_look", lambda head, named, _, connection: look(head, named, (), connection))
    api.station()
    (call,) = poll(station_id)
    api.ask(0, 1, 1, id="car")
    assert ids(call) == ["car"]


def test_bad_parameters_are_named_and_unknown_ones_ignored(api):
    for name, value in [("wait", 61), ("wait", "nan"), ("limit", 0), ("station_id", ""), ("cursor", "x")]:
        assert api.problem(422, "GET", "/changes", **{"wait": 1, name: value})["field"] == name
    assert api.get("/changes?call=1&self=2").json() == {"items": [], "next_cursor": "0"}


def test_polls_that_start_and_wake_together_stay_within_the_bound_on_reads(api, poll, monkeypatch):
    api.station()
    monkeypatch.setattr(runtime, "MOST_OPEN_READS", watcher.READS_AT_ONCE + 2)
    calls = poll(*["depot"] * 40, cursor="now")
    api.ask(0, 1, 1, id="car")
    assert list(map(ids, calls)) == [["car"]] * 40


def test_an_outage_is_reported_to_waiting_polls_and_leaves_nothing_broken(api, poll, monkeypatch):
    def out_of_reach(*_):
        raise Unavailable("out of reach")

    api.station()
    (during,) = poll("depot")
    with monkeypatch.context() as outage:
        outage.setattr(_feed_front, "find", out_of_reach)
        assert during.result().json()["code"] == "database_unavailable"
    (after,) = poll("depot")
    api.ask(0, 1, 1, id="car")
    assert ids(after) == ["car"]


@pytest.mark.parametrize("elsewhere", [False, True], ids=["here", "on another replica"])
def test_deleting_a_station_ends_its_polls_and_no_others(api, database_url, poll, monkeypatch, elsewhere):
    checked, existing = set(), watcher.stations.existing
    api.station(), api.station("doomed")
    kept, *doomed = poll("depot", "doomed", "doomed")
    monkeypatch.setattr(watcher.stations, "existing", lambda *it: checked.add(len(it[1])) or existing(*it))
    eventually(lambda: 0 in checked)  # the watcher has seen that both exist
    with server_in_thread(database_url) as url, Client(url) as other:
        assert (other if elsewhere else api).delete("/stations/doomed").status_code == 204
    assert [call.result().json().get("code") for call in doomed] == ["station_not_found"] * 2
    api.ask(0, 1, 1, id="car")
    assert ids(kept) == ["car"]
