"""A connector stands for a car's wiring, and has one stay at a time."""

import pytest

from tests.api.garage import DC, EVERY_CAR, ONE_PHASE, THREE_PHASE, Garage, wish
from tests.support.client import at, energy
from tests.support.servers import server_in_thread

CIRCUITS = [{"id": "north", "max_amps": 16}, {"id": "south", "max_amps": 32}]
ROTATED = {"id": "CP1/1", "circuit": "north", "lines": ["L2", "L3", "L1"], "max_power_kw": 11.04}
STRONG = {"id": "CP2/1", "circuit": "south", "lines": ["L1", "L2", "L3"], "max_power_kw": 22.08}
SINGLE = {"id": "CP3/1", "circuit": "north", "lines": ["L3"], "max_power_kw": 3.68}
VAGUE = {"id": "CP4/1", "circuit": "south", "lines": None, "max_power_kw": None}
WIRED = {"circuits": CIRCUITS, "connectors": [ROTATED, STRONG, SINGLE, VAGUE], "policy": "first_come"}
ALL = ["L1", "L2", "L3"]


@pytest.fixture
def garage_on_each_database(database_url):
    with server_in_thread(database_url) as url, Garage(url) as client:
        client.go(8)
        yield client


def wiring(record):
    return record["circuit"], record["lines"], record["max_power_kw"]


def rewire(garage, *connectors):
    return garage.ok("PATCH", "/stations/depot", {"connectors": connectors})


def test_connectors_are_shown_kept_by_other_patches_and_replaced_whole(garage):
    record = garage.open(**WIRED)
    assert record["connectors"] == WIRED["connectors"]
    assert garage.ok("PUT", "/stations/depot", record) == record
    assert garage.ok("PATCH", "/stations/depot", {"capacity_kw": 30})["connectors"] == WIRED["connectors"]
    assert rewire(garage, SINGLE)["connectors"] == [SINGLE]


@pytest.mark.parametrize(
    ("patch", "code", "field"),
    [
        ({"connectors": [SINGLE, SINGLE]}, "repeated_connector", "connectors.1.id"),
        ({"connectors": [SINGLE | {"circuit": "west"}]}, "unknown_circuit", "connectors.0.circuit"),
        ({"connectors": [SINGLE | {"circuit": None}]}, "circuit_required", "connectors.0.circuit"),
        ({"circuits": CIRCUITS[:1]}, "unknown_circuit", "connectors.1.circuit"),
        ({"connectors": [SINGLE | {"max_power_kw": 3680}]}, "invalid_input", "connectors.0.max_power_kw"),
        ({"connectors": [SINGLE | {"lines": None}]}, "invalid_input", "connectors.0.max_power_kw"),
        ({"connectors": [SINGLE | {"lines": ["L1", "L1"]}]}, "invalid_input", "connectors.0.lines"),
        ({"connectors": [SINGLE | {"id": "CP3"}]}, "invalid_input", "connectors.0.id"),
        ({"connectors": [SINGLE | {"id": "CP3/0"}]}, "invalid_input", "connectors.0.id"),
    ],
)
def test_wiring_that_cannot_be_is_refused(garage, patch, code, field):
    garage.open(**WIRED)
    problem = garage.problem(422, "PATCH", "/stations/depot", patch)
    assert (problem["code"], problem["field"]) == (code, field)


def test_a_station_may_have_thousands(garage):
    garage.open(**WIRED | {"connectors": [ROTATED | {"id": f"charger-{it}/1"} for it in range(5000)]})
    assert garage.plug("a", 5, 12, connector="charger-4999/1")["admitted"]


