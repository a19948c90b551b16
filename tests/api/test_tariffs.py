import pytest

from tests.api.billing import BILL, PRICES, prices, retariff
from tests.api.garage import SETTINGS

EVENING = {"start": "17:00", "end": "20:00", "per_kwh": 0.2}


def test_a_patch_merges_inside_the_tariff_and_null_removes_it(depot):
    assert depot.open()["tariff"] is None
    retariff(depot, per_kwh=0.1, periods=[EVENING, {"days": ["sun"], "per_kwh": -0.05}])
    assert retariff(depot, peak_per_kw=12, periods=[EVENING]) == {
        "per_kwh": 0.1,
        "periods": [{**EVENING, "days": None, "months": None}],
        "export_per_kwh": 0,
        "peak_per_kw": 12,
        "peak_minutes": 15,
        "peak_target_kw": None,
    }
    record = depot.ok("GET", "/stations/depot")
    assert depot.ok("PUT", "/stations/depot", record) == record
    assert depot.ok("PATCH", "/stations/depot", {"tariff": None})["tariff"] is None
    assert depot.quote(5, 12)["energy_cost"] is None


def test_no_worst_case_ratio_is_claimed_when_energy_costs_money(garage):
    assert garage.open()["guarantee"]["competitive_ratio"] > 1
    guarantee = garage.open(tariff={})["guarantee"]
    assert (guarantee["competitive_ratio"], guarantee["worst_competitive_ratio"]) == (None, None)


def test_periods_follow_the_local_calendar(garage):
    night = {"start": "22:00", "end": "6:00", "days": ["mon"], "per_kwh": -0.05}
    summer, late = {"months": [6, 7], "per_kwh": 0.3}, {"start": "20:10", "end": "24:00", "per_kwh": 0.1}
    garage.open(timezone="Europe/Berlin", tariff={"per_kwh": 0.15, "periods": [summer, night, late]})
    ends_and_prices = [(round(end, 2), price) for _, end, price in prices(garage, 8, 48)]
    assert ends_and_prices == [(19.17, 0.15), (21, 0.25), (29, 0.1), (43.17, 0.15), (47, 0.25), (48, 0.15)]


@pytest.mark.parametrize(
    ("tariff", "field", "hint"),
    [
        ({"periods": [{**EVENING, "start": "24:00"}]}, "periods.0.start", "starts at 00:00"),
        ({"periods": [{**EVENING, "end": "5pm"}]}, "periods.0.end", "such as 07:30"),
        ({"periods": [{**EVENING, "end": "24:30"}]}, "periods.0.end", "00:00 to 24:00"),
        ({"periods": [{**EVENING, "days": ["Monday"]}]}, "periods.0.days.0", "'mon'"),
        ({"periods": [{**EVENING, "months": [0]}]}, "periods.0.months.0", "1"),
        ({"periods": [{**EVENING, "per_kwh": 20}]}, "periods.0.per_kwh", "cents"),
        ({"per_kwh": 150}, "per_kwh", "MWh"),
        ({"export_per_kwh": 40}, "export_per_kwh", "MWh"),
        ({"peak_per_kw": 15_510}, "peak_per_kw", "MW"),
        ({"peak_target_kw": 15_000}, "peak_target_kw", "in W"),
        ({"peak_minutes": 45}, "peak_minutes", "15, 30 or 60"),
    ],
)
def test_a_mistaken_tariff_is_refused_with_a_hint(garage, tariff, field, hint):
    garage.open(tariff={"per_kwh": 0.1})
    for method, body in (("PUT", {**SETTINGS, "tariff": tariff}), ("PATCH", {"tariff": tariff})):
        problem = garage.problem(422, method, "/stations/depot", body)
        assert problem["field"] == f"tariff.{field}"
        assert hint in problem["detail"]
    assert prices(garage, 8, 24) == [(8, 24, 0.1)]


def test_a_new_tariff_leaves_the_past_as_it_was(depot):
    depot.open(tariff={"per_kwh": 0.1})
    depot.go(10)
    retariff(depot, per_kwh=0.2)
    depot.go(12)
    depot.ok("PATCH", "/stations/depot", {"tariff": None})
    depot.go(13)
    retariff(depot, per_kwh=0.3)
    assert prices(depot, 8, 14) == [(8, 10, 0.1), (10, 12, 0.2), (13, 14, 0.3)]


def test_a_station_with_no_tariff_has_no_costs(garage):
    garage.open()
    assert (garage.quote(5, 12)["energy_cost"], garage.plug("a", 5, 12)["energy_cost"]) == (None, None)
    assert garage.first_day()["energy_cost"] is None
    assert garage.ok("GET", PRICES) == {"items": []}
    assert garage.problem(422, "GET", BILL)["code"] == "no_tariff"
