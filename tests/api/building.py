"""Helpers for scenes at a station whose connection also feeds a building."""

from contextlib import contextmanager

from tests.api.garage import Garage
from tests.support.servers import server_in_thread

METER = "/stations/depot/meter"
HOUR = 3600


def site(garage, fallback=20, timeout=120, margin=0, **settings):
    meter = {"fallback_kw": fallback, "timeout_seconds": timeout, "margin_kw": margin}
    return garage.open(**{"capacity_kw": 40, "site_meter": meter, **settings})


def wait(garage, seconds):
    garage.go(garage.now + seconds / HOUR)


def read(garage, kw, *, after=0, field="other_kw", **fields):
    """What the cars may draw once the site's meter has shown this, so many seconds from now."""
    if after:
        wait(garage, after)
    return garage.ok("POST", METER, {field: kw, **fields})["meters"][0]["available_kw"]


def meters(garage):
    return garage.ok("GET", METER)["meters"]


def alerts(garage, type):
    return [it for it in garage.all("/alerts") if it["type"] == type]


@contextmanager
def replica(database_url, now):
    with server_in_thread(database_url) as url, Garage(url) as client:
        client.go(now)
        yield client
