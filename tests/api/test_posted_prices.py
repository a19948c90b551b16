from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from sqlalchemy import func, select

from app.charging._posted import RECENT_SECONDS
from app.store import tables
from tests.api.billing import PRICES, hourly, post, prices, query, retariff, steps, stored
from tests.api.building import replica
from tests.support.client import MONDAY

DAY = [0.08] * 6 + [0.12] * 18


def test_posted_prices_add_to_the_tariff_and_replace_only_their_times(depot):
    depot.open(tariff={"per_kwh": 0.1})
    post(depot, *reversed(hourly(8, 0.05, 0.05, 0, -0.4)))
    reply = post(depot, (9.5, 10.25, 0.2))
    assert [it["per_kwh"] for it in reply["items"]] == [0.3]
    assert prices(depot, 8, 12) == [(8, 9, 0.15), (9, 9.5, 0.15), (9.5, 10.25, 0.3), (10.25, 11, 0.1), (11, 12, -0.3)]


def test_times_with_no_price_are_estimated_until_one_comes(garage):
    garage.open(tariff={})
    post(garage, *hourly(0, *DAY))
    assert prices(garage, 24, 48) == [(24, 30, 0.08, "estimated"), (30, 48, 0.12, "estimated")]
    post(garage, (24, 48, 0.3))
    assert prices(garage, 24, 48) == [(24, 48, 0.3)]


def test_later_prices_do_not_change_the_estimate_for_a_day_that_was_missed(garage):
    garage.open(tariff={})
    post(garage, (0, 24, 0.1))
    garage.go(60)
    post(garage, (48, 96, 0.3))
    assert prices(garage, 24, 48) == [(24, 48, 0.1, "estimated")]


def test_posting_the_same_prices_again_writes_and_publishes_nothing(depot, database_url):
    depot.open(tariff={}, pull_forward=True)
    depot.plug("a", 20, 20)
    post(depot, *hourly(8, *DAY))
    depot.news()
    version = stored(database_url).version
    post(depot, *hourly(8, *DAY))
    assert (depot.news(), stored(database_url).version) == ([], version)


@pytest.mark.parametrize(
    ("wrong", "code", "field"),
    [
        ([(8, 10, 0.1), (12, 13, 0.1), (9, 11, 0.1)], "overlapping_prices", "prices.2"),
        ([(8, 9, 0.1), (8, 9, 0.1)], "overlapping_prices", "prices.1"),
        ([(9, 9, 0.1)], "invalid_input", "prices.0.end"),
        ([(8, 24 * 500, 0.1)], "invalid_input", "prices.0.end"),
        ([(8, 9, 85)], "implausible_prices", "prices.0.per_kwh"),
        (hourly(0, *(1000 * price for price in DAY)), "implausible_prices", "prices.6.per_kwh"),
        (hourly(0, *(100 * price for price in DAY)), "implausible_prices", "prices.6.per_kwh"),
    ],
)
def test_mistaken_prices_are_refused_and_change_nothing(garage, wrong, code, field):
    garage.open(tariff={})
    post(garage, (0, 24, 0.2))
    problem = garage.problem(422, "POST", PRICES, steps(*wrong))
    assert (problem["code"], problem["field"]) == (code, field)
    assert prices(garage, 0, 24) == [(0, 24, 0.2)]


def test_spikes_and_other_currencies_pass(garage):
    garage.open(tariff={})
    post(garage, *hourly(0, *DAY[:18], 4, 17.5, 9, -0.5))
    post(garage, (24, 25, 9))
    assert "allow_extreme" in garage.problem(422, "POST", PRICES, steps((24, 48, 9)))["detail"]
    post(garage, (24, 48, 9), allow_extreme=True)
    garage.open(tariff={"per_kwh": 30}, min_value_per_kwh=100, max_value_per_kwh=200)
    post(garage, (48, 72, 45))
    assert prices(garage, 48, 72) == [(48, 72, 75)]


@pytest.mark.parametrize(("day", "quarters"), [("2027-03-28", 92), ("2027-10-31", 100)])
@pytest.mark.parametrize("ends_by_the_clock", [True, False])
def test_a_day_on_which_the_clocks_change_loses_no_price(garage, day, quarters, ends_by_the_clock):
    zone = ZoneInfo("Europe/Berlin")
    garage.open(tariff={}, timezone=zone.key)
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    edges = [datetime.fromtimestamp(midnight + 900 * it, zone).replace(tzinfo=None) for it in range(quarters + 1)]
    ends = edges[1:] if ends_by_the_clock else [start + timedelta(minutes=15) for start in edges]
    post(garage, *((edges[it].isoformat(), ends[it].isoformat(), it / 1000) for it in range(quarters)))
    found = prices(garage, edges[0].isoformat(), edges[-1].isoformat())
    assert [(end - start, price) for start, end, price in found] == [(0.25, it / 1000) for it in range(quarters)]


def test_a_station_with_no_tariff_is_told_what_to_do(garage):
    garage.open()
    problem = garage.problem(422, "POST", PRICES, steps((8, 9, 0.1)))
    assert problem["code"] == "no_tariff"
    assert '{"tariff": {}}' in problem["detail"]
    retariff(garage)
    post(garage, (8, 9, 0.1))
    assert prices(garage, 8, 9) == [(8, 9, 0.1)]


def test_a_station_can_stop_using_posted_prices(depot, database_url):
    depot.open(tariff={"per_kwh": 0.1})
    post(depot, (8, 40, 0.2))
    depot.go(10)
    assert depot.delete(PRICES).status_code == 204
    assert prices(depot, 8, 60) == [(8, 10, 0.3), (10, 60, 0.1)]
    assert not stored(database_url).live.market.posted


def test_another_replica_prices_by_what_was_posted(depot, database_url):
    depot.open(tariff={})
    with replica(database_url, 8) as other:
        assert other.quote(10, 12)["energy_cost"] == 0
        post(depot, (8, 12, 0.1))
        assert other.quote(10, 12)["energy_cost"] == pytest.approx(1)


def test_a_loaded_station_holds_only_the_recent_prices(depot, database_url):
    depot.open(tariff={})
    post(depot, (-24 * 60, 24, 0.1))
    kept = stored(database_url).live.terms.tariff.market.posted.steps
    assert kept[-1].end == MONDAY.timestamp() + 86_400
    assert RECENT_SECONDS <= kept[-1].end - kept[0].start <= RECENT_SECONDS + 86_400


def test_all_of_it_is_erased_with_the_station(depot, database_url):
    depot.open(tariff={})
    post(depot, (8, 12, 0.1))
    depot.plug("a", 5, 12)
    depot.go(13)
    assert depot.delete("/stations/depot").status_code == 204
    counts = [select(func.count()).select_from(it) for it in (tables.tariffs, tables.posted_prices, tables.usage)]
    assert query(database_url, lambda connection: list(map(connection.scalar, counts))) == [0, 0, 0]
