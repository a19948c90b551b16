"""Use cases: erasing requests and stations, on demand and by age.

A station is first brought up to the present. What has ended by its stored time is out of every worker's ledger, and
can then be deleted in small transactions of its own, with admissions in between.
"""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from app.schemas.problems import Problem
from app.schemas.requests import DAY
from app.service import _bookkeeping, _recounting
from app.service.runtime import Runtime
from app.service.writer import Turn, no_such_station
from app.store import bookings, changes, erasing, stations
from app.store.erasing import Batch

REST = 2  # times as long as a transaction took, so that other processes get the database too

T = TypeVar("T")


async def erase_request(runtime: Runtime, station_id: str, id: str) -> bool:
    """False if it is booked, or if its charger may still hold power."""
    if not await _bring_up_to_date(runtime, station_id):
        await erase_history(runtime, station_id)
    elif batch := await runtime.read(partial(erasing.batch_of, station_id=station_id, request_id=id)):
        await _erase(runtime, batch)
    else:
        return False
    return True


async def delete_station(runtime: Runtime, id: str) -> None:
    if not await _bring_up_to_date(runtime, id):
        if id not in await runtime.read(erasing.removed_stations):
            raise no_such_station(id)
    elif not await runtime.write(partial(erasing.remove_station, id=id)):
        detail = f"cars are booked at station {id!r}, or their chargers may still hold power; finish them first"
        raise Problem(409, "station_in_use", detail)
    await erase_history(runtime, id)


async def erase_history(runtime: Runtime, station_id: str) -> None:
    """Of a station that has been deleted."""
    while await _gently(runtime, partial(erasing.erase_history, id=station_id)):
        pass


async def resume(runtime: Runtime) -> None:
    """Finish the deletions that a crash or an outage cut short."""
    for id in await runtime.read(erasing.removed_stations):
        await erase_history(runtime, id)


async def stations_past_retention(runtime: Runtime) -> list[str]:
    def query(connection: Connection) -> list[str]:
        return erasing.stations_with_requests_ended_by(connection, _cutoff(runtime, runtime.clock.now(connection)))

    return await runtime.read(query) if runtime.retention_days else []


async def apply_retention(runtime: Runtime, station_id: str) -> None:
    """It spares the days that have yet to be learned, so that it changes no later decision."""

    def next_batch(connection: Connection) -> Batch | None:
        for station in stations.load(connection, [station_id]):
            now, terms = runtime.clock.now(connection), station.live.terms
            unlearned = bookings.first_asked_from(connection, station_id, station.learned_until) or now
            moment = min(_cutoff(runtime, now), terms.start_of(terms.day_of(unlearned)))
            return erasing.batch_ended_by(connection, station_id, moment)
        return None

    await _bring_up_to_date(runtime, station_id)
    while batch := await runtime.read(next_batch):
        await _erase(runtime, batch)


def _cutoff(runtime: Runtime, now: int) -> int:
    if not runtime.retention_days or runtime.timekeeper.doubts(now):
        return 0
    return now - round(runtime.retention_days * DAY)


async def _bring_up_to_date(runtime: Runtime, station_id: str) -> bool:
    """False if there is no such station."""

    def use_case(turn: Turn) -> bool:
        if exists := turn.unit.station(station_id) is not None:
            turn.unit.mark_changed(station := turn.station(station_id))
            _recounting.settle(turn.unit.connection, station)  # an erased request stays in its day
            if station._billing:  # and in its bill
                _bookkeeping.bill_ended(turn.unit.connection, station)
        return exists

    return await runtime.writer.run(use_case, station_id=station_id, _is_chore=True)


async def _erase(runtime: Runtime, batch: Batch) -> None:
    """The entries go first. After a crash the requests are then still there, to be erased again."""
    entries, most = batch.entries, erasing.ROWS_AT_ONCE
    while len(entries) > most:
        await _gently(runtime, partial(changes.erase, seqs=entries[:most]))
        entries = entries[most:]
    await _gently(runtime, partial(erasing.erase_requests, batch=batch._replace(entries=entries)))


async def _gently(runtime: Runtime, statement: Callable[[Connection], T]) -> T:
    started = time.monotonic()
    result = await runtime.write(statement)
    await asyncio.sleep(min(1.0, REST * (time.monotonic() - started)))
    return result
