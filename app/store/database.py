"""Connections and transactions, on SQLite and on PostgreSQL."""

import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import orjson
from sqlalchemy import URL, Connection, create_engine, event, exc, make_url
from sqlalchemy.engine import ExceptionContext

from app.store._outages import Outages
from app.store.bulk import as_json

LOCK_WAIT_SECONDS = 3
CONNECTIONS = 10
POSTGRES_SESSION = (
    f"SET lock_timeout = '{LOCK_WAIT_SECONDS}s'; SET statement_timeout = '60s'; "
    "SET idle_in_transaction_session_timeout = '60s'"  # so that a frozen process cannot hold a station for ever
)
# A server tuned to acknowledge commits early would lose answers in a crash. Every other level is durable, and is kept.
POSTGRES_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
)
POSTGRES_OPTIONS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "client_encoding": "UTF8",
    "target_session_attrs": "primary",  # a standby would look ready, give stale answers and store nothing
}
DEADLOCK_DETECTED = "40P01"
_CHECKPOINT_PAGES = 4000  # 16 MB of log. A page that many commits change is copied to the database only once
_READ_ONLY_TRANSACTION = "25006"
_POSTGRES_URL = re.compile(r"(postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?)([^/?]*)(.*)")  # the second is the hosts

_T = TypeVar("_T")


class Unavailable(Exception):
    """The database is locked, full or out of reach. Trying again may work."""


class Deadlock(Unavailable):
    """Two transactions waited for each other, and this one was rolled back. The database itself is well."""


class Unusable(Exception):
    """The database cannot be used as it is configured."""


class Database:
    def __init__(self, url: str) -> None:
        self.url = _normalized(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = create_engine(
            self.url,
            pool_size=CONNECTIONS,
            max_overflow=0,
            pool_timeout=LOCK_WAIT_SECONDS,
            pool_use_lifo=True,
            hide_parameters=True,
            json_serializer=as_json,
            json_deserializer=orjson.loads,
            # On SQLite the driver's own transaction handling is off, so that we choose the kind of BEGIN.
            connect_args={"isolation_level": None, "timeout": LOCK_WAIT_SECONDS} if self.is_sqlite else {},
        )
        event.listen(self.engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres)
        event.listen(self.engine, "handle_error", _reconnect_if_read_only)
        self._outages = Outages()
        if not self.is_sqlite:
            self._outages.watch(self.engine)
            event.listen(self.engine, "checkin", _end_autocommit)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A durable transaction. It commits if the block ends normally, and otherwise rolls back."""
        with self._begun("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN") as connection:
            if not self.is_sqlite and self._outages.lacks_standby(connection):
                raise Unavailable("PostgreSQL's synchronous standby is gone or silent")
            yield connection
            connection.commit()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which takes no lock."""
        with self._begun("BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ") as connection:
            yield connection
            if not self.is_sqlite:
                connection.commit()  # after a rollback, psycopg would have every statement planned afresh

    def check_reached_since(self, queued_at: float) -> None:
        """Refuse work that queued, by `time.monotonic`, behind work which found the database silent or out of reach."""
        if cause := self._outages.found_since(queued_at):
            raise Unavailable(cause)

    def close(self) -> None:
        self.engine.dispose()

    def _glance(self, query: Callable[[Connection], _T]) -> _T:
        """Read with no transaction, which saves two round trips. Each statement has a snapshot of its own."""
        with _as_unavailable():
            connection, result = self._connect(query)
            connection.close()
            return result

    @contextmanager
    def _begun(self, statement: str) -> Iterator[Connection]:
        with _as_unavailable(), self._connect(lambda it: it.exec_driver_sql(statement))[0] as connection:
            yield connection

    def _connect(self, first: Callable[[Connection], _T], *, may_retry: bool = True) -> tuple[Connection, _T]:
        """What is done first stands in for a ping: if the server had closed the connection, it is done on a new one."""
        started, connection = time.monotonic(), self.engine.connect()
        try:
            if not self.is_sqlite:
                cast(Any, connection.connection.driver_connection).autocommit = True  # so that we choose the BEGIN
            return connection, first(connection)
        except BaseException as error:
            connection.close()
            was_closed = isinstance(error, exc.DBAPIError) and error.connection_invalidated
            if not (may_retry and was_closed) or self._outages.found_since(started):
                raise
        return self._connect(first, may_retry=False)


@contextmanager
def _as_unavailable() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise Unavailable("every database connection is busy") from error
    except (exc.OperationalError, exc.InterfaceError, exc.InternalError) as error:
        kind = Deadlock if getattr(error.orig, "sqlstate", None) == DEADLOCK_DETECTED else Unavailable
        raise kind(cause_of(error)) from error


def _end_autocommit(connection: Any, _: Any) -> None:
    """For programs that use the engine themselves."""
    if connection is not None and not connection.closed:
        connection.autocommit = False


def cause_of(error: exc.DBAPIError) -> str:
    """The driver's own words, without the statement."""
    return str(error.orig).strip().partition("\n")[0]


def _normalized(text: str) -> URL:
    try:
        url = _parsed(text)
    except (exc.ArgumentError, ValueError):
        raise Unusable("expected a URL such as sqlite:///ampgate.db or postgresql://user:password@host/name") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**POSTGRES_OPTIONS, **url.query})
    if url.get_backend_name() != "sqlite":
        raise Unusable(f"Ampgate runs on SQLite and PostgreSQL, not on {url.get_backend_name()}")
    if not url.database or url.database == ":memory:":
        raise Unusable("SQLite needs a file, as in sqlite:///ampgate.db: every answer has to be on disk")
    if url.host or url.query:
        raise Unusable("a SQLite URL takes no host or options: write sqlite:///relative.db or sqlite:////absolute.db")
    return url.set(drivername="sqlite", database=str(Path(url.database).resolve()))


