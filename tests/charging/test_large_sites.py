"""Work and memory follow what is booked."""

import random
import sys
from types import SimpleNamespace

import orjson
import pytest

from app.charging import _search
from app.charging.forecast import BINS, Forecast
from app.charging.terms import Circuit, Limit, Outlet
from app.store import unit
from tests.charging.builders import admit, request, station, time

PANELS = tuple(Circuit(f"c{number}", milliamps=32_000) for number in range(80))


def halved():
    live, draw = station(kw=120, policy="first_come"), random.Random(0)
    for _ in range(40):
        admit(live, request(0, draw.uniform(2, 10), draw.randint(10, 20), draw.uniform(1, 20), max_kw=11))
    live.limit([Limit(time(0), time(24), 60_000)])
    return live


def value_lost(live):
    return sum(it.shortfall * it.request.density for it in live.bookings.values()) / 3.6e6


def test_a_cut_that_is_too_large_for_one_round_is_safe_at_once_and_then_gets_as_good(monkeypatch):
    best = value_lost(halved())
    monkeypatch.setattr(_search, "EFFORT", 3000)
    live = halved()
    assert value_lost(live) > 1.2 * best
    while live.search:
        live.site.check_capacity()
        assert live.revise_at <= live.now + _search.PAUSE_SECONDS
        live.advance(live.revise_at)
    assert value_lost(live) == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize(("days", "most_megabytes"), [(0.1, 8), (14, 15)])
def test_memory_follows_the_hours_and_the_circuits_that_are_booked(days, most_megabytes):
    live = station(kw=100, slot_seconds=60, circuits=PANELS)
    wanted = request(720, 720 + 24 * days, 5, asked=0, max_kw=11)._replace(outlet=Outlet("c7"))
    assert admit(live, wanted).decision.admitted
    assert sys.getsizeof(live) < most_megabytes * 1e6


def test_the_cache_of_stations_is_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(unit, "_CACHED_BYTES", 15e6)
    cache = unit.Cache()
    for id in "abcd":
        admit(live := station(slot_seconds=60), request(720, 721, 5, asked=0))
        cache.keep(SimpleNamespace(id=id, live=live))
    assert list(cache) == ["c", "d"]


def test_the_guards_pledges_follow_what_is_booked():
    def size():
        return len(orjson.dumps(live.pledges._asdict()))

    live = station(policy="forecast", forecast=Forecast([2.0] * BINS, [2.0] * BINS, 1.0, 1.2))
    admit(live, request(0, 4, 10))
    before, far = size(), admit(live, request(696, 700, 10, asked=0))
    assert size() < 2 * before
    pledges, twin = live.pledges, station(policy="forecast").site
    twin.restore_pledges(pledges)
    assert twin.slots()["pledged"].tolist() == live.site.slots()["pledged"].tolist()
    live.end(far, "cancelled")
    assert (size() <= before + 20, live.pledges.repeats) == (True, ())
