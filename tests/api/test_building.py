"""The cars get what the building leaves of the connection: less at once, and more calmly."""

import pytest

from tests.api.building import HOUR, METER, alerts, meters, read, replica, site, wait
from tests.api.driving import FAIR, overloads
from tests.api.garage import EVERY_CAR, POLICIES, Garage, L, U, hour, power
from tests.support.client import at, energy, plan
from tests.support.servers import server_in_thread

CARS = "a", "b", "c"


def three_cars(garage, other, **settings):
    site(garage, **FAIR | settings), read(garage, other)
    for id in CARS:
        garage.plug(id)


def test_a_station_that_is_created_with_a_meter_works_at_once(garage):
    garage.open(**FAIR, capacity_kw=30, site_meter={"fallback_kw": 20}), garage.plug("a")
    assert (garage.kw("a"), meters(garage)[0]["fallback"], read(garage, 5)) == ([pytest.approx(10, abs=0.1)], True, 25)


def test_the_first_reading_counts_at_once_and_export_makes_room(garage):
    site(garage, **FAIR, capacity_kw=24, margin=2)
    for id in CARS:
        garage.plug(id)
    assert [(it["fallback"], it["read_at"], it["available_kw"]) for it in meters(garage)] == [(True, None, 2)]
    assert (read(garage, -12), garage.kw(*CARS)) == (34, [11.04] * 3)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_building_alone_over_the_limit_stops_every_car_until_it_has_gone(garage, policy):
    three_cars(garage, 5, policy=policy, timeout=HOUR)
    garage.plug("promised", 20, 16)
    assert (read(garage, 55, after=10), garage.kw(*CARS, "promised")) == (0, [0] * 4)
    assert [read(garage, 5, after=60) for _ in range(3)] == [0, 0, 35]
    garage.go("08:15")
    assert sum(garage.kw(*CARS, "promised")) == pytest.approx(35, abs=0.3)
    assert garage.record("promised")["shortfall_kwh"] == 0


def test_stopped_cars_start_again_once_there_is_room_and_they_have_paused_for_five_minutes(garage):
    three_cars(garage, 5), read(garage, 55, after=10)
    assert [read(garage, 5, after=60) for _ in range(8)][2:] == [35] * 6
    assert garage.kw(*CARS) == [11.04] * 3


def test_a_station_with_default_settings_gives_way_and_keeps_its_promise(garage):
    garage.station(), garage.station(site_meter={"fallback_kw": 4})
    garage.ask(8, 12, 20, id="a"), read(garage, 9, after=10)
    assert (garage.kw("a"), garage.record("a")["shortfall_kwh"]) == ([pytest.approx(1, abs=1)], 0)
    wait(garage, 120)
    assert energy(garage.record("a")) == pytest.approx(20, abs=0.05)
    assert max(kw for *_, kw in plan(garage.record("a"))) <= 7


@pytest.mark.parametrize(("lower", "seconds"), [(10, 120), (18.5, 300)])
def test_room_comes_back_once_it_has_lasted(garage, lower, seconds):
    three_cars(garage, 20, timeout=600)
    assert [read(garage, lower, after=it) for it in (1, seconds - 1, 1)] == [20, 20, 40 - lower]
    assert sum(garage.kw(*CARS)) == pytest.approx(40 - lower, abs=0.3)


def test_room_comes_back_at_the_renewal_if_no_reading_follows(garage):
    three_cars(garage, 20, timeout=HOUR)
    read(garage, 10, after=10), garage.go("08:15")
    assert sum(garage.kw(*CARS)) == pytest.approx(30, abs=0.3)


def test_a_flapping_load_changes_the_plans_once(garage):
    three_cars(garage, 10)
    read(garage, 22, after=10), garage.news()
    assert {read(garage, kw, after=30) for kw in [10, 22] * 8} == {18}
    assert garage.news() == []


def test_a_creeping_load_gets_headroom_and_is_never_exceeded(garage):
    site(garage), read(garage, 10)
    rooms = {kw: read(garage, kw, after=10) for kw in [10 + n / 10 for n in range(1, 21)]}
    assert all(0.96 * (40 - kw) <= room <= 40 - kw for kw, room in rooms.items())
    assert len(set(rooms.values())) <= 4


