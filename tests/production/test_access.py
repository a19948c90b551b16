import hashlib
import re
from contextlib import closing

import pytest
from sqlalchemy import select

from app.simulation.problems import EXAMPLES
from app.store.database import Database
from app.store.tables import metadata
from tests.production.processes import ForkedServer, needs_proc, paused, replicas, workers_of
from tests.support.client import STATION, Client, body
from tests.support.servers import server_in_thread

PUBLIC = ["/healthz", "/readyz", "/docs", "/openapi.json", "/static-offline-docs/swagger-ui.css"]
KEY = re.compile(r"amp_[\w-]{43}")


def bearer(key):
    return {"authorization": f"Bearer {key}"}


def status_with(url, key):
    with Client(url) as api:
        return api.get("/stations", headers=bearer(key) if key else {}).status_code


def operations(api):
    """The method and a path of every documented route that is not a probe."""
    paths = api.ok("GET", "/openapi.json")["paths"]
    return [(method, path.replace("{id}", "x")) for path in paths if path not in PUBLIC for method in paths[path]]


def serving(folder, **settings):
    with server_in_thread(f"sqlite:///{folder}/ampgate.db", **settings) as url, Client(url) as client:
        yield client


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    yield from serving(tmp_path_factory.mktemp("keyed"), api_key="old, new", read_only_api_key="viewer")


@pytest.fixture(scope="module")
def keyless(tmp_path_factory):
    yield from serving(tmp_path_factory.mktemp("keyless"))


def test_every_route_but_the_public_ones_needs_a_key(keyed):
    replies = [keyed.request(method, path) for method, path in operations(keyed)]
    assert len(replies) > 15
    assert {(reply.status_code, reply.headers["www-authenticate"]) for reply in replies} == {(401, "Bearer")}


@pytest.mark.parametrize("path", PUBLIC)
def test_probes_and_docs_are_public(keyed, keyless, path):
    assert keyed.get(path).status_code == 200
    assert keyless.get(path, headers={"host": "ampgate.example"}).status_code == 200


@pytest.mark.parametrize(
    "path", ["/static/%2e%2e/stations", "/static-offline-docs/..%2fstations", "/healthz%2f../metrics"]
)
def test_a_public_prefix_leads_to_nothing_private(keyed, path):
    assert keyed.get(path).status_code in (401, 404)


@pytest.mark.parametrize("header", [b"Bearer old", b"Bearer new", b"bearer  new", b"Bearer viewer"])
def test_each_configured_key_is_valid(keyed, header):
    assert keyed.get("/stations", headers={"authorization": header}).status_code == 200


@pytest.mark.parametrize(
    "header", [b"", b"Bearer", b"new", b"Basic new", b"Bearer ne", b"Bearer NEW", b"Bearer old, new", b"Bearer \xff"]
)
def test_anything_else_is_not(keyed, header):
    assert keyed.get("/stations", headers={"authorization": header}).status_code == 401


def test_a_key_that_was_rotated_out_stops_working(sqlite_url):
    for keys, statuses in [("old,new", [200, 200]), ("new", [401, 200])]:
        with server_in_thread(sqlite_url, api_key=keys) as url:
            assert [status_with(url, key) for key in ("old", "new")] == statuses


def test_a_read_only_key_is_refused_exactly_the_keys_and_what_would_be_stored(keyed):
    routes = operations(keyed)
    refused = {route for route in routes if keyed.request(*route, headers=bearer("viewer")).status_code == 403}
    assert refused == {(method, path) for method, path in routes if method != "get"} - {
        ("post", "/quotes"),
        ("post", "/simulate"),
    } | {("get", "/keys")}


def test_a_read_only_key_can_quote_and_simulate(keyed):
    with (
        Client(keyed.base_url, headers=bearer("new")) as owner,
        Client(keyed.base_url, headers=bearer("viewer")) as api,
    ):
        owner.clock(0)
        owner.station()
        assert api.ok("POST", "/quotes", body(1, 2, 5))["admitted"]
        assert api.ok("POST", "/simulate", EXAMPLES["ski_rental"])["rounds"]


