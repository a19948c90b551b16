"""`preset` is one word for the settings of a real site."""

import pytest

from tests.api.garage import SETTINGS, Garage
from tests.support.servers import server_in_thread

DEPOT = "/stations/depot"
FLAGS = ["until_full", "partial_admission", "pull_forward", "confirm_plans"]
LIVE = {"sharing": "fair", "settle_seconds": 15, "starter_kwh": 2, "policy": "forecast"} | dict.fromkeys(FLAGS, True)
DEFAULTS = {"sharing": "priority", "settle_seconds": 0, "starter_kwh": 0, "policy": "threshold"}
DEFAULTS |= dict.fromkeys(FLAGS, False)


def chosen(station):
    return {name: station[name] for name in LIVE}


def test_without_a_preset_the_defaults_hold(garage):
    assert chosen(garage.open()) == DEFAULTS


def test_a_preset_on_a_new_station_sets_its_eight_settings(garage):
    assert chosen(garage.open(preset="live_site")) == chosen(garage.ok("GET", DEPOT)) == LIVE


def test_a_patch_with_a_preset_sets_them_and_changes_nothing_else(garage):
    before = garage.open(slot_minutes=30, timezone="Europe/Oslo", starter_kwh=5)
    after = garage.ok("PATCH", DEPOT, {"preset": "live_site"})
    others = [*SETTINGS, "slot_minutes", "timezone"]
    assert (chosen(after), [after[name] for name in others]) == (LIVE, [before[name] for name in others])


@pytest.mark.parametrize("name", ["sharing", "settle_seconds", "until_full", "confirm_plans", "policy"])
def test_a_setting_beside_the_preset_wins_even_at_its_default(garage, name):
    beside = {name: DEFAULTS[name]}
    assert chosen(garage.open(preset="live_site", **beside)) == LIVE | beside
    garage.open()
    assert chosen(garage.ok("PATCH", DEPOT, {**beside, "preset": "live_site"})) == LIVE | beside


def test_a_later_patch_does_not_bring_the_preset_back(garage):
    garage.open(preset="live_site", settle_seconds=30)
    assert chosen(garage.ok("PATCH", DEPOT, {"capacity_kw": 30})) == LIVE | {"settle_seconds": 30}


def test_a_record_can_be_put_back_and_a_put_without_the_preset_undoes_it(garage):
    record = garage.open(preset="live_site")
    assert garage.ok("PUT", DEPOT, record) == record
    assert chosen(garage.open()) == DEFAULTS


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
@pytest.mark.parametrize(
    "wrong", [{"preset": "live"}, {"preset": ["live_site"]}, {"sharing": "equal"}, {"settle_seconds": -1}], ids=str
)
def test_a_wrong_value_is_refused_by_name(garage, method, wrong):
    before = garage.open()
    assert [garage.problem(422, method, DEPOT, SETTINGS | wrong)["field"]] == list(wrong)
    assert garage.ok("GET", DEPOT) == before


def test_the_preset_can_be_switched_on_under_parked_cars(garage):
    garage.open(capacity_kw=11.04)
    garage.plug("a", 11.04, 9), garage.plug("b", 11.04, 10, arrival=9)
    garage.go("08:05"), garage.ok("PATCH", DEPOT, {"preset": "live_site"}), garage.confirm_all()
    assert garage.kw("a") == [11.04]
    assert sum(garage.record(id)["shortfall_kwh"] for id in "ab") < 0.1


def test_the_settings_outlast_the_server(sqlite_url):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(8), garage.open(preset="live_site")
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        assert chosen(garage.ok("GET", DEPOT)) == LIVE
