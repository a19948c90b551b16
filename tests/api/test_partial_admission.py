"""What a car is promised at a station that may promise part of its energy."""

import math

import pytest

from tests.api.garage import DC, EVERY_CAR, POLICIES, L, U, power, wish
from tests.support.client import at, energy

SMALL = {"capacity_kw": 10, "max_power_kw": 10, "charger": None, "partial_admission": True}
ANSWER = ("admitted", "promised_kwh", "reason", "threshold_value", "max_energy_kwh", "schedule")


def level(worth):
    """The utilization at which the threshold price reaches this value per kWh."""
    return (1 + math.log(worth / L)) / (1 + math.log(U / L))


@pytest.fixture(params=POLICIES)
def opened(request, garage):
    """Opens a 10 kW station under each policy, and gives the hour at which the scene begins."""

    def open(**settings):
        if request.param == "forecast":
            garage.open_with_a_forecast(**{**SMALL, **settings})
        else:
            garage.open(**{**SMALL, **settings}, policy=request.param)
        return garage.now

    return open


def test_a_station_that_asks_for_none_of_it_promises_all_or_nothing(garage):
    station = garage.open()
    assert (station["partial_admission"], station["starter_kwh"], station["confirm_plans"]) == (False, 0, False)
    assert [garage.quote(kwh, 9)["promised_kwh"] for kwh in (11, 12)] == [11, 0]
    assert [garage.plug(f"car{kwh}", kwh, 9)["promised_kwh"] for kwh in (11, 12)] == [11, 0]


def test_a_value_per_kwh_stands_for_the_value_at_any_station(garage):
    garage.open()
    by_rate, by_total = garage.quote(10, 12, 0.3), garage.quote(10, 12, None, value=3)
    assert [by_rate[name] for name in (*ANSWER, "value")] == [by_total[name] for name in (*ANSWER, "value")]
    assert garage.problem(422, "POST", "/requests", wish(10, 12, value=3))["field"] == "value_per_kwh"


@pytest.mark.parametrize("pull_forward", [False, True])
def test_what_fits_is_promised_as_it_was_quoted_and_is_delivered(garage, opened, pull_forward):
    now = opened(pull_forward=pull_forward)
    garage.plug("a", 14, now + 2)
    quoted, record = garage.quote(30, now + 2), garage.plug("b", 30, now + 2)
    assert [quoted[name] for name in ANSWER] == [record[name] for name in ANSWER]
    assert (record["admitted"], record["promised_kwh"]) == (True, pytest.approx(6, abs=0.01))
    garage.go(now + 2)
    for record in map(garage.record, "ab"):
        assert (energy(record, until=now + 2) >= record["promised_kwh"] - 1e-6, record["shortfall_kwh"]) == (True, 0)


def test_no_slot_is_raised_past_the_price_that_a_car_pays(garage):
    garage.open(**SMALL)
    promised = [garage.plug(f"at{worth}", 50, 10, worth)["promised_kwh"] for worth in (L, 0.3, 0.25, 0.5, U)]
    levels = [0, level(L), level(0.3), level(0.3), level(0.5), 1]
    assert promised == pytest.approx([20 * (levels[n + 1] - levels[n]) for n in range(5)], abs=0.01)


def test_first_come_promises_all_that_fits_whatever_it_is_worth(garage):
    garage.open(**SMALL, policy="first_come")
    assert garage.plug("a", 50, 10, L)["promised_kwh"] == 20


def test_a_stay_too_short_for_its_energy_is_promised_what_the_car_can_take(garage, opened):
    now = opened()
    assert garage.plug("a", 30, now + 1, max_power_kw=4)["promised_kwh"] == 4


def test_the_threshold_is_the_value_at_which_all_of_it_is_promised(garage, opened):
    now = opened()
    value = garage.quote(18, now + 2, L)["threshold_value"]
    assert garage.quote(18, now + 2, None, value=value)["promised_kwh"] == 18


