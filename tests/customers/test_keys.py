import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import select

from app.service import _keyring
from app.store import _keys
from app.store.database import Database
from app.store.tables import metadata
from tests.customers.installation import bearer
from tests.support.client import STATION, Client, body
from tests.support.servers import server_in_thread

ACME = {"name": "acme", "stations": ["acme-*"], "role": "write"}


def test_a_key_is_shown_once_and_only_its_hash_is_stored(operator, database_url):
    made = [operator.ok("POST", "/keys", ACME) for _ in range(3)]
    secrets = [it.pop("key") for it in made]
    assert operator.all("/keys", limit=2) == made
    assert made[0] == {**ACME, "id": made[0]["id"], "created_at": "2027-03-01T00:00:00Z"}
    with closing(Database(database_url)) as database, database.reading() as connection:
        stored = repr([connection.execute(select(table)).all() for table in metadata.sorted_tables])
    assert [it for it in secrets if it[5:] in stored] == []


@pytest.mark.any_database
def test_a_key_that_makes_no_sense_is_refused(operator):
    faults = [{"stations": it} for it in ([], [""], ["*-north"], ["a**"], ["a\0"], "acme-*", ["a*"] * 101)]
    for fault in [*faults, {"role": "admin"}, {"role": None}, {"name": ""}, {"name": "a\0"}]:
        assert operator.problem(422, "POST", "/keys", ACME | fault)["field"].startswith(*fault)
    assert operator.all("/keys") == []


def test_no_character_of_a_pattern_widens_it(operator):
    own = ["a_%-", "a_%-1", "a_%-\U0010ffff", "b[1]?\\", "x/y", "ø\ud7ffz"]
    others = ["ab%-1", "a_x-1", "A_%-1", "a_%1", "a_%.", "a_%", "b1x\\", "b[1]?\\2", "x", "X/y", "ø\ue000", "o\ud7ff"]
    for id in own + others:
        operator.station(id)
        operator.ask(0, 1, 1, station_id=id)
    customer = operator.customer("a_%-*", "b[1]?\\", "x/y", "ø\ud7ff*", *(f"unused-{it}*" for it in range(98)))
    assert sorted(it["id"] for it in customer.all("/stations", limit=2)) == own
    assert [it["station_id"] for it in customer.all("/requests", limit=2)] == own
    assert [it["station_id"] for it in customer.all("/changes", limit=2)] == own
    assert customer.station("x/y")["id"] == "x/y"


def test_a_key_works_and_stops_working_at_once_on_another_replica(operator, database_url):
    customer = operator.customer("acme-*", url=operator.replica(database_url))
    customer.station("acme-1")
    operator.revoke(customer)
    calls = [("GET", "/stations"), ("GET", "/clock"), ("POST", "/requests"), ("GET", "/keys")]
    assert {customer.request(*call).status_code for call in calls} == {401}
    assert operator.problem(404, "DELETE", f"/keys/{customer.key['id']}")["code"] == "key_not_found"


def test_revoking_a_key_ends_its_long_polls_and_no_others(operator, database_url):
    url = operator.replica(database_url)
    old, new = (operator.customer("acme-*", url=url) for _ in range(2))
    old.station("acme-1")
    with ThreadPoolExecutor() as pool:
        ended, kept = (pool.submit(it.get, "/changes?cursor=0&wait=60") for it in (old, new))
        time.sleep(0.2)
        operator.revoke(old)
        assert ended.result(timeout=20).status_code == 401
        operator.ask(0, 1, 1, station_id="acme-1")
        assert len(kept.result().json()["items"]) == 1


@pytest.mark.parametrize("path", ["/changes?cursor=0&wait=60", "/changes?cursor=0&wait=60&station_id=acme-1"])
def test_a_poll_gets_nothing_after_its_key_is_revoked_even_if_nothing_interrupts_it(sqlite_url, monkeypatch, path):
    async def stay_away(*_):
        pass

    monkeypatch.setattr(_keyring.Keyring, "_interrupt_if_revoked", stay_away)
    with server_in_thread(sqlite_url) as url, Client(url) as api, ThreadPoolExecutor() as pool:
        api.clock(0)
        api.station("acme-1")
        key = api.ok("POST", "/keys", ACME)
        poll = pool.submit(api.get, path, headers=bearer(key["key"]))
        time.sleep(0.2)
        api.delete(f"/keys/{key['id']}")
        api.ask(0, 1, 1, station_id="acme-1")
        assert poll.result().status_code == 401


@pytest.mark.any_database
def test_a_known_key_is_not_looked_up_again(operator, monkeypatch):
    customer, lookups, look_up = operator.customer("acme-*"), [], _keys.with_hash
    monkeypatch.setattr(_keys, "with_hash", lambda *given: lookups.append(1) or look_up(*given))
    assert {customer.get("/stations").status_code for _ in range(20)} == {200}
    assert len(lookups) == 1


def test_a_service_with_no_key_warns_but_holds_a_scoped_key_to_its_scope(sqlite_url):
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        api.station()
        key = api.ok("POST", "/keys", ACME)
        assert "AMPGATE_API_KEY" in key["warnings"][0]
        scoped = bearer(key["key"])
        assert api.get("/stations", headers=scoped).json()["items"] == []
        assert api.get("/stations", headers=bearer(f"Bearer {key['key']}")).json()["items"] == []
        assert api.get("/stations", headers={**scoped, "via": "1.1 proxy"}).json()["code"] == "foreign_host"
        api.delete(f"/keys/{key['id']}")
        assert api.get("/stations", headers=scoped).status_code == 401
        assert api.get("/stations", headers=bearer("anything else")).status_code == 200


@pytest.mark.any_database
def test_a_read_key_can_quote_but_not_ask(operator):
    operator.station()
    reader = operator.customer("depot", role="read")
    assert reader.ok("POST", "/quotes", body(0, 1, 1))["admitted"]
    assert reader.problem(403, "POST", "/requests", body(0, 1, 1))["code"] == "read_only_key"
    assert reader.problem(403, "PUT", "/stations/depot", STATION)["code"] == "read_only_key"
