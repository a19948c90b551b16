import pytest

from tests.api.billing import BILL, bill, cost, hourly, post, retariff
from tests.api.building import replica
from tests.api.garage import Garage
from tests.support.servers import server_in_thread

PLAIN = {"charger": None, "capacity_kw": 40, "max_power_kw": 10}
DEARER_EACH_HOUR = hourly(8, 0.1, 0.2, 0.3, 0.4)


def open_with_a_full_plan(garage, **settings):
    """Car a is offered 10 kW from 08:00 to 12:00, and needs all of that, so prices cannot move its plan."""
    garage.open(**PLAIN, tariff={}, **settings)
    post(garage, *DEARER_EACH_HOUR)
    return garage.plug("a", 40, 12)


def report(garage, time, kwh, **signs):
    garage.go(time)
    return garage.ok("POST", "/requests/a/meter", {"delivered_kwh": kwh, **signs})["energy_cost"]


def test_a_quote_and_a_record_cost_their_plan_and_the_bill_counts_what_was_drawn(depot):
    assert open_with_a_full_plan(depot)["energy_cost"] == depot.quote(40, 12)["energy_cost"] == pytest.approx(10)
    assert depot.plug("too-much", 90, 12)["energy_cost"] == 0
    depot.go(10)
    assert [it["energy_cost"] for it in depot.all("/requests")] == [pytest.approx(10), 0]
    assert bill(depot) == {
        "month": "2027-03",
        "energy_kwh": 20,
        "energy_cost": pytest.approx(3),
        "energy_cost_at_once": pytest.approx(3),
        "peak_kw": 10,
        "peak_cost": 0,
        "peak_target_kw": None,
    }


def test_charging_at_once_is_priced_from_the_arrival_at_full_power(garage):
    garage.open(**PLAIN, tariff={})
    post(garage, *hourly(8, 0.4, 0.3, 0.2, 0.1))
    garage.limit(8, 11, capacity_kw=0)
    garage.plug("a", 10, 12)
    garage.go(13)
    assert (bill(garage)["energy_cost"], bill(garage)["energy_cost_at_once"]) == (pytest.approx(1), pytest.approx(4))


def test_a_slow_car_pays_for_what_each_reading_showed(depot):
    open_with_a_full_plan(depot)
    for time, kwh in ((9, 2), (11, 12), (12, 20)):
        report(depot, time, kwh)
    assert cost(depot, "a") == pytest.approx(2 * 0.1 + 5 * 0.2 + 5 * 0.3 + 8 * 0.4)


def test_a_full_car_that_stays_plugged_in_costs_no_more(garage):
    open_with_a_full_plan(garage)
    assert report(garage, 10, 15, state="full") == pytest.approx(10 * 0.1 + 5 * 0.2)
    assert report(garage, 11.5, 15) == pytest.approx(2)
    garage.go(13)
    assert (bill(garage)["energy_cost"], bill(garage)["peak_kw"]) == (pytest.approx(2), 10)


def test_a_late_final_total_corrects_the_record_the_day_and_the_month(depot):
    open_with_a_full_plan(depot)
    depot.go(24 * 3)
    assert depot.first_day()["energy_cost"] == bill(depot)["energy_cost"] == pytest.approx(10)
    assert depot.finish("a", 25)["energy_cost"] == pytest.approx(1 + 2 + 1.5)
    assert depot.first_day()["energy_cost"] == bill(depot)["energy_cost"] == cost(depot, "a")


