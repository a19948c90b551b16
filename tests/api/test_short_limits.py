"""A limit holds from its start to its end, wherever in a slot those fall."""

import pytest

from tests.api.garage import DC, EVERY_CAR, Garage, hour, power
from tests.support.client import energy
from tests.support.servers import server_in_thread


@pytest.mark.parametrize(
    "settings",
    [{}, {"pull_forward": True}, EVERY_CAR, {"slot_minutes": 60}, {"slot_minutes": 5}, {"charger": DC}],
)
def test_a_car_resumes_when_a_limit_ends_and_is_not_short(garage, settings):
    garage.open(capacity_kw=11.04, **settings)
    garage.go(11)
    garage.plug("a", 10.5, 12)
    garage.go("11:01")
    assert garage.limit("11:01", "11:02", capacity_kw=3)["shortfalls"] == []
    garage.go(12)
    record = garage.record("a")
    assert power(record, "11:01") <= 3 < power(record, "11:02")
    assert energy(record, until=12) >= 10.5


def test_a_limit_that_starts_inside_a_slot_leaves_the_time_before_it_alone(garage):
    garage.open(capacity_kw=11.04)
    garage.plug("a", 9, 9)
    assert garage.limit("08:10", "08:20", capacity_kw=0)["shortfalls"] == []
    assert [power(garage.record("a"), time) > 0 for time in ("08:09:59", "08:10", "08:19:59", "08:20")] == [1, 0, 0, 1]


def pieces(minutes):
    return [(10 + start / 60, 10 + (start + minutes) / 60, 60) for start in range(0, 30, minutes)]


def raised_for_half_an_hour(garage, limits, **settings):
    garage.open(capacity_kw=20, max_power_kw=60, charger=DC, **settings)
    garage.limits(*limits)
    assert power(garage.plug("a", 28, 10.5, arrival=10), 10) == 56
    garage.go("10:07")
    return garage.record("a")


@pytest.mark.parametrize("minutes", [30, 5, 1])
@pytest.mark.parametrize("settings", [{}, EVERY_CAR, {"slot_minutes": 30}])
def test_sending_the_same_limits_again_changes_nothing(garage, minutes, settings):
    before = raised_for_half_an_hour(garage, pieces(minutes), **settings)
    assert garage.limits(*pieces(minutes))["shortfalls"] == []
    assert garage.record("a") == before


def test_nor_does_sending_only_what_is_left_of_them(garage):
    before = raised_for_half_an_hour(garage, pieces(30))
    garage.limits((hour("10:07"), 10.5, 60))
    assert garage.record("a") == before


def test_a_worker_that_loads_the_station_in_the_middle_of_a_slot_agrees(database_url):
    with server_in_thread(database_url) as url, Garage(url) as first:
        first.go(8)
        before = raised_for_half_an_hour(first, pieces(5))
        with server_in_thread(database_url) as other, Garage(other) as second:
            assert second.quote(1, 10.5) == first.quote(1, 10.5)
            assert second.slots(10, 11) == first.slots(10, 11)
            assert second.plug("b", 1, 10.5)["admitted"]
            assert second.record("a") == first.record("a") == before
