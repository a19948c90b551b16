"""Power goes to another car only once its last holder's charger has confirmed a plan without it."""

from contextlib import contextmanager

import pytest

from tests.api.garage import DC, EVERY_CAR, Garage, power
from tests.support.client import at, energy, hours
from tests.support.servers import server_in_thread

TEN_KW = {"capacity_kw": 10, "max_power_kw": 10, "charger": DC, "confirm_plans": True, "pull_forward": True}
either_admission = pytest.mark.parametrize("settings", [{}, EVERY_CAR], ids=["all or nothing", "partial"])


def hand_over(garage, **settings):
    """`old` has borrowed the whole site until 08:15. At 08:05 `new` is promised some of that."""
    garage.open(**TEN_KW | settings)
    garage.plug("old", 12, 20)
    garage.confirm_all()
    garage.go("08:05")
    return garage.plug("new", 6, 9)


def confirmation(record):
    return record["confirmed_revision"], record["unconfirmed_since"]


def test_a_record_says_what_is_confirmed_and_since_when_a_plan_has_waited(garage):
    garage.open(**TEN_KW)
    assert confirmation(garage.plug("a", 12, 20)) == (None, at(8))
    assert confirmation(garage.confirm("a", 1)) == (1, None)
    garage.go(8.1)
    garage.limit(8, 9, capacity_kw=5)
    garage.go(8.11)
    garage.limit(8, 9, capacity_kw=4)
    assert confirmation(garage.record("a")) == (1, at(8.1))
    assert confirmation(garage.confirm("a", 2)) == (2, at(8.11))
    assert confirmation(garage.confirm("a", 3)) == (3, None)


def test_confirming_again_or_an_older_revision_changes_nothing(garage):
    hand_over(garage)
    garage.confirm_all()
    before, _ = garage.all("/requests"), garage.news()
    garage.confirm("old"), garage.confirm("old", 1), garage.confirm("new", 1)
    assert (garage.all("/requests"), garage.news()) == (before, [])


def test_only_a_published_plan_can_be_confirmed(garage):
    garage.open(**TEN_KW)
    garage.plug("a", 5, 20), garage.plug("rejected", 50, 9)
    assert garage.problem(422, "POST", "/requests/a/confirm", {"revision": 2})["code"] == "unknown_revision"
    assert garage.problem(422, "POST", "/requests/a/confirm", {"revision": 0})["field"] == "revision"
    assert garage.problem(409, "POST", "/requests/rejected/confirm", {"revision": 1})["code"] == "request_rejected"
    assert garage.problem(404, "POST", "/requests/none/confirm", {"revision": 1})["code"] == "request_not_found"


@either_admission
def test_a_decrease_is_published_at_once_and_the_increase_when_it_is_confirmed(garage, settings):
    record = hand_over(garage, **settings)
    assert (record["promised_kwh"], record["shortfall_kwh"], record["waiting_kwh"] > 0) == (6, 0, True)
    assert (garage.kw("old")[0] < 10, garage.kw("new")) == (True, [0])
    assert garage.gauges("waiting_plans", "unconfirmed_plans", "pinned_cars") == [1, 2, 0]
    garage.confirm("new"), garage.confirm("old", 1)
    assert garage.kw("new") == [0]
    garage.news(), garage.confirm("old")
    assert [power(entry, garage.now) > 6 for entry in garage.news() if entry["request_id"] == "new"] == [True]
    assert (garage.record("new")["waiting_kwh"], garage.gauges("waiting_plans")) == (0, [0])


def test_without_the_setting_the_feed_is_ordered_and_nothing_waits(garage):
    record = hand_over(garage, confirm_plans=False)
    assert (power(record, garage.now) > 6, confirmation(record), garage.unconfirmed()) == (True, (None, None), [])
    assert [entry["request_id"] for entry in garage.news()] == ["old", "old", "new"]


