"""`/utilization?exact=true`: figures that hold at every instant of their records."""

import pytest

from tests.support.client import at, hours, plan
from tests.support.dashboard import service

WIRING = [{"id": "north", "max_amps": 32}, {"id": "south", "max_kw": 20}]


@pytest.fixture
def api(sqlite_url):
    with service(sqlite_url) as client:
        client.station(capacity_kw=30, max_power_kw=6.9, policy="first_come", charger={"unit": "A"}, circuits=WIRING)
        yield client


def exact(api, start, end, **query):
    return api.all("/stations/depot/utilization", **{"from": at(start), "to": at(end)}, exact=True, **query)


def steps(records):
    return [(round(60 * hours(it["start"])), it["reserved_kw"], it["capacity_kw"]) for it in records]


@pytest.mark.parametrize("seen_at", [0.1, 0.3, 5])
def test_a_slot_is_cut_where_a_limit_or_a_car_starts_before_and_after_it_happens(api, seen_at):
    api.ask(0, 0.5, 3.45, circuit="north")
    api.ask(0.2, 0.5, 2.07, circuit="south")
    api.limits((0.4, 0.6, 14))
    api.clock(seen_at)
    assert steps(exact(api, 0.05, 0.7)) == [
        (3, 6.9, 30),
        (12, 13.8, 30),
        (15, 13.8, 30),
        (24, 13.8, 14),
        (30, 0, 14),
        (36, 0, 30),
    ]
    assert steps(api.slots(0.5, 0.75)) == [(30, 0, 14)]


def test_a_circuit_is_cut_only_by_its_own_changes(api):
    api.ask(0.1, 0.5, 2.76, circuit="north")
    api.ask(0.2, 0.5, 2.07, circuit="south")
    limit = {"circuit": "north", "start": at(0.4), "end": at(1), "max_amps": 16}
    api.ok("PUT", "/stations/depot/limits", {"limits": [limit]})
    records = exact(api, 0, 0.5, circuit="north")
    assert steps(records) == [(0, 0, 22.08), (6, 6.9, 22.08), (15, 6.9, 22.08), (24, 6.9, 11.04)]
    assert records[-1]["lines"][2] == {"line": "L3", "capacity_amps": 16, "reserved_amps": 10}
    assert steps(exact(api, 0, 0.25, circuit="south")) == [(0, 0, 20), (12, 6.9, 20)]


def test_history_keeps_the_capacity_that_held_and_the_load_that_fitted_it(api):
    api.ask(0, 1, 6.9, circuit="north")
    api.clock(0.1)
    api.ok("PATCH", "/stations/depot", {"capacity_kw": 4.83})
    api.clock(3)
    assert steps(exact(api, 0, 0.25)) == [(0, 6.9, 30), (6, 4.83, 4.83)]
    assert steps(api.slots(0, 0.25)) == [(0, 6.9, 4.83)]


@pytest.mark.parametrize("limit", [1, 3, 1000])
def test_pages_cover_the_range_with_the_sum_of_the_plans_at_their_slots_prices(api, limit):
    api.ok("PATCH", "/stations/depot", {"policy": "threshold"})
    cars = [api.ask(0.07 * number, 1 + 0.13 * number, 5, circuit="north")["id"] for number in range(4)]
    periods = [period for id in cars for period in plan(api.record(id))]
    records, slots = exact(api, 0.01, 1.9, limit=limit), api.slots(0, 2)
    assert [it["start"] for it in records] + [at(1.9)] == [at(0.01)] + [it["end"] for it in records]
    assert len({it["price_per_kwh"] for it in records}) > 1
    for record in records:
        assert record["price_per_kwh"] == slots[int(4 * hours(record["start"]))]["price_per_kwh"]
        for moment in (hours(record["start"]), hours(record["end"]) - 1e-5):
            assert record["reserved_kw"] == pytest.approx(sum(kw for a, b, kw in periods if a <= moment < b))
