"""Real replicas behind the real proxy, on PostgreSQL, with a clock that runs."""

from contextlib import ExitStack, closing, nullcontext

import pytest
from sqlalchemy import select

from app.charging.terms import RENEWAL_SECONDS
from app.store import tables
from app.store.database import Database
from benchmarks.replicas import station_loads
from benchmarks.servers import shifted_clock
from tests.production.load import Load, audit
from tests.production.processes import paused
from tests.support import THOROUGH
from tests.support.client import MONDAY, Client, body
from tests.support.proxy import Proxy
from tests.support.servers import eventually

KEY = {"Authorization": "Bearer secret"}
SLOT = int(MONDAY.timestamp()) + 900
STATIONS = [f"site-{number}" for number in range(200 if THOROUGH else 12)]


class Fleet:
    def __init__(self, stack, url, count):
        self._stack, self._url, self.clock = stack, url, stack.enter_context(shifted_clock(SLOT - 300))
        self.replicas = [self._start() for _ in range(count)]
        for replica in self.replicas:
            replica.await_success("/readyz")
        self.proxy = stack.enter_context(Proxy([it.port for it in self.replicas]))
        self.api = stack.enter_context(Client(self.proxy.url, headers=KEY))
        self._database = stack.enter_context(closing(Database(url)))

    def replace(self, number):
        self.replicas[number - 1] = self._start(self.replicas[number - 1].port)
        eventually(lambda: self.proxy.times_regained(number))

    def park_cars(self):
        """Two at each station, which then has spare power to renew in every slot."""
        for id in STATIONS:
            self.api.station(id, pull_forward=True)
            for car in ("a", "b"):
                self.call(id, "/requests", body(0, 20, 40, id=f"{id}-{car}", station_id=id))

    def read_meters(self, kwh):
        for id in STATIONS:
            self.call(id, f"/requests/{id}-a/meter", {"delivered_kwh": kwh})

    def call(self, station, path, json):
        reply = self.api.post(path, json=json, headers={"Ampgate-Station": station})
        assert reply.is_success, reply.text

    def stored(self, column):
        with self._database.reading() as connection:
            found = dict(connection.execute(select(tables.stations.c.id, tables.stations.c[column])).all())
        return {id: found[id] for id in STATIONS}

    def await_renewals(self):
        """Only the long forms insist that they come before the slot."""
        eventually(lambda: min(self.stored("revise_at").values()) > SLOT - RENEWAL_SECONDS)
        assert self.clock.now() < SLOT or not THOROUGH

    def start_renewals(self):
        assert set(self.stored("revise_at").values()) == {SLOT - RENEWAL_SECONDS}
        self.clock.set(SLOT - RENEWAL_SECONDS)

    def loads(self, cause):
        return [station_loads(it, cause, key="secret") for it in self.replicas]

    def _start(self, port=None):
        flags = ("--port", str(port)) if port else ()
        replica = self.clock.server(self._url, *flags, port=port, AMPGATE_API_KEY="secret")
        self._stack.callback(replica.stop)
        return replica


@pytest.fixture
def fleet(postgres, haproxy):
    with ExitStack() as stack:
        yield Fleet(stack, postgres.new_database(), 3 if THOROUGH else 2)


def test_sigkill_under_load_loses_no_answer(fleet):
    load = Load([fleet.api.station(id)["id"] for id in STATIONS[:12]], headers=KEY)
    with load.running(fleet.proxy.url):
        load.await_answers(2000 if THOROUGH else 100)
        fleet.replicas[0].process.kill()
        eventually(lambda: fleet.proxy.times_lost(1))
    with load.running(fleet.proxy.url):
        load.await_answers(50)
    load.settle_doubts(fleet.proxy.url)
    audit(fleet.api, load.answered)


def test_a_killed_replica_s_stations_are_renewed_and_then_follow_the_proxy_back(fleet):
    fleet.park_cars()
    owners, loads = fleet.stored("owner"), fleet.loads("call")
    assert len(set(owners.values())) == len(fleet.replicas)
    assert sum(it["cold"] for it in loads) <= len(STATIONS), "each is loaded once, when it is made"
    assert sum(it["warm"] for it in loads) >= 2 * len(STATIONS)

    fleet.start_renewals()
    fleet.replicas[0].process.kill()
    fleet.await_renewals()
    assert fleet.stored("owner") == owners, "standing in must not move a station"

    eventually(lambda: fleet.proxy.times_lost(1))
    fleet.read_meters(0.1)
    survivors = set(fleet.stored("owner").values())
    (dead,) = set(owners.values()) - survivors
    fleet.replace(1)
    fleet.read_meters(0.2)
    (new,) = set(fleet.stored("owner").values()) - survivors
    assert fleet.stored("owner") == {id: new if owner == dead else owner for id, owner in owners.items()}


@pytest.mark.soak
@pytest.mark.parametrize("is_frozen", [False, True], ids=["all are well", "one is frozen"])
def test_renewals_come_in_time_and_only_a_stand_in_loads_a_station(fleet, is_frozen):
    fleet.park_cars()
    with paused(fleet.replicas[0].process.pid) if is_frozen else nullcontext():
        fleet.start_renewals()
        fleet.await_renewals()
    assert any(it["cold"] for it in fleet.loads("background")) == is_frozen
