"""Brings a database up to this release's schema."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, exc, func, select

from app.store._outages import be_patient
from app.store.database import Database, Unavailable, Unusable, cause_of

MIGRATION_LOCK = 0x616D7001
PATIENCE_SECONDS = 600

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the migrations inside the package; a checkout keeps them beside it.
SCRIPTS = next(path for path in (_PACKAGE / "migrations", _PACKAGE.parent / "migrations") if path.is_dir())


def migrate(database: Database) -> None:
    """Safe when several processes start together: one migrates, in one transaction, and the others wait."""
    try:
        _check_encoding(database)
        _upgrade(database)
    except exc.DatabaseError as error:  # such as a file that is no database, or a role that may not create tables
        raise Unusable(cause_of(error)) from error


def _check_encoding(database: Database) -> None:
    if database.is_sqlite:
        return
    with database.reading() as connection:
        encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding != "UTF8":
        raise Unusable(f"its encoding is {encoding}, which cannot hold every id; create it with ENCODING 'UTF8'")


def _upgrade(database: Database) -> None:
    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    scripts, deadline = ScriptDirectory.from_config(config), time.monotonic() + PATIENCE_SECONDS
    while not _is_current(database, scripts):
        try:
            with database.writing() as connection:
                _lock(database, connection)
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except Unavailable as error:
            if "database is locked" not in str(error) or time.monotonic() > deadline:
                raise


def _lock(database: Database, connection: Connection) -> None:
    if not database.is_sqlite:
        be_patient(connection)
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0")
        connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))


def _is_current(database: Database, scripts: ScriptDirectory) -> bool:
    with database.reading() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise Unusable(
            f"it was written by a newer release of Ampgate (schema {revision}; this release knows up to "
            f"{scripts.get_current_head()}). Upgrade Ampgate, or restore a backup from before that release"
        )
    return revision == scripts.get_current_head()
