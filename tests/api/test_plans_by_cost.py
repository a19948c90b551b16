"""Where a station with a tariff puts its promises, and when it lends. The clock starts at 08:00."""

import pytest

from tests.api.billing import hourly, post, retariff
from tests.api.garage import EVERY_CAR, POLICIES, U, brief, power, switches
from tests.support.client import plan

NIGHT = {"per_kwh": 0.35, "periods": [{"start": "23:00", "end": "05:00", "per_kwh": -0.25}]}
EITHER_WAY = pytest.mark.parametrize("settings", [{}, EVERY_CAR, {**EVERY_CAR, "sharing": "fair", "until_full": True}])


def kwh(record, start, end):
    return sum(kw * max(0, min(end, until) - max(start, since)) for since, until, kw in plan(record))


def quarters(first, *prices):
    return [(first + index / 4, first + (index + 1) / 4, price) for index, price in enumerate(prices)]


@EITHER_WAY
@pytest.mark.parametrize("policy", POLICIES)
def test_a_car_waits_for_the_night_rate(garage, settings, policy):
    garage.open(tariff=NIGHT, policy=policy, **settings)
    quote, record = garage.quote(30, 31), garage.plug("a", 30, 31)
    assert quote["schedule"] == record["schedule"]
    assert record["energy_cost"] == pytest.approx(3, abs=0.1)
    garage.go(22.9)
    assert kwh(garage.record("a"), 8, 23) == 0
    garage.go(29)
    assert kwh(garage.record("a"), 23, 29) >= 30


def test_what_the_night_cannot_give_is_taken_from_the_next_cheapest_hours(garage):
    garage.open(tariff={})
    post(garage, *hourly(8, 0.5, 0.3, 0.4, 0.1))
    record = garage.plug("a", 22.08, 12)
    assert plan(record) == [(9, 10, 11.04), (11, 12, 11.04)]


def test_at_a_fixed_price_a_request_is_planned_as_it_is_without_one(garage):
    garage.open()
    free = garage.quote(30, 20)["schedule"]
    retariff(garage, per_kwh=0.15)
    assert garage.quote(30, 20)["schedule"] == free


@pytest.mark.parametrize("policy", POLICIES)
def test_a_value_has_to_cover_the_cost(garage, policy):
    garage.open(tariff=NIGHT, policy=policy)
    by_day = garage.plug("by day", 10, 12, worth=0.3)
    assert (by_day["reason"], by_day["threshold_value"]) == ("below_threshold", pytest.approx(3.5))
    assert garage.plug("for more", 10, 12, worth=0.35)["admitted"]
    assert garage.plug("by night", 10, 31, worth=0.3)["admitted"]


def test_scarcity_is_priced_on_top_of_the_cost(garage):
    garage.open(tariff={"per_kwh": 0.35}, capacity_kw=16)
    garage.plug("a", 22, 10)
    assert 0.35 < garage.quote(9, 10)["threshold_value"] / 9 < U


def test_a_partial_request_gets_only_the_hours_that_it_pays_for(garage):
    garage.open(tariff={}, **EVERY_CAR)
    post(garage, *hourly(8, 0.9, 0.2, 0.9, 0.9))
    assert garage.plug("a", 30, 12)["promised_kwh"] == 11.04
    garage.go(12)
    assert plan(garage.record("a")) == [(9, 10, 11.04)]


def test_a_starter_is_served_whatever_it_costs(garage):
    garage.open(tariff={"per_kwh": 0.9}, starter_kwh=2, **EVERY_CAR)
    garage.plug("a")
    garage.go(10)
    assert kwh(garage.record("a"), 8, 10) == pytest.approx(2, abs=0.1)


def test_a_van_that_draws_a_third_shows_that_before_it_waits_and_so_gets_its_need(garage):
    garage.open(tariff={"per_kwh": 0.35, "periods": [{"start": "16:00", "end": "19:00", "per_kwh": -0.2}]}, **EVERY_CAR)
    record, delivered = garage.plug("van", 25, 19, needs_all=True), 0
    while garage.now < 19:
        delivered += (step := kwh(record, garage.now, garage.now + 0.25) / 3)
        garage.go(garage.now + 0.25)
        record = garage.ok("POST", "/requests/van/meter", {"delivered_kwh": delivered, "power_kw": 4 * step})
    assert delivered > 24.5


@pytest.mark.parametrize(
    ("tariff", "field"), [({"per_kwh": 0.25}, "min_value_per_kwh"), ({"peak_target_kw": 3}, "tariff.peak_target_kw")]
)
def test_a_tariff_under_which_cars_would_wait_for_ever_gets_a_warning(garage, tariff, field):
    assert "warnings" not in garage.open(tariff=NIGHT)
    assert [it.partition(":")[0] for it in garage.open(tariff=tariff)["warnings"]] == [field]


@EITHER_WAY
def test_a_plan_on_estimates_is_revised_when_the_prices_come(garage, settings):
    garage.open(tariff={}, **settings)
    post(garage, *hourly(0, *[0.3] * 2, 0.1, *[0.3] * 21))
    assert kwh(garage.plug("a", 11, 31), 26, 27) >= 11
    garage.go(13)
    garage.news()
    post(garage, *hourly(24, *[0.3] * 4, 0.05, *[0.3] * 19))
    (entry,) = garage.news()
    assert kwh(entry, 28, 29) >= 11


def test_an_unknown_hour_is_never_free(garage):
    garage.open(tariff={})
    post(garage, *hourly(8, 0.3, 0.2))
    assert kwh(garage.plug("a", 11, 20), 9, 10) >= 11


