import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.store import _merging
from tests.customers.installation import places

STATIONS = ["acme-2", "abba", "zeta-1", "acme-1", "zeta-2"]


def pages(client, path, **parameters):
    found = [client.ok("GET", path, **parameters)]
    while found[-1]["items"] and found[-1]["next_cursor"]:
        found.append(client.ok("GET", path, **parameters, cursor=found[-1]["next_cursor"]))
    return [page["items"] for page in found if page["items"]]


@pytest.fixture
def acme(operator):
    for id in STATIONS:
        operator.station(id)
    for number in range(20):
        operator.clock(number // 7)
        operator.ask(3, 9, 1, station_id=STATIONS[number % 5], id=f"car {number}")
    return operator.customer("acme-*", role="read")


@pytest.mark.parametrize("near_the_end", [0, 2000])
def test_pages_are_full_and_in_order(operator, acme, monkeypatch, near_the_end):
    monkeypatch.setattr(_merging, "NEAR_THE_END", near_the_end)
    filters = [{}, {"order": "newest"}, {"status": "admitted", "search": "car"}, {"unconfirmed": False}]
    for path, parameters in [("/changes", {}), *(("/requests", it) for it in filters)]:
        own = [it for it in operator.all(path, **parameters) if it["station_id"].startswith("acme-")]
        assert pages(acme, path, limit=3, **parameters) == [own[:3], own[3:6], own[6:]]
    assert [[it["id"] for it in page] for page in pages(acme, "/stations", limit=1)] == [["acme-1"], ["acme-2"]]


def test_a_cursor_moves_past_the_changes_of_others(operator, acme):
    cursor = acme.ok("GET", "/changes", cursor="now")["next_cursor"]
    operator.ask(3, 9, 1, station_id="zeta-1")
    assert acme.ok("GET", "/changes", cursor=cursor) == operator.ok("GET", "/changes", cursor="now")


def test_a_long_poll_waits_through_the_changes_of_others(operator, acme):
    cursor = acme.ok("GET", "/changes", cursor="now")["next_cursor"]
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(acme.ok, "GET", "/changes", cursor=cursor, wait=60)
        for _ in range(3):
            operator.ask(3, 9, 1, station_id="zeta-1")
            time.sleep(0.1)
        acme.problem(404, "GET", "/changes", cursor=operator.all("/changes")[-1]["cursor"], station_id="zeta-1", wait=9)
        assert not poll.done()
        operator.station("acme-3")
        operator.ask(3, 9, 1, station_id="acme-3", id="new")
        assert places(poll.result()["items"], "request_id") == [("acme-3", "new")]
    assert acme.ok("GET", "/changes", cursor=cursor, wait=60) == poll.result()
