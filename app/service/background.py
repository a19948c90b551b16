"""Work that falls due with time: revisions at each slot, lessons at each midnight, and erasing what is old.

Every process runs all of it. `_duties` divides the revisions and the lessons among them.
"""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from app.schemas.problems import Problem
from app.schemas.views import stamp
from app.service import _timekeeper, erasing, feed
from app.service.learner import dismiss_process, learn_day
from app.service.runtime import Runtime
from app.service.writer import Turn
from app.store import bookings, facts, lessons, stations
from app.store._timeline import TOLERANCE_SECONDS
from app.store.database import Unavailable

REVISED_TOGETHER = 3  # few enough that an admission which shares their commit hardly waits
LEAST_SHARE = 100
PRUNE_SECONDS = 600
ERASE_SECONDS = 3600

log = logging.getLogger("ampgate.background")


def start(runtime: Runtime) -> list[asyncio.Task[None]]:
    chores = [
        _every(PRUNE_SECONDS, partial(_prune_unless_jumping, runtime)),
        _now_and_every(ERASE_SECONDS, partial(_erase_once_sure, runtime)),
    ]
    if not runtime.clock.manual:
        runtime.timekeeper.is_on_guard = True
        chores += [_every(1, partial(chore, runtime)) for chore in (_revise_some, learn_due)]
        chores.append(_now_and_every(1, runtime._follow_clock))
        chores.append(_every(_timekeeper.NOTE_SECONDS, runtime._take_back_stations))  # that a replica has pushed ahead
    return list(map(asyncio.create_task, chores))


async def revise_due(runtime: Runtime) -> None:
    tried: set[str] = set()  # a station that fails stays due, and has to wait for the next round

    def still_due(connection: Connection) -> list[str]:
        return [id for id in stations.due_for_revision(connection, runtime.clock.now(connection)) if id not in tried]

    while share := _share_of(await runtime.read(still_due)):
        tried.update(share)
        await _revise_all(runtime, share)


async def learn_due(runtime: Runtime) -> None:
    def still_due(connection: Connection) -> list[str]:
        if runtime.timekeeper.doubts(now := runtime.clock.now(connection)):
            return []
        return runtime._duties.lessons(connection, now)

    has_learned = False
    while share := _share_of(await runtime._glance(still_due)):
        if not any([await learn_day(runtime, id) for id in share]):
            break
        has_learned = True
    if has_learned and not runtime.clock.manual:
        await dismiss_process()


async def erase_due(runtime: Runtime) -> None:
    await erasing.resume(runtime)
    tried: set[str] = set()  # what a station has yet to learn from has to wait for the next round
    while share := _share_of([id for id in await erasing.stations_past_retention(runtime) if id not in tried]):
        tried.update(share)
        for id in share:
            await erasing.apply_retention(runtime, id)


async def set_clock(runtime: Runtime, target: int) -> None:
    """Move the manual clock, stopping at each midnight on the way, as real time would."""
    failed: set[str] = set()
    while (step := await runtime.write(partial(_step_clock, target, failed))).days_over:
        failed.update([id for id in step.days_over if not await learn_day(runtime, id)])
    if step.revisions_due:
        await revise_due(runtime)
    if runtime.retention_days:
        await erase_due(runtime)


async def _prune_unless_jumping(runtime: Runtime) -> None:
    """The feed ages by the host's clock, even beside a manual one. A brief jump cannot span this pause."""
    expected = time.time() + _timekeeper.DOUBT_SECONDS
    await asyncio.sleep(_timekeeper.DOUBT_SECONDS)
    if abs(time.time() - expected) <= TOLERANCE_SECONDS:
        await feed.prune(runtime)


async def _erase_once_sure(runtime: Runtime) -> None:
    while runtime.timekeeper.doubts(int(runtime.clock.source())):
        await asyncio.sleep(0.1)
    await erase_due(runtime)


def _share_of(due: list[str]) -> list[str]:
    """A random few at a time, so that workers divide the stations between them without having to agree."""
    return random.sample(due, min(len(due), max(LEAST_SHARE, len(due) // 100)))


async def _revise_some(runtime: Runtime) -> None:
    ids, pause = await runtime._glance(lambda it: runtime._duties.revisions(it, runtime.clock.now(it)))
    await _revise_all(runtime, ids, pause=pause)


async def _revise_all(runtime: Runtime, ids: list[str], *, pause: float = 0) -> None:
    """It takes at least this pause for each station."""
    started = time.monotonic()
    for first in range(0, len(ids), REVISED_TOGETHER):
        await asyncio.sleep(started + first * pause - time.monotonic())
        await asyncio.gather(*(_revise(runtime, id) for id in ids[first : first + REVISED_TOGETHER]))


async def _revise(runtime: Runtime, station_id: str) -> None:
    def use_case(turn: Turn) -> None:
        if turn.unit.station(station_id):  # unless it was deleted meanwhile
            turn.station(station_id)

    try:
        await runtime.writer.run(use_case, station_id=station_id, _is_chore=True)
    except (Unavailable, Problem):
        raise
    except Exception:
        log.exception("plans could not be revised", extra={"fields": {"station_id": station_id}})


async def _every(seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        await asyncio.sleep(seconds - time.time() % seconds + 0.01)
        await _attempt(chore)


async def _now_and_every(seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
    await _attempt(chore)
    await _every(seconds, chore)


async def _attempt(chore: Callable[[], Awaitable[None]]) -> None:
    try:
        await chore()
    except (Unavailable, Problem) as error:
        log.warning("background work is delayed", extra={"fields": {"cause": str(error)}})
    except Exception:
        log.exception("background work failed")


class _Step(NamedTuple):
    days_over: list[str]  # the stations whose midnight it is
    revisions_due: bool


def _step_clock(target: int, failed: set[str], connection: Connection) -> _Step:
    """Move to the next midnight that ends a day to learn, or else to the target."""
    _start_clock(target, connection)
    due = [it for it in lessons.due(connection, now=target, unclaimed=False) if it[0] not in failed]
    _move_clock(due[0][1] if due else target, connection)
    revise_at = stations.oldest_revision(connection)
    return _Step([id for id, ended_at in due if ended_at == due[0][1]], revise_at is not None and revise_at <= target)


def _start_clock(target: int, connection: Connection) -> None:
    if stored := facts.get(connection, "manual_clock"):
        earliest = int(stored)
    elif bookings.any_exist(connection):
        earliest = stations.latest_time(connection)
    else:
        earliest = target
        stations.forget_time(connection)
    if target < earliest:
        raise Problem(409, "clock_cannot_go_back", f"the service's time is already {stamp(earliest)}", field="now")
    if not stored:
        facts.put_if_absent(connection, "manual_clock", str(earliest))


def _move_clock(moment: int, connection: Connection) -> None:
    if moment > int(facts.get(connection, "manual_clock", lock=True) or 0):
        facts.put(connection, "manual_clock", str(moment))
