"""Which settings are advised, and what a real server does with them."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from app.schemas._presets import PRESETS
from tests.backtest.histories import GUESSES, ZONE, ampgate, congested, json_of, moment, write

SITE = {"capacity_kw": 40, "max_power_kw": 11, "timezone": "Asia/Tokyo", "confirm_plans": True}
CONTRARY = {"policy": "first_come", "learner": "hedge", "alpha": 2.5, "phi": 3, "slot_minutes": 60, "starter_kwh": 7}
SHARING = {"sharing": "fair", "until_full": True, "settle_seconds": 40}
LENDING = {"pull_forward": True, "partial_admission": True}
NOT_ADVICE = {"capacity_kw", "max_power_kw", "min_power_kw", "timezone"}
UNDERSTATING = [(8, 12, 20, 20, moment(12), 5), (32, 36, 10, 10, moment(36), 12)]


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("priced") / "history.csv", congested(days=3))
    return json_of("backtest", path, "--capacity-kw=10", "--timezone", ZONE)["capacities"][0]


def outputs(path, *flags):
    """The JSON, and the words of the terminal and of the page."""
    report = path.with_suffix(".html")
    printed = ampgate("backtest", path, *flags, "--report", report).stdout
    return json_of("backtest", path, *flags), " ".join(printed.split()), report.read_text(encoding="utf-8")


def rows_by_patch(comparison):
    (starter,) = (it["settings"] for it in comparison["policies"] if it["name"] == "partial_starter")
    plain, best = comparison["settings_without_pull_forward"], comparison["settings"]
    return {"patch": plain, "patch_with_pull_forward": best, "patch_with_starter": starter}


@pytest.mark.parametrize("before", [{}, CONTRARY | LENDING | SHARING], ids=["defaults", "all otherwise"])
def test_each_body_gives_exactly_its_row_and_leaves_the_site_as_it_was(api, priced, before):
    wiring = {"charger": {"unit": "A"}, "circuits": [{"id": "main", "max_amps": 32}]}
    for key, row in rows_by_patch(priced).items():
        station = api.station(**SITE, **wiring, **before, min_value_per_kwh=2, max_value_per_kwh=90)
        api.ok("PATCH", "/stations/depot", priced[key])
        expected = {name: station[name] for name in (*SITE, *wiring)}
        expected |= {name: row[name] for name in row.keys() - NOT_ADVICE}
        expected["settle_seconds"] = row["settle_seconds"] or station["settle_seconds"]
        after = api.ok("GET", "/stations/depot")
        assert {name: after[name] for name in expected} == expected, key


@pytest.mark.parametrize("flags", [[], ["--paper-values"], ["--min-value-per-kwh=500"]], ids=str)
def test_prices_that_are_not_the_operators_never_reach_the_station(api, tmp_path, flags):
    path = write(tmp_path / "h.csv", [row[:3] for row in congested(days=1)], "arrival,departure,energy_kwh")
    (comparison,) = json_of("backtest", path, "--capacity-kw=10", *flags)["capacities"]
    api.station(min_value_per_kwh=2, max_value_per_kwh=90)
    after = api.ok("PATCH", "/stations/depot", comparison["patch"])
    assert (after["min_value_per_kwh"], after["max_value_per_kwh"]) == (2, 90)


def test_a_body_warns_exactly_where_it_shuts_out_silent_drivers(api, priced):
    shut_out = {}
    for key, warnings in priced["patch_warnings"].items():
        api.station(key, **LENDING)
        parked = api.ok("POST", "/requests", {"station_id": key})
        api.ok("PATCH", f"/stations/{key}", priced[key])
        charges_on = bool(api.record(parked["id"])["schedule"])
        shut_out[key] = api.post("/requests", json={"station_id": key}).status_code == 422
        assert shut_out[key] == any("drivers who state nothing cannot charge" in it for it in warnings)
        assert shut_out[key] != charges_on
    assert shut_out == {"patch": True, "patch_with_pull_forward": False, "patch_with_starter": False}


def test_a_body_warns_exactly_where_it_ends_fairness_or_filling_up(api, priced):
    ends = {"sharing": "shares fairly", "until_full": "until_full off"}
    for key, warnings in priced["patch_warnings"].items():
        api.station(key, preset="live_site")
        after = api.ok("PATCH", f"/stations/{key}", priced[key])
        ended = {name for name in ends if after[name] in ("priority", False)}
        # Without pulling forward there is no spare power to share, which has a warning of its own.
        expected = ended if after["pull_forward"] else set()
        assert {name for name, words in ends.items() if words in " ".join(warnings)} == expected, key


@pytest.mark.parametrize(
    ("flag", "differs_in"),
    [
        ("--seed=0", set()),
        ("--price-per-kwh=0.3", set()),
        ("--starter-kwh=3", {"starter_kwh"}),
        ("--no-forecast", {"policy"}),
    ],
)
def test_the_row_with_a_starter_is_the_preset_unless_a_flag_says_otherwise(api, tmp_path, flag, differs_in):
    path = write(tmp_path / "h.csv", congested(days=1))
    (comparison,) = json_of("backtest", path, "--capacity-kw=10", flag)["capacities"]
    row, station = rows_by_patch(comparison)["patch_with_starter"], api.station(preset="live_site")
    assert {name for name in PRESETS["live_site"] if row.get(name) != station[name]} == {"confirm_plans", *differs_in}
    named = {it["name"]: it["preset"] for it in comparison["policies"] if it["preset"]}
    assert named == ({} if differs_in else {"partial_starter": "live_site"})


def test_the_preset_is_offered_but_no_body_turns_confirmations_on(api, tmp_path):
    document, *texts = outputs(write(tmp_path / "h.csv", congested(days=3)), "--capacity-kw=10")
    assert all("It is what the preset live_site gives" in text for text in texts)
    body = document["capacities"][0]["patch_with_starter"]
    api.station()
    without = api.ok("PATCH", "/stations/depot", body)
    assert not without["confirm_plans"]
    assert api.ok("PATCH", "/stations/depot", body | {"preset": "live_site"}) == without | {"confirm_plans": True}


def test_a_row_that_loses_to_load_sharing_is_not_advised(priced):
    assert priced["advised_patches"][0] == "patch_with_pull_forward"
    assert "patch" not in priced["advised_patches"]
    assert re.match(r"It earns [\d.]+% less than", priced["patch_warnings"]["patch"][0])


def test_a_tie_says_what_to_do_and_offers_settings(tmp_path):
    path = write(tmp_path / "h.csv", [(8, 10, 14, 1), (8, 10, 14, 1)])
    _, *texts = outputs(path, "--capacity-kw=10", "--max-power-kw=7", "--price-per-kwh=0.3")
    for text in texts:
        assert "keep load sharing, unless you want to" in text
        assert "If you switch" in text


def test_a_tie_advises_a_site_with_equal_shares_to_switch(tmp_path):
    path = write(tmp_path / "h.csv", [(8, 9, 10, 1), (8, 20, 10, 1), (32, 33, 11, 1)])
    (comparison,) = json_of("backtest", path, "--capacity-kw=10", "--price-per-kwh=0.3")["capacities"]
    assert "keep load sharing, unless it gives equal shares" in comparison["verdict"]["headline"]


def test_no_settings_are_offered_where_load_sharing_should_stay(tmp_path):
    document, *texts = outputs(write(tmp_path / "h.csv", UNDERSTATING, GUESSES), "--capacity-kw=10")
    assert document["capacities"][0]["advised_patches"] == []
    assert not any("PATCH" in text for text in texts)


@pytest.mark.parametrize(("flags", "drivers", "kwh"), [([], 1, 15), (["--assume-truth"], 0, 0)])
def test_energy_that_the_all_or_nothing_rows_may_not_deliver_is_owned_up_to(tmp_path, flags, drivers, kwh):
    document, *texts = outputs(write(tmp_path / "h.csv", UNDERSTATING, GUESSES), "--capacity-kw=10", *flags)
    delivered = {it["name"]: it["energy_kwh"] for it in document["capacities"][0]["policies"]}
    missed = [delivered["equal_shares"] - delivered[name] for name in ("forecast", "partial", "partial_starter")]
    assert missed == pytest.approx([kwh, 0, 0], abs=0.01)
    assert document["drivers"]["understated"] == {"drivers": drivers, "kwh": kwh}
    for text in (*texts, " ".join(document["notes"])):
        note = "1 of 2 drivers stated too little, so 15.0 kWh (50.0% of all) are out of reach of the all-or-nothing"
        assert (note in text) == bool(drivers)


@pytest.mark.skipif(not shutil.which("jq"), reason="jq is absent")
def test_the_documented_filter_picks_the_first_advised_body_or_none(priced):
    (program,) = re.findall(r"jq '(.*)'", (Path(__file__).parents[2] / "docs/backtest.md").read_text(encoding="utf-8"))

    def picked(comparison):
        return json.loads(
            subprocess.check_output(["jq", program], input=json.dumps({"capacities": [comparison]}), text=True)
        )

    assert picked(priced) == priced["patch_with_pull_forward"]
    assert picked(priced | {"advised_patches": []}) == {}
