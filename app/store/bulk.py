"""Reading and writing many rows at once. SQLAlchemy's work for each parameter would exceed the database's."""

import sqlite3
from collections.abc import Collection, Sequence
from functools import cache, lru_cache
from typing import Any

import orjson
from sqlalchemy import JSON, Connection, Dialect, Select, Table
from sqlalchemy.exc import DBAPIError

Rows = Sequence[dict[str, Any]]


def insert(connection: Connection, table: Table, rows: Rows) -> None:
    if rows:
        _execute(connection, table, rows, updating=False)


def update(connection: Connection, table: Table, rows: Rows) -> None:
    """The last entry of each row says which row it is. A `station_id` after an `id` does so together with that."""
    if rows:
        _execute(connection, table, rows, updating=True)


def fetch(connection: Connection, query: Select[Any], ids: Collection[str]) -> Sequence[Any]:
    """For a query of text and numbers, whose one parameter is the list `ids`."""
    if not (wanted := list(ids)):
        return ()
    wanted += wanted[:1] * (2 ** (len(wanted) - 1).bit_length() - len(wanted))  # so that a few statements serve for all
    statement, names = _expanded(query, connection.dialect, len(wanted))
    parameters = tuple(wanted) if connection.dialect.positional else dict(zip(names, wanted, strict=True))
    return _send(connection, statement, parameters)


def as_json(document: object) -> str:
    return orjson.dumps(document, default=list).decode()


def _execute(connection: Connection, table: Table, rows: Rows, *, updating: bool) -> None:
    statement, documents = _statement(table, tuple(rows[0]), connection.dialect.name == "sqlite", updating)
    parameters = []
    for row in rows:
        values = list(row.values())
        for index in documents:
            if values[index] is not None:
                values[index] = as_json(values[index])
        parameters.append(tuple(values))
    _send(connection, statement, parameters)


def _send(connection: Connection, statement: str, parameters: Any) -> Sequence[Any]:
    """A list has the parameters of many rows. SQLite is so quick that it pays to go straight to its driver."""
    driver = connection.connection.driver_connection
    if not (isinstance(driver, sqlite3.Connection) and connection.in_transaction()):
        result = connection.exec_driver_sql(statement, parameters)
        return result.all() if result.returns_rows else ()
    try:
        execute = driver.executemany if isinstance(parameters, list) else driver.execute
        return execute(statement, parameters).fetchall()
    except sqlite3.Error as error:
        raise DBAPIError.instance(statement, None, error, sqlite3.Error) from error


@lru_cache(maxsize=64)
def _expanded(query: Select[Any], dialect: Dialect, count: int) -> tuple[str, Sequence[str]]:
    expanded = query.compile(dialect=dialect).construct_expanded_state({"ids": [""] * count})
    return expanded.statement, expanded.parameter_expansion["ids"]


@cache
def _statement(table: Table, names: tuple[str, ...], is_sqlite: bool, updating: bool) -> tuple[str, list[int]]:
    """The SQL, and which of its parameters are JSON. Names come from the table, and never from a user."""
    columns = [table.c[name] for name in names]
    documents = [index for index, column in enumerate(columns) if isinstance(column.type, JSON)]
    marks = ["?" if is_sqlite else "%s::json" if index in documents else "%s" for index in range(len(names))]
    quoted = [f'"{column.name}"' for column in columns]
    if not updating:
        return f"INSERT INTO {table.name} ({', '.join(quoted)}) VALUES ({', '.join(marks)})", documents
    *settings, key = (f"{name} = {mark}" for name, mark in zip(quoted, marks, strict=True))
    if names[-2:] == ("id", "station_id"):  # adding '' keeps the planner off the indexes by station
        key = f"{settings.pop()} AND station_id || '' = {marks[-1]}"
    return f"UPDATE {table.name} SET {', '.join(settings)} WHERE {key}", documents
