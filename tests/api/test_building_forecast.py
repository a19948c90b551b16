"""Promises count on a forecast of the building that errs high, and the past shows what it really drew."""

import sqlite3
from contextlib import closing

import pytest

from tests.api.building import HOUR, alerts, read, site
from tests.api.garage import EVERY_CAR, U
from tests.support.client import at

DAY = 24 * HOUR


def foreseen(garage, *times):
    return [garage.slots(time, time + 0.25)[0]["other_kw"] for time in times]


def live(garage, days, *, first=0, noon=12):
    """The building draws 4 kW, and 24 for an hour from noon. It ends with the reading after midnight."""
    for day in range(first, first + days):
        for time, kw in [(noon, 24), (noon + 1, 4), (noon + 12, 4)]:
            garage.go(24 * day + time), read(garage, kw)


def stored_days(url):
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
        return connection.execute("select count(*) from other_loads").fetchone()[0]


def test_promises_count_on_the_fallback_however_low_the_reading(garage):
    site(garage, fallback=33, margin=1), read(garage, -10)
    assert garage.quote(100, 12)["max_energy_kwh"] == pytest.approx(24, abs=0.3)


def test_each_day_halves_the_way_from_the_fallback_until_a_week_is_known(garage):
    site(garage, fallback=36, timeout=DAY, max_power_kw=22.08), read(garage, 4)
    seen = []
    for day in range(7):
        live(garage, 1, first=day)
        seen += foreseen(garage, garage.now + 18)
    assert seen == [20, 12, 8, 6, 5, 4.5, 4]
    assert foreseen(garage, *(garage.now + it for it in (11.25, 11.5, 13.25, 13.5))) == [4, 24, 24, 4]
    quote = garage.quote(100, garage.now + 13, arrival=garage.now + 12)
    assert quote["max_energy_kwh"] == pytest.approx(16, abs=0.2)


def test_a_short_peak_counts_for_four_weeks_and_storage_is_bounded(garage, sqlite_url):
    site(garage, timeout=DAY), read(garage, 30), read(garage, 4, after=10)
    seen = {}
    for day in range(1, 41):
        garage.go(24 * day), read(garage, 4)
        if day in (28, 29):
            [seen[day]] = foreseen(garage, garage.now + 8)
    assert seen == {28: 30, 29: 4}
    assert 28 <= stored_days(sqlite_url) <= 36


def test_the_forecast_keeps_local_time_when_the_clocks_change(garage):
    garage.go(24 * 5), site(garage, timeout=DAY, timezone="America/New_York"), read(garage, 4)
    live(garage, 8, first=5, noon=17)  # until Sunday 14 March, 00:00
    assert foreseen(garage, *(24 * 13 + it for it in (15.25, 15.5, 17.25, 17.5))) == [4, 24, 24, 4]


def test_a_building_above_its_forecast_is_reported_as_a_shortfall(garage):
    site(garage, fallback=28, timeout=DAY)
    assert garage.plug("a", 22, 10)["status"] == "admitted"
    read(garage, 35)
    assert (garage.record("a")["shortfall_kwh"] > 0, len(alerts(garage, "shortfall"))) == (True, 1)
    garage.go(10)
    assert garage.record("a")["shortfall_kwh"] == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize(("other", "kwh"), [(35, 10), (30, 20)])
def test_the_hindsight_bound_sees_the_real_load(garage, other, kwh):
    site(garage, **EVERY_CAR, fallback=32, timeout=DAY), read(garage, other)
    garage.plug("a", 22, 10), garage.go(10), garage.finish("a")
    day = garage.first_day()
    assert day["hindsight_bound"] == pytest.approx(kwh * U, rel=0.01)
    assert day["value"] <= day["hindsight_bound"] + 1e-6


def test_the_hindsight_bound_holds_for_a_car_that_stays_past_midnight(garage):
    site(garage, **EVERY_CAR, fallback=25, timeout=DAY), read(garage, 40)
    garage.go(20), garage.plug("a", 30, 31), garage.go(23.75), read(garage, 40), garage.go(24), read(garage, 0)
    garage.go(32)
    day = garage.first_day()
    assert 0 < day["value"] <= day["hindsight_bound"] + 1e-6


@pytest.mark.parametrize("exact", [False, True])
def test_utilization_shows_the_mean_the_present_level_and_the_forecast(garage, exact):
    site(garage, **EVERY_CAR, timeout=HOUR), read(garage, 10), read(garage, 16, after=450), garage.go(8.3)
    slots = garage.all("/stations/depot/utilization", **{"from": at(8), "to": at(12)}, exact=exact)
    figures = [(it["limit_kw"], it["other_kw"], it["capacity_kw"]) for it in (slots[0], slots[1], slots[-1])]
    assert figures == [(40, 13, 27), (40, 16, 24), (40, 20, 20)]


def test_utilization_shows_the_present_load_of_a_station_that_lends_nothing(garage):
    site(garage), read(garage, 10)
    assert foreseen(garage, 8) == [10]


def test_exact_utilization_shows_no_overload_that_never_was(garage):
    site(garage, **EVERY_CAR, timeout=HOUR), read(garage, 5), garage.plug("a"), garage.plug("b")
    read(garage, 35, after=300)
    slots = garage.all("/stations/depot/utilization", **{"from": at(8), "to": at(8.25)}, exact=True)
    assert [it for it in slots if it["reserved_kw"] + it["other_kw"] > it["limit_kw"]] == []


def test_a_deleted_station_leaves_no_readings_to_its_successor(garage, sqlite_url):
    site(garage, timeout=DAY), read(garage, 4), live(garage, 1)
    assert stored_days(sqlite_url) == 1
    assert garage.delete("/stations/depot").is_success
    site(garage), read(garage, 4)
    assert (stored_days(sqlite_url), foreseen(garage, 36)) == (0, [20])
