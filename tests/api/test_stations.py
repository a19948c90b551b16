import math

import pytest

from tests.support.client import STATION, at, energy, plan


def test_a_station_has_its_defaults_and_its_guarantee(api):
    assert [api.put("/stations/depot", json=STATION).status_code for _ in range(2)] == [201, 200]
    station = api.ok("GET", "/stations/depot")
    assert station == {
        "alerts": {"shortfalls": 0, "pinned_cars": 0, "waiting_plans": 0},
        **STATION,
        "id": "depot",
        "timezone": "UTC",
        "slot_minutes": 15,
        "max_power_kw": 11,
        "min_power_kw": 0,
        "charger": None,
        "policy": "threshold",
        "phi": 2,
        "learner": "leader",
        "alpha": 1,
        "pull_forward": False,
        "partial_admission": False,
        "starter_kwh": 0,
        "confirm_plans": False,
        "sharing": "priority",
        "until_full": False,
        "settle_seconds": 0,
        "site_meter": None,
        "tariff": None,
        "circuits": [],
        "connectors": [],
        "current_alpha": 1,
        "has_forecast": False,
        "guarantee": station["guarantee"],
    }
    assert station["guarantee"] == pytest.approx(
        {
            "alpha_min": 0.636240,
            "alpha_max": 2.111111,
            "degradation_factor": 1,
            "competitive_ratio": 2 + math.log(20),
            "worst_competitive_ratio": 3 + 2 * math.log(20),
        },
        abs=1e-6,
    )


@pytest.mark.any_database
def test_at_a_flat_tariff_alpha_has_no_bounds(api):
    guarantee = api.station(max_value_per_kwh=0.1)["guarantee"]
    assert (guarantee["alpha_min"], guarantee["alpha_max"], guarantee["competitive_ratio"]) == (0, None, 2)


@pytest.mark.parametrize(
    "change",
    [
        {"capacity_kw": 0},
        {"max_value_per_kwh": 0.05},
        {"timezone": "Mars/Olympus"},
        {"timezone": "../../etc/passwd"},
        {"timezone": "Europe"},
        {"slot_minutes": 7},
        {"phi": 0.9},
        {"alpha": 2.2},
        {"min_power_kw": 12},
        {"policy": "best"},
    ],
    ids=str,
)
@pytest.mark.any_database
def test_bad_settings_name_their_field(api, change):
    assert [api.problem(422, "PUT", "/stations/depot", {**STATION, **change})["field"]] == list(change)
    assert api.all("/stations") == []


def test_stations_are_listed_page_by_page(api):
    for id in "cab":
        api.station(id)
    assert [station["id"] for station in api.all("/stations", limit=2)] == ["a", "b", "c"]


def test_utilization_shows_the_past_and_the_future_with_their_prices(api):
    api.station(slot_minutes=60)
    api.ask(0.5, 3, 13.75)
    api.clock(1.5)
    api.station(slot_minutes=60, capacity_kw=22)
    slots = api.all("/stations/depot/utilization", limit=3, **{"from": at(0), "to": at(4)})
    assert [(slot["start"], slot["end"]) for slot in slots] == [(at(hour), at(hour + 1)) for hour in range(4)]
    assert [(slot["capacity_kw"], slot["reserved_kw"]) for slot in slots] == [(11, 5.5), (22, 5.5), (22, 5.5), (22, 0)]
    assert slots[0]["price_per_kwh"] == pytest.approx(0.1 * math.exp(0.5 * (1 + math.log(20)) - 1))
    assert slots[3]["price_per_kwh"] == 0.1


@pytest.mark.parametrize(
    "change",
    [
        {"slot_minutes": 60},
        {"slot_minutes": 4},
        {"max_power_kw": 1},
        {"charger": {"unit": "A"}},
        {"timezone": "Asia/Tokyo"},
    ],
    ids=str,
)
@pytest.mark.any_database
def test_new_settings_leave_bookings_as_they_are_and_still_count_them(api, change):
    api.station()
    records = [api.ask(0, 0.25, 2.75), api.ask(0.25, 0.5, 2.75)]
    api.station(**change)
    assert api.all("/requests") == records
    assert api.ask(0, 0.5, 0.4)["max_energy_kwh"] == 0


@pytest.mark.any_database
def test_a_lowered_capacity_reports_shortfalls_and_a_raised_one_mends_them(api):
    api.station()
    api.ask(1, 3, 20, id="a")
    api.station(capacity_kw=6)
    assert (plan(api.record("a")), api.record("a")["shortfall_kwh"]) == ([(1, 3, 6)], 8)
    api.station()
    assert (energy(api.record("a")), api.record("a")["shortfall_kwh"]) == (20, 0)


def test_limits_bind_new_requests_and_the_lowest_of_those_that_overlap_holds(api):
    api.station(max_power_kw=50)
    assert api.limits((0, 2, 20), (1, 1.1, 0)) == api.ok("GET", "/stations/depot/limits")
    assert [slot["capacity_kw"] for slot in api.slots(0.75, 2.25)] == [20, 0, 20, 20, 20, 11]
    assert api.ask(0, 2, 40)["max_energy_kwh"] == 35
    backwards = {"limits": [{"start": at(2), "end": at(1), "capacity_kw": 5}]}
    assert api.problem(422, "PUT", "/stations/depot/limits", backwards)["field"] == "limits.0.end"
