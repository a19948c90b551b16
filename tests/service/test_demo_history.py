import asyncio
from contextlib import closing
from itertools import pairwise

import pytest

from app.service import _building, background, demo
from app.service.clock import Clock
from app.service.demo._clinic import CLINIC, SILENT_CAR, VAN
from app.service.demo._site import DEPOT, GARAGE, HOUR, OFFICE
from app.service.requests import page as page_of_requests
from app.service.runtime import Runtime
from app.service.stations import as_of_now, get_limits
from app.store.database import Database
from app.store.migrate import migrate
from tests.support.client import MONDAY

START = int(MONDAY.timestamp())
WEEK = 7 * 24 * HOUR


async def with_history(url, until, places, use, now=None):
    with closing(Database(url)) as database:
        migrate(database)
    await demo.write_history(url, until=until, days=1, places=places)
    runtime = Runtime(Database(url), Clock(source=lambda: now or until))
    try:
        return await use(runtime)
    finally:
        await runtime.close()


async def clinic_records(runtime):
    options = {"status": None, "cursor": None, "limit": 1000, "newest_first": False}
    return {it["id"]: it for it in (await page_of_requests(runtime, station_id=CLINIC.id, **options))["items"]}


def test_demand_does_not_depend_on_how_time_is_divided():
    for place in demo.ALL_PLACES:
        whole, cut = list(place.arrivals(START, START + WEEK)), START + 100_001
        assert whole == [*place.arrivals(START, cut), *place.arrivals(cut, START + WEEK)]
        assert len({it.request.id for it in whole}) == len(whole) > 100


def test_the_garage_has_a_recent_arrival_at_any_hour():
    times = [it.at for it in GARAGE.arrivals(START, START + 8 * WEEK)]
    assert max(later - earlier for earlier, later in pairwise(times)) < 3 * HOUR


@pytest.mark.parametrize("hour", range(0, 168, 43))
def test_the_depot_has_a_shortfall_whatever_the_hour(sqlite_url, hour):
    history = with_history(sqlite_url, START + hour * HOUR + 431, [DEPOT], lambda it: get_limits(it, DEPOT.id))
    assert asyncio.run(history)["shortfalls"]


@pytest.mark.parametrize("hour", [3, 139])
def test_the_clinic_shows_every_feature_whatever_the_hour(sqlite_url, hour):
    records = asyncio.run(with_history(sqlite_url, START + hour * HOUR + 431, [CLINIC], clinic_records))
    parked = [it for it in records.values() if it["status"] == "admitted"]
    assert [it["id"] for it in parked if it["unconfirmed_since"]] == [SILENT_CAR]
    assert records[SILENT_CAR]["pinned"]
    assert records[VAN]["shortfall_kwh"] > 0
    assert records[VAN]["needs_all"]
    assert {it["state"] for it in parked} == {None, "full"}
    assert sum(bool(it["delivered_kwh"] and it["confirmed_revision"]) for it in parked) >= 4
    assert any(it["status"] == "finished" and it["delivered_kwh"] for it in records.values())
    assert any(it["departure"] is None for it in records.values())
    assert any(0 < it["promised_kwh"] < it["energy_kwh"] for it in records.values())


def test_cars_keep_arriving_and_leaving_after_the_history(sqlite_url, monkeypatch):
    monkeypatch.setattr(demo, "PAUSE_SECONDS", 0)
    now = START + 6 * HOUR
    *_, last = CLINIC.arrivals(START, now)

    async def watch(runtime):
        arriving = asyncio.create_task(demo.keep_arriving(runtime, since=START))
        async with asyncio.timeout(60):
            while not (records := await clinic_records(runtime)).get(last.request.id, {}).get("confirmed_revision"):
                await asyncio.sleep(0.01)
        arriving.cancel()
        return records

    assert asyncio.run(with_history(sqlite_url, START, [CLINIC], watch, now=now))[VAN]["status"] == "finished"


def test_the_office_has_a_fresh_reading_of_its_solar_roof_and_has_learned_from_the_others(sqlite_url):
    async def look(runtime):
        live = await runtime.read(lambda connection: as_of_now(runtime, connection, OFFICE.id).live)
        return live.terms.others, (await _building.get(runtime, OFFICE.id))["meters"]

    noon = START + 20 * HOUR + 431
    [other], [meter] = asyncio.run(with_history(sqlite_url, noon, [OFFICE], look, now=noon + 120))
    assert not meter["fallback"]
    assert meter["other_kw"] < 0
    assert min(other.usual) < 0 < max(other.usual) <= other.meter.fallback


def test_the_offices_meter_is_read_after_the_history(sqlite_url, monkeypatch):
    monkeypatch.setattr(demo, "PAUSE_SECONDS", 0)

    async def watch(runtime):
        async def is_stale():
            return (await _building.get(runtime, OFFICE.id))["meters"][0]["fallback"]

        await background.revise_due(runtime)
        assert await is_stale()
        running = asyncio.create_task(demo.keep_arriving(runtime, since=START + HOUR))
        async with asyncio.timeout(60):
            while await is_stale():
                await asyncio.sleep(0.01)
        running.cancel()

    asyncio.run(with_history(sqlite_url, START, [OFFICE, CLINIC], watch, now=START + HOUR))


def test_a_released_name_of_the_demo_leads_to_the_very_module_that_moved():
    from app.service.demo_site import Place

    from app.service import demo_clinic

    assert demo_clinic is demo._clinic
    assert isinstance(CLINIC, Place)
