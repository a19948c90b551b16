"""A car's current counts on each of its lines, in its circuit and in every circuit above."""

import pytest

from tests.api.garage import DC, EVERY_CAR, ONE_PHASE, POLICIES, SETTINGS, THREE_PHASE, L, U, power, wish
from tests.support.auditor import Wiring, future_of, seconds
from tests.support.client import at

MAIN = {"id": "main", "max_amps": 32}
NESTED = [MAIN, {"id": "north", "parent": "main", "max_amps": 20}, {"id": "south", "parent": "main", "max_amps": 20}]
ROOMY = {"capacity_kw": 100, "max_power_kw": 22.08}
KW_PER_AMP = 0.23


def on(*lines, circuit=None):
    """A single-phase car of up to 32 A."""
    return {"lines": list(lines), "charger": ONE_PHASE, "circuit": circuit}


def room(garage, **place):
    """The kWh that a car could be promised in the coming hour."""
    return garage.quote(1000, garage.now + 1, **place)["max_energy_kwh"]


def overloads(garage, circuits, *limits):
    wiring, records = Wiring(ROOMY["capacity_kw"]), garage.all("/requests")
    wiring.circuits, wiring.limits, now = circuits, limits, seconds(at(garage.now))
    return wiring.overloads([[(record, future_of(record, now))] for record in records], now)


@pytest.mark.parametrize("policy", POLICIES)
def test_three_single_phase_cars_fit_on_three_lines_but_not_on_one(garage, policy):
    if policy == "forecast":
        garage.open_with_a_forecast(**ROOMY, circuits=[MAIN], pull_forward=True)
    else:
        garage.open(**ROOMY, circuits=[MAIN], policy=policy)
    lines = ["L1", "L1", "L2", "L3"]
    records = [garage.plug(f"car{n}", 7.36, garage.now + 1, **on(line)) for n, line in enumerate(lines)]
    assert [record["reason"] for record in records] == [None, "no_capacity", None, None]
    assert [record["limited_by"] for record in records] == [None, {"circuit": "main", "line": "L1"}, None, None]


@pytest.mark.parametrize(
    ("car", "kw", "amps"),
    [
        (on("L2"), 2.3, [0, 10, 0]),
        ({"lines": ["L3", "L1"], "charger": {**THREE_PHASE, "phases": 2}}, 4.6, [10, 0, 10]),
        ({"lines": ["L2", "L3", "L1"]}, 6.9, [10, 10, 10]),
        ({}, 6.9, [10, 10, 10]),
        ({"charger": ONE_PHASE}, 2.3, [10, 10, 10]),
        ({"lines": ["L1", "L2"], "charger": {**ONE_PHASE, "volts": 400}}, 4, [10, 10, 0]),
        ({"charger": {"unit": "A", "phases": None, "volts": 690}}, 6.9, [10, 10, 10]),
    ],
    ids=["one phase", "two", "rotated", "three", "line unknown", "between lines", "DC"],
)
def test_utilization_shows_a_cars_current_on_its_lines_in_its_circuit_and_above(garage, car, kw, amps):
    garage.open(**ROOMY, circuits=NESTED)
    garage.plug("a", kw, 9, **{**car, "circuit": "north"}, max_power_kw=kw)
    for circuit, fuse, expected in [("north", 20, amps), ("main", 32, amps), ("south", 20, [0, 0, 0])]:
        slot = garage.ok("GET", "/stations/depot/utilization", circuit=circuit, limit=1)["items"][0]
        assert [(line["capacity_amps"], line["reserved_amps"]) for line in slot["lines"]] == [
            (fuse, current) for current in expected
        ]
        assert slot["reserved_kw"] == kw * any(expected)