def _parsed(text: str) -> URL:
    """SQLAlchemy takes a list of hosts, or the folder of a socket, only among a URL's options."""
    if not (parts := _POSTGRES_URL.fullmatch(text)):
        return make_url(text)
    before, hosts, after = parts.groups()
    if "@" in hosts:  # or the rest of the password would be looked up as a host, and then printed
        raise Unusable("an @ in the password has to be written as %40")
    if "," in hosts or "%" in hosts:
        url = make_url(before + after)
        return _with_port_for_each_host(url.set(query={**_as_libpq_reads(hosts), **url.query}))
    return _with_port_for_each_host(make_url(text))


def _as_libpq_reads(hosts: str) -> dict[str, str]:
    from psycopg import ProgrammingError, conninfo  # slow to import, and of no use on SQLite

    try:
        return {name: str(value) for name, value in conninfo.conninfo_to_dict(f"postgresql://{hosts}").items()}
    except ProgrammingError as error:
        raise ValueError from error


def _with_port_for_each_host(url: URL) -> URL:
    """To libpq, one port serves for all hosts."""
    hosts, ports = url.query.get("host"), url.query.get("port")
    if not (isinstance(hosts, str) and isinstance(ports, str)):
        return url
    count = len(hosts.split(","))
    each = ports.split(",") if "," in ports else [ports] * count
    if len(each) != count or not re.fullmatch("[0-9,]*", ports):
        raise Unusable("a port has to be a number, with one for all hosts or one for each")
    return url.update_query_dict({"port": ",".join(each)})


def _reconnect_if_read_only(context: ExceptionContext) -> None:
    """Such connections would stay in use long after the address leads to a server that takes writes again."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY_TRANSACTION:
        context.is_disconnect = True  # which drops every other connection of the pool too


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.execute("PRAGMA fullfsync = ON")  # on macOS, a plain sync stops at the drive's cache
    deadline = time.monotonic() + 2 * LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # When processes start together on a new file, this pragma fails without waiting for the lock.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")


def _prepare_postgres(connection: Any, _: Any) -> None:
    connection.execute(POSTGRES_SESSION)
    connection.execute(POSTGRES_DURABLE)
    connection.execute("SET default_transaction_isolation = 'read committed'")
    connection.commit()
