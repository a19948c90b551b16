"""Kinds of situation that other schedulers have been reported to get wrong."""

import pytest

from tests.support.client import at, body, energy, plan

pytestmark = pytest.mark.any_database


def meter(api, id, hour, kwh):
    return api.ok("POST", f"/requests/{id}/meter", {"at": at(hour), "delivered_kwh": kwh})


def test_the_night_the_clocks_change_has_seven_hours_in_spring_and_nine_in_autumn(api):
    api.station(timezone="Europe/Berlin", max_power_kw=7)
    spring = api.ask("2027-03-27T22:00", "2027-03-28T06:00", 52)
    assert (spring["reason"], spring["max_energy_kwh"]) == ("stay_too_short", 49)
    api.clock("2027-10-30T12:00:00Z")
    assert energy(api.ask("2027-10-30T22:00", "2027-10-31T06:00", 52)) == pytest.approx(52, abs=0.001)


@pytest.mark.parametrize(
    ("time", "code"), [("2027-03-28T02:30", "nonexistent_time"), ("2027-10-31T02:30", "ambiguous_time")]
)
def test_a_local_time_that_is_skipped_or_repeated_is_refused(api, time, code):
    api.station(timezone="Europe/Berlin")
    problem = api.problem(422, "POST", "/requests", body(0, time, 5))
    assert (problem["code"], problem["field"]) == (code, "departure")


def test_a_plan_continues_across_midnight_and_the_learners_run(api):
    api.station(pull_forward=True)
    api.clock(23.75)
    api.ask(23.75, 30, 30, id="a")
    api.clock(24 + 5 / 60)
    revised = meter(api, "a", 24 + 5 / 60, 3)
    assert len(api.all("/stations/depot/days")) == 1
    assert plan(revised)[0] == (23.75, 24.25, 11)
    assert energy(revised, since=24 + 5 / 60) == pytest.approx(27, abs=0.001)


def test_the_second_car_that_needs_the_whole_site_is_rejected_at_once(api):
    api.station()
    assert [api.ask(8, 10, 22)["reason"] for _ in range(2)] == [None, "no_capacity"]


def test_a_stay_too_short_for_its_energy_is_offered_what_fits(api):
    api.station(capacity_kw=50, max_power_kw=11)
    record = api.ask(8, 8.75, 26)
    assert (record["reason"], record["max_energy_kwh"]) == ("stay_too_short", 8.25)


def test_the_cars_own_maximum_decides(api):
    api.station(capacity_kw=50, max_power_kw=9.2, pull_forward=True)
    assert api.ask(0, 2, 16, max_power_kw=7.4)["max_energy_kwh"] == 14.8
    assert plan(api.ask(0, 2, 10, max_power_kw=7.4))[0][2] == 7.4


@pytest.mark.parametrize(("others_kwh", "shortfall"), [(0, 0), (2 * 3.54, 0.09)])
def test_energy_that_the_meter_misses_is_planned_again_from_free_capacity_only(api, others_kwh, shortfall):
    api.station()
    api.ask(0, 3, 3 * 7.36, id="a")
    other = api.ask(1, 3, others_kwh or 0.001)
    api.clock(1)
    record = meter(api, "a", 1, 7.07)
    assert record["shortfall_kwh"] == pytest.approx(shortfall)
    assert energy(record, since=1) == pytest.approx(3 * 7.36 - 7.07 - shortfall, abs=0.001)
    assert api.record(other["id"]) == other


@pytest.mark.parametrize(("delivered", "freed"), [(22, 11), (16, 5)], ids=["full early", "meter ahead"])
def test_what_a_car_no_longer_needs_is_freed(api, delivered, freed):
    api.station()
    api.ask(0, 2, 22, id="a", max_power_kw=22)
    api.clock(1)
    meter(api, "a", 1, delivered)
    assert api.ask(1, 2, 11.001, max_power_kw=22)["max_energy_kwh"] == freed


