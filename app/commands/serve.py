"""`ampgate serve`."""

import logging
import os
import re
import sqlite3
import sys
import tempfile
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from app.api.settings import Settings

SHUTDOWN_SECONDS = 20
KEEP_ALIVE_SECONDS = 75  # longer than the idle timeout of common load balancers, which must be the ones to hang up
SERVER_OPTIONS: dict[str, Any] = {
    "log_config": None,
    "access_log": False,
    "server_header": False,
    "http": "app.api.protocol:BoundedProtocol",
    "ws": "none",
    "lifespan": "on",
    "timeout_keep_alive": KEEP_ALIVE_SECONDS,
    "timeout_graceful_shutdown": SHUTDOWN_SECONDS,
    "timeout_worker_healthcheck": 30,
}
_NO_KEY = (
    "there is no API key, so every program on this machine may call. A proxy on this machine can pass that right on "
    "to anyone, so set AMPGATE_API_KEY before you use one"
)
_WAL_RESET_BUG = (
    "SQLite %s has the WAL-reset bug: when several workers write to one file, it can, rarely, lose commits or corrupt "
    "the file. Use one worker, PostgreSQL, or a Python whose SQLite is 3.51.3 or later"
)

Host = Annotated[str, typer.Option(help="Any address but loopback needs an API key, and creates one if none is set.")]
Port = Annotated[int, typer.Option(min=0, max=65535)]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that serve.")] = 1,
    manual_clock: Annotated[bool, typer.Option("--manual-clock", help="Take the time from POST /clock.")] = False,
    root_path: Annotated[str, typer.Option(help="The prefix, such as /ampgate, that a proxy removes from paths.")] = "",
) -> None:
    """Migrate the database and serve the API, its docs and the dashboard."""
    prefix = _prefix(root_path)
    if workers > 1 and sys.platform == "win32":  # where uvicorn gives workers an event loop that cannot start processes
        stop("on Windows, several workers can neither learn nor simulate; start one server for each port instead")
    os.environ["AMPGATE_SERVE_HOST"], os.environ["AMPGATE_SERVE_MANUAL_CLOCK"] = host, str(manual_clock)
    with ExitStack() as stack:
        if workers > 1:  # this must be set before prometheus_client is imported
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(tempfile.TemporaryDirectory(prefix="ampgate-"))
        prepare(settings := read_settings())
        if not settings.full_keys and not settings.needs_generated_key:
            logging.getLogger("ampgate.http").warning(_NO_KEY)
        if workers > 1:
            _warn_of_sqlite_bug(settings)

        import uvicorn

        factory = "app.api.main:app_from_environment"
        uvicorn.run(factory, factory=True, host=host, port=port, workers=workers, root_path=prefix, **SERVER_OPTIONS)


def _warn_of_sqlite_bug(settings: "Settings") -> None:
    """One worker is safe, because it writes from a single thread."""
    from app.store._sqlite_version import has_wal_reset_bug

    if settings.database_url.get_secret_value().startswith("sqlite") and has_wal_reset_bug(sqlite3.sqlite_version_info):
        logging.getLogger("ampgate.store").warning(_WAL_RESET_BUG, sqlite3.sqlite_version)


def _prefix(root_path: str) -> str:
    """It is written into pages and URLs as it stands, so it may hold nothing that they would have to escape."""
    prefix = root_path.rstrip("/")
    if not re.fullmatch(r"(/(?!\.\.?(/|$))[A-Za-z0-9._~-]+)*", prefix):
        stop(f"--root-path must be a path such as /ampgate, made of letters, digits and ._~-, not {root_path!r}")
    return prefix


def read_settings(**overrides: Any) -> "Settings":
    from pydantic import ValidationError

    from app.api.settings import Settings

    try:
        return Settings(**overrides)
    except ValidationError as error:
        stop("; ".join(f"AMPGATE_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors()))


def prepare(settings: "Settings") -> None:
    """What must happen once, before any worker starts."""
    from app.api.logs import configure_logging
    from app.service import keys
    from app.store.database import Database, Unavailable, Unusable
    from app.store.migrate import migrate

    configure_logging(settings.log_level)
    try:
        with closing(Database(settings.database_url.get_secret_value())) as database:
            migrate(database)
            if settings.needs_generated_key and (key := keys.create_if_absent(database)):
                print(f"Created an API key. It is shown only this once:\n\n    {key}\n", flush=True)
    except (Unavailable, Unusable) as error:
        stop(f"cannot use the database of AMPGATE_DATABASE_URL: {error}")


def stop(message: str) -> NoReturn:
    print(f"ampgate: {message}", file=sys.stderr)
    raise typer.Exit(1)
