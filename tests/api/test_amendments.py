"""A car keeps what is reserved inside its new stay, and anything more is decided like a new request."""

import pytest

from tests.api.garage import EVERY_CAR, ONE_PHASE, POLICIES, THREE_PHASE, Garage, L, U
from tests.compatibility import RECORDINGS, dumps
from tests.support.client import at, energy, plan
from tests.support.servers import server_in_thread

TWO_CARS = {"capacity_kw": 20, "max_power_kw": 10, "charger": None}
PARTIAL = {"partial_admission": True}
KINDS = [{}, {"pull_forward": True}, PARTIAL, EVERY_CAR, {**EVERY_CAR, "confirm_plans": True}]


def stay(arrival=None, departure=None):
    return {name: at(hour) for name, hour in (("arrival", arrival), ("departure", departure)) if hour}


def refusal(garage, id, **changes):
    """The reason, once it is clear that nothing has changed."""
    before, _ = garage.all("/requests"), garage.news()
    problem = garage.problem(409, "PATCH", f"/requests/{id}", changes)
    assert (garage.all("/requests"), garage.news()) == (before, [])
    return problem["reason"]


def fill(garage, start, end, cars=2):
    for number in range(cars):
        kwh = 10 * (end - start)
        assert garage.plug(f"{start} {number}", kwh, end, arrival=start)["promised_kwh"] == kwh


@pytest.mark.parametrize("moved", [(18, 20), (17.5, 19.5)])
def test_a_cheap_car_cannot_move_into_hours_that_it_would_be_refused(garage, moved):
    garage.open(**TWO_CARS)
    fill(garage, 18, 20, cars=1)
    assert not garage.plug("honest", 15, moved[1], L, arrival=moved[0])["admitted"]
    assert garage.plug("a", 15, 12, L, arrival=10)["admitted"]
    assert refusal(garage, "a", **stay(*moved)) == "below_threshold"
    garage.amend("a", **stay(departure=moved[1]))
    assert refusal(garage, "a", **stay(arrival=moved[0])) == "below_threshold", "nor in two steps"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("settings", KINDS[:3])
@pytest.mark.parametrize("full", [(18, 20), (9, 11)])
def test_a_move_into_full_hours_is_refused(garage, policy, settings, full):
    garage.open(**TWO_CARS, **settings, policy=policy)
    fill(garage, *full)
    garage.plug("a", 20, 14, arrival=12)
    assert refusal(garage, "a", **stay(*full)) == "no_capacity"


@pytest.mark.parametrize("settings", KINDS)
@pytest.mark.parametrize(("full", "moved"), [((14, 15), (13, 15)), ((11, 12), (11, 13))])
def test_an_overlapping_move_keeps_only_the_overlap(garage, settings, full, moved):
    garage.open(**TWO_CARS, **settings)
    fill(garage, *full)
    garage.plug("a", 20, 14, arrival=12)
    if settings.get("partial_admission"):
        record = garage.amend("a", **stay(*moved))
        assert (record["promised_kwh"], record["shortfall_kwh"]) == (10, 0)
    else:
        assert refusal(garage, "a", **stay(*moved)) == "no_capacity"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("settings", KINDS)
def test_a_move_into_free_hours_is_granted_and_frees_the_old_ones(garage, policy, settings):
    if policy == "forecast":
        garage.open_with_a_forecast(**TWO_CARS, **settings)
    else:
        garage.open(**TWO_CARS, **settings, policy=policy)
    now = garage.now
    garage.plug("a", 20, now + 6, arrival=now + 4)
    for start in (now + 10, now + 9, now + 1):
        record = garage.amend("a", **stay(start, start + 2))
        assert (record["promised_kwh"], record["shortfall_kwh"], plan(record)) == (20, 0, [(start, start + 2, 10)])
    assert not any(slot["reserved_kw"] for slot in garage.slots(now + 3, now + 14))


def test_a_wider_stay_needs_no_decision(garage):
    garage.open(**TWO_CARS)
    before = garage.plug("a", 10, 14, L, arrival=12)
    fill(garage, 11, 12), fill(garage, 14, 15), fill(garage, 12, 14, cars=1)
    record = garage.amend("a", **stay(11, 15))
    assert plan(record) == plan(before)
    assert record["threshold_value"] <= record["value"]


@pytest.mark.parametrize("settings", KINDS)
@pytest.mark.parametrize("sign", ["none", "confirmation", "reading of zero"])
def test_a_booking_that_never_came_can_come_later(garage, settings, sign):
    garage.open(**settings)
    garage.plug("a", 40, 31, arrival=18)
    garage.go(18.25)
    if sign == "confirmation":
        garage.confirm("a")
    elif sign == "reading of zero":
        garage.meter("a", 0)
    garage.go(18.5)
    offered = energy(garage.record("a"), until=18.5)
    record = garage.amend("a", **stay(23))
    assert (record["promised_kwh"], record["shortfall_kwh"], energy(record, 18.5, 23)) == (40, 0, 0)
    assert energy(record, until=18.5) == offered, "the past stays as it was"
    garage.go(31)
    assert energy(garage.record("a"), since=23) == pytest.approx(40, abs=0.4)
    assert garage.first_day()["delivered_kwh"] == pytest.approx(40)