@either_admission
def test_a_plan_that_has_waited_a_minute_pins_its_car_and_others_are_planned_around_it(garage, settings):
    hand_over(garage, **settings)
    garage.confirm("new")
    garage.go("08:05:59")
    assert not garage.record("old")["pinned"]
    garage.go("08:06")
    assert (garage.record("old")["pinned"], garage.gauges("pinned_cars")) == (True, [1])
    garage.confirm_all(but="old")
    old, new = garage.record("old"), garage.record("new")
    assert (energy(new, until=8.25), energy(new) >= 6, new["shortfall_kwh"]) == (0, True, 0)
    assert (energy(old) >= 12, old["shortfall_kwh"]) == (True, 0)
    assert (garage.confirm("old")["pinned"], garage.gauges("pinned_cars")) == (False, [0])


@either_admission
def test_a_silent_charger_does_not_stop_newcomers_from_charging(garage, settings):
    garage.open(**TEN_KW | settings | {"capacity_kw": 20})
    garage.plug("silent", 30, 20)
    for number, time in enumerate([8.1, 9, 10]):
        garage.go(time)
        garage.confirm_all(but="silent")
        assert garage.plug(f"new{number}", 5, time + 0.75)["promised_kwh"] == 5
        garage.confirm_all(but="silent")
        assert garage.kw(f"new{number}")[0] > 6


def test_a_promise_that_a_silent_charger_breaks_is_reported_in_the_feed(garage):
    garage.open(**TEN_KW)
    garage.plug("old", 12, 20), garage.confirm_all()
    garage.go("08:05")
    garage.plug("new", 3.5, 8.5), garage.confirm("new"), garage.news()
    garage.go("08:06")
    record = garage.record("new")
    assert record["shortfall_kwh"] == pytest.approx(3.5 - energy(record)) != 0
    assert [it["shortfall_kwh"] for it in garage.news() if it["request_id"] == "new"][-1] == record["shortfall_kwh"]


def test_the_feed_has_an_entry_when_only_the_shortfall_changes(garage):
    garage.open(**TEN_KW)
    garage.plug("a", 20, 10), garage.confirm_all()
    garage.go(9)
    garage.confirm_all(), garage.news()
    garage.meter("a", 7)
    assert [(entry["shortfall_kwh"], power(entry, 9)) for entry in garage.news()] == [(3, 10)]


def test_the_feed_has_an_entry_when_a_cut_profile_must_be_sent_again(garage):
    garage.open(**TEN_KW | {"pull_forward": False, "charger": {**DC, "max_periods": 3}})
    garage.limits(*[(8 + n, 9 + n, 3 + n) for n in range(6)])
    garage.plug("a", 33, 14), garage.confirm_all(), garage.news()
    resends = 0
    while due := garage.ok("GET", "/requests/a/profile", protocol="ocpp1.6")["resend_at"]:
        garage.go(hours(due))
        assert ([entry["request_id"] for entry in garage.news()], garage.unconfirmed()) == (["a"], ["a"])
        garage.confirm("a")
        resends += 1
    assert resends >= 2


@pytest.mark.parametrize("answer", ["confirm", "finish"])
def test_a_cancelled_car_that_is_parked_frees_its_power_when_it_confirms_or_leaves(garage, answer):
    garage.open(**TEN_KW | EVERY_CAR)
    garage.plug("a", 20, 10), garage.plug("b"), garage.confirm_all()
    garage.go(8.1)
    garage.cancel("a")
    assert (garage.kw("a", "b"), "a" in garage.unconfirmed()) == ([0, 0], True)
    garage.go(8.6)
    garage.confirm_all(but="a")
    assert garage.kw("b") == [0]
    getattr(garage, answer)("a")
    assert (garage.kw("b"), "a" in garage.unconfirmed()) == ([10], False)