@pytest.mark.parametrize(
    ("connector", "fields", "expected"),
    [
        ("CP1/1", {}, ("north", ALL, 11.04)),
        ("CP1/1", {"charger": ONE_PHASE}, ("north", ["L2"], 3.68)),
        ("CP1/1", {"charger": THREE_PHASE | {"phases": 2}}, ("north", ["L2", "L3"], 7.36)),
        ("CP1/1", {"max_power_kw": 6.9}, ("north", ALL, 6.9)),
        ("CP1/1", {"max_power_kw": 22}, ("north", ALL, 11.04)),
        ("CP1/1", {"charger": ONE_PHASE, "max_power_kw": 7.4}, ("north", ["L2"], 3.68)),
        ("CP1/1", {"circuit": "north", "lines": ALL}, ("north", ALL, 11.04)),
        ("CP2/1", {}, ("south", ALL, 22.08)),
        ("CP2/1", {"charger": DC}, ("south", ALL, 22.08)),
        ("CP3/1", {}, ("north", ["L3"], 3.68)),
        ("CP3/1", {"charger": THREE_PHASE}, ("north", ["L3"], 3.68)),
        ("CP4/1", {"charger": ONE_PHASE}, ("south", None, 3.68)),
        ("CP4/1", {"charger": ONE_PHASE, "lines": ["L3"]}, ("south", ["L3"], 3.68)),
    ],
)
def test_the_wiring_follows_from_the_connector(garage, connector, fields, expected):
    garage.open(**WIRED)
    quote, record = (
        garage.quote(5, 12, connector=connector, **fields),
        garage.plug("a", 5, 12, connector=connector, **fields),
    )
    assert wiring(quote) == wiring(record) == expected
    assert quote["connector"] == record["connector"] == connector
    assert garage.record("a") == record


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"connector": "CP9/1"}, "unknown_connector"),
        ({"connector": "CP1/1", "circuit": "south"}, "contradicts_connector"),
        ({"connector": "CP1/1", "charger": ONE_PHASE, "lines": ["L1"]}, "contradicts_connector"),
        ({"connector": "CP1/1", "lines": ["L2"]}, "lines_contradict_phases"),
    ],
)
def test_other_wiring_than_the_connectors_is_refused(garage, fields, code):
    garage.open(**WIRED)
    garage.plug("a", 5, 12, connector="CP2/1")
    assert garage.problem(422, "POST", "/requests", wish(5, 12, **fields))["code"] == code
    assert garage.problem(422, "PATCH", "/requests/a", fields)["code"] == code


def test_a_change_of_phases_keeps_to_the_rotation_and_the_rating(garage):
    garage.open(**WIRED | {"max_power_kw": 22.08})
    garage.plug("a", 5, 12, connector="CP1/1")
    assert wiring(garage.amend("a", charger=ONE_PHASE)) == ("north", ["L2"], 3.68)
    assert wiring(garage.amend("a", max_power_kw=50)) == ("north", ["L2"], 3.68)
    assert wiring(garage.amend("a", charger=THREE_PHASE)) == ("north", ALL, 11.04)


def test_measured_lines_outrank_those_that_were_set(garage):
    garage.open(**WIRED | {"max_power_kw": 22.08})
    garage.plug("a", 5, 12, connector="CP1/1")
    record = garage.ok("POST", "/requests/a/meter", {"amps": {"L1": 16, "L2": 0, "L3": 0}})
    assert wiring(record) == ("north", ["L1"], 3.68)
    assert wiring(garage.amend("a", max_power_kw=2.3)) == ("north", ["L1"], 2.3)
    garage.plug("b", 5, 12, connector="CP3/1")
    assert garage.ok("POST", "/requests/b/meter", {"amps": dict.fromkeys(ALL, 6)})["lines"] == ALL


def test_a_car_that_moves_gets_its_phases_back_and_frees_its_connector(garage):
    garage.open(**WIRED)
    garage.plug("a", 5, 12, connector="CP3/1")
    assert wiring(garage.amend("a", connector="CP2/1")) == ("south", ALL, 22.08)
    assert wiring(garage.amend("a", connector="CP4/1")) == ("south", None, 11.04)
    assert garage.plug("b", 5, 12, connector="CP3/1")["admitted"]


