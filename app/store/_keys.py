"""Keys that are limited to some stations. Only their hashes are stored."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select

from app.store import facts
from app.store.stations import new_version
from app.store.tables import _api_keys


def add(connection: Connection, **columns: object) -> Row[Any]:
    return connection.execute(insert(_api_keys).values(columns).returning(_api_keys)).one()


def with_hash(connection: Connection, hash: str) -> Row[Any] | None:
    return connection.execute(select(_api_keys).where(_api_keys.c.hash == hash)).first()


def page(connection: Connection, *, after: str, limit: int) -> Sequence[Row[Any]]:
    query = select(_api_keys).where(_api_keys.c.id > after).order_by(_api_keys.c.id).limit(limit)
    return connection.execute(query).all()


def remove(connection: Connection, id: str) -> bool:
    """False if there is no such key."""
    if existed := connection.execute(delete(_api_keys).where(_api_keys.c.id == id)).rowcount > 0:
        facts.put(connection, "last_key_removal", str(new_version()))
    return existed


def last_removal(connection: Connection) -> str | None:
    """It changes whenever a key is removed."""
    return facts.get(connection, "last_key_removal")
