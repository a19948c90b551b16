"""Figures as chargers and backends really send them: in W and Wh, or beyond all reason."""

import pytest

from tests.api.garage import EVERY_CAR, SETTINGS, THREE_PHASE, wish
from tests.support.client import at


def doubted(reply):
    """Each field that it warns of, with the unit that it suspects."""
    return {it.partition(":")[0]: it.partition("looks like ")[2].partition(",")[0] for it in reply.get("warnings", [])}


@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
@pytest.mark.parametrize(
    ("figures", "units"),
    [
        ({"energy_kwh": 18000}, {"energy_kwh": "Wh"}),
        ({"max_power_kw": 11000}, {"max_power_kw": "W"}),
        ({"energy_kwh": 1500, "max_power_kw": 3680}, {"energy_kwh": "Wh", "max_power_kw": "W"}),
        ({"energy_kwh": 120, "max_power_kw": 350}, {}),
    ],
)
def test_requests_quotes_and_amendments_say_what_looks_like_watts(garage, settings, figures, units):
    garage.open(capacity_kw=50, **settings)
    garage.plug("amended", 10, 16)
    body = wish(10, 16, id="a") | figures
    replies = [garage.post(path, json=body) for path in ("/quotes", "/requests", "/requests")]
    assert [reply.status_code for reply in replies] == [200, 201, 200]
    replies.append(garage.patch("/requests/amended", json=figures))
    assert [doubted(reply.json()) for reply in replies] == [units] * 4


def test_a_warning_says_what_to_send(garage):
    garage.open()
    record = garage.plug("a", 18000, 16)
    assert record["reason"] == "stay_too_short"
    assert record["warnings"] == ["energy_kwh: 18000 looks like Wh, but is read as kWh. If so, send 18"]
    assert "looks like W" in garage.problem(422, "POST", "/requests", wish(10, 16, min_power_kw=4140))["detail"]


@pytest.mark.parametrize(
    ("settings", "units"),
    [
        ({"capacity_kw": 50000}, {"capacity_kw": "W"}),
        ({"capacity_kw": 22000, "max_power_kw": 11000}, {"capacity_kw": "W", "max_power_kw": "W"}),
        ({"max_power_kw": 3700}, {"max_power_kw": "W"}),
        ({"starter_kwh": 2000}, {"starter_kwh": "Wh"}),
        ({"circuits": [{"id": "a", "max_kw": 11000}]}, {"circuits.0.max_kw": "W"}),
    ],
)
def test_so_does_a_station(garage, settings, units):
    assert doubted(garage.open()) == {}
    record = garage.ok("PATCH", "/stations/depot", settings)
    assert doubted(record) == doubted(garage.ok("PUT", "/stations/depot", record)) == units


def test_so_does_a_limit(garage):
    garage.open()
    assert doubted(garage.limit(9, 10, capacity_kw=11000)) == {"limits.0.capacity_kw": "W"}
    assert doubted(garage.limit(9, 10, capacity_kw=30)) == {}


@pytest.mark.parametrize("max_kw", [1200, None])
def test_a_depot_of_lorries_gets_no_warning(garage, max_kw):
    replies = [garage.open(capacity_kw=5000, max_power_kw=max_kw, charger=None), garage.plug("a", 1100, 12)]
    assert [doubted(reply) for reply in (*replies, garage.limit(9, 10, capacity_kw=6000))] == [{}] * 3


@pytest.mark.parametrize("periods", [2**31 - 1, 2**32 - 1])
def test_a_charger_may_report_that_it_holds_any_number_of_periods(api, periods):
    charger = {**THREE_PHASE, "max_periods": periods}
    api.station(**SETTINGS | {"charger": charger, "confirm_plans": True})
    api.ask(0, 4, 10, id="a", charger=charger)
    assert api.ok("PATCH", "/requests/a", {"departure": at(5), "charger": charger})["charger"]["max_periods"] == periods
    assert api.ok("GET", "/requests/a/profile", protocol="ocpp1.6")["resend_at"] is None


@pytest.mark.parametrize("kwh", ["-0.004", "4294967295", "-1e300", "1e999", "NaN", "9" * 400], ids=lambda it: it[:10])
def test_a_car_finishes_whatever_its_meter_says(garage, kwh):
    garage.open(**EVERY_CAR)
    garage.plug("a")
    garage.go(9)
    garage.meter("a", 5)
    for _ in range(2):
        body, headers = f'{{"delivered_kwh": {kwh}}}', {"Content-Type": "application/json"}
        record = garage.post("/requests/a/finish", content=body, headers=headers).json()
        assert (record["status"], record["delivered_kwh"]) == ("finished", 5)
        assert record["ignored_reading"].startswith("delivered_kwh: ")