def test_new_prices_raise_nothing_in_the_running_slot_so_that_a_late_backend_loses_nothing(garage):
    garage.open(tariff={}, **EVERY_CAR)
    post(garage, *hourly(8, 0.4, 0.4, 0.1))
    garage.plug("a", 5, 11)
    garage.go("08:05")
    post(garage, *hourly(8, 0.01))
    record = garage.record("a")
    assert (kwh(record, 8, 8.25), kwh(record, 8.25, 9)) == (0, pytest.approx(5, abs=0.2))


def test_a_price_below_zero_comes_before_zero(garage):
    garage.open(tariff={})
    post(garage, *hourly(8, 0.1, 0, -0.4, 0, 0.1))
    record = garage.plug("a", 11.04, 13)
    assert (plan(record), record["energy_cost"]) == ([(10, 11, 11.04)], pytest.approx(-4.416))


@EITHER_WAY
@pytest.mark.parametrize("charger", [None, {"unit": "A"}])
def test_quarter_hours_that_differ_by_a_hair_make_one_charge(garage, settings, charger):
    garage.open(tariff={}, capacity_kw=11.04, charger=charger, **settings)
    post(garage, *hourly(8, 0.4), *quarters(9, *[0.2, 0.203, 0.199, 0.204] * 4), *hourly(13, 0.4))
    garage.plug("a", 22, 14)
    garage.go(13)
    assert len(switches(garage.record("a"))) == 2


@EITHER_WAY
def test_a_dear_gap_is_not_bridged_to_save_a_start(garage, settings):
    garage.open(tariff={}, **settings)
    post(garage, *hourly(8, 0.4), *quarters(9, 0.1, 0.1, 0.5, 0.1, 0.1), (10.25, 14, 0.4))
    garage.plug("a", 11.04, 14)
    garage.go(14)
    record = garage.record("a")
    assert (kwh(record, 9.5, 9.75), kwh(record, 9, 10.25), brief(record)) == (0, pytest.approx(11.04), [])


def test_a_car_that_came_first_gives_up_cheap_hours_that_it_can_do_without(garage):
    garage.open(tariff={}, capacity_kw=11.04, **EVERY_CAR)
    post(garage, *hourly(8, 0.5, 0.1, 0.5, 0.12))
    garage.plug("patient", 11.04, 12)
    assert plan(garage.plug("hurried", 11.04, 10)) == [(9, 10, 11.04)]
    assert plan(garage.record("patient")) == [(11, 12, 11.04)]


def test_it_also_gives_them_up_so_that_a_newcomer_is_promised_all(garage):
    garage.open(tariff={}, capacity_kw=11.04, **EVERY_CAR)
    post(garage, *hourly(8, 0.1, 0.9, 0.3))
    garage.plug("patient", 11.04, 11)
    assert garage.plug("hurried", 11.04, 9)["promised_kwh"] == 11.04
    assert plan(garage.record("patient")) == [(10, 11, 11.04)]


SOLAR = {"site_meter": {"fallback_kw": 2, "timeout_seconds": 4000}, "charger": None, **EVERY_CAR}


def read(garage, kw):
    garage.ok("POST", "/stations/depot/meter", {"other_kw": kw})


def sunny_days(garage, days):
    for hour in range(8, 24 * days + 9):
        garage.go(hour)
        read(garage, -6 if 11 <= hour % 24 < 15 else 1)


def test_a_waiting_car_takes_just_the_solar_surplus(garage):
    garage.open(tariff={**NIGHT, "export_per_kwh": 0.04}, **SOLAR)
    read(garage, -5)
    assert power(garage.plug("a", 30, 31), 8) == 5


def test_solar_is_not_taken_first_where_exporting_pays_more_than_the_night_costs(garage):
    garage.open(tariff={**NIGHT, "export_per_kwh": 0.25}, **SOLAR)
    read(garage, -5)
    assert kwh(garage.plug("a", 30, 31), 23, 29) >= 30


def test_a_car_waits_for_the_sun_that_the_meter_has_shown_on_other_days(garage):
    garage.open(tariff={"per_kwh": 0.35, "export_per_kwh": 0.04}, **SOLAR)
    sunny_days(garage, 2)
    record = garage.plug("a", 20, 48 + 17)
    assert kwh(record, 48 + 11, 48 + 15) >= 20
    assert max(kw for _, _, kw in plan(record)) <= 6


@pytest.mark.parametrize("minute", [20, 29], ids=["inside a slot", "across its end"])
@pytest.mark.parametrize("tariff", [{**NIGHT, "export_per_kwh": 0.04}, {"peak_target_kw": 1}])
def test_no_car_stops_for_a_brief_cloud_or_a_kettle(garage, tariff, minute):
    garage.open(tariff=tariff, **SOLAR | {"charger": {"unit": "A"}})
    read(garage, -7)
    garage.plug("a", 30, 31)
    for later in range(12):
        garage.go(f"08:{minute + later}:30")
        read(garage, 0 if later < 2 else -7)
    assert switches(garage.record("a"))[1] >= 8.75 * 3600


def test_a_promise_follows_jagged_prices_and_loses_nothing_to_settling(garage):
    garage.open(tariff={}, settle_seconds=15)
    garage.plug("a", 30, 20, arrival=9)
    post(garage, *quarters(9, *[0.1, 0.5] * 22))
    record = garage.record("a")
    assert (record["shortfall_kwh"], record["energy_cost"]) == (0, pytest.approx(3, abs=0.15))
    assert kwh(record, 9, 20) >= 30
