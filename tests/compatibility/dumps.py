"""Databases as plain SQL, which needs no program but the driver to load."""

import sqlite3
import subprocess
import time
from contextlib import closing

import psycopg

# What pg_dump adds for psql and for its own version of the server.
NOT_PORTABLE = ("--", "\\", "SET ", "SELECT pg_catalog.set_config")


def kind_of(url):
    return url.partition(":")[0]


def dump(url, postgres_binaries):
    if kind_of(url) == "sqlite":
        with _sqlite(url) as connection:
            return "".join(f"{statement}\n" for statement in connection.iterdump())
    command = [postgres_binaries / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
    lines = subprocess.check_output(command, text=True).splitlines()
    return "".join(f"{line}\n" for line in lines if line and not line.startswith(NOT_PORTABLE))


def restore(release, url):
    execute(url, (release / f"{kind_of(url)}.sql").read_text())
    # The feed is pruned by the real clock, and the dump grows older every day.
    execute(url, f"UPDATE changes SET written_at = {int(time.time())}")


def execute(url, script):
    if kind_of(url) == "sqlite":
        with _sqlite(url) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(script)


def _sqlite(url):
    return closing(sqlite3.connect(url.removeprefix("sqlite:///")))