def test_with_a_key_any_host_origin_and_proxy_may_call(keyed):
    foreign = {"host": "ampgate.example", "origin": "https://backend.example", "via": "1.1 proxy"}
    assert keyed.get("/stations", headers={**bearer("new"), **foreign}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"host": "localhost:8000"},
        {"host": "[::1]:8000"},
        {"host": "localhost:8000", "origin": "http://localhost:8000", "sec-fetch-site": "same-origin"},
    ],
    ids=str,
)
def test_with_no_key_local_programs_and_its_own_pages_may_call(keyless, headers):
    assert keyless.put("/stations/local", json=STATION, headers=headers).is_success


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"host": "rebound.example"}, "foreign_host"),
        ({"host": "localhost.example"}, "foreign_host"),
        ({"host": "127.0.0.1.example"}, "foreign_host"),
        ({"host": "rebound.example@localhost"}, "foreign_host"),
        ({"host": "[::1"}, "foreign_host"),
        ({"host": ""}, "foreign_host"),
        ({"x-forwarded-for": "192.0.2.1"}, "foreign_host"),
        ({"x-forwarded-for": "127.0.0.1"}, "foreign_host"),
        ({"x-forwarded-host": "ampgate.example"}, "foreign_host"),
        ({"x-forwarded-proto": "https"}, "foreign_host"),
        ({"x-real-ip": "192.0.2.1"}, "foreign_host"),
        ({"forwarded": "for=192.0.2.1"}, "foreign_host"),
        ({"via": "1.1 proxy"}, "foreign_host"),
        ({"origin": "https://page.example"}, "foreign_origin"),
        ({"origin": "null"}, "foreign_origin"),
        ({"host": "localhost:8000", "origin": "http://localhost:3000"}, "foreign_origin"),
        ({"sec-fetch-site": "cross-site"}, "foreign_origin"),
    ],
    ids=str,
)
def test_with_no_key_foreign_hosts_and_origins_may_not(keyless, headers, code):
    for reply in (keyless.get("/stations", headers=headers), keyless.put("/stations/x", json=STATION, headers=headers)):
        assert (reply.status_code, reply.json()["code"]) == (403, code)
    keyless.problem(404, "GET", "/stations/x")


@pytest.mark.any_database
def test_a_public_bind_creates_one_key_and_keeps_only_its_hash(database_url):
    with replicas(2, database_url, "--host=0.0.0.0", AMPGATE_LOG_LEVEL="debug") as servers:
        (key,) = KEY.findall("".join(server.output for server in servers))
        assert [status_with(it.url, offered) for it in servers for offered in (key, None)] == [200, 401] * 2
    assert sum(server.output.count(key) for server in servers) == 1
    with closing(Database(database_url)) as database, database.reading() as connection:
        stored = repr([connection.execute(select(table)).all() for table in metadata.sorted_tables])
    digest = hashlib.sha256(key.encode()).hexdigest()
    assert key not in stored
    assert digest in stored
    with server_in_thread(database_url, serve_host="0.0.0.0") as url:
        assert [status_with(url, offered) for offered in (key, digest)] == [200, 401]
    with server_in_thread(database_url, serve_host="0.0.0.0", api_key="chosen") as url:
        assert [status_with(url, offered) for offered in (key, "chosen")] == [401, 200]


@needs_proc
def test_every_worker_knows_the_created_key(sqlite_url):
    with ForkedServer(sqlite_url, "--host=0.0.0.0", "--workers=2") as server:
        workers, (key,) = workers_of(server, 2), KEY.findall(server.output)
        for worker in workers:
            with paused(worker):
                assert [status_with(server.url, offered) for offered in (key, None)] == [200, 401]


@needs_proc
def test_every_worker_learns_of_a_scoped_key_and_of_its_end(sqlite_url):
    def statuses():
        for worker in workers:
            with paused(worker):
                yield status_with(server.url, scoped["key"])

    with ForkedServer(sqlite_url, "--workers=2", AMPGATE_API_KEY="full") as server:
        workers = workers_of(server, 2)
        with Client(server.url, headers=bearer("full")) as api:
            scoped = api.ok("POST", "/keys", {"name": "acme", "stations": ["acme-*"], "role": "read"})
            assert list(statuses()) == [200, 200]
            api.delete(f"/keys/{scoped['id']}").raise_for_status()
            assert list(statuses()) == [401, 401]


def test_a_read_only_key_alone_does_not_leave_writing_open(sqlite_url):
    with ForkedServer(sqlite_url, AMPGATE_READ_ONLY_API_KEY="viewer") as server:
        (key,) = KEY.findall(server.output)
        assert [status_with(server.url, offered) for offered in (key, "viewer", None)] == [200, 200, 401]
