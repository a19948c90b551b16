"""Each outage gives a 503 with Retry-After, changes nothing, and ends without a restart."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import Pool, event, update

from app.charging.station import Station
from app.service import runtime, writer
from app.store import stations as store
from app.store.database import Database
from app.store.tables import stations
from tests.production.load import audit
from tests.support.client import Client, body
from tests.support.servers import server_in_thread

# Enough metadata that the row cannot fit in a page that is already in use.
REQUEST = body(1, 200, 50, id="retried", metadata={f"note {number}": "x" * 500 for number in range(20)})
DISK_FULL = """
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON requests INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION refuse()
"""
DISCONNECT_OTHERS = """
    SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid()
"""


@contextmanager
def locked(database_url):
    with closing(Database(database_url)) as database, database.writing() as connection:
        connection.execute(update(stations).values(claimed_until=0))
        yield


@contextmanager
def full_sqlite(_):
    """SQLite reports a file that may not grow exactly as it reports a full disk."""
    capped = set()

    def cap(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")
        capped.add(connection)

    event.listen(Pool, "checkout", cap)
    try:
        yield
    finally:
        event.remove(Pool, "checkout", cap)
        for connection in capped:
            connection.execute(f"PRAGMA max_page_count = {2**30}")


@contextmanager
def full_postgres(database_url):
    with psycopg.connect(database_url, autocommit=True) as connection:
        connection.execute(DISK_FULL)
        yield
        connection.execute("DROP FUNCTION refuse CASCADE")


@pytest.fixture
def stall(monkeypatch):
    """Makes a call, and holds the writer in the middle of deciding it until the block ends."""
    reached, released, admit = threading.Event(), threading.Event(), Station.admit

    def admit_slowly(*arguments):
        reached.set()
        released.wait(120)
        return admit(*arguments)

    @contextmanager
    def stalled(call):
        monkeypatch.setattr(Station, "admit", admit_slowly)
        try:
            pending = call()
            assert reached.wait(120)
            yield pending
        finally:
            released.set()

    return stalled


def assert_told_to_retry(reply, code):
    assert (reply.status_code, reply.json()["code"], reply.headers["retry-after"]) == (503, code, "1")


def assert_recovered(api, *earlier):
    reply = api.post("/requests", json=REQUEST)
    assert reply.status_code == 201
    audit(api, {record["id"]: record for record in (*earlier, reply.json())})


def test_a_locked_database(api, database_url):
    api.station()
    with locked(database_url):
        assert_told_to_retry(api.post("/requests", json=REQUEST), "database_unavailable")
        assert api.all("/requests") == []
    assert_recovered(api)


def test_a_full_database(api, database_url):
    api.station()
    full = full_sqlite if database_url.startswith("sqlite") else full_postgres
    with full(database_url):
        assert_told_to_retry(api.post("/requests", json=REQUEST), "database_unavailable")
        assert api.all("/requests") == []
    assert_recovered(api)


def test_a_database_out_of_reach(postgres):
    with server_in_thread(postgres.new_database()) as url, Client(url) as api:
        api.clock(0)
        api.station()
        with postgres.stopped():
            for reply in (api.post("/requests", json=REQUEST), api.get("/stations"), api.get("/readyz")):
                assert_told_to_retry(reply, "database_unavailable")
            assert api.get("/healthz").is_success
            assert "ampgate_database_up 0" in api.get("/metrics").text
        assert "ampgate_database_up 1" in api.get("/metrics").text
        assert_recovered(api)


def test_a_database_that_takes_no_writes_for_a_while(postgres):
    database_url = postgres.new_database()
    with server_in_thread(database_url) as url, Client(url) as api, psycopg.connect(database_url) as own:
        api.clock(0)
        api.station()
        own.autocommit = True
        own.execute(f"ALTER DATABASE {own.info.dbname} SET default_transaction_read_only = on")
        own.execute(DISCONNECT_OTHERS)
        with ThreadPoolExecutor(8) as pool:  # fills the pool with connections that stay read-only
            assert all(reply.is_success for reply in pool.map(api.get, ["/stations"] * 32))
        assert_told_to_retry(api.post("/requests", json=REQUEST), "database_unavailable")
        own.execute(f"ALTER DATABASE {own.info.dbname} RESET default_transaction_read_only")
        assert_recovered(api)


def test_a_connection_lost_in_the_middle_of_a_decision(postgres, stall):
    database_url = postgres.new_database()
    with server_in_thread(database_url) as url, Client(url) as api, ThreadPoolExecutor() as pool:
        api.clock(0)
        api.station()
        with (
            stall(lambda: pool.submit(api.post, "/requests", json=REQUEST)) as call,
            psycopg.connect(database_url) as own,
        ):
            own.execute(DISCONNECT_OTHERS)
        assert_told_to_retry(call.result(), "database_unavailable")
        assert_recovered(api)


@pytest.mark.any_database
def test_a_full_queue(api, stall, monkeypatch):
    api.station()
    monkeypatch.setattr(writer, "MOST_WAITING", 3)
    monkeypatch.setattr(writer, "LONGEST_WAIT_SECONDS", 120)
    with ThreadPoolExecutor(5) as pool, stall(lambda: pool.submit(api.ask, 1, 2, 1)) as first:
        calls = [pool.submit(api.post, "/requests", json=body(1, 2, 1)) for _ in range(4)]
        refused = next(as_completed(calls))
    assert_told_to_retry(refused.result(), "overloaded")
    assert_recovered(api, first.result(), *(call.result().json() for call in calls if call is not refused))


@pytest.mark.any_database
def test_too_many_reads(api, monkeypatch):
    released, page = threading.Event(), store.page
    monkeypatch.setattr(runtime, "MOST_OPEN_READS", 2)
    monkeypatch.setattr(store, "page", lambda *arguments, **options: released.wait(120) and page(*arguments, **options))
    with ThreadPoolExecutor(3) as pool:
        calls = [pool.submit(api.get, "/stations") for _ in range(3)]
        refused = next(as_completed(calls))
        released.set()
    assert_told_to_retry(refused.result(), "database_unavailable")
    assert api.all("/stations") == []


@pytest.mark.any_database
def test_a_call_that_has_waited_too_long(api, monkeypatch):
    api.station()
    with monkeypatch.context() as impatient:
        impatient.setattr(writer, "LONGEST_WAIT_SECONDS", -1)
        assert_told_to_retry(api.post("/requests", json=REQUEST), "overloaded")
    assert_recovered(api)