def test_so_can_one_that_stated_nothing(garage):
    garage.open(**EVERY_CAR, confirm_plans=True)
    garage.plug("a", arrival=18)
    garage.go(18.5)
    assert garage.amend("a", **stay(23))["arrival"] == at(23)
    assert garage.kw("a") == [0]
    garage.confirm("a")
    garage.go("23:00:30")
    assert garage.kw("a") == [11.04]


def test_a_car_that_came_late_has_had_its_plan_only_since_then(garage):
    garage.open(**TWO_CARS, pull_forward=True)
    garage.plug("a", 20, 16, arrival=10)
    garage.go(11)
    assert energy(garage.amend("a", **stay(10.5)), since=10.5) == pytest.approx(20, abs=0.05)


def test_an_arrival_cannot_pass_a_departure_that_is_over(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", 10, 10, arrival=9)
    garage.go(11)
    assert garage.problem(422, "PATCH", "/requests/a", stay(12))["field"] == "departure"
    assert garage.amend("a", **stay(12, 13))["promised_kwh"] == 10


@pytest.mark.parametrize("station_kw", [11.04, 22.08, None])
@pytest.mark.parametrize("first", [None, ONE_PHASE])
def test_a_car_with_no_maximum_of_its_own_follows_its_phases(garage, station_kw, first):
    garage.open(**EVERY_CAR, max_power_kw=station_kw)
    garage.plug("a", charger=first)
    for charger in (ONE_PHASE, THREE_PHASE, {**THREE_PHASE, "phases": 2}, ONE_PHASE, THREE_PHASE):
        garage.amend("a", charger=charger)
        assert garage.amps("a")[0] == (16 if station_kw == 11.04 else 32)


def test_it_does_so_after_the_stations_maximum_has_changed(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", charger=ONE_PHASE)
    garage.open(**EVERY_CAR, max_power_kw=22.08)
    assert garage.amend("a", charger=THREE_PHASE)["max_power_kw"] == 22.08


def test_a_stated_maximum_is_neither_exceeded_nor_lost(database_url):
    with server_in_thread(database_url) as url, Garage(url) as garage:
        garage.go(8)
        garage.open(**EVERY_CAR, max_power_kw=22.08)
        garage.plug("one", charger=ONE_PHASE, max_power_kw=7.36), garage.plug("three", max_power_kw=13.8)
        assert garage.amend("three", charger=ONE_PHASE)["max_power_kw"] == 4.6
    with server_in_thread(database_url) as url, Garage(url) as garage:
        assert [garage.amend(id, charger=THREE_PHASE)["max_power_kw"] for id in ("one", "three")] == [7.314, 13.8]


@pytest.fixture(params=sorted(RECORDINGS.iterdir()), ids=lambda folder: folder.name)
def upgraded(request, sqlite_url):
    """It has a booking for hours 80 to 84 that a release stored."""
    dumps.restore(request.param, sqlite_url)
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        yield garage


def test_a_booking_from_a_release_follows_its_phases(upgraded):
    most = [upgraded.amend("booked", charger=it)["max_power_kw"] for it in (ONE_PHASE, THREE_PHASE)]
    assert most == [3.68, 11.04]


def test_the_reservation_of_a_booking_from_a_release_does_not_move_with_its_arrival(upgraded):
    before = upgraded.record("booked")
    assert plan(upgraded.amend("booked", **stay(76))) == plan(before)


@pytest.mark.parametrize("settings", KINDS)
@pytest.mark.parametrize(("first", "then"), [(18, 60), (60, 18)])
def test_the_threshold_is_that_of_the_amended_request(garage, settings, first, then):
    garage.open(**settings)
    garage.plug("other", 40, 16)
    quoted = garage.quote(then, 16)["threshold_value"]
    assert garage.plug("a", first, 16)["threshold_value"] != pytest.approx(quoted)
    assert garage.amend("a", energy_kwh=then)["threshold_value"] == pytest.approx(quoted)
    assert garage.record("a")["threshold_value"] == pytest.approx(quoted)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("settings", KINDS[2:])
@pytest.mark.parametrize("same", [{"energy_kwh": 60}, {"value_per_kwh": U}, stay(departure=16)])
def test_the_same_terms_are_decided_again_and_are_safe_to_repeat(garage, settings, same, policy):
    garage.open(capacity_kw=10, max_power_kw=10, charger=None, **settings, policy=policy)
    garage.plug("other", 60, 16)
    part = garage.plug("a", 60, 16)
    assert 0 < part["promised_kwh"] < 30
    assert garage.amend("a", **same) == part
    garage.finish("other")
    assert garage.amend("a", max_power_kw=10)["promised_kwh"] == part["promised_kwh"]
    whole = garage.amend("a", **same)
    assert (whole["promised_kwh"], whole["original"]["promised_kwh"]) == (60, part["promised_kwh"])
    garage.news()
    assert (garage.amend("a", **same), garage.news()) == (whole, [])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("settings", KINDS)
def test_a_booking_from_the_day_before_can_move_at_an_empty_site(garage, policy, settings):
    garage.open_with_a_forecast(**settings) if policy == "forecast" else garage.open(**settings, policy=policy)
    now = garage.now
    garage.plug("a", 40, now + 47, arrival=now + 34)
    garage.go(now + 34.5)
    assert garage.amend("a", **stay(now + 39))["promised_kwh"] == 40
    assert garage.amend("a", **stay(now + 48, now + 56))["promised_kwh"] == 40