def test_rewiring_applies_to_the_cars_that_are_there(garage):
    garage.open(**WIRED)
    garage.plug("a", 14, 12, connector="CP3/1")
    garage.plug("b", 14, 12, connector="CP1/1", charger=ONE_PHASE)
    rewire(garage, SINGLE, ROTATED | {"lines": ["L3", "L1", "L2"]})
    assert wiring(garage.record("b")) == ("north", ["L3"], 3.68)
    assert sum(garage.kw("a", "b")) <= 3.68
    assert sum(garage.record(id)["shortfall_kwh"] for id in "ab") > 13
    rewire(garage, STRONG | {"id": "CP3/1"}, ROTATED | {"lines": ["L3", "L1", "L2"], "max_power_kw": 6.9})
    assert [wiring(garage.record(id)) for id in "ab"] == [("south", ALL, 22.08), ("north", ["L3"], 2.3)]


@pytest.mark.parametrize("connectors", [[], [ROTATED | {"max_power_kw": 5}]])
def test_a_connector_cannot_be_taken_from_under_a_car(garage, connectors):
    station = garage.open(**WIRED)
    record = garage.plug("a", 5, 12, connector="CP1/1", min_power_kw=6.9)
    assert garage.problem(409, "PATCH", "/stations/depot", {"connectors": connectors})["code"] == "connector_in_use"
    assert (garage.ok("GET", "/stations/depot"), garage.record("a")) == (station, record)
    garage.finish("a")
    rewire(garage, *connectors)


def test_two_stays_cannot_overlap(garage):
    garage.open(**WIRED)
    garage.plug("a", 5, 12, arrival=10, connector="CP1/1")
    assert garage.quote(1, 11, connector="CP1/1")["reason"] == "connector_taken"
    record = garage.plug("b", 1, 11, connector="CP1/1")
    assert (record["status"], record["reason"], record["connector"]) == ("rejected", "connector_taken", "CP1/1")
    assert garage.record("b") == record
    assert garage.plug("before", 1, 10, connector="CP1/1")["admitted"]
    assert garage.plug("after", 1, 13, arrival=12, connector="CP1/1")["admitted"]
    assert garage.first_day()["requests"] == 4


@pytest.mark.parametrize(("id", "change"), [("early", {"departure": at(11)}), ("other", {"connector": "CP1/1"})])
def test_nor_can_an_amendment_make_them(garage, id, change):
    garage.open(**WIRED)
    garage.plug("a", 5, 12, arrival=10, connector="CP1/1")
    garage.plug("early", 1, 9, connector="CP1/1")
    garage.plug("other", 1, 12, arrival=11, connector="CP2/1")
    before, problem = garage.record(id), garage.problem(409, "PATCH", f"/requests/{id}", change)
    assert (problem["code"], problem["reason"]) == ("amendment_refused", "connector_taken")
    assert garage.record(id) == before


@pytest.mark.parametrize("stay", [(), (1, 9)])
def test_a_car_that_stays_on_holds_the_connector_only_for_now(garage, stay):
    garage.open(**WIRED, **EVERY_CAR)
    garage.plug("a", *stay, connector="CP1/1")
    garage.go(10)
    assert garage.plug("b", connector="CP1/1")["reason"] == "connector_taken"
    assert garage.plug("tomorrow", 5, 34, arrival=30, connector="CP1/1")["admitted"]
    garage.finish("a")
    assert garage.plug("c", connector="CP1/1")["admitted"]


def test_requests_are_found_by_their_connector(garage_on_each_database):
    garage = garage_on_each_database
    garage.open(**WIRED)
    garage.plug("a", 1, 9, connector="CP1/1")
    garage.plug("b", 1, 12, arrival=10, connector="CP1/1")
    garage.plug("c", 1, 12, connector="CP2/1")
    assert garage.plug("d", 1, 12, circuit="south")["connector"] is None
    garage.go(9.5)
    assert [it["id"] for it in garage.all("/requests", connector="CP1/1")] == ["a", "b"]
    assert [it["id"] for it in garage.all("/requests", connector="CP1/1", station_id="depot", status="admitted")] == [
        "b"
    ]


def book(garage, **settings):
    garage.open(**WIRED | settings)
    return garage.plug("booking", 10, 14, arrival=10, connector="CP1/1", tag="Ab12", metadata={"by": "app", "n": "1"})


def plug_in(garage, id="car", **fields):
    return garage.post("/requests", json=wish(id=id, **{"connector": "CP1/1", "tag": "aB12"} | fields))


