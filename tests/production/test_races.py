from collections import Counter
from functools import partial

import pytest

from tests.production.load import answer, audit, together
from tests.production.processes import replicas
from tests.support import THOROUGH
from tests.support.client import Client, body, energy
from tests.support.servers import server_in_thread

ROUNDS = 100 if THOROUGH else 8


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def urls(request, tmp_path_factory):
    """Three processes, which start together on an empty database."""
    if request.param == "sqlite":
        database_url = f"sqlite:///{tmp_path_factory.mktemp('races')}/ampgate.db"
    else:
        database_url = request.getfixturevalue("postgres").new_database()
    with replicas(3, database_url, "--manual-clock") as servers, Client(servers[0].url) as api:
        api.clock(0)
        yield [server.url for server in servers]


@pytest.fixture
def api(urls):
    with Client(urls[0]) as client:
        yield client


def race(urls, requests):
    return together(*(partial(answer, urls[n % len(urls)], request) for n, request in enumerate(requests)))


def statuses(replies):
    return Counter(reply.status_code for reply in replies)


def reserved_kwh(api, station, hour):
    return sum(slot["reserved_kw"] / 4 for slot in api.slots(hour, hour + 1, station))


def test_the_last_capacity_is_sold_once(urls, api):
    api.station("scarce", capacity_kw=12)
    for hour in range(1, ROUNDS + 1):
        replies = race(urls, [body(hour, hour + 1, 4, station_id="scarce")] * 12)
        assert Counter(reply.json()["reason"] for reply in replies) == {None: 3, "no_capacity": 9}
        assert reserved_kwh(api, "scarce", hour) == 12
    audit(api, {record["id"]: record for record in api.all("/requests")})


def test_a_request_sent_to_every_process_is_booked_once(urls, api):
    api.station("twice")
    for hour in range(1, ROUNDS + 1):
        replies = race(urls, [body(hour, hour + 1, 1, station_id="twice", id=f"twice-{hour}")] * 9)
        assert statuses(replies) == {201: 1, 200: 8}
        assert len({reply.text for reply in replies}) == 1
        assert reserved_kwh(api, "twice", hour) == 1


def test_an_id_sent_to_different_stations_is_booked_at_one(urls, api):
    stations = [api.station(f"rival-{n}")["id"] for n in range(3)]
    for hour in range(1, ROUNDS + 1):
        requests = [body(hour, hour + 1, 1, station_id=id, id=f"{hour}-{n}") for n in range(4) for id in stations]
        replies = race(urls, requests)
        assert statuses(replies) == {201: 4, 409: 8}
        winners = Counter(reply.json()["station_id"] for reply in replies if reply.is_success)
        assert Counter({id: reserved_kwh(api, id, hour) for id in stations}) == winners


def test_a_station_created_by_every_process_is_created_once(urls):
    def create(url, id):
        with Client(url) as api:
            return api.put(f"/stations/{id}", json={"capacity_kw": 9, "min_value_per_kwh": 1, "max_value_per_kwh": 1})

    for number in range(ROUNDS):
        assert statuses(together(*(partial(create, url, f"new-{number}") for url in urls))) == {201: 1, 200: 2}


@pytest.mark.parametrize(
    ("patches", "sold_kwh"),
    [
        pytest.param({"MEET_SECONDS": "1"}, 11, id="lock on"),
        pytest.param({"MEET_SECONDS": "50", "DROP_LOCKS": "1"}, 22, id="control: lock off", marks=pytest.mark.soak),
    ],
)
def test_only_the_lock_keeps_two_processes_from_selling_the_same_hour(database_url, tmp_path, patches, sold_kwh):
    (meeting := tmp_path / "meeting").mkdir()
    options = {"MEET_IN": str(meeting), **patches}
    with server_in_thread(database_url) as url, Client(url) as api:  # migrating needs its lock too
        api.clock(0)
        api.station(capacity_kw=11)
    with replicas(2, database_url, "--manual-clock", **options) as servers:
        replies = race([server.url for server in servers], [body(1, 2, 11)] * 2)
    assert sum(energy(reply.json()) for reply in replies) == sold_kwh
