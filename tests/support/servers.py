"""Real servers on loopback: in a thread, which is quick, or as the `ampgate` command, which can be killed."""

import asyncio
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import ephemeral_port_reserve
import httpx
import uvicorn.server

from app.api.main import create_app
from app.api.settings import Settings
from app.commands.serve import SERVER_OPTIONS
from app.service.clock import Clock
from app.store.database import Database
from app.store.migrate import migrate

AMPGATE = Path(sys.executable).with_name("ampgate")
MANUAL = Clock(manual=True)

# uvicorn sleeps for a tenth of a second twice on its way out, which is longer than most tests take.
uvicorn.server.asyncio = SimpleNamespace(**vars(asyncio) | {"sleep": lambda seconds: asyncio.sleep(seconds / 5)})


def free_port():
    """It is reserved for a minute, or another test's server could take it, and answer for one that is starting."""
    return ephemeral_port_reserve.reserve()


def eventually(condition, seconds=120):
    """Wait for something that has to happen. The limit only keeps a failure from hanging."""
    deadline, pause = time.monotonic() + seconds, 0.001
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause := min(2 * pause, 0.02))
    return result


@cache
def _migrated_file():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Database(f"sqlite:///{folder}/new.db")) as database:
            migrate(database)
        return Path(folder, "new.db").read_bytes()


def _prepare(database_url):
    """A new SQLite database is a copy, since migrating would take longer than most tests do."""
    file = Path(database_url.removeprefix("sqlite:///"))
    if database_url.startswith("sqlite:///") and not file.exists():
        file.write_bytes(_migrated_file())
    else:
        with closing(Database(database_url)) as database:
            migrate(database)


@contextmanager
def server_in_thread(database_url, *, clock=MANUAL, idle_seconds=600, **settings):
    """Yields the server's URL."""
    _prepare(database_url)
    app = create_app(Settings(database_url=database_url, **settings), clock)
    server = uvicorn.Server(uvicorn.Config(app, port=0, **{**SERVER_OPTIONS, "timeout_keep_alive": idle_seconds}))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    eventually(lambda: server.started or not thread.is_alive())
    try:
        yield f"http://127.0.0.1:{server.servers[0].sockets[0].getsockname()[1]}"
    finally:
        server.should_exit = True
        thread.join()


class ServerProcess:
    """`ampgate serve` with these flags and this environment. As a context manager, it waits until it is ready.

    Give `port` only for a command that names its own. `user` holds Popen's options for running as someone else.
    """

    def __init__(self, database_url, *flags, command=(AMPGATE, "serve"), cwd=None, port=None, user=None, **environment):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = tempfile.NamedTemporaryFile(prefix="ampgate-log-")  # noqa: SIM115
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("AMPGATE_")}
        arguments = [*command, *([] if port else ["--port", str(self.port)]), *flags]
        environment = {**inherited, "AMPGATE_DATABASE_URL": database_url, **environment}
        self.process = self._start(arguments, environment, cwd=cwd, **(user or {}))

    def __enter__(self):
        try:
            self.await_success("/readyz")
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def await_success(self, probe):
        eventually(lambda: self._passes(probe), seconds=300)

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def _start(self, arguments, environment, **options):
        return subprocess.Popen(arguments, env=environment, stdout=self._log, stderr=subprocess.STDOUT, **options)

    def _passes(self, probe):
        assert self.process.poll() is None, self.output
        try:
            with socket.create_connection(("127.0.0.1", self.port), timeout=1):
                return httpx.get(f"{self.url}{probe}", trust_env=False, verify=False).is_success
        except (OSError, httpx.TransportError):
            return False
