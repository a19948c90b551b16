"""Solar power and the month's peak, which both rest on the site's meter."""

import pytest

from tests.api.billing import bill, cost, retariff, stored
from tests.api.building import read, replica, site

SOLAR = {"per_kwh": 0.3, "export_per_kwh": 0.05}


def office(garage, timeout=4 * 3600, fallback=0, **tariff):
    site(garage, fallback=fallback, timeout=timeout, capacity_kw=100, charger=None, max_power_kw=10, tariff=tariff)


def paid_kw(database_url):
    return stored(database_url).live.terms.tariff.market.paid / 1000


def test_cars_share_the_solar_power_in_proportion(depot):
    office(depot, **SOLAR)
    read(depot, -6)
    depot.plug("a", 20, 10)
    depot.plug("b", 5, 9, max_power_kw=5)
    depot.go(10)
    shared = (6 * 0.05 + 9 * 0.3) / 15
    expected = [pytest.approx(10 * shared + 6 * 0.05 + 4 * 0.3), pytest.approx(5 * shared)]
    assert [depot.finish(id)["energy_cost"] for id in "ab"] == [cost(depot, id) for id in "ab"] == expected
    depot.go(30)
    assert [cost(depot, id) for id in "ab"] == expected
    assert depot.first_day()["energy_cost"] == bill(depot)["energy_cost"] == pytest.approx(12 * 0.05 + 13 * 0.3)


def test_a_late_total_leaves_more_solar_power_to_the_other_cars(garage):
    office(garage, **SOLAR)
    read(garage, -10)
    for id in "ab":
        garage.plug(id, 10, 9)
    garage.go(20)
    assert garage.finish("a")["energy_cost"] == pytest.approx(1.75)
    garage.finish("b", 0)
    assert garage.finish("a")["energy_cost"] == bill(garage)["energy_cost"] == pytest.approx(0.5)


def test_a_plan_counts_on_the_solar_power_that_the_forecast_is_sure_of(garage):
    office(garage, timeout=86_400, **SOLAR)
    for day in range(9):
        garage.go(8 + 24 * day)
        read(garage, -10)
    assert garage.quote(10, garage.now + 1)["energy_cost"] == pytest.approx(0.5)
    assert garage.plug("a", 10, garage.now + 1)["energy_cost"] == pytest.approx(0.5)
    assert garage.quote(10, garage.now + 1)["energy_cost"] == pytest.approx(1.75)


@pytest.mark.parametrize(("minutes", "kw"), [(15, 70), (30, 50), (60, 40)])
def test_the_peak_is_the_highest_mean_of_the_building_and_the_cars(garage, minutes, kw):
    office(garage, peak_per_kw=10, peak_minutes=minutes)
    garage.plug("a", 20, 10)
    for time, other in ((8, 20), (9, 60), (9.25, 20)):
        garage.go(time)
        read(garage, other)
    garage.go(11)
    assert (bill(garage)["peak_kw"], bill(garage)["peak_cost"]) == (kw, 10 * kw)


def test_a_stale_meter_sets_no_peak(garage, sqlite_url):
    office(garage, timeout=120, fallback=80, peak_per_kw=10)
    read(garage, 20)
    read(garage, 10, after=7200)
    assert bill(garage)["peak_kw"] == paid_kw(sqlite_url) == 20


def test_the_station_learns_of_a_higher_peak_when_its_window_has_closed(depot, database_url):
    office(depot, peak_per_kw=10, peak_target_kw=40)
    read(depot, 50)
    read(depot, 50, after=899)
    assert (paid_kw(database_url), bill(depot)["peak_target_kw"]) == (0, 40)
    with replica(database_url, 8.25) as other:
        read(other, 50.4)
    assert (paid_kw(database_url), bill(depot)["peak_target_kw"]) == (50, 50)
    depot.go(8.5)
    read(depot, 50.6)
    assert (paid_kw(database_url), bill(depot)["peak_kw"]) == (50, 50.4), "under 1% more is no reason for new plans"
    read(depot, 10, after=900)
    assert paid_kw(database_url) == 50.6


def test_a_late_reading_can_raise_the_peak(garage, sqlite_url):
    office(garage, peak_per_kw=10)
    garage.plug("a", 10, 9)
    garage.go(15)
    garage.finish("a", 12)
    read(garage, 0, after=900)
    assert paid_kw(sqlite_url) == bill(garage)["peak_kw"] == 12


def test_another_window_measures_the_month_afresh(garage, sqlite_url):
    office(garage, peak_per_kw=10)
    read(garage, 60)
    read(garage, 20, after=900)
    garage.go(10)
    retariff(garage, peak_minutes=60)
    assert paid_kw(sqlite_url) == 30


def test_a_new_month_has_paid_for_nothing_and_the_old_bill_stays(depot, database_url):
    office(depot, **SOLAR, peak_per_kw=10, peak_target_kw=40)
    read(depot, -4)
    depot.plug("a", 10, 9)
    read(depot, 70, after=3600)
    depot.go(24)
    march = bill(depot)
    assert (march["energy_cost"], march["peak_cost"], march["peak_target_kw"]) == (pytest.approx(2), 700, 70)
    depot.go(24 * 70)
    read(depot, 5)
    retariff(depot, peak_per_kw=20)
    assert (paid_kw(database_url), bill(depot)["peak_target_kw"]) == (0, 40)
    assert bill(depot, "2027-03") == march | {"peak_target_kw": None}
