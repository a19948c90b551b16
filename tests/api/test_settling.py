"""With `settle_seconds`, no limit is exceeded even if every car obeys a decrease that much too late."""

import random

import pytest

from tests.api.driving import FAIR, ONE_AT_A_TIME, offered, overloads, report
from tests.api.garage import DC, ONE_PHASE, Garage, power, switches
from tests.support.client import energy
from tests.support.servers import server_in_thread

SETTLING = {"capacity_kw": 11.04, "settle_seconds": 15}


def profile(garage, id, *times):
    return [power(garage.record(id), time) for time in times]


@pytest.mark.parametrize(("seconds", "is_safe"), [(0, False), (14, False), (15, True)])
def test_a_handover_is_safe_for_cars_no_later_than_the_setting(garage, seconds, is_safe):
    garage.open(**FAIR, **SETTLING | {"settle_seconds": seconds})
    garage.plug("a"), garage.go("08:05"), garage.plug("b")
    assert (overloads(garage, late_seconds=15) == []) is is_safe


def test_the_decrease_comes_first_in_the_feed_and_the_delay_is_in_the_plan(garage):
    garage.open(**FAIR, **SETTLING)
    garage.plug("a"), garage.go("08:05"), garage.news(), garage.plug("b")
    times = "08:05:00", "08:05:14", "08:05:15"
    plans = [(entry["request_id"], [power(entry, time) for time in times]) for entry in garage.news()]
    assert plans == [("a", [5.52] * 3), ("b", [0, 0, 5.52])]
    garage.go("08:06")
    assert garage.news() == []


def test_power_that_nobody_held_comes_at_once(garage):
    garage.open(**FAIR, settle_seconds=15)
    garage.plug("a"), garage.go("08:05"), garage.plug("b")
    assert garage.kw("a", "b") == [11.04, 11.04]


def test_a_car_keeps_what_it_has_while_its_increase_waits(garage):
    garage.open(**FAIR, **SETTLING)
    garage.plug("a"), garage.plug("b"), garage.go("08:05"), report(garage, "a", 0.4, state="full")
    assert profile(garage, "b", "08:05:00", "08:05:14", "08:05:15") == [5.52, 5.52, 11.04]


def test_a_cancelled_car_s_power_settles_too(garage):
    garage.open(**SETTLING)
    garage.plug("a", 10.9, 9), garage.go("08:05"), garage.cancel("a"), garage.go("08:05:05")
    assert garage.plug("b", 10, 9)["admitted"]
    assert overloads(garage, late_seconds=15) == []


def test_the_delay_counts_from_the_confirmation(garage):
    garage.open(**FAIR, **SETTLING, confirm_plans=True)
    garage.plug("a"), garage.confirm_all(), garage.go("08:05"), garage.plug("b")
    garage.go("08:05:40"), garage.confirm_all()
    assert profile(garage, "b", "08:05:40", "08:05:54", "08:05:55") == [0, 0, 5.52]


def test_another_event_does_not_cut_the_delay_short(garage):
    garage.open(**FAIR, **SETTLING)
    garage.plug("a"), garage.go("08:05"), garage.plug("b")
    garage.go("08:05:05"), garage.finish("b"), garage.plug("c")
    assert profile(garage, "c", "08:05:14", "08:05:30") == [0, 5.52]