@either_admission
def test_finishing_frees_at_once_even_for_a_pinned_car(garage, settings):
    hand_over(garage, **settings)
    garage.confirm("new")
    garage.go("08:07")
    garage.confirm_all(but="old")
    assert not garage.finish("old")["pinned"]
    assert (garage.kw("new")[0] > 0, garage.unconfirmed(), garage.gauges("pinned_cars")) == (True, ["new"], [0])


def test_a_booking_that_has_not_begun_is_never_pinned_and_only_its_newest_plan_counts(garage):
    garage.open(**TEN_KW)
    garage.plug("a", 20, 14, arrival=12)
    garage.go(10)
    assert not garage.record("a")["pinned"]
    garage.amend("a", energy_kwh=10)
    assert energy(garage.plug("b", 10, 14, arrival=12)) == pytest.approx(10)
    garage.cancel("a")
    assert energy(garage.plug("c", 10, 14, arrival=12)) == pytest.approx(10)


def test_a_lowered_limit_cannot_reach_a_pinned_car_so_others_give_way_and_the_rest_is_reported(garage):
    garage.open(**TEN_KW | {"capacity_kw": 20, "pull_forward": False})
    garage.plug("silent", 20, 10), garage.plug("other", 10, 10), garage.confirm("other")
    garage.go(8.1)
    assert garage.limit(9, 10, capacity_kw=6)["overloads"]
    garage.confirm_all(but="silent")
    (overload,) = garage.ok("GET", "/stations/depot/limits")["overloads"]
    assert (overload["start"], overload["end"], overload["excess_kw"]) == (at(9), at(10), 4)
    assert energy(garage.record("other"), since=9) == 0
    assert garage.gauges("overloaded_stations", "overload_kw") == [1, 4]
    garage.confirm_all()
    assert garage.ok("GET", "/stations/depot/limits")["overloads"] == []
    assert garage.gauges("overloaded_stations", "overload_kw") == [0, 0]
    assert sum(power(garage.record(id), 9.5) for id in ("silent", "other")) <= 6


def test_the_unconfirmed_filter_lists_what_a_backend_has_yet_to_send(garage):
    garage.open(**TEN_KW | {"capacity_kw": 50})
    garage.station("plain")
    for id in ("sent", "unsent", "left"):
        garage.plug(id, 5, 12)
    garage.plug("rejected", 50, 9), garage.plug("elsewhere", 5, 12, station_id="plain")
    garage.confirm("sent"), garage.finish("left")
    assert garage.unconfirmed() == ["unsent"]
    assert garage.all("/requests", unconfirmed=True, station_id="plain") == []


def test_turning_the_setting_off_releases_what_was_waiting(garage):
    hand_over(garage)
    garage.open(**TEN_KW | {"confirm_plans": False})
    assert (garage.kw("new")[0] > 6, garage.unconfirmed()) == (True, [])


@contextmanager
def worker(database_url):
    with server_in_thread(database_url) as url, Garage(url) as garage:
        yield garage


def test_envelopes_and_pins_survive_a_restart_and_all_workers_share_them(database_url):
    with worker(database_url) as first:
        first.go(8)
        hand_over(first)
        before = first.all("/requests")
    with worker(database_url) as one, worker(database_url) as other:
        assert (one.all("/requests"), other.unconfirmed()) == (before, ["old", "new"])
        one.confirm("new")
        other.go("08:06"), one.go("08:06")
        one.confirm_all(but="old")
        assert (one.record("old")["pinned"], other.gauges("pinned_cars"), one.kw("new")) == (True, [1], [0])
        assert one.quote(0.5, 8.25)["reason"] == other.quote(0.5, 8.25)["reason"] == "no_capacity"
        other.confirm("old"), one.confirm_all()
        assert (one.record("old")["pinned"], other.record("new")["shortfall_kwh"]) == (False, 0)
        assert one.quote(0.5, 8.25)["admitted"]
        assert other.quote(0.5, 8.25)["admitted"]
