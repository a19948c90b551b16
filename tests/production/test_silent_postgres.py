"""A server that neither answers nor hangs up. Each outage lasts until the calls have been answered."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from app.store import _outages, migrate
from app.store.database import Database
from tests.production.processes import needs_proc
from tests.production.test_outages import REQUEST, assert_recovered, assert_told_to_retry
from tests.support.client import Client, body
from tests.support.postgres import Postgres
from tests.support.servers import eventually, server_in_thread

pytestmark = needs_proc

WAITING_COMMITS = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture(scope="module")
def primary(postgres_binaries):
    with Postgres(postgres_binaries) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def standby(primary):
    with Postgres(primary.binaries, primary) as cluster:
        primary.require_standby()
        yield cluster


@pytest.fixture
def database_url(primary, standby, monkeypatch):
    monkeypatch.setattr(_outages, "SILENCE_SECONDS", 1.5)
    return primary.new_database()


def await_readiness(api):
    eventually(lambda: api.get("/readyz").is_success)


def test_a_paused_server_fails_every_waiting_call_at_its_first_silence(api, primary, monkeypatch):
    api.station()
    attempts, connect = [], Database._connect
    monkeypatch.setattr(Database, "_connect", lambda *it, **options: attempts.append(1) or connect(*it, **options))
    with ThreadPoolExecutor(80) as pool, primary.paused():
        paths = ["/stations", "/readyz", "/changes?wait=60"] * 20
        calls = [pool.submit(api.get, path) for path in paths]
        calls += [pool.submit(api.post, "/requests", json=REQUEST) for _ in range(20)]
        for call in calls:
            assert_told_to_retry(call.result(), "database_unavailable")
        assert api.get("/healthz").is_success
    assert len(attempts) < 30, "most calls were spared a wait of their own"
    await_readiness(api)
    assert_recovered(api)


def test_with_its_standby_gone_nothing_is_stored_and_reads_go_on(api, standby):
    api.station()
    with standby.stopped():
        time.sleep(2 * _outages.STANDBY_CHECK_SECONDS)
        for reply in (api.post("/requests", json=body(1, 2, 1)), api.get("/readyz")):
            assert_told_to_retry(reply, "database_unavailable")
        assert api.get("/stations").is_success
    await_readiness(api)
    assert api.all("/requests") == []
    assert_recovered(api)


def test_a_commit_that_waits_for_a_silent_standby_is_not_shown_and_is_booked_once(api, database_url, standby):
    api.station()
    with psycopg.connect(database_url, autocommit=True) as own, standby.paused():
        for _ in range(2):
            assert_told_to_retry(api.post("/requests", json=REQUEST), "database_unavailable")
            assert_told_to_retry(api.get("/readyz"), "database_unavailable")
        assert api.all("/requests") == []
        assert own.execute(WAITING_COMMITS).fetchone() == (1,)
    await_readiness(api)
    assert api.post("/requests", json=REQUEST).status_code == 200
    assert len(api.all("/requests")) == 1


def test_readiness_finds_a_silent_standby_with_no_other_call(api, standby):
    with standby.paused():
        assert_told_to_retry(api.get("/readyz"), "database_unavailable")
    await_readiness(api)


def test_a_migration_waits_for_another_however_long_that_takes(database_url):
    with psycopg.connect(database_url) as other, closing(Database(database_url)) as own, ThreadPoolExecutor() as pool:
        other.execute("SELECT pg_advisory_xact_lock(%s)", [migrate.MIGRATION_LOCK])
        migration = pool.submit(migrate.migrate, own)
        time.sleep(2 * _outages.SILENCE_SECONDS)
        other.commit()
        migration.result()
    with server_in_thread(database_url) as url, Client(url) as api:
        api.station()
