import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from sqlalchemy import insert, text
from sqlalchemy.exc import OperationalError

from app.service import feed, watcher
from app.store import _feed_front, _scopes, changes, tables
from app.store.database import Database
from app.store.migrate import migrate
from tests.support import THOROUGH
from tests.support.servers import eventually


def entry(id, written_at=0):
    plan = {"revision": 1, "status": "admitted", "interim": False, "shortfall": 0, "schedule": []}
    return {"station_id": id, "request_id": id, "at": 0, "written_at": written_at, **plan}


def append_without_the_lock(connection, rows):
    connection.execute(insert(tables.changes), rows)


def publish(database, *entries):
    with database.writing() as connection:
        changes.append(connection, entries)


def follow(database, seen):
    """Read on from the last entry that was seen."""
    with database.reading() as connection:
        return [*seen, *changes.after(connection, seen[-1].seq if seen else 0, station_id=None, limit=10)]


def someone_waits(database):
    with database.reading() as connection:
        return connection.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))


@pytest.fixture
def on_postgres(postgres):
    with closing(Database(postgres.new_database())) as database:
        migrate(database)
        yield database


def lane_of(connection):
    return connection.scalar(text("SELECT pg_backend_pid()")) % _feed_front.LANES


@contextmanager
def writing_beside(database, other):
    """A transaction in another lane than that of this connection."""
    with ExitStack() as stack:
        while lane_of(connection := stack.enter_context(database.writing())) == lane_of(other):
            pass
        yield connection


def page_after(database, cursor):
    with database.reading() as connection:
        connection.exec_driver_sql("SET lock_timeout = 0")
        page = feed._page(connection, cursor, None, 10)
    return [it["request_id"] for it in page["items"]], page["next_cursor"]


def sight_after(database, cursor):
    def look(connection):
        connection.exec_driver_sql("SET lock_timeout = 0")
        return watcher._look(int(cursor), (), {_scopes.EVERYTHING}, connection)

    sight = database._glance(look)
    return [it.request_id for it in sight.entries], str(sight.through)


readers = pytest.mark.parametrize("read", [page_after, sight_after])


@readers
@pytest.mark.parametrize(
    ("append", "commits", "expected"),
    [
        pytest.param(changes.append, True, ["slow", "quick"], id="lock on"),
        pytest.param(changes.append, False, ["quick"], id="rolled back"),
        pytest.param(append_without_the_lock, True, ["quick"], id="control: lock off"),
    ],
)
def test_only_the_lock_keeps_a_follower_from_skipping_a_slow_commit(on_postgres, read, append, commits, expected):
    with ThreadPoolExecutor() as pool, on_postgres.writing() as slow:
        append(slow, [entry("slow")])
        with writing_beside(on_postgres, slow) as quick:  # it does not wait for the slow one
            append(quick, [entry("quick")])
        reading = pool.submit(read, on_postgres, "0")
        eventually(lambda: reading.done() or someone_waits(on_postgres))
        slow.commit() if commits else slow.rollback()
    seen, cursor = reading.result()
    assert seen + read(on_postgres, cursor)[0] == expected


@readers
def test_a_reader_that_has_waited_stops_before_the_gaps_that_opened_meanwhile(on_postgres, read, monkeypatch):
    with on_postgres.writing() as connection:
        changes.append(connection, [entry("rolled back")])
        connection.rollback()
    publish(on_postgres, entry("first"))
    await_writers = _feed_front._await_writers

    def await_and_be_overtaken(connection):
        await_writers(connection)
        changes.append(slow, [entry("slow")])
        with writing_beside(on_postgres, slow) as quick:
            changes.append(quick, [entry("quick")])

    with on_postgres.writing() as slow, monkeypatch.context() as patch:
        patch.setattr(_feed_front, "_await_writers", await_and_be_overtaken)
        assert read(on_postgres, "0") == (["first"], "2")
    assert read(on_postgres, "2") == (["slow", "quick"], "4")


@readers
def test_a_reader_does_not_wait_for_a_writer_that_has_left_no_gap(on_postgres, read):
    publish(on_postgres, entry("done"))
    with on_postgres.writing() as slow:
        changes.append(slow, [entry("slow")])
        assert read(on_postgres, "0") == (["done"], "1")


def test_a_reader_that_gives_up_waiting_keeps_no_lock(on_postgres):
    with on_postgres.writing() as stuck:
        changes.append(stuck, [entry("stuck")])
        with writing_beside(on_postgres, stuck) as quick:
            changes.append(quick, [entry("quick")])
        with on_postgres.reading() as connection:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 1")
            with pytest.raises(OperationalError, match="lock timeout"):
                _feed_front.find(connection, 0)
            assert connection.invalidated
            connection.rollback()
    assert page_after(on_postgres, "0") == (["stuck", "quick"], "2")


@readers
def test_followers_miss_nothing_while_writers_race_and_roll_back(on_postgres, read):
    def write(seed):
        dice = random.Random(seed)
        for number in range(2000 if THOROUGH else 40):
            with on_postgres.writing() as connection:
                changes.append(connection, [entry(f"{seed}-{number}")] * dice.randint(1, 3))
                time.sleep(dice.random() / 200)
                if dice.random() < 0.1:
                    connection.rollback()

    seen, cursor, is_over = [], "0", False
    with ThreadPoolExecutor(6) as pool:
        writers = [pool.submit(write, seed) for seed in range(6)]
        while not is_over:
            is_quiet, before = all(it.done() for it in writers), cursor
            news, cursor = read(on_postgres, cursor)
            seen, is_over = seen + news, is_quiet and cursor == before
    assert [it.exception() for it in writers] == [None] * 6
    with on_postgres.reading() as connection:
        assert seen == [it.request_id for it in changes.after(connection, 0, station_id=None, limit=10**6)]


def prune(database, written_before):
    with database.writing() as connection:
        return changes.prune(connection, written_before=written_before), changes.span(connection)


def test_pruning_leaves_no_gap_even_if_a_clock_went_back(database):
    publish(database, entry("a", 10), entry("b", 30), entry("c", 10))
    assert prune(database, 20) == (1, (1, 3))
    assert [row.request_id for row in follow(database, [])] == ["b", "c"]


def test_cursors_carry_on_after_everything_was_pruned(database):
    publish(database, entry("a"), entry("b"))
    assert prune(database, 1) == (2, (2, 2))
    publish(database, entry("c"))
    assert [row.seq for row in follow(database, [])] == [3]