@pytest.mark.parametrize("settings", [{}, EVERY_CAR, {"preset": "live_site"}])
@pytest.mark.parametrize("time", [9, 10, 11])
def test_a_car_takes_over_its_booking_and_the_promise_stands(garage, settings, time):
    book(garage, **settings)
    garage.go(time)
    reply = plug_in(garage, charger=ONE_PHASE, metadata={"n": "2"})
    garage.confirm_all()
    record = garage.record("booking")
    assert (reply.status_code, reply.json()["id"], record["tag"]) == (200, "booking", "Ab12")
    assert (record["arrival"], record["promised_kwh"], record["shortfall_kwh"]) == (at(min(time, 10)), 10, 0)
    assert (record["lines"], record["metadata"]) == (["L2"], {"by": "app", "n": "2"})
    assert energy(record, time, 14) >= 10 - 1e-6
    assert len(garage.all("/requests")) == 1


def test_a_late_car_is_not_taken_to_have_stalled(garage):
    book(garage, **EVERY_CAR, until_full=True)
    garage.go(12)
    plug_in(garage)
    garage.go("12:00:10")
    assert garage.meter("booking", 0)["state"] is None
    assert garage.kw("booking") == [11.04]


def test_a_retry_gets_the_booking_even_after_its_end(garage_on_each_database):
    garage = garage_on_each_database
    book(garage)
    first = plug_in(garage).json()
    assert plug_in(garage).json() == first
    assert plug_in(garage, charger=ONE_PHASE).json()["code"] == "id_conflict"
    garage.finish("booking")
    garage.go(60)
    garage.plug("next", 10, 64, arrival=61, connector="CP1/1", tag="Ab12")
    reply = plug_in(garage)
    assert (reply.status_code, reply.json()) == (200, garage.record("booking"))
    assert garage.record("next")["arrival"] == at(61)


def test_a_body_with_no_id_is_a_retry_only_while_its_car_is_there(garage):
    book(garage, **EVERY_CAR)
    assert [plug_in(garage, None).json()["id"] for _ in range(2)] == ["booking"] * 2
    garage.finish("booking")
    assert plug_in(garage, None).status_code == 201


def test_a_booking_is_taken_over_once_and_a_charge_never(garage):
    book(garage, **EVERY_CAR)
    garage.go(10)
    plug_in(garage)
    assert plug_in(garage, "again").json()["reason"] == "connector_taken"
    assert plug_in(garage, "first", connector="CP2/1").json()["admitted"]
    assert plug_in(garage, "second", connector="CP2/1").json()["reason"] == "connector_taken"


@pytest.mark.parametrize("tag", ["other", None])
def test_another_car_may_only_come_before_the_booking(garage, tag):
    book(garage, **EVERY_CAR)
    assert plug_in(garage, "long", kwh=5, by=11, tag=tag).json()["reason"] == "connector_taken"
    assert plug_in(garage, "silent", tag=tag).json()["admitted"]
    garage.go(10)
    assert garage.amend("booking", departure=at(15))["departure"] == at(15)
    garage.finish("silent")
    assert plug_in(garage, "late", tag=tag).json()["reason"] == "connector_taken"


def test_a_booking_is_not_taken_over_long_before_it_or_across_another_stay(garage):
    book(garage, **EVERY_CAR)
    garage.plug("between", 1, 9.5, arrival=9, connector="CP1/1")
    assert plug_in(garage, kwh=5, by=14).json()["reason"] == "connector_taken"
    garage.plug("tomorrow", 5, 34, arrival=30, connector="CP2/1", tag="Ab12")
    assert plug_in(garage, "today", connector="CP2/1").json()["id"] == "today"


def test_a_booking_whose_car_never_came_frees_the_connector_at_its_departure(garage):
    book(garage, **EVERY_CAR)
    garage.go(14)
    assert plug_in(garage, tag="other").json()["admitted"]


def test_a_booking_is_not_taken_over_after_its_departure(garage):
    book(garage, **EVERY_CAR)
    garage.go(10)
    garage.meter("booking", 0)
    garage.go(14)
    assert plug_in(garage).json()["id"] == "car"
