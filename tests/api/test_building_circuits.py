"""A circuit's meter counts line by line, so that the worst line throttles only its own cars."""

import pytest

from tests.api.building import METER, alerts, meters, read, site, wait
from tests.api.driving import FAIR
from tests.api.garage import ONE_PHASE
from tests.support.client import at

LINES = "L1", "L2", "L3"
MAIN = {"id": "main", "max_amps": 40, "meter": {"fallback_amps": 28, "margin_amps": 2}}


@pytest.fixture
def garage(garage):
    """A single-phase car on each line, which is also its id, in a circuit below the meter's."""
    circuits = [MAIN, {"id": "north", "parent": "main", "max_amps": 63}]
    garage.open(**FAIR, capacity_kw=100, max_power_kw=22.08, circuits=circuits)
    for line in LINES:
        garage.plug(line, lines=[line], charger=ONE_PHASE, circuit="north")
    return garage


def show(garage, field="other_amps", **amps):
    reply = garage.ok("POST", METER, {"circuits": [{"id": "main", field: amps}]})
    return [it["available_amps"] for it in reply["meters"] if it["circuit"]]


def amps(garage):
    return [round(kw / 0.23, 1) for kw in garage.kw(*LINES)]


def test_each_line_has_its_own_room(garage):
    assert amps(garage) == [10] * 3
    assert (show(garage, L1=45, L2=18, L3=-4), amps(garage)) == ([0, 20, 42], [0, 20, 32])


def test_a_three_phase_car_is_held_by_the_worst_line(garage):
    for line in LINES:
        garage.finish(line)
    garage.plug("a", circuit="main"), show(garage, L1=0, L2=30, L3=0)
    assert garage.kw("a") == [pytest.approx(8 * 0.69)]


def test_a_line_left_out_keeps_its_reading_until_it_alone_is_stale(garage):
    show(garage, L1=8, L2=8, L3=8), wait(garage, 100), show(garage, L1=18, L2=8)
    assert amps(garage) == [20, 30, 30]
    wait(garage, 20)
    assert (amps(garage), [it["fallback"] for it in meters(garage)]) == ([20, 30, 10], [False, False, True])
    assert "circuit main" in alerts(garage, "stale_meter")[0]["detail"]
    show(garage, L3=8)
    assert (amps(garage), alerts(garage, "stale_meter")) == ([20, 30, 30], [])


def test_a_temporary_limit_on_one_line_adds_to_the_other_load(garage):
    show(garage, L1=8, L2=8, L3=8)
    assert garage.limit(8, 9, circuit="main", line="L2", max_amps=20)["limits"][0]["line"] == "L2"
    assert (amps(garage), [it["available_amps"] for it in meters(garage)]) == ([30, 10, 30], [30, 10, 30])
    lines = garage.ok("GET", "/stations/depot/utilization", circuit="main", limit=1)["items"][0]["lines"]
    figures = [(it["limit_amps"], it["other_amps"], it["capacity_amps"]) for it in lines]
    assert figures == [(40, 8, 30), (20, 8, 10), (40, 8, 30)]


def test_limits_on_two_lines_of_a_circuit_without_a_meter_hold_together_and_can_be_sent_back(garage):
    show(garage, L1=8, L2=8, L3=8)
    limit = {"start": at(8), "end": at(9), "circuit": "north"}
    limits = [limit | {"line": "L1", "max_amps": 7}, limit | {"line": "L3", "max_amps": 0}]
    given = garage.ok("PUT", "/stations/depot/limits", {"limits": limits})["limits"]
    assert amps(garage) == [7, 30, 0]
    assert garage.ok("PUT", "/stations/depot/limits", {"limits": given})["limits"] == given


@pytest.mark.parametrize("limit", [{"max_amps": 9}, {"circuit": "main", "capacity_kw": 5}])
def test_a_limit_on_a_line_needs_a_circuit_and_amps(garage, limit):
    limits = [{"start": at(8), "end": at(9), "line": "L1", **limit}]
    assert "limits.0" in garage.problem(422, "PUT", "/stations/depot/limits", {"limits": limits})["detail"]


@pytest.mark.parametrize(("given", "cause"), [({"L1": 30, "L2": 18000}, "mA"), ({"L4": 1}, "L4"), (None, "required")])
def test_a_bad_line_spoils_the_whole_reading(garage, given, cause):
    assert cause in garage.problem(422, "POST", METER, {"circuits": [{"id": "main", "other_amps": given}]})["detail"]
    assert [it["read_at"] for it in meters(garage)] == [None] * 3


def test_the_tighter_of_the_site_s_meter_and_the_circuit_s_decides(garage):
    site(garage, **FAIR, max_power_kw=22.08, circuits=garage.ok("GET", "/stations/depot")["circuits"])
    show(garage, L1=32, L2=0, L3=0), read(garage, 30)
    assert (amps(garage)[0], sum(garage.kw(*LINES))) == (6, pytest.approx(10, abs=0.1))


def test_a_meter_that_includes_the_cars_cuts_only_the_line_that_is_over(garage):
    show(garage, L1=8, L2=8, L3=8), wait(garage, 30), show(garage, "grid_amps", L1=38, L2=43, L3=38)
    first, second, third = amps(garage)
    assert (first, second <= 25, third) == (30, True, 30)
