"""The limits that a station was given after the clock had jumped, as they were given.

The station itself keeps only the part from its own time on, which is too little if that time proves wrong.
"""

from collections.abc import Sequence

import orjson
from sqlalchemy import Connection, delete, insert

from app.charging.terms import Limit
from app.store.bulk import as_json
from app.store.tables import facts


def put(connection: Connection, station_id: str, limits: Sequence[Limit], *, at: int) -> None:
    connection.execute(insert(facts).values(name=_name(station_id), value=as_json([at, limits])))


def take(connection: Connection, station_id: str, *, given_after: int = 0) -> list[Limit] | None:
    """They are forgotten, whenever they were given."""
    stored = connection.scalar(delete(facts).where(facts.c.name == _name(station_id)).returning(facts.c.value))
    at, rows = orjson.loads(stored) if stored else (0, [])
    return [Limit(*row) for row in rows] if at > given_after else None


def _name(station_id: str) -> str:
    return f"given_limits:{station_id}"