def test_a_counter_in_whole_kwh_makes_no_peak(garage):
    open_with_a_full_plan(garage)
    for step in range(1, 49):
        report(garage, 8 + step / 12, 10 * step // 12)
    assert (cost(garage, "a"), bill(garage)["peak_kw"]) == (pytest.approx(10, abs=0.1), 10)


def test_a_counter_that_restarts_counts_on(garage):
    open_with_a_full_plan(garage)
    for time, kwh in ((9, 10), (10, 20), (11, 10), (12, 20)):
        report(garage, time, kwh, state="charging")
    assert (cost(garage, "a"), bill(garage)["energy_kwh"]) == (pytest.approx(10), 40)


def test_a_car_that_ignores_its_plan_pays_for_the_time_when_it_drew(garage):
    garage.open(**PLAIN, tariff={})
    post(garage, *DEARER_EACH_HOUR)
    garage.limit(8, 11, capacity_kw=0)
    garage.plug("a", 10, 12)
    assert report(garage, 9, 10) == pytest.approx(1)


def test_a_stay_across_the_end_of_the_local_month_is_split(depot):
    depot.open(**PLAIN, tariff={"per_kwh": 0.2}, timezone="Europe/Berlin")
    midnight = 24 * 31 - 2
    depot.go(midnight - 1)
    depot.plug("a", 40, midnight + 3)
    depot.go(midnight + 30)
    assert [bill(depot, month)["energy_kwh"] for month in ("2027-02", "2027-03", None, "2027-05")] == [0, 10, 30, 0]
    assert depot.first_day()["energy_cost"] == pytest.approx(8)


def test_a_new_tariff_counts_from_the_next_quarter_hour_while_a_car_draws(depot):
    depot.open(**PLAIN, tariff={"per_kwh": 0.1})
    depot.plug("a", 40, 12)
    depot.go("09:50")
    retariff(depot, per_kwh=0.3)
    assert cost(depot, "a") == pytest.approx(20 * 0.1 + 20 * 0.3)
    depot.go(13)
    depot.ok("PATCH", "/stations/depot", {"tariff": None})
    assert cost(depot, "a") == bill(depot)["energy_cost"] == pytest.approx(8)


def test_a_first_tariff_prices_the_cars_that_are_there_and_no_earlier_ones(garage):
    garage.open(**PLAIN)
    garage.plug("gone", 10, 9)
    garage.plug("a", 40, 12)
    report(garage, 10, 20)
    retariff(garage, per_kwh=0.1)
    garage.go(12)
    assert (cost(garage, "gone"), cost(garage, "a"), bill(garage)["energy_kwh"]) == (None, pytest.approx(4), 40)


def test_a_price_that_is_posted_late_corrects_the_estimate(depot):
    depot.open(**PLAIN, tariff={})
    post(depot, (-24, 0, 0.1))
    assert depot.plug("a", 40, 12)["energy_cost"] == pytest.approx(4)
    depot.go(30)
    post(depot, (0, 24, -0.05))
    assert cost(depot, "a") == depot.first_day()["energy_cost"] == bill(depot)["energy_cost"] == pytest.approx(-2)


def test_an_erased_request_stays_in_its_day_and_its_month(depot):
    open_with_a_full_plan(depot)
    depot.plug("b", 10, 9)
    depot.go(10)
    assert depot.delete("/requests/b").status_code == 204
    assert depot.first_day()["energy_cost"] == bill(depot)["energy_cost"] == pytest.approx(11)


def test_replicas_keep_one_set_of_accounts(depot, database_url):
    open_with_a_full_plan(depot)
    with replica(database_url, 8) as other:
        for client, time, kwh in ((other, 9, 5), (depot, 10, 15), (other, 12, 25), (depot, 20, 35)):
            report(client, time, kwh)
        assert bill(depot) == bill(other)
    assert bill(depot)["energy_cost"] == cost(depot, "a") == pytest.approx(0.5 + 2 + 3 + 4)


def test_a_station_that_was_set_up_before_the_manual_clock_has_its_tariff_afterwards(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.open(**PLAIN, tariff={"per_kwh": 0.1, "peak_per_kw": 1})
        garage.go(-100_000)
        garage.plug("a", 10, -99_999)
        garage.go(-99_990)
        retariff(garage, per_kwh=0.2)
        assert (bill(garage)["energy_cost"], bill(garage)["peak_cost"]) == (pytest.approx(1), 10)


@pytest.mark.parametrize("month", ["2027-13", "2027-3", "March", "0000-01", "2027-03-01"])
def test_a_month_is_a_year_and_a_number(garage, month):
    garage.open(tariff={})
    assert "such as 2027-06" in garage.problem(422, "GET", BILL, month=month)["detail"]