def test_a_cars_room_is_the_least_over_its_limits_and_a_rejection_names_that_one(garage):
    garage.open(**ROOMY, circuits=NESTED)
    garage.plug("a", 20 * KW_PER_AMP, 9, **on("L1", circuit="north"))
    for place, amps, limit in [
        (on("L1", circuit="north"), 0, {"circuit": "north", "line": "L1"}),
        (on("L1", circuit="south"), 12, {"circuit": "main", "line": "L1"}),
        (on("L2", circuit="south"), 20, {"circuit": "south", "line": "L2"}),
    ]:
        quoted = garage.quote(7, 9, **place)
        assert (quoted["max_energy_kwh"], quoted["limited_by"]) == (pytest.approx(amps * KW_PER_AMP), limit)
    assert room(garage, circuit="south") == pytest.approx(3 * 12 * KW_PER_AMP)


def test_the_sites_own_capacity_still_holds(garage):
    garage.open(capacity_kw=5, circuits=[MAIN])
    assert garage.plug("a", 6, 9)["limited_by"] == {"circuit": None, "line": None}


def test_dc_outlets_share_their_cabinet(garage):
    garage.open(capacity_kw=200, max_power_kw=50, charger=DC, circuits=[{"id": "cabinet", "max_kw": 60}])
    garage.plug("a", 50, 9)
    record = garage.plug("b", 11, 9)
    assert (record["max_energy_kwh"], record["limited_by"]) == (10, {"circuit": "cabinet", "line": None})


def test_the_price_follows_the_fullest_limit(garage):
    garage.open(**ROOMY, circuits=[MAIN])
    garage.plug("a", 24 * KW_PER_AMP, 9, **on("L1"))
    crowded, empty = (garage.quote(1.38, 9, L, **on(line)) for line in ("L1", "L2"))
    assert (crowded["reason"], crowded["limited_by"]) == ("below_threshold", {"circuit": "main", "line": "L1"})
    assert empty["admitted"]


def test_partial_promises_and_spare_power_keep_to_each_line(garage):
    garage.open(**ROOMY, **EVERY_CAR, circuits=NESTED)
    places = [on("L1", circuit="north"), on("L1", circuit="south"), on("L2", circuit="south")]
    promised = [garage.plug(f"car{n}", 50, 9, **place)["promised_kwh"] for n, place in enumerate(places)]
    assert promised == pytest.approx([amps * KW_PER_AMP for amps in (20, 12, 20)])
    garage.plug("silent", **on("L3", circuit="north")), garage.plug("three-phase", circuit="north")
    for time in (8, 9.1):
        garage.go(time)
        assert overloads(garage, NESTED) == []
        assert sum(garage.kw("car0", "car1", "car2", "silent", "three-phase")) == pytest.approx(72 * KW_PER_AMP)


def test_a_refused_amendment_names_the_limit(garage):
    garage.open(**ROOMY, circuits=NESTED)
    garage.plug("a", 4, 9, **on("L3", circuit="south"))
    problem = garage.problem(409, "PATCH", "/requests/a", {"energy_kwh": 7})
    assert (problem["limited_by"], problem["max_energy_kwh"]) == ({"circuit": "south", "line": "L3"}, 4.6)


@pytest.mark.parametrize(("fact", "shortfall"), [({"lines": ["L1"]}, 8), ({"lines": ["L3"], "circuit": "north"}, 0)])
def test_a_car_that_is_somewhere_else_is_believed_and_bears_the_cost_itself(garage, fact, shortfall):
    garage.open(**ROOMY, circuits=NESTED)
    other = garage.plug("other", 4.6, 9, **on("L1", circuit="north"))
    garage.plug("a", 4.6, 9, **on("L2", circuit="south"))
    assert garage.amend("a", **fact)["shortfall_kwh"] == pytest.approx(shortfall * KW_PER_AMP)
    assert (garage.record("other"), overloads(garage, NESTED)) == (other, [])