@pytest.mark.parametrize("sharing", ["fair", "priority"])
@pytest.mark.parametrize("worths", [(U, U, U), (U, 0.4, L)], ids=["equal", "unequal"])
@pytest.mark.parametrize("stated", [(), (15, 16)], ids=["silent", "promised"])
def test_a_kettle_stops_no_car_while_there_is_room_for_each_one_s_least(garage, sharing, worths, stated):
    site(garage, **EVERY_CAR, sharing=sharing), read(garage, 13)
    for id, worth in zip(CARS, worths, strict=True):
        garage.plug(id, *stated, worth=worth)
    read(garage, 13, after=100)
    before = garage.kw(*CARS)
    read(garage, 16, after=10)
    after = garage.kw(*CARS)
    assert 0 < sum(after) <= 24 < sum(before)
    assert [kw > 0 for kw in after] == [kw > 0 for kw in before], (before, after)


def test_a_kettle_stops_one_car_if_the_limit_needs_it(garage):
    three_cars(garage, 27)
    assert all(garage.kw(*CARS))
    read(garage, 29, after=10)
    assert (garage.kw(*CARS).count(0), sum(garage.kw(*CARS))) == (1, pytest.approx(10.7, abs=0.3))


@pytest.mark.parametrize("taken", ["08:00:30", "08:01:00"], ids=["old", "repeated"])
def test_an_old_or_repeated_reading_changes_nothing(garage, taken):
    three_cars(garage, 10)
    read(garage, 10, after=60, at=at(hour("08:01"))), wait(garage, 10), garage.news()
    before = meters(garage)
    read(garage, 35, at=at(hour(taken)))
    assert (meters(garage), garage.news()) == (before, [])


def test_a_reading_dated_a_little_ahead_does_not_hide_the_true_ones_after_it(garage):
    site(garage), read(garage, 5, at=at(8 + 50 / HOUR))
    assert read(garage, 35, after=10, at=at(8 + 10 / HOUR)) <= 5


def test_a_stale_meter_falls_back_alerts_and_recovers(garage):
    def counted():
        lines = garage.get("/metrics").text.splitlines()
        return {float(line.split()[-1]) for line in lines if 'type="stale_meter"' in line}

    three_cars(garage, 5, margin=2)
    wait(garage, 119), garage.news()
    assert alerts(garage, "stale_meter") == []
    wait(garage, 1)
    assert {it["request_id"] for it in garage.news()} == set(CARS)
    assert sum(garage.kw(*CARS)) == pytest.approx(18, abs=0.3)
    assert ([it["since"] for it in alerts(garage, "stale_meter")], counted()) == ([at(8 + 2 / 60)], {1})
    assert read(garage, 5, after=5, at=at(8 + 1 / HOUR)) == 18
    assert (read(garage, 5), alerts(garage, "stale_meter")) == (33, [])


def test_a_meter_that_is_never_read_alerts_too(garage):
    site(garage), wait(garage, 120)
    assert [it["station_id"] for it in alerts(garage, "stale_meter")] == ["depot"]


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"other_kw": 12500}, "Is the figure in W?"),
        ({"grid_kw": -12500}, "Is the figure in W?"),
        ({"other_kw": 30, "circuits": [{"id": "nowhere", "other_amps": {"L1": 1}}]}, "nowhere"),
        ({"other_kw": 30, "circuits": [{"id": "bare", "other_amps": {"L1": 1}}]}, "no meter"),
        ({"other_kw": 30, "grid_kw": 30}, "second reading"),
        ({"other_kw": 30, "at": at(20)}, "at"),
        ({"other_kw": "30"}, "other_kw"),
        ({}, "other_kw"),
    ],
)
def test_a_bad_reading_names_its_cause_and_changes_nothing(garage, reading, cause):
    three_cars(garage, 10, circuits=[{"id": "bare", "max_amps": 63}])
    wait(garage, 10), garage.news()
    before = meters(garage)
    assert cause in garage.problem(422, "POST", METER, reading)["detail"]
    assert (meters(garage), garage.news()) == (before, [])


def test_a_reading_needs_a_station_with_a_meter(garage):
    garage.problem(404, "POST", METER, {"other_kw": 1}), garage.open()
    assert "site_meter" in garage.problem(422, "POST", METER, {"other_kw": 1})["detail"]
    assert meters(garage) == []


@pytest.mark.parametrize("meter", [{}, {"fallback_kw": 20000}, {"fallback_kw": 1, "timeout_seconds": 0}])
def test_bad_settings_are_refused(garage, meter):
    garage.open()
    assert "site_meter" in garage.problem(422, "PATCH", "/stations/depot", {"site_meter": meter})["detail"]


