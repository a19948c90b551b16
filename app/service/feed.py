"""Use case: following new and revised plans."""

import asyncio
import time
from functools import partial
from typing import Any

from sqlalchemy import Connection, Row

from app.schemas import views
from app.schemas.problems import Problem, invalid_field
from app.schemas.replies import ChangeRecord, Page
from app.service.runtime import Runtime
from app.service.watcher import LEAST_PAUSE_SECONDS as LEAST_PAUSE_SECONDS
from app.service.watcher import POLL_SECONDS as POLL_SECONDS
from app.service.watcher import Entries
from app.service.writer import no_such_station
from app.store import _feed_front, _merging, _scopes, changes, stations

RETENTION_DAYS = 7
LONGEST_WAIT_SECONDS = 60


async def follow(
    runtime: Runtime, *, cursor: str | None, station_id: str | None, limit: int, wait: float
) -> Page[ChangeRecord]:
    if not wait:
        return await runtime.read(partial(_page, cursor=cursor, station_id=station_id, limit=limit))
    deadline = time.monotonic() + wait
    # The watcher lags a little, which only a call that waits for longer than that cannot notice.
    page = _known_to_be_empty(runtime, cursor, station_id) if wait > 2 * POLL_SECONDS else None
    while True:
        if page is None:
            queued_at = time.monotonic()
            async with runtime.watcher.turn_to_read:
                runtime.database.check_reached_since(queued_at)
                page = await runtime.read(partial(_page, cursor=cursor, station_id=station_id, limit=limit))
        if page["items"] or runtime.stopping or (left := deadline - time.monotonic()) <= 0:
            return page
        waited = await runtime.watcher.wait(int(page["next_cursor"] or 0), station_id, left)
        cursor, page = str(waited.cursor), None
        if not waited.should_read:
            return _page_of(waited.entries[:limit], limit, waited.cursor)


async def prune(runtime: Runtime) -> None:
    cutoff = int(time.time()) - RETENTION_DAYS * 86_400
    while await runtime.write(lambda connection: changes.prune(connection, written_before=cutoff)):
        await asyncio.sleep(0.1)  # admissions get the database in between


def position(cursor: str, field: str) -> int:
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 18):
        raise invalid_field(field, "is not a cursor that the feed gave out", code="invalid_cursor")
    return int(cursor)


def _known_to_be_empty(runtime: Runtime, cursor: str | None, station_id: str | None) -> Page[ChangeRecord] | None:
    if cursor and cursor != "now" and runtime.watcher.has_nothing_after(position(cursor, "cursor"), station_id):
        return {"items": [], "next_cursor": cursor}
    return None


def _page(connection: Connection, cursor: str | None, station_id: str | None, limit: int) -> Page[ChangeRecord]:
    if station_id is not None and not stations.existing(connection, [station_id]):
        raise no_such_station(station_id)
    known = position(cursor, "cursor") if cursor and cursor != "now" else 0
    oldest, newest, _ = _feed_front.find(connection, known)
    after = newest if cursor == "now" else known if cursor else oldest
    if not oldest <= after <= newest:
        cause = (
            f"is older than the {RETENTION_DAYS} days that are kept" if after < oldest else "is ahead of this database"
        )
        remedy = "resynchronise as docs/integration.md describes"
        raise Problem(409, "cursor_expired", f"the cursor {cause}; {remedy}", field="cursor")
    if station_id is None and not _scopes.current().is_everything:
        rows = _merging.changes_after(connection, after, newest=newest, limit=limit)
    else:
        rows = changes.after(connection, after, station_id=station_id, limit=limit)
    return _page_of([row for row in rows if row.seq <= newest], limit, newest)


def _page_of(rows: Entries, limit: int, newest: int) -> Page[ChangeRecord]:
    """Moving past other stations' entries keeps a quiet station's cursor from expiring."""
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
        "schedule": views.periods(row.schedule),
        "metadata": row.metadata,
    }