@pytest.mark.parametrize("pull_forward", [False, True])
def test_a_request_is_rejected_unless_its_minimum_energy_is_promised(garage, opened, pull_forward):
    now = opened(pull_forward=pull_forward)
    garage.plug("a", 14, now + 2)
    refused = garage.plug("b", 30, now + 2, min_energy_kwh=6.1)
    assert (refused["reason"], refused["promised_kwh"], refused["schedule"]) == ("no_capacity", 0, [])
    assert garage.plug("c", 30, now + 2, min_energy_kwh=refused["max_energy_kwh"])["promised_kwh"] >= 5.99


def test_a_minimum_energy_that_the_value_does_not_buy_names_the_value_that_would(garage):
    garage.open(**SMALL)
    refused = garage.plug("a", 20, 10, L, min_energy_kwh=15)
    assert refused["reason"] == "below_threshold"
    record = garage.plug("b", 20, 10, None, value=refused["threshold_value"], min_energy_kwh=15)
    assert record["promised_kwh"] == pytest.approx(15, abs=0.01)


@pytest.mark.parametrize("pull_forward", [False, True])
def test_a_car_that_can_be_promised_nothing_is_admitted_only_where_there_is_spare_power(garage, opened, pull_forward):
    now = opened(pull_forward=pull_forward)
    garage.plug("a", 20, now + 2)
    record = garage.plug("b", 5, now + 2)
    assert (record["admitted"], record["promised_kwh"]) == (pull_forward, 0)


@pytest.mark.parametrize("left_out", ["departure", "energy_kwh", "value_per_kwh"])
@pytest.mark.parametrize("setting", EVERY_CAR)
def test_nothing_may_be_left_out_without_both_settings(garage, setting, left_out):
    garage.open(**{setting: True})
    body = {name: value for name, value in wish(10, 12).items() if name != left_out}
    assert left_out.startswith(garage.problem(422, "POST", "/requests", body)["field"])


def test_what_was_left_out_is_null_and_a_promise_needs_a_departure_and_an_energy(garage):
    garage.open(**EVERY_CAR)
    records = [garage.plug("a", None, None, None), garage.plug("b", 5), garage.plug("c", None, 12)]
    assert [(it["departure"], it["energy_kwh"], it["promised_kwh"]) for it in records] == [
        (None, None, 0),
        (None, 5, 0),
        (at(12), None, 0),
    ]
    assert records[0]["value"] is None
    assert [garage.record(id)["departure"] for id in "abc"] == [None, None, at(12)]


def test_a_value_that_is_left_out_is_the_least(garage):
    garage.open(**SMALL, pull_forward=True)
    assert garage.plug("a", 50, 10, None)["promised_kwh"] == pytest.approx(20 * level(L), abs=0.01)


@pytest.mark.parametrize("body", [wish(10, 12, min_energy_kwh=11), wish(10, min_energy_kwh=1)])
def test_a_minimum_energy_that_no_promise_could_meet_is_bad_input(garage, body):
    garage.open(**EVERY_CAR)
    assert garage.problem(422, "POST", "/requests", body)["field"] == "min_energy_kwh"


def test_a_promise_stays_as_it_was_decided_until_the_driver_amends_it(garage, opened):
    now = opened()
    garage.plug("a", 14, now + 2), garage.plug("b", 30, now + 2)
    garage.cancel("a")
    assert garage.record("b")["promised_kwh"] == pytest.approx(6, abs=0.01)
    assert garage.amend("b", energy_kwh=18)["promised_kwh"] == 18
    assert garage.amend("b", energy_kwh=40, departure=at(now + 3))["promised_kwh"] == pytest.approx(30, abs=0.01)
    assert garage.amend("b", energy_kwh=5)["promised_kwh"] == 5


def test_asking_for_more_never_costs_a_car_what_it_was_promised(garage, opened):
    now = opened()
    garage.plug("a", 8, now + 2, 0.3), garage.plug("b", 30, now + 2)
    before = garage.record("a")["promised_kwh"]
    assert garage.amend("a", energy_kwh=20)["promised_kwh"] >= before > 0


