"""Use cases: making, listing and revoking keys that are limited to some stations."""

import asyncio
import secrets
import time
from functools import partial
from typing import Any, cast

from sqlalchemy import Connection, Row

from app.schemas._keys import CreatedKey, KeyRecord, NewKey
from app.schemas.problems import Problem
from app.schemas.replies import Page
from app.schemas.views import stamp
from app.service import keys, paging
from app.service._keyring import TRUST_SECONDS
from app.service.runtime import Runtime
from app.store import _keys

PREFIX = "ampk_"  # only a key that starts so is looked for in the database


async def create(runtime: Runtime, body: NewKey) -> CreatedKey:
    id, key = f"key_{time.time_ns() // 1000:014x}{secrets.token_hex(4)}", PREFIX + secrets.token_urlsafe(32)

    def statement(connection: Connection) -> Row[Any]:
        now = runtime.clock.now(connection)
        return _keys.add(connection, id=id, hash=keys._hash(key), created_at=now, **body.model_dump())

    return cast(CreatedKey, {**_record(await runtime.write(statement)), "key": key})


async def page(runtime: Runtime, *, cursor: str | None, limit: int) -> Page[KeyRecord]:
    after = paging.decode(cursor, str)[0] if cursor else ""
    rows = await runtime.read(partial(_keys.page, after=after, limit=limit + 1))
    return paging.page_of(rows, limit, view=_record, position=lambda row: [row.id])


async def revoke(runtime: Runtime, id: str) -> None:
    """It returns once no process trusts the key. A repeated call waits too, since the first may still be waiting."""
    existed = await runtime.write(partial(_keys.remove, id=id))
    await asyncio.sleep(1.1 * TRUST_SECONDS)  # the margin is for timers that fire early
    if not existed:
        raise Problem(404, "key_not_found", f"there is no key {id!r}", field="id")


def _record(row: Row[Any]) -> KeyRecord:
    return {
        "id": row.id,
        "name": row.name,
        "stations": row.stations,
        "role": row.role,
        "created_at": stamp(row.created_at),
    }