def test_readings_that_come_twice_late_or_out_of_order_change_nothing(api):
    api.station()
    api.ask(0, 4, 20, id="a")
    api.clock(2)
    latest = meter(api, "a", 1.5, 7)
    assert energy(latest, since=2) == pytest.approx(20 - 7 - 2.5, abs=0.001)
    assert meter(api, "a", 1.5, 7) == meter(api, "a", 1, 2) == meter(api, "a", 1, 19) == latest


def test_a_reading_that_agrees_with_the_plan_is_no_revision(api):
    api.station(pull_forward=True)
    api.ask(0, 4, 20, id="a")
    api.clock(0.1)
    assert meter(api, "a", 0.1, 1.1)["revision"] == 1


@pytest.mark.parametrize(
    ("hour", "kwh", "code"), [(3, 9, "reading_in_future"), (2, 4, "meter_went_back"), (2, 9000, "impossible_reading")]
)
def test_an_impossible_reading_is_refused(api, hour, kwh, code):
    api.station()
    api.ask(0, 4, 20, id="a")
    api.clock(2)
    meter(api, "a", 1, 5)
    assert api.problem(422, "POST", "/requests/a/meter", {"at": at(hour), "delivered_kwh": kwh})["code"] == code


def test_a_reading_cannot_use_up_a_booking_that_has_not_begun(api):
    api.station()
    record = api.ask(14, 18, 20, id="a")
    assert api.problem(422, "POST", "/requests/a/meter", {"delivered_kwh": 20})["code"] == "impossible_reading"
    assert api.record("a") == record


def test_a_car_that_leaves_early_frees_the_rest_and_its_plan_never_resumes(api):
    api.station()
    api.ask(8, 17, 99, id="a")
    api.clock(8.6)
    finished = api.ok("POST", "/requests/a/finish", {"delivered_kwh": 6.5})
    assert (finished["status"], finished["delivered_kwh"], plan(finished)) == ("finished", 6.5, [(8, 8.6, 11)])
    assert api.ask(8.6, 17, 92.4)["admitted"]
    api.clock(9)
    api.limits()
    assert plan(meter(api, "a", 9, 6.6)) == plan(finished)
    assert api.problem(409, "PATCH", "/requests/a", {"energy_kwh": 5})["code"] == "request_finished"


def test_a_departure_that_has_passed_is_refused(api):
    api.station()
    api.clock(9)
    assert api.problem(422, "POST", "/requests", body(7, 8, 1))["code"] == "departure_passed"


def test_a_cut_from_24_to_13_kw_moves_plans_and_keeps_every_promise_that_it_can(api):
    api.station(capacity_kw=24, max_power_kw=22)
    rigid, flexible = api.ask(8, 9, 12, 6, id="rigid"), api.ask(8, 10, 22, id="flexible")
    assert plan(flexible)[0][2] + plan(rigid)[0][2] > 13
    assert api.limits((8, 9, 13))["shortfalls"] == []
    assert (plan(api.record("rigid")), plan(api.record("flexible"))) == ([(8, 9, 12)], [(8, 9, 1), (9, 10, 21)])


def test_where_no_arrangement_fits_the_lowest_value_gives_way_and_gets_back_what_it_can(api):
    api.station(capacity_kw=24, max_power_kw=12, policy="first_come")
    api.ask(8, 9, 10, 2, id="cheap")
    dear = api.ask(8, 9, 12, 12)
    assert api.limits((8, 9, 13))["shortfalls"] == [{"request_id": "cheap", "shortfall_kwh": 9}]
    assert api.record(dear["id"]) == dear
    api.clock(8.5)
    assert api.limits()["shortfalls"] == [{"request_id": "cheap", "shortfall_kwh": 3.5}]
    assert plan(api.record("cheap")) == [(8, 8.5, 1), (8.5, 9, 12)]
    assert [slot["capacity_kw"] for slot in api.slots(8, 9)] == [13, 13, 24, 24]
