"""The daily learner: claim a station's finished day, study it outside the lock, and commit the lesson exactly once."""

import logging
import time
from functools import partial

import anyio
from anyio import to_process, to_thread

from app.charging.learning import Lesson
from app.processes import tethered, yielding
from app.schemas.replies import DayRecord
from app.service import _recounting
from app.service.runtime import Runtime
from app.service.stations import schedule_learning
from app.service.study import NICENESS, Assignment, DayErased, gather, study
from app.service.writer import Turn
from app.store import lessons
from app.store.database import Unavailable
from app.store.stations import StoredStation

CLAIM_SECONDS = 300  # also the pause before a day that failed is tried again

log = logging.getLogger("ampgate.learner")


async def learn_day(runtime: Runtime, station_id: str) -> bool:
    """Learn the station's oldest finished day, unless another worker is at it. False if that failed."""
    write = partial(runtime.writer.run, station_id=station_id, _is_chore=True)
    try:
        if assignment := await write(partial(_claim, station_id)):
            lesson, record = await _study(runtime, assignment)
            await write(partial(_commit, assignment, lesson, record))
    except DayErased:
        await runtime.write(partial(lessons.release, station_id=station_id))
    except Unavailable:
        raise  # not this station's fault, and the next would fare no better
    except Exception:
        log.exception("a day could not be learned", extra={"fields": {"station_id": station_id}})
        runtime.metrics.learning_failures.inc()
        return False
    return True


async def dismiss_process() -> None:
    """Free the memory of the process that has studied, which AnyIO would keep for ever unless its work is cancelled."""
    with anyio.move_on_after(1):
        await to_process.run_sync(time.sleep, 60, cancellable=True)


def _claim(station_id: str, turn: Turn) -> Assignment | None:
    if turn.unit.station(station_id) is None:  # it was deleted meanwhile
        return None
    station = turn.station(station_id)
    schedule_learning(turn.unit.connection, station, turn.unit.first_added_to(station))  # the day may have been erased
    if station.learn_at is None or station.learn_at > turn.now:
        return None
    # Claims only save work. A manual clock may stand still for ever, so it does without them.
    if not turn.punctual and not lessons.claim(
        turn.unit.connection, station_id, now=turn.now, until=turn.now + CLAIM_SECONDS
    ):
        return None
    return _assignment_of(station)


def _assignment_of(station: StoredStation) -> Assignment | None:
    if station.learn_at is None:
        return None
    return Assignment(station.id, station.settings, station.live.prices, station.learned_until, station.learn_at)


async def _study(runtime: Runtime, assignment: Assignment) -> tuple[Lesson, DayRecord]:
    if runtime.clock.manual:  # the caller is waiting for it, and nothing else is
        return await to_thread.run_sync(study, runtime.database, assignment)
    material = await to_thread.run_sync(gather, runtime.database, assignment)
    with anyio.fail_after(CLAIM_SECONDS):  # in this process it would compete with admissions for the interpreter
        reviewed = await to_process.run_sync(tethered(yielding), NICENESS, material.review, cancellable=True)
    return material.outcome(*reviewed)


def _commit(assignment: Assignment, lesson: Lesson, record: DayRecord, turn: Turn) -> None:
    if turn.unit.station(assignment.station_id) is None:
        return
    station, connection = turn.station(assignment.station_id), turn.unit.connection
    lessons.release(connection, station.id)
    if _assignment_of(station) != assignment:
        return  # another worker was first, or the settings changed and the day will be studied under the new ones
    _recounting.close_day(connection, station, assignment.until, record)
    lessons.save_memory(connection, station.id, lesson.memory)
    station.live.reprice(lesson.prices)
    station.learned_until = assignment.until
    schedule_learning(connection, station, turn.unit.first_added_to(station))
