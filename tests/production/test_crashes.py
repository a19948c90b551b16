import os
import random
from collections import Counter

import psycopg
import pytest

from tests.compatibility import dumps
from tests.production.load import Load, audit
from tests.production.mix import Mix
from tests.production.processes import ForkedServer
from tests.support import THOROUGH
from tests.support.client import Client
from tests.support.postgres import Postgres
from tests.support.servers import server_in_thread

KILLS, RESTARTS = int(os.environ.get("KILLS", 200 if THOROUGH else 1)), 10 if THOROUGH else 1


def prepared_load(api):
    api.clock(0)
    return Load([api.station(f"site-{number}")["id"] for number in range(4)])


def test_sigkill_under_every_kind_of_call_loses_no_answer_and_exceeds_no_limit(database_url):
    dice, interrupted = random.Random(1), Counter()
    with server_in_thread(database_url) as url, Client(url) as api:
        mix = Mix(api)
    for _ in range(KILLS):
        with (
            ForkedServer(database_url, "--manual-clock") as server,
            mix.running(server.url, answers=dice.randint(30, 200)),
        ):
            server.process.kill()
            server.process.wait()
        interrupted.update(backend.in_doubt[0] for backend in mix.backends if backend.in_doubt)
    with server_in_thread(database_url) as url, Client(url) as api:
        with mix.running(url, answers=50):
            pass
        mix.audit(api)
    assert set().union(*(backend.kinds for backend in mix.backends)) >= {"request", "meter", "confirm", "finish"}
    print(f"{KILLS} kills, {mix.answers} answers, {mix.hours:.0f} hours; calls interrupted: {dict(interrupted)}")


def test_the_mix_notices_a_lost_confirmation(sqlite_url):
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        with (mix := Mix(api)).running(url, answers=40):
            pass
        mix.audit(api)
        dumps.execute(sqlite_url, "UPDATE requests SET handover = NULL")
        with pytest.raises(AssertionError, match="an answer was lost: confirmed_revision"):
            mix.audit(api)


def test_the_mix_notices_power_that_is_given_twice(sqlite_url, monkeypatch):
    monkeypatch.setattr("app.charging.engine.rollout.send_whole", lambda *arguments: len(arguments[-1]))
    with (
        server_in_thread(sqlite_url) as url,
        Client(url) as api,
        pytest.raises(AssertionError, match="may exceed a limit"),
        Mix(api).running(url, answers=2000),
    ):
        pass


@pytest.fixture
def postgres_alone(postgres_binaries):
    """Recovery syncs every database of a cluster, and the shared one has hundreds."""
    with Postgres(postgres_binaries) as cluster:
        yield cluster


def test_a_postgres_crash_under_load_loses_no_answer_and_needs_no_restart(postgres_alone):
    database_url = postgres_alone.new_database()
    with psycopg.connect(database_url) as connection:  # a common tuning, which must not weaken an answer
        connection.execute(f"ALTER DATABASE {connection.info.dbname} SET synchronous_commit = off")
    with ForkedServer(database_url, "--manual-clock") as server, Client(server.url) as api:
        load = prepared_load(api)
        with load.running(server.url):
            for _ in range(RESTARTS):
                load.await_answers(100)
                with postgres_alone.stopped():
                    api.problem(503, "GET", "/readyz")
            load.await_answers(100)
        load.settle_doubts(server.url)
        audit(api, load.answered)
    assert {reply.headers["retry-after"] for reply in load.refusals} == {"1"}
    print(f"{RESTARTS} crashes, {len(load.answered)} answers, {len(load.refusals)} calls refused")
