import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from app.store import changes
from app.store.database import Database
from tests.support.client import energy, plan
from tests.support.servers import eventually


def test_the_feed_gives_a_decrease_before_the_newcomer_that_uses_it(api):
    api.station(pull_forward=True)
    api.ask(0, 10, 22, id="borrower")
    api.ask(0, 0.25, 2, id="newcomer")
    api.ask(0, 1, 99, id="rejected")
    entries = api.all("/changes", limit=1)
    assert [(it["request_id"], it["revision"], plan(it)[0][2]) for it in entries] == [
        ("borrower", 1, 11),
        ("borrower", 2, 3),
        ("newcomer", 1, 8),
    ]
    assert api.all("/changes", cursor=entries[0]["cursor"]) == entries[1:]


def test_cars_that_trade_slots_need_an_interim_entry_to_stay_within_capacity(api):
    def kw_by_hour(entry):
        return [energy(entry, hour, hour + 1) for hour in (0, 1)]

    api.station(pull_forward=True, slot_minutes=60)
    before = [api.ask(0, 2, kwh, id=id) for id, kwh in {"small": 5, "large": 11}.items()]
    cursor = api.ok("GET", "/changes", cursor="now")["next_cursor"]
    api.limits((1, 2, 6))
    entries = api.all("/changes", cursor=cursor)
    assert [kw_by_hour(it) for it in before] == [[5, 0], [6, 5]]
    # Sent first, either full plan would be too much: 5 + 7.5 kW in the first hour, or 1.5 + 5 kW in the second.
    assert [(it["request_id"], it["interim"], kw_by_hour(it)) for it in entries] == [
        ("small", True, [3.5, 0]),
        ("large", False, [7.5, 3.5]),
        ("small", False, [3.5, 1.5]),
    ]
    interim = api.ok("GET", "/requests/small/profile", protocol="ocpi2.2.1", change=entries[0]["cursor"])
    assert [it["limit"] for it in interim["payload"]["charging_profile_period"]] == [3500, 0]


def test_a_clock_step_makes_each_revision_at_its_own_time(api):
    api.station(pull_forward=True)
    api.ask(0, 10, 11, id="a")
    api.clock(12)
    assert [entry["at"][11:16] for entry in api.all("/changes")] == ["00:00", "00:14", "00:29", "00:44"]
    assert plan(api.record("a")) == [(0, 1, 11)]


def test_a_quiet_stations_cursor_moves_past_the_others(api):
    api.station(), api.station("quiet")
    api.ask(0, 1, 1)
    assert api.ok("GET", "/changes", station_id="quiet") == api.ok("GET", "/changes", cursor="now")


def test_a_long_poll_returns_what_is_published_while_it_waits(api):
    api.station()
    assert api.ok("GET", "/changes", wait=0.05)["items"] == []
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.ok, "GET", "/changes", cursor="now", wait=60)
        eventually(lambda: api.ask(0, 24, 0.01) and waiting.done())
    assert waiting.result()["items"]


def test_a_cursor_behind_the_retention_or_ahead_of_the_database_is_refused(api, database_url):
    api.station()
    cursors = []
    for _ in range(2):
        api.ask(0, 1, 1)
        cursors.append(api.ok("GET", "/changes")["next_cursor"])
    with closing(Database(database_url)) as database, database.writing() as connection:
        assert [changes.prune(connection, written_before=int(time.time()) + shift) for shift in (-3600, 3600)] == [0, 2]
    api.ask(0, 1, 1, id="later")
    assert [entry["request_id"] for entry in api.all("/changes", cursor=cursors[1])] == ["later"]
    assert {api.problem(409, "GET", "/changes", cursor=it)["code"] for it in (cursors[0], "999")} == {"cursor_expired"}
