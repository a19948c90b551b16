"""What `ampgate` says as it starts. What it refuses, it refuses in one line that says why."""

import os
from contextlib import closing
from importlib.metadata import version
from types import SimpleNamespace

import psycopg
import pytest
from typer.testing import CliRunner

from app.api import logs
from app.cli import cli
from app.store.database import Database
from app.store.migrate import migrate
from tests.support.servers import free_port


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(logs, "configure_logging", lambda _: None)


@pytest.fixture
def refusal(monkeypatch):
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: pytest.fail("it started"))

    def serve(database_url, *flags, **environment):
        result = CliRunner().invoke(
            cli, ["serve", *flags], env={"AMPGATE_DATABASE_URL": database_url, **environment}, catch_exceptions=False
        )
        assert (result.exit_code, len(result.output.splitlines())) == (1, 1)
        assert "secret" not in result.output
        return result.output

    return serve


def test_a_database_from_a_newer_release(refusal, database_url):
    with closing(Database(database_url)) as database:
        migrate(database)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "written by a newer release of Ampgate (schema 9999;" in refusal(database_url)


def test_a_database_that_belongs_to_something_else(refusal, database_url):
    with closing(Database(database_url)) as database, database.writing() as connection:
        connection.exec_driver_sql("CREATE TABLE requests (id integer)")
    assert "already exists" in refusal(database_url)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ampgate.db", "expected a URL such as"),
        ("postgresql://user:secret@127.0.0.1:port/name", "expected a URL such as"),
        ("mysql://user:secret@127.0.0.1:{port}/name", "not on mysql"),
        ("sqlite://", "needs a file"),
        ("sqlite:///:memory:", "needs a file"),
        ("sqlite:///{folder}/absent/ampgate.db", "unable to open database file"),
        ("sqlite:///{folder}/notes.txt", "file is not a database"),
        ("sqlite:///{folder}/ampgate.db?timeout=soon", "takes no host or options"),
        ("sqlite://data/ampgate.db", "takes no host or options"),
        ("postgresql://user:secret@127.0.0.1:{port}/name", "Connection refused"),
        ("postgresql://user:secret@127.0.0.1:{port}/name?colour=blue", 'invalid connection option "colour"'),
        ("postgresql://user:a@secret@127.0.0.1:{port}/name", "%40"),
        ("postgresql://user:a@secret,b@127.0.0.1:{port}/name", "%40"),
        ("postgresql://user:secret@127.0.0.1:{port},127.0.0.1:port/name", "a port has to be a number"),
        ("postgresql://user:secret@/name?host=127.0.0.1&port={port},{port}", "one for all hosts or one for each"),
        ("postgresql://user:secret@%2Ftmp%zz/name", "expected a URL such as"),
    ],
)
def test_a_bad_url(refusal, tmp_path, url, cause):
    (tmp_path / "notes.txt").write_text("not a database " * 100)
    assert cause in refusal(url.format(folder=tmp_path, port=free_port()))


def test_a_postgres_database_that_does_not_exist(refusal, postgres):
    assert "does not exist" in refusal(postgres.new_database() + "_absent")


def test_a_postgres_database_that_cannot_hold_every_id(refusal, postgres):
    assert "ENCODING 'UTF8'" in refusal(postgres.new_database("TEMPLATE template0 ENCODING 'LATIN1'"))


def test_a_postgres_role_that_may_not_create_tables(refusal, postgres):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute("CREATE ROLE guest LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    assert "permission denied" in refusal(url.replace("ampgate@", "guest@"))


def test_a_bad_setting(refusal, sqlite_url):
    assert "AMPGATE_LOG_LEVEL: Input should be 'debug'" in refusal(sqlite_url, AMPGATE_LOG_LEVEL="loud")


@pytest.mark.parametrize("path", ["ampgate", "//ampgate", "/a b", "/a/..", "/ø", "/a'><b", "http://localhost/ampgate"])
def test_a_root_path_that_is_no_plain_path(refusal, sqlite_url, path):
    assert "--root-path must be a path such as" in refusal(sqlite_url, "--root-path", path)


def test_several_workers_on_windows(refusal, sqlite_url, monkeypatch):
    monkeypatch.setattr("app.commands.serve.sys", SimpleNamespace(platform="win32", stderr=None))
    assert "on Windows, several workers" in refusal(sqlite_url, "--workers=2")


@pytest.mark.parametrize(
    ("environment", "warned"),
    [({}, True), ({"AMPGATE_API_KEY": "k"}, False), ({"AMPGATE_READ_ONLY_API_KEY": "k"}, False)],
)
def test_a_start_with_no_key_warns_that_a_proxy_needs_one(sqlite_url, monkeypatch, caplog, environment, warned):
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: None)
    assert CliRunner().invoke(cli, ["serve"], env={"AMPGATE_DATABASE_URL": sqlite_url, **environment}).exit_code == 0
    assert ("proxy" in caplog.text) == warned


def test_the_version_is_that_of_the_package():
    result = CliRunner().invoke(cli, ["--version"])
    assert (result.exit_code, result.output) == (0, f"ampgate {version('ampgate')}\n")


@pytest.mark.parametrize(
    ("release", "workers", "warned"),
    [
        *((it, 2, True) for it in ("3.40.1", "3.44.5", "3.45.1", "3.50.6", "3.51.2")),
        *((it, 2, False) for it in ("3.44.6", "3.50.7", "3.51.3", "3.53.0")),
        ("3.40.1", 1, False),
    ],
)
def test_several_workers_start_with_a_warning_on_a_sqlite_that_can_lose_commits(
    sqlite_url, monkeypatch, caplog, release, workers, warned
):
    library = SimpleNamespace(sqlite_version=release, sqlite_version_info=tuple(map(int, release.split("."))))
    monkeypatch.setattr("app.commands.serve.sqlite3", library)
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: None)
    result = CliRunner().invoke(cli, ["serve", f"--workers={workers}"], env={"AMPGATE_DATABASE_URL": sqlite_url})
    assert (result.exit_code, f"SQLite {release} has the WAL-reset bug" in caplog.text) == (0, warned)
