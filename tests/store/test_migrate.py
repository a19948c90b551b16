from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import inspect, text

from app.store import facts
from app.store.database import Database
from app.store.migrate import migrate
from app.store.tables import metadata
from tests.production.load import together

# Read from the catalogue, because Alembic's own comparison overlooks an index's condition and AUTOINCREMENT.
SQLITE_SCHEMA = """
    SELECT t.name, printf('%s %s %d %d', c.name, c.type, c."notnull", c.pk)
    FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'
    UNION ALL SELECT tbl_name, sql FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL
    UNION ALL SELECT name, 'AUTOINCREMENT' FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'
"""
POSTGRES_SCHEMA = """
    SELECT table_name, concat_ws(' ', column_name, data_type, is_nullable, column_default)
    FROM information_schema.columns WHERE table_schema = 'public'
    UNION ALL SELECT tablename, indexdef FROM pg_indexes WHERE schemaname = 'public'
"""


def schema(database):
    with database.reading() as connection:
        rows = connection.execute(text(SQLITE_SCHEMA if database.is_sqlite else POSTGRES_SCHEMA)).all()
    return {(table, line.strip(", \t")) for table, definition in rows for line in definition.splitlines()}


def table_names(database):
    return set(inspect(database.engine).get_table_names())


def test_the_migrations_build_exactly_the_declared_tables(database):
    migrated = schema(database)
    metadata.drop_all(database.engine)
    assert schema(database) != migrated
    metadata.create_all(database.engine)
    assert schema(database) == migrated


def test_migrating_again_keeps_the_data(database):
    with database.writing() as connection:
        facts.put(connection, "manual_clock", "7")
    migrate(database)
    with database.reading() as connection:
        assert facts.get(connection, "manual_clock") == "7"


def test_a_migration_that_fails_leaves_nothing_behind(empty_database, monkeypatch):
    upgrade = command.upgrade
    monkeypatch.setattr(command, "upgrade", lambda *arguments: [upgrade(*arguments), 1 / 0])
    with pytest.raises(ZeroDivisionError):
        migrate(empty_database)
    assert table_names(empty_database) == set()


def test_migrations_that_start_together_all_succeed(database_url):
    def start():
        with closing(Database(database_url)) as database:
            migrate(database)
            return table_names(database)

    assert together(*[start] * 6) == [{*metadata.tables, "alembic_version"}] * 6