@pytest.mark.parametrize("amount", [{"max_amps": 10}, {"capacity_kw": 6.9}])
def test_a_limit_on_a_circuit_moves_only_the_cars_behind_it(garage, amount):
    garage.open(**ROOMY, circuits=NESTED)
    garage.plug("north", 20, 10, circuit="north")
    south = garage.plug("south", 10, 10, circuit="south")
    reply = garage.limit(8, 9, circuit="north", **amount)
    assert (reply["shortfalls"], reply["limits"][0].items() >= amount.items()) == ([], True)
    assert (garage.kw("north"), garage.record("south")["shortfall_kwh"]) == ([pytest.approx(6.9, abs=0.7)], 0)
    assert power(south, 8) > 0
    slots = garage.all("/stations/depot/utilization", circuit="north", to=at(10))
    assert [slot["capacity_kw"] for slot in slots] == [6.9] * 4 + [13.8] * 4


def test_a_change_of_wiring_with_cars_parked_is_like_a_lowered_limit(garage):
    garage.open(**ROOMY, circuits=[MAIN], policy="first_come")
    garage.plug("cheap", 3.68, 9, L, **on("L1")), garage.plug("dear", 3.68, 9, U, **on("L1"))
    apart = garage.plug("apart", 3.68, 9, L, **on("L2"))
    garage.open(**ROOMY, circuits=(smaller := [{**MAIN, "max_amps": 24}]), policy="first_come")
    assert garage.ok("GET", "/stations/depot/limits")["shortfalls"] == [{"request_id": "cheap", "shortfall_kwh": 1.84}]
    assert (overloads(garage, smaller), garage.record("apart")) == ([], apart)
    garage.open(**ROOMY, circuits=[MAIN], policy="first_come")
    assert garage.ok("GET", "/stations/depot/limits")["shortfalls"] == []


@pytest.mark.parametrize(("before", "place"), [([], {}), (NESTED, {"circuit": "north"})], ids=["added", "renamed"])
def test_a_car_whose_circuit_is_not_known_cannot_overload_the_new_wiring(garage, before, place):
    garage.open(**ROOMY, circuits=before)
    garage.plug("a", 13.8, 9, **place)
    garage.open(**ROOMY, circuits=[MAIN, {"id": "east", "parent": "main", "max_amps": 10}])
    assert garage.kw("a") == [6.9]
    assert garage.amend("a", circuit="main")["shortfall_kwh"] == 0


def test_a_confirmation_is_awaited_line_by_line(garage):
    garage.open(**ROOMY, circuits=[MAIN], pull_forward=True, confirm_plans=True)
    garage.plug("old", 10, 20, **on("L1")), garage.confirm_all()
    garage.go("08:05")
    garage.plug("same", 5, 9, **on("L1")), garage.plug("apart", 5, 9, **on("L2"))
    assert garage.kw("same", "apart") == [0, 7.36]
    garage.confirm("old")
    assert garage.kw("same")[0] > 0


def test_a_moved_cars_current_is_kept_from_its_new_neighbours_until_it_confirms(garage):
    garage.open(**ROOMY, **EVERY_CAR, circuits=[MAIN], confirm_plans=True)
    garage.plug("moved", **on("L1")), garage.confirm_all()
    garage.amend("moved", lines=["L2"])
    garage.plug("new", 7.36, 9, **on("L2"))
    assert garage.kw("new") == [0]


def test_an_overload_on_a_line_is_reported_in_amps(garage):
    garage.open(**ROOMY, circuits=[MAIN], confirm_plans=True)
    garage.plug("silent", 7.36, 9, **on("L2"))
    garage.go(8.1)
    (overload,) = garage.limit(8.5, 9, circuit="main", max_amps=20)["overloads"]
    assert (overload["circuit"], overload["line"], overload["excess_amps"]) == ("main", "L2", 12)
    assert garage.gauges("overload_amps") == [12]


