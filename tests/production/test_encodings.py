"""Bodies as Windows programs tend to send them."""

import gzip
import json

import pytest

from app.simulation.problems import EXAMPLES
from tests.support.client import STATION, Client, body
from tests.support.servers import server_in_thread

CALLS = [
    ("PUT", "/stations/depot", STATION),
    ("POST", "/requests", body(1, 2, 5)),
    ("POST", "/simulate", EXAMPLES["ski_rental"]),
]
each_call = pytest.mark.parametrize(("method", "path", "document"), CALLS, ids=[call[1] for call in CALLS])


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    database_url = f"sqlite:///{tmp_path_factory.mktemp('encodings')}/ampgate.db"
    with server_in_thread(database_url) as url, Client(url, headers={"content-type": "application/json"}) as client:
        client.clock(0)
        client.station()
        yield client


@each_call
@pytest.mark.parametrize(
    ("encoding", "named"),
    [
        ("utf-16", "UTF-16"),
        ("utf-16-le", "UTF-16"),
        ("utf-16-be", "UTF-16"),
        ("utf-32", "UTF-32"),
        ("cp1252", "Windows-1252"),
        ("gzip", "gzip"),
    ],
)
def test_a_body_that_is_not_utf8_is_refused_by_name(api, method, path, document, encoding, named):
    text = json.dumps({**document, "id": "Tromsø"}, ensure_ascii=False)
    content = gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)
    problem = api.request(method, path, content=content).json()
    assert (problem["status"], problem["code"], problem["field"]) == (422, "invalid_input", "body")
    assert named in problem["detail"]


@each_call
def test_utf8_may_have_a_byte_order_mark(api, method, path, document):
    assert api.request(method, path, content=json.dumps(document).encode("utf-8-sig")).is_success