def test_a_restart_does_not_cut_the_delay_short(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(8), garage.open(**SETTLING)
        garage.plug("a", 10.9, 9), garage.go("08:05"), garage.cancel("a")
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go("08:05:05")
        assert garage.plug("b", 10, 9)["admitted"]
        assert overloads(garage, late_seconds=15) == []


@pytest.mark.parametrize("order", [1, -1], ids=["the earlier books first", "the later books first"])
def test_bookings_that_follow_each_other_leave_a_gap_and_get_their_energy(garage, order):
    garage.open(**SETTLING, policy="first_come")
    for id, start in [("early", 9), ("late", 10)][::order]:
        assert garage.plug(id, 10.9, start + 1, arrival=start)["admitted"]
    assert overloads(garage, late_seconds=15) == []
    assert min(offered(garage, "early", "late", until=11)) >= 10.9


def test_a_promise_that_needs_every_second_is_not_broken_by_a_later_booking(garage):
    garage.open(**SETTLING, policy="first_come")
    assert garage.plug("late", 10.994, 11, arrival=10)["admitted"]
    assert garage.plug("early", 10.994, 10, arrival=9)["admitted"]
    late = garage.record("late")
    assert (energy(late), late["shortfall_kwh"], overloads(garage, late_seconds=15)) == (pytest.approx(10.994), 0, [])


@pytest.mark.parametrize("confirm_plans", [False, True])
def test_what_is_promised_in_a_handover_allows_for_the_delay(garage, confirm_plans):
    garage.open(**FAIR, **SETTLING, policy="first_come", confirm_plans=confirm_plans)
    garage.plug("a"), garage.confirm_all(), garage.go("08:05")
    promised = garage.plug("b", 20, 9)["promised_kwh"]
    garage.confirm_all(), garage.go(9)
    assert 9 < promised <= offered(garage, "b")[0] + 0.001


def test_turns_are_apart_by_the_delay_and_no_more(garage):
    garage.open(**FAIR, **ONE_AT_A_TIME, settle_seconds=15)
    garage.plug("a"), garage.plug("b"), garage.go(11)
    assert len(switches(garage.record("b"))) >= 4
    assert (overloads(garage, late_seconds=15), sum(offered(garage, "a", "b")) > 0.98 * 3 * 6.9) == ([], True)


def test_a_handover_on_one_line_of_a_fuse_settles(garage):
    garage.open(**FAIR, settle_seconds=15, circuits=[{"id": "main", "max_amps": 16}])
    garage.plug("a", lines=["L1"], charger=ONE_PHASE), garage.go("08:05")
    garage.plug("b", lines=["L1"], charger=ONE_PHASE)
    assert profile(garage, "b", "08:05:14", "08:05:15") == [0, 1.84]


def test_a_long_delay_holds_across_the_end_of_a_slot(garage):
    garage.open(**FAIR, **SETTLING | {"settle_seconds": 60})
    garage.plug("a"), garage.go("08:14:30"), garage.plug("b"), garage.go(8.5)
    assert (overloads(garage, late_seconds=60), garage.kw("b")) == ([], [5.52])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"pull_forward": True},
        FAIR,
        {**FAIR, "starter_kwh": 2, "until_full": True, "circuits": [{"id": "main", "max_amps": 20}]},
        {"preset": "live_site"},
    ],
    ids=["plain", "pulling forward", "fair", "on a fuse", "live"],
)
def test_a_busy_morning_overloads_nothing_and_keeps_every_promise(garage, settings, seed):
    dice = random.Random(seed)
    garage.open(**settings, capacity_kw=16, settle_seconds=15)

    def wait(seconds):
        until = round(3600 * garage.now) + seconds
        renewals = range(840, until, 900) if "preset" in settings else ()  # a minute before each slot
        for moment in [*(it for it in renewals if it > until - seconds), until]:
            garage.go(moment / 3600), garage.confirm_all()

    for n in range(8):
        phases = {"lines": [dice.choice(["L1", "L2"])], "charger": ONE_PHASE} if dice.random() < 0.3 else {}
        stay = dice.randint(30, 120) / 60
        garage.plug(f"car{n}", dice.randint(2, 9), garage.now + stay, worth=dice.choice([0.4, 0.6]), **phases)
        garage.confirm_all(), wait(dice.choice([5, 10, 420, 900]))
    wait(7200)
    records = garage.all("/requests")
    assert overloads(garage, late_seconds=15) == []
    assert {
        it["id"]: energy(it) - it["promised_kwh"] for it in records if energy(it) < it["promised_kwh"] - 0.001
    } == {}
    assert sum(it["promised_kwh"] for it in records) > 10


def test_a_promise_outlasts_many_handovers_that_each_cost_it_the_delay(garage):
    garage.open(**FAIR, **SETTLING, policy="first_come", charger=DC)
    assert garage.plug("a", 20, 10)["promised_kwh"] == 20
    for n in range(19):
        garage.go(8 + n / 10), garage.plug(f"visitor{n}")
        garage.go(8 + n / 10 + 0.09), garage.finish(f"visitor{n}")
    garage.go(10)
    assert (offered(garage, "a")[0] > 19.999, overloads(garage, late_seconds=15)) == (True, [])
