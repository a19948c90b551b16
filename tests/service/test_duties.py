"""How processes divide the background work. Time is an argument here, so nothing waits."""

from collections import Counter
from contextlib import ExitStack, closing

import pytest
from sqlalchemy import insert

from app.charging.terms import RENEWAL_SECONDS
from app.service._duties import Duties, responsible
from app.store import _replicas, tables
from app.store._replicas import Due
from app.store.database import Database
from app.store.migrate import migrate
from tests.support.servers import eventually

RENEWAL = 900 - RENEWAL_SECONDS


class Process:
    def __init__(self, url, id):
        self.id, self.database, self.duties = id, Database(url), Duties(id)

    def revisions(self, now):
        with self.database.reading() as connection:
            return self.duties.revisions(connection, now).station_ids

    def lessons(self, now):
        with self.database.reading() as connection:
            return self.duties.lessons(connection, now)

    def present(self):
        with self.database.reading() as connection:
            return _replicas.roll_call(connection, self.id)

    def add(self, count, owner, **times):
        blank = {"version": 0, "as_of": 0, "learned_until": 0, "claimed_until": 0, "settings": {}, "prices": {}}
        rows = [blank | {"id": f"{owner}/{number}", "owner": owner, **times} for number in range(count)]
        with self.database.writing() as connection:
            connection.execute(insert(tables.stations), rows)


@pytest.fixture
def crew(postgres, monkeypatch):
    monkeypatch.setattr(_replicas, "SILENCE_SECONDS", 3600)
    url = postgres.new_database()
    with ExitStack() as stack:
        processes = [Process(url, id) for id in (1, 2, 3)]
        for process in processes:
            migrate(stack.enter_context(closing(process.database)))
            process.present()
        yield processes


def minute_of(processes):
    """Who revises each station, and how many seconds after the renewal fell due."""
    done, stations = {}, tables.stations
    for second in range(RENEWAL_SECONDS):
        chosen = [(id, it.id) for it in processes for id in it.revisions(RENEWAL + second)]
        assert len(dict(chosen)) == len(chosen), "two processes took one station"
        done |= {id: (by, second) for id, by in chosen}
        with processes[0].database.writing() as connection:
            connection.execute(stations.update().where(stations.c.id.in_(list(dict(chosen)))).values(revise_at=None))
    return done


def test_each_renews_its_own_stations_and_is_done_before_it_counts_as_late(crew):
    for process in crew:
        process.add(500, process.id, revise_at=RENEWAL)
    done = minute_of(crew)
    assert Counter((id.partition("/")[0], by) for id, (by, _) in done.items()) == {(f"{n}", n): 500 for n in (1, 2, 3)}
    assert max(second for _, second in done.values()) == 44


@pytest.mark.parametrize("owner", [3, 99, None], ids=["just died", "long gone", "from an older release"])
def test_stations_whose_owner_is_gone_are_dealt_out_at_once(crew, owner):
    crew[0].add(100, owner, revise_at=RENEWAL, learn_at=0)
    crew.pop().database.close()
    eventually(lambda: crew[0].present() == [1, 2])
    done = minute_of(crew)
    assert len(done) == 100
    assert {by for by, second in done.values() if second == 0} == {1, 2}
    assert sorted(id for it in crew for id in it.lessons(0)) == sorted(done)


def test_others_stand_in_before_the_slot_for_an_owner_that_is_there_but_does_nothing(crew):
    crew[0].add(100, 3, revise_at=RENEWAL)
    done = minute_of(crew[:2])
    assert (len(done), set(done.values())) == (100, {(1, 47), (2, 47)})


def test_a_revision_that_is_no_renewal_and_a_lesson_have_their_own_patience(crew):
    crew[0].add(1, 3, revise_at=7, learn_at=0)
    assert [sum(len(it.revisions(now)) for it in crew[:2]) for now in (16, 17)] == [0, 1]
    assert [sum(len(it.lessons(now)) for it in crew[:2]) for now in (899, 900)] == [0, 1]
    assert crew[2].lessons(0) == ["3/0"]


def test_a_silent_process_counts_as_gone(crew, monkeypatch):
    assert crew[0].present() == [1, 2, 3]
    monkeypatch.setattr(_replicas, "SILENCE_SECONDS", 0.05)
    assert eventually(lambda: crew[0].present() == [1])


def test_a_process_on_another_database_of_the_cluster_does_not_count(crew, postgres):
    with closing((stranger := Process(postgres.new_database(), 4)).database):
        assert (stranger.present(), crew[0].present()) == ([4], [1, 2, 3])


def test_a_lone_process_takes_up_what_it_owned_before_its_restart(database_url):
    with closing((process := Process(database_url, 2)).database):
        migrate(process.database)
        process.add(1, 1, revise_at=RENEWAL, learn_at=RENEWAL)
        assert process.lessons(RENEWAL) == process.revisions(RENEWAL) == ["1/0"]


def test_late_work_reaches_every_other_process_in_turn_and_stays_with_its_owner():
    turns = {responsible(Due("depot", 0, 47, owner=2), [1, 2, 3, 4], now) for now in range(47, RENEWAL_SECONDS)}
    assert turns == {(2, 1), (2, 3), (2, 4)}