@pytest.mark.parametrize(("second", "cars"), [("L1", 1), ("L2", 2)])
def test_the_lessons_bound_keeps_to_the_wiring(garage, second, cars):
    garage.open(**ROOMY, circuits=[MAIN])
    garage.plug("a", 7.36, 9, **on("L1")), garage.plug("b", 7.36, 9, **on(second))
    day = garage.first_day()
    assert (day["value"], day["hindsight_bound"]) == pytest.approx((cars * 7.36 * U,) * 2)


def test_no_ratio_is_claimed_for_a_station_with_circuits(garage):
    ratios = ("competitive_ratio", "worst_competitive_ratio")
    assert all(garage.open()["guarantee"][name] > 1 for name in ratios)
    assert [garage.open(circuits=[MAIN])["guarantee"][name] for name in ratios] == [None, None]


def chain(depth):
    return [{"id": f"c{n}", "max_amps": 32, "parent": f"c{n - 1}" if n else None} for n in range(depth)]


def test_bad_wiring_is_refused_with_its_cause_and_changes_nothing(garage):
    before = garage.open(circuits=NESTED)
    for settings, code, named in [
        ({"circuits": [{**MAIN, "parent": "north"}, *NESTED[1:]]}, "circuit_cycle", "'north'"),
        ({"circuits": [{**MAIN, "parent": "main"}]}, "circuit_cycle", "'main'"),
        ({"circuits": NESTED[1:]}, "unknown_circuit", "'main'"),
        ({"circuits": [MAIN, MAIN]}, "repeated_circuit", "'main'"),
        ({"circuits": [MAIN], "charger": None}, "no_voltage", "volt"),
        ({"circuits": [MAIN], "charger": DC}, "no_voltage", "volt"),
        ({"circuits": [{"id": "main"}]}, "invalid_input", "max_amps"),
        ({"circuits": chain(9)}, "circuits_too_deep", "8"),
        ({"circuits": [{"id": n, "max_amps": 32} for n in range(1201)]}, "invalid_input", "1200"),
    ]:
        problem = garage.problem(422, "PUT", "/stations/depot", SETTINGS | settings)
        assert (problem["code"], named in problem["detail"]) == (code, True), problem
    assert garage.ok("GET", "/stations/depot") == before


def test_a_garage_of_a_thousand_bays_may_give_each_its_own_circuit(garage):
    bays = [{"id": f"bay{n}", "parent": "c6", "max_amps": 16} for n in range(1000)]
    garage.open(**ROOMY, circuits=chain(7) + bays)
    assert room(garage, circuit="bay999") == 11.04


def test_a_car_or_a_limit_in_a_place_that_cannot_be_is_refused_with_its_cause(garage):
    garage.open(circuits=NESTED)
    garage.plug("a", 5, 12, circuit="north")
    assert garage.problem(422, "POST", "/requests", wish(5, 12))["code"] == "circuit_required"
    for place, code in [
        ({"circuit": "west"}, "unknown_circuit"),
        ({"lines": ["L1"]}, "lines_contradict_phases"),
        ({"lines": ["L1", "L2", "L3"], "charger": ONE_PHASE}, "lines_contradict_phases"),
        ({"lines": ["L1", "L1"], "charger": ONE_PHASE}, "invalid_input"),
        ({"lines": ["L4"], "charger": ONE_PHASE}, "invalid_input"),
    ]:
        body = wish(5, 12, **{"circuit": "north", **place})
        for call in [("POST", "/requests", body), ("POST", "/quotes", body), ("PATCH", "/requests/a", place)]:
            assert garage.problem(422, *call)["code"] == code
    for limit, code in [({"circuit": "west"}, "unknown_circuit"), ({}, "circuit_required")]:
        limits = [{"start": at(9), "end": at(10), "max_amps": 6, **limit}]
        assert garage.problem(422, "PUT", "/stations/depot/limits", {"limits": limits})["code"] == code
    assert garage.problem(422, "GET", "/stations/depot/utilization", circuit="west")["code"] == "unknown_circuit"