def test_leaving_sooner_keeps_the_part_of_the_promise_that_still_fits(garage, opened):
    now = opened()
    garage.plug("a", 20, now + 2)
    record = garage.amend("a", departure=at(now + 1))
    assert (record["promised_kwh"], record["shortfall_kwh"]) == (10, 0)


def test_an_amendment_that_would_fall_below_the_minimum_energy_is_refused(garage, opened):
    now = opened()
    before = garage.plug("a", 20, now + 2, min_energy_kwh=15)
    assert garage.problem(409, "PATCH", "/requests/a", {"departure": at(now + 1)})["code"] == "amendment_refused"
    assert garage.record("a") == before


def test_a_silent_driver_who_speaks_up_gets_a_promise(garage, opened):
    now = opened(pull_forward=True)
    garage.plug("a", None, None, None)
    garage.go(now + 0.5)
    assert garage.amend("a", departure=at(now + 2), energy_kwh=12, value_per_kwh=U)["promised_kwh"] == 12


@pytest.mark.parametrize("pull_forward", [False, True])
def test_a_shortfall_is_measured_against_the_promise_and_not_the_wish(garage, opened, pull_forward):
    now = opened(pull_forward=pull_forward)
    assert garage.plug("a", 50, now + 2)["promised_kwh"] == 20
    assert garage.limit(now + 1, now + 2, capacity_kw=4)["shortfalls"] == [{"request_id": "a", "shortfall_kwh": 6}]
    assert garage.record("a")["promised_kwh"] == 20
    assert garage.limits()["shortfalls"] == []


def test_a_promise_allows_for_limits_that_are_already_known(garage, opened):
    now = opened()
    garage.limit(now + 1, now + 2, capacity_kw=4)
    assert garage.plug("a", 50, now + 2)["promised_kwh"] == 14


def test_capacity_below_a_cars_minimum_power_is_not_promised(garage, opened):
    now = opened(charger=DC)
    garage.plug("a", 7, now + 1, max_power_kw=7)
    record = garage.plug("b", 50, now + 2, min_power_kw=4)
    assert (record["promised_kwh"], power(record, now), power(record, now + 1)) == (10, 0, 10)


def test_the_profile_of_a_partly_promised_car_is_its_plan(garage):
    garage.open(capacity_kw=17.25, partial_admission=True)
    garage.plug("a", 22.08, 10)
    assert garage.plug("b", 50, 10)["promised_kwh"] == pytest.approx(12.42)
    assert garage.amps("b") == [9, 0]


@pytest.mark.parametrize("settings", [{}, {"partial_admission": True}, EVERY_CAR])
def test_a_lower_maximum_power_is_always_accepted_and_what_it_costs_is_a_shortfall(garage, settings):
    garage.open(**settings)
    garage.plug("a", 22.08, 10)
    garage.go(9)
    record = garage.amend("a", max_power_kw=6.9)
    assert (record["promised_kwh"], record["shortfall_kwh"], power(record, 9)) == (22.08, pytest.approx(4.14), 6.9)
    assert garage.amend("a", max_power_kw=11.04)["shortfall_kwh"] == 0


@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
def test_a_corrected_fact_takes_nothing_from_another_cars_promise(garage, settings):
    garage.open(capacity_kw=11.04, charger=DC, **settings)
    garage.plug("other", 11.04, 10, arrival=9), garage.plug("a", 11, 10)
    assert garage.amend("a", max_power_kw=5)["shortfall_kwh"] == pytest.approx(6, abs=0.01)
    assert garage.record("other")["shortfall_kwh"] == 0


@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
def test_an_arrival_can_be_corrected_until_the_car_has_drawn_energy(garage, settings):
    garage.open(**settings)
    garage.plug("a", 20, 12, arrival=10)
    late = garage.amend("a", arrival=at(11))
    assert (late["promised_kwh"], late["shortfall_kwh"], energy(late, until=11)) == (20, pytest.approx(8.96), 0)
    assert garage.amend("a", arrival=at(9))["shortfall_kwh"] == 0
    garage.go(9.5)
    garage.meter("a", 2)
    assert garage.problem(422, "PATCH", "/requests/a", {"arrival": at(10)})["code"] == "stay_has_begun"
