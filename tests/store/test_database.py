from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest
from sqlalchemy import text

from app.store import facts
from app.store.database import Database, Unavailable
from tests.support.postgres import Postgres
from tests.support.servers import free_port


def clock(database):
    with database.reading() as connection:
        return facts.get(connection, "manual_clock")


def set_clock(database, value, then=lambda: None):
    with database.writing() as connection:
        facts.put(connection, "manual_clock", value)
        then()


def setting(url, query):
    with closing(Database(url)) as database, database.writing() as connection:
        return connection.scalar(text(query))


def test_a_transaction_that_fails_is_rolled_back(database):
    with pytest.raises(ZeroDivisionError):
        set_clock(database, "1", then=lambda: 1 / 0)
    assert clock(database) is None


def test_a_reader_keeps_its_snapshot_and_holds_up_no_writer(database):
    set_clock(database, "1")
    with database.reading() as connection:
        assert facts.get(connection, "manual_clock") == "1"
        set_clock(database, "2")
        assert facts.get(connection, "manual_clock") == "1"
    assert clock(database) == "2"


def test_sqlite_syncs_its_log_at_every_commit(sqlite_url):
    """Killing a process cannot show this: the operating system keeps what was written but not synced."""
    assert (setting(sqlite_url, "PRAGMA journal_mode"), setting(sqlite_url, "PRAGMA synchronous")) == ("wal", 2)
    assert setting(sqlite_url, "PRAGMA fullfsync") == 1


@pytest.mark.parametrize(
    ("name", "configured", "used"),
    [
        ("synchronous_commit", "off", "on"),
        ("synchronous_commit", "remote_apply", "remote_apply"),
        ("default_transaction_isolation", "serializable", "read committed"),
    ],
)
def test_postgres_defaults_are_overridden_only_where_they_would_do_harm(postgres, name, configured, used):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute(f"ALTER DATABASE {connection.info.dbname} SET {name} = '{configured}'")
    assert setting(url, f"SHOW {name}") == used


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_each_spelling_of_a_postgres_url_works(postgres, scheme):
    assert setting(postgres.new_database().replace("postgresql", scheme), "SELECT current_user") == "ampgate"


@pytest.fixture(scope="module")
def standby(postgres_binaries):
    cluster = Postgres(postgres_binaries)
    (cluster.folder / "data/standby.signal").touch()
    with cluster:
        yield cluster


@pytest.mark.parametrize(
    "place",
    [
        "127.0.0.1:{closed},127.0.0.1:{port}/postgres",
        "127.0.0.1:{standby},127.0.0.1:{port}/postgres",
        "{socket}:{port}/postgres",
        "{socket}/postgres?port={port}",
        "{socket}%2Fabsent:{port},127.0.0.1:{port}/postgres",
        "/postgres?host={socket}%2Fabsent,127.0.0.1&port={port}",
        "/postgres?host=127.0.0.1:{closed}&host=127.0.0.1:{port}",
    ],
)
def test_hosts_are_read_as_libpq_reads_them_and_the_primary_is_chosen(postgres, standby, place):
    ports = {"port": postgres.port, "standby": standby.port, "closed": free_port()}
    url = "postgresql://ampgate:p%40ss,word@" + place.format(**ports, socket=quote(str(postgres.folder), safe=""))
    handed_to_the_learner = Database(url).url.render_as_string(hide_password=False)
    assert [setting(it, "SHOW port") for it in (url, handed_to_the_learner)] == [str(postgres.port)] * 2


def test_a_standby_is_unavailable_unless_the_url_asks_for_one(standby):
    url = f"postgresql://ampgate@127.0.0.1:{standby.port}/postgres"
    with pytest.raises(Unavailable, match="hot standby"):
        setting(url, "SELECT 1")
    assert setting(f"{url}?target_session_attrs=any", "SELECT pg_is_in_recovery()")