def test_a_patch_and_a_round_trip_keep_the_other_settings_and_the_reading(garage):
    three_cars(garage, 10, circuits=[{"id": "main", "max_amps": 125, "meter": {"fallback_amps": 9}}])
    record = garage.ok("PATCH", "/stations/depot", {"site_meter": {"margin_kw": 6}})
    assert record["site_meter"] == {"fallback_kw": 20, "timeout_seconds": 120, "margin_kw": 6}
    assert sum(garage.kw(*CARS)) == pytest.approx(24, abs=0.3)
    before, _ = meters(garage), garage.news()
    assert garage.ok("PUT", "/stations/depot", garage.ok("GET", "/stations/depot")) == record
    assert (meters(garage), garage.news()) == (before, [])


def test_a_meter_is_added_and_removed_with_cars_parked(garage):
    garage.open(**FAIR, capacity_kw=40), garage.plug("a", 60, 16), garage.plug("b"), wait(garage, 60)
    garage.ok("PATCH", "/stations/depot", {"site_meter": {"fallback_kw": 35}}), wait(garage, 200)
    assert 0 < sum(garage.kw("a", "b")) <= 5
    assert (garage.record("a")["shortfall_kwh"] > 19, len(alerts(garage, "stale_meter"))) == (True, 1)
    garage.ok("PATCH", "/stations/depot", {"site_meter": None}), garage.go("08:15")
    assert (garage.kw("a", "b"), garage.all("/alerts")) == ([11.04] * 2, [])


def test_what_a_charger_holds_fits_the_fallback_soon_after_the_service_stops(garage):
    three_cars(garage, 5)
    assert sum(garage.kw(*CARS)) > 33
    assert sum(power(garage.record(id), "08:35") for id in CARS) <= 20


def test_a_cut_with_confirmed_plans_and_settling_is_safe_while_one_charger_is_slow(garage):
    three_cars(garage, 5, confirm_plans=True, settle_seconds=15, timeout=HOUR)
    garage.confirm_all(), wait(garage, 30), garage.confirm_all(), read(garage, 25, after=30)
    assert sum(garage.kw(*CARS)) <= 15
    garage.confirm_all(but="a"), wait(garage, 100), garage.confirm_all(but="a")
    assert 11.04 + sum(garage.kw("b", "c")) <= 15
    for time in ("08:03", "08:14", "08:16"):
        garage.go(time), garage.confirm_all()
    assert (alerts(garage, "overload"), overloads(garage, late_seconds=15)) == ([], [])
    assert sum(garage.kw(*CARS)) == pytest.approx(15, abs=0.5)


def test_a_charger_that_has_not_confirmed_is_blamed_when_the_building_needs_its_power(garage):
    three_cars(garage, 5, confirm_plans=True, timeout=600)
    garage.confirm_all(), read(garage, 35, after=30), garage.confirm_all(but="a"), wait(garage, 100)
    assert [it["request_id"] for it in alerts(garage, "overload")] == ["a"]


def test_replicas_share_the_meter_and_it_survives_a_restart(database_url):
    with replica(database_url, 8) as one, replica(database_url, 8) as two:
        three_cars(one, 10)
        assert (read(two, 25), sum(one.kw(*CARS))) == (15, pytest.approx(15, abs=0.3))
        assert (read(one, 8), read(two, 8, after=100)) == (15, 15)
        before = meters(two)
    with replica(database_url, two.now) as new:
        assert (meters(new), read(new, 8, after=20)) == (before, 32)
        wait(new, 120)
        assert (len(alerts(new, "stale_meter")), sum(new.kw(*CARS))) == (1, pytest.approx(20, abs=0.3))


def test_a_manual_clock_that_is_first_set_to_the_past_forgets_the_readings_ahead_of_it(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        site(garage), read(garage, 30), garage.go(-50_000)
        assert read(garage, 10, at=at(-50_000)) == 30
        assert alerts(garage, "stale_meter") == []


def test_longer_slots_move_a_car_out_of_one_that_other_load_fills(garage):
    garage.open(policy="first_come", site_meter={"fallback_kw": 0, "timeout_seconds": 3600})
    garage.ok("POST", "/stations/depot/meter", {"other_kw": 22})
    assert garage.plug("a", 5, 12)["admitted"]
    garage.ok("PATCH", "/stations/depot", {"slot_minutes": 60})
    slots = garage.ok("GET", "/stations/depot/utilization")["items"]
    assert [it for it in slots if it["reserved_kw"] > it["capacity_kw"]] == []
    assert garage.record("a")["shortfall_kwh"] == 0
