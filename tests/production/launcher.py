"""`ampgate serve`, loaded ahead so that it can be forked, and with parts that a test's variables patch.

The product itself has no such switches.
"""

import gc
import multiprocessing
import os
import sys
import time
from pathlib import Path

import uvicorn._subprocess
from sqlalchemy import Engine, event

import app.api.main
import app.store.migrate  # noqa: F401 (loaded ahead)
from app.charging.site import compile_engine
from app.charging.station import Station
from app.cli import cli
from app.commands.serve import SERVER_OPTIONS
from app.service import _timekeeper

THOROUGH = bool(os.environ.get("THOROUGH"))  # as in tests.support, which would load pytest

if "pytest" not in sys.modules:  # this is the process from which servers are forked
    compile_engine()
    gc.freeze()


def meet_after_deciding(folder, seconds):
    """Between deciding a request and writing it, wait for a second process to get that far."""
    admit = Station.admit

    def admit_and_wait(*arguments):
        booking, deadline = admit(*arguments), time.monotonic() + seconds
        (folder / str(os.getpid())).touch()
        while len(list(folder.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return booking

    Station.admit = admit_and_wait


def drop_locks():
    @event.listens_for(Engine, "before_cursor_execute", retval=True)
    def unlocked(connection, cursor, statement, parameters, *_):
        return statement.replace("FOR UPDATE", "").replace("BEGIN IMMEDIATE", "SELECT 1"), parameters


def run(arguments, environment, log):
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.stdin = None  # or workers would be told to use a file that they do not inherit
    multiprocessing.process._parent_process = None  # or the server would take the test for its supervisor
    if not THOROUGH:
        uvicorn._subprocess.spawn = multiprocessing.get_context("fork")  # so its workers need load nothing either
    _timekeeper.DOUBT_SECONDS = 0  # a database that a test has filled in another year looks like a jump
    if folder := os.environ.get("MEET_IN"):
        meet_after_deciding(Path(folder), float(os.environ["MEET_SECONDS"]))
    if os.environ.get("DROP_LOCKS"):
        drop_locks()
    if seconds := os.environ.get("SHUTDOWN_SECONDS"):
        SERVER_OPTIONS["timeout_graceful_shutdown"] = int(seconds)
    cli(arguments)
