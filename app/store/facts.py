"""The few values that belong to the database as a whole."""

from typing import Literal

from sqlalchemy import Connection, ScalarSelect, bindparam, select
from sqlalchemy.dialects import postgresql, sqlite

from app.store.tables import facts

Name = Literal[
    "manual_clock",
    "timeline",
    "api_key_hash",
    "changes_pruned_through",
    "changes_erased_through",
    "last_station_removal",  # a fresh random number each time, by which long polls notice it
    "last_key_removal",  # likewise, by which every process forgets the keys that it knows
    "last_probe",  # written to see that a commit reaches the standby
]

_VALUE = select(facts.c.value).where(facts.c.name == bindparam("name"))


def get(connection: Connection, name: Name, *, lock: bool = False) -> str | None:
    return connection.scalar(_VALUE.with_for_update() if lock else _VALUE, {"name": name})


def subquery(name: Name) -> ScalarSelect[str]:
    return select(facts.c.value).where(facts.c.name == name).scalar_subquery()


def put(connection: Connection, name: Name, value: str) -> None:
    connection.execute(
        _insert(connection, name, value).on_conflict_do_update(index_elements=["name"], set_={"value": value})
    )


def put_if_absent(connection: Connection, name: Name, value: str) -> bool:
    statement = _insert(connection, name, value).on_conflict_do_nothing().returning(facts.c.name)
    return connection.scalar(statement) is not None


def _insert(connection: Connection, name: Name, value: str) -> sqlite.Insert | postgresql.Insert:
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement: sqlite.Insert | postgresql.Insert = dialect.insert(facts).values(name=name, value=value)
    return statement
