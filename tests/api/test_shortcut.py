"""The shortcut repeats some of FastAPI's routing, so a server without it has to answer alike."""

import json
import re

import pytest

from app.api import main
from app.api.shortcut import Shortcut
from tests.support.client import Client, at, body
from tests.support.servers import server_in_thread

JSON = [("content-type", "application/json")]
TEXT = [("content-type", "text/plain")]
ODD_TYPES = [[], TEXT, TEXT + JSON, JSON + TEXT, [("content-type", "application/json; charset=utf-8")]]
ODD_BODIES = [b"", b"null", b"[]", b"{}", b"{", b'"a"', b"{} {}", b"\xff", b'{"colour": 1}', b"[" * 300]
ODD_VALUES = ["1", "1.0", "1.5", '"1"', "true", "null", "NaN", "1e400", "-0.0", "[]", "9" * 30, '"\\ud800"']
IDS = ["a", "a b", "a:b.c@d+e-f", "a%20b", "a%2Fb", "a%252Fb", "%C3%B8", "a%0A", "a%20", "nobody", "x" * 128, "x" * 129]
QUERIES = [
    *("", "cursor=0", "cursor=now", "cursor=", "cursor=x", "cursor=99999", "cursor=1&cursor=2", "cursor", "&&", "=1"),
    *("limit=1", "limit=0", "limit=1.0", "limit=1_0", "limit=+1", "limit=", "limit=x&limit=1", "limit=1;wait=x"),
    *("wait=0", "wait=0.01&cursor=now", "wait=", "wait=nan", "wait=-1", "wait=61", "call=1", "LIMIT=0"),
    *("station_id=depot", "station_id=d%65pot", "station_id=", "station_id=%FF", "station_id=%00", "station_id=a+b"),
]


def post(path, content, headers=JSON):
    return "POST", path, content if isinstance(content, bytes) else json.dumps(content).encode(), headers


def with_field(document, name, text):
    return json.dumps({**document, name: "?"}).replace('"?"', text).encode()


def valid_calls():
    yield from (post("/requests", body(0, 8, 2, id=id)) for id in ("a", "a", "a b", "a/b", "ø", "a:b.c@d+e-f"))
    yield post("/requests/a/meter", {"delivered_kwh": 0.1})
    yield post("/requests/a/confirm", {"revision": 1})
    yield post("/requests/a/confirm?station_id=depot", {"revision": 1})
    yield post("/requests/a:b.c@d+e-f/finish", {})
    yield "GET", "/changes?limit=2", b"", []


def odd_calls():
    bodies = {
        "/requests": body(0, 8, 1, id="b"),
        "/requests/a/meter": {"delivered_kwh": 0.2, "at": at(0)},
        "/requests/a/confirm": {"revision": 1},
        "/requests/a b/finish": {"delivered_kwh": 0},
    }
    for path, document in bodies.items():
        text = json.dumps(document)
        yield from (post(path, document, headers) for headers in ODD_TYPES)
        yield from (post(path, content) for content in ODD_BODIES)
        yield from (post(path, text.encode(encoding)) for encoding in ("utf-8-sig", "utf-16"))
        yield from (post(path + tail, document) for tail in ("/", "?id=c", "%0A"))
        yield from (post(f"{path}?{query}", document) for query in QUERIES if "station_id" in query)
        yield from ((method, path, text.encode(), JSON) for method in ("PUT", "OPTIONS"))
        for name in document.keys() - {"id"}:
            yield from (post(path, with_field(document, name, value)) for value in ODD_VALUES)
    yield from (post(f"/requests/{id}/confirm", {"revision": 1}) for id in IDS)
    yield from (("GET", f"/changes?{query}", b"", []) for query in QUERIES)
    yield from ((method, "/changes", b"{", JSON) for method in ("GET", "HEAD", "POST"))


def answer(api, method, path, content, headers):
    reply = api.request(method, path, content=content, headers=[*headers, ("x-request-id", "same")])
    return reply.status_code, [it for it in reply.headers.multi_items() if it[0] != "date"], reply.text


def timed_routes(api):
    return sorted(re.findall(r"duration_seconds_count(.*)", api.get("/metrics").text))


@pytest.fixture
def passed_on():
    """The calls that the shortcut has left to FastAPI."""
    return []


@pytest.fixture
def both(tmp_path, monkeypatch, passed_on):
    def watched(app):
        return Shortcut(lambda scope, *channels: passed_on.append(scope.get("path")) or app(scope, *channels))

    monkeypatch.setattr(main, "Shortcut", watched)
    with server_in_thread(f"sqlite:///{tmp_path}/short.db") as short_url, Client(short_url) as short:
        monkeypatch.setattr(main, "Shortcut", lambda app: app)
        with server_in_thread(f"sqlite:///{tmp_path}/usual.db") as usual_url, Client(usual_url) as usual:
            for api in (short, usual):
                api.clock(0)
                api.station(confirm_plans=True)
            passed_on.clear()
            yield short, usual


def test_valid_calls_take_the_shortcut_and_get_the_usual_answers(both, passed_on):
    short, usual = both
    for call in valid_calls():
        assert (reply := answer(short, *call)) == answer(usual, *call), call
        assert reply[0] in (200, 201)
    assert passed_on == []


def test_odd_calls_get_the_usual_answers_and_count_for_the_same_routes(both):
    short, usual = both
    for call in (*valid_calls(), *odd_calls()):
        assert answer(short, *call) == answer(usual, *call), call
    assert timed_routes(short) == timed_routes(usual)
