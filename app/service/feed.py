"""Use case: following new and revised plans."""

import asyncio
import contextlib
import time
from typing import Any

from sqlalchemy import Connection, Row

from app.schemas import views
from app.schemas.problems import Problem, invalid_field
from app.schemas.replies import ChangeRecord, Page
from app.service.runtime import Runtime
from app.service.stations import settings_of
from app.store import changes
from app.store.rows import schedule_from

RETENTION_DAYS = 7
LONGEST_WAIT_SECONDS = 60
POLL_SECONDS = 0.25  # for what other processes publish; this one's own entries end the wait at once
LEAST_PAUSE_SECONDS = 0.02  # or every commit for other stations would make every waiting call query again


async def follow(
    runtime: Runtime, *, cursor: str | None, station_id: str | None, limit: int, wait: float
) -> Page[ChangeRecord]:
    deadline = time.monotonic() + wait
    if station_id is not None:
        await runtime.read(lambda connection: settings_of(connection, station_id))
    while True:
        published = runtime.published
        page = await runtime.read(lambda connection, cursor=cursor: _page(connection, cursor, station_id, limit))  # type: ignore[misc]
        if page["items"] or runtime.stopping or (left := deadline - time.monotonic()) <= 0:
            return page
        cursor = page["next_cursor"]
        await asyncio.sleep(LEAST_PAUSE_SECONDS)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(published.wait(), min(left, POLL_SECONDS))


async def prune(runtime: Runtime) -> None:
    cutoff = int(time.time()) - RETENTION_DAYS * 86_400
    while await runtime.write(lambda connection: changes.prune(connection, written_before=cutoff)):
        await asyncio.sleep(0.1)  # admissions get the database in between


def position(cursor: str, field: str) -> int:
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 18):
        raise invalid_field(field, "is not a cursor that the feed gave out", code="invalid_cursor")
    return int(cursor)


def _page(connection: Connection, cursor: str | None, station_id: str | None, limit: int) -> Page[ChangeRecord]:
    oldest, newest = changes.span(connection)
    after = newest if cursor == "now" else position(cursor, "cursor") if cursor else oldest
    if not oldest <= after <= newest:
        cause = (
            f"is older than the {RETENTION_DAYS} days that are kept" if after < oldest else "is ahead of this database"
        )
        remedy = "resynchronise as docs/integration.md describes"
        raise Problem(409, "cursor_expired", f"the cursor {cause}; {remedy}", field="cursor")
    rows = changes.after(connection, after, station_id=station_id, limit=limit)
    # Moving past other stations' entries keeps a quiet station's cursor from expiring.
    return {"items": list(map(_record, rows)), "next_cursor": str(rows[-1].seq if len(rows) == limit else newest)}


def _record(row: Row[Any]) -> ChangeRecord:
    return {
        "cursor": str(row.seq),
        "at": views.stamp(row.at),
        "station_id": row.station_id,
        "request_id": row.request_id,
        "revision": row.revision,
        "status": row.status,
        "interim": row.interim,
        "shortfall_kwh": views.kwh(row.shortfall),
        "schedule": views.periods(schedule_from(row.schedule)),
        "metadata": row.metadata,
    }
