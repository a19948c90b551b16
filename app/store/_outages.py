"""What a process remembers of PostgreSQL's outages, so that calls do not each have to wait to find one."""

import math
import time
from typing import Any

from sqlalchemy import Connection, Engine, event, text
from sqlalchemy.engine import ExceptionContext

SILENCE_SECONDS = 5  # longer than the wait for a lock, which the server ends by itself
STANDBY_CHECK_SECONDS = 0.1
SETTING_CHECK_SECONDS = 1  # while the server is set to need no standby

_NEEDS_STANDBY = text(
    "SELECT current_setting('synchronous_standby_names') <> '' AND current_setting('synchronous_commit') <> 'local'"
)
# A role that may not monitor sees that there are standbys, but not their state.
_HAS_STANDBY = text(
    "SELECT EXISTS (SELECT FROM pg_stat_replication WHERE coalesce(sync_state, 'sync') IN ('sync', 'quorum'))"
    " AND NOT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND usename = session_user"
    " AND query_start < clock_timestamp() - make_interval(secs => :seconds))"
)


class Outages:
    def __init__(self) -> None:
        self._cause, self._found_at, self._safe_until = "", -math.inf, -math.inf

    def watch(self, engine: Engine) -> None:
        from app.store import _postgres  # slow to import, and of no use on SQLite

        @event.listens_for(engine, "do_connect")
        def connect(_dialect: Any, _record: Any, arguments: Any, options: Any) -> _postgres.Connection:
            return _postgres.Connection.connect(*arguments, **options)

        @event.listens_for(engine, "handle_error")
        def note(context: ExceptionContext) -> None:
            if isinstance(context.original_exception, _postgres.Silent) or context.connection is None:
                self._cause = str(context.original_exception).strip().partition("\n")[0]
                self._found_at = time.monotonic()

    def found_since(self, moment: float) -> str | None:
        """The cause, if the server has been silent or out of reach since this reading of `time.monotonic`."""
        return self._cause if self._found_at > moment else None

    def lacks_standby(self, connection: Connection) -> bool:
        """A commit would then wait, keep its connection busy, and take effect long after its call was refused."""
        if time.monotonic() < self._safe_until:
            return False
        needs_one = needs_standby(connection)
        if needs_one and not connection.scalar(_HAS_STANDBY, {"seconds": SILENCE_SECONDS / 2}):
            return True
        self._safe_until = time.monotonic() + (STANDBY_CHECK_SECONDS if needs_one else SETTING_CHECK_SECONDS)
        return False


def needs_standby(connection: Connection) -> bool:
    return connection.dialect.name != "sqlite" and bool(connection.scalar(_NEEDS_STANDBY))


def be_patient(connection: Connection) -> None:
    """Let this connection wait for as long as the server takes. It never goes back to the pool."""
    driver: Any = connection.connection.driver_connection
    driver.is_patient = True
    connection.detach()
