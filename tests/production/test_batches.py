"""Calls that share a transaction succeed or fail alone."""

import asyncio
import threading
from collections import Counter
from contextlib import closing

import pytest

from app.schemas.problems import Problem
from app.schemas.requests import ChargeRequest
from app.service import requests
from app.service.runtime import Runtime
from app.store import stations
from app.store.database import Database
from tests.production.load import audit
from tests.support.client import Client, body
from tests.support.servers import MANUAL, eventually, server_in_thread


def in_one_batch(database_url, *calls):
    """The result or the error of each call. They queue while the writer is held up, so it takes them together."""
    held, queued = threading.Event(), threading.Event()

    async def run():
        runtime = Runtime(Database(database_url), MANUAL)
        hold = asyncio.create_task(runtime.writer.run(lambda _: (held.set(), queued.wait(120)), station_id="none"))
        await asyncio.to_thread(held.wait, 120)
        results = asyncio.gather(*(call(runtime) for call in calls), return_exceptions=True)
        await asyncio.sleep(0)
        queued.set()
        await asyncio.gather(hold, results)
        await runtime.close()
        return results.result()

    return asyncio.run(run())


def ask(*stay, **fields):
    async def call(runtime):
        record, _ = await requests.submit(runtime, ChargeRequest(**body(*stay, **fields)))
        return record

    return call


def at_depot(use_case):
    return lambda runtime: runtime.writer.run(use_case, station_id="depot")


def refuse(_):
    raise Problem(409, "refused", "as a use case may")


def crash_after_reserving(turn):
    station = turn.station("depot")
    request, _ = ChargeRequest(**body(1, 2, 5)).resolve(station.settings, now=turn.now, value=10)
    turn.unit.add(station, station.live.admit("ghost", "", request, None))
    raise RuntimeError("a fault")


def break_a_constraint(turn):
    station = turn.station("depot")
    stations.create(turn.unit.connection, "depot", station.settings, station.live.prices)


def test_calls_that_wait_together_share_a_transaction(api, database_url):
    first, second = in_one_batch(database_url, *[at_depot(lambda turn: turn.unit)] * 2)
    assert first is second


@pytest.mark.parametrize("failure", [refuse, crash_after_reserving, break_a_constraint])
def test_one_failing_call_neither_fails_the_others_nor_leaves_a_trace(api, database_url, failure):
    api.station(capacity_kw=11)
    before, error, after = in_one_batch(database_url, ask(1, 2, 5), at_depot(failure), ask(1, 2, 6))
    assert isinstance(error, Exception)
    assert (before["admitted"], after["admitted"]) == (True, True)
    audit(api, {record["id"]: record for record in (before, after)})


def test_an_answer_does_not_wait_for_a_slow_batch_that_follows_it(api, database_url):
    begun, queued, answered = (threading.Event() for _ in range(3))

    async def run():
        runtime = Runtime(Database(database_url), MANUAL)
        first = asyncio.create_task(at_depot(lambda _: (begun.set(), queued.wait(120)))(runtime))
        await asyncio.to_thread(begun.wait, 120)
        followers = asyncio.gather(*(at_depot(lambda _: answered.wait(120))(runtime) for _ in range(8)))
        await asyncio.sleep(0)
        queued.set()
        await first
        answered.set()
        await followers
        await runtime.close()
        return followers.result()

    assert asyncio.run(run()) == [True] * 8


def test_callers_that_wait_for_their_answers_do_not_keep_an_uneven_split(api, database_url):
    begun, queued, units = threading.Event(), threading.Event(), []

    def note(turn):
        units.append(turn.unit)
        begun.set()
        queued.wait(120)

    async def keep_calling(runtime):
        for _ in range(5):
            await at_depot(note)(runtime)

    async def run():
        runtime = Runtime(Database(database_url), MANUAL)
        first = asyncio.create_task(keep_calling(runtime))
        await asyncio.to_thread(begun.wait, 120)
        others = asyncio.gather(*(keep_calling(runtime) for _ in range(31)))
        await asyncio.sleep(0)
        queued.set()
        await asyncio.gather(first, others)
        await runtime.close()

    asyncio.run(run())
    sizes = list(Counter(units).values())
    assert (sizes[0], max(sizes), sum(sizes)) == (1, 16, 5 * 32)


def test_a_retry_in_the_same_batch_as_its_original_is_booked_once(api, database_url):
    api.station()
    api.station("other")
    calls = ask(1, 2, 5, id="a"), ask(1, 2, 5, id="a"), ask(1, 2, 5, id="a", station_id="other")
    original, retry, conflict = in_one_batch(database_url, *calls)
    assert (retry, conflict.code) == (original, "id_conflict")
    audit(api, {"a": original})


def test_a_batch_that_deadlocks_with_another_process_is_tried_again(postgres):
    """As when two batches insert the same two ids in opposite orders."""
    database_url, crossing = postgres.new_database(), threading.Event()

    def cross(turn):
        if not crossing.is_set():
            turn.unit.connection.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")
            crossing.set()
            eventually(lambda: turn.unit.connection.exec_driver_sql("SELECT 1 FROM pg_locks WHERE NOT granted").all())
            turn.unit.connection.exec_driver_sql("SELECT pg_advisory_xact_lock(2)")

    def rival(connection):
        crossing.wait(120)
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(1)")

    with server_in_thread(database_url) as url, Client(url) as api, closing(Database(database_url)) as other:
        api.clock(0)
        api.station()
        with other.writing() as connection:
            # The side that looks for a deadlock first is the one that is rolled back.
            connection.exec_driver_sql("SET deadlock_timeout = '10min'; SET lock_timeout = 0")
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(2)")
            (thread := threading.Thread(target=rival, args=[connection])).start()
            record, _ = in_one_batch(database_url, ask(1, 2, 5, id="a"), at_depot(cross))
            thread.join()
        audit(api, {"a": record})
