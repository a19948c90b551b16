"""The month's peak, and what a station learns of its drivers. The clock starts at 08:00."""

import pytest

from tests.api.billing import bill, hourly, post, retariff
from tests.api.garage import EVERY_CAR
from tests.support.client import plan

FLAT = {"min_value_per_kwh": 0.4, "max_value_per_kwh": 0.4, "charger": None}
EVENING = {"per_kwh": 0.3, "periods": [{"start": "14:00", "end": "20:00", "per_kwh": -0.2}]}


def highest(garage, *ids):
    plans = [plan(garage.record(id)) for id in ids]
    starts = {start for it in plans for start, _, _ in it}
    return max(sum(kw for it in plans for start, end, kw in it if start <= at < end) for at in starts)


def test_promises_and_loans_stay_under_the_target(garage):
    garage.open(tariff={"peak_per_kw": 15, "peak_target_kw": 8}, **FLAT, **EVERY_CAR)
    assert [garage.plug(id, 20, 12)["promised_kwh"] for id in "ab"] == [20, 12]
    garage.plug("silent")
    garage.go(16)
    assert highest(garage, "a", "b", "silent") == pytest.approx(8)
    assert bill(garage)["peak_kw"] == pytest.approx(8)


def test_a_promise_outranks_a_lower_target_and_is_spread_evenly_above_it(garage):
    garage.open(tariff={"peak_per_kw": 15, "peak_target_kw": 11}, **FLAT)
    post(garage, *hourly(8, 0.3, 0.3, 0.1, 0.1))
    garage.plug("a", 20, 12)
    retariff(garage, peak_target_kw=2)
    assert garage.record("a")["shortfall_kwh"] == 0
    assert highest(garage, "a") == pytest.approx(20 / 3.75, abs=0.01)


def test_nothing_is_shaved_below_a_peak_that_the_month_has_paid_for(garage):
    garage.open(tariff={"peak_per_kw": 15, "peak_target_kw": 10}, **FLAT, **EVERY_CAR)
    garage.plug("first", 10, 9)
    garage.go(9)
    garage.finish("first", 10)
    retariff(garage, peak_target_kw=3)
    assert garage.plug("second", 20, 11)["promised_kwh"] == pytest.approx(20, abs=0.1)
    garage.go(24 * 32)
    assert garage.plug("next month", 20, 24 * 32 + 2)["promised_kwh"] == 6


@pytest.mark.parametrize(("peak_per_kw", "peak_kw"), [(15, 2.5), (0.05, 10)])
@pytest.mark.parametrize("settings", [{}, EVERY_CAR])
def test_the_cheapest_hour_is_weighed_against_the_peak_that_it_would_set(garage, settings, peak_per_kw, peak_kw):
    garage.open(tariff={"peak_per_kw": peak_per_kw}, **FLAT, **settings)
    post(garage, *hourly(8, 0.3, 0.3, 0.1, 0.3))
    assert garage.plug("a", 10, 12)["promised_kwh"] == 10
    garage.go(12)
    assert highest(garage, "a") == pytest.approx(peak_kw, abs=0.05)


def test_before_a_target_is_learned_a_silent_driver_charges_unhurriedly(garage):
    garage.open(tariff={"peak_per_kw": 15}, **FLAT, **EVERY_CAR)
    garage.plug("a")
    garage.go(12)
    assert plan(garage.record("a"))[0][::2] == (8, 3.68)


def test_before_a_target_is_learned_guesses_buy_only_so_much_but_a_need_buys_all(garage):
    garage.open(tariff={"peak_per_kw": 15}, capacity_kw=200, **FLAT, **EVERY_CAR)
    ids = [garage.plug(f"car {number}", 40, 12)["id"] for number in range(12)]
    assert 44 <= highest(garage, *ids) <= 64  # of the 120 kW that they ask for
    assert garage.plug("van", 40, 12, needs_all=True)["promised_kwh"] == 40


def test_before_a_target_is_learned_a_silent_driver_does_not_ratchet_the_peak(garage):
    garage.open(tariff={**EVENING, "peak_per_kw": 15}, capacity_kw=40, **FLAT, **EVERY_CAR)
    for id in "abc":
        garage.plug(id, 30, 20)
    garage.plug("silent")
    for quarter in range(1, 40):
        garage.go(8 + quarter / 4)
        garage.quote(1, 23)
    assert bill(garage)["peak_kw"] < 7.5 + 3.68 + 1


def test_a_meter_that_has_never_been_read_leaves_one_car_its_minimum_under_a_target(garage):
    garage.open(tariff={"peak_target_kw": 12}, site_meter={"fallback_kw": 16}, **EVERY_CAR)
    garage.plug("a")
    assert garage.kw("a") == [4.14]


def test_charging_at_once_is_compared_for_the_same_energy_across_the_end_of_a_month(garage):
    garage.open(tariff={"per_kwh": 0.3, "periods": [{"start": "00:00", "end": "06:00", "per_kwh": -0.2}]}, **FLAT)
    garage.go(31 * 24 - 6)
    garage.plug("a", 20, 31 * 24 + 7)
    for hour in (8, 14):  # before and after its energy has moved to the month's accounts
        garage.go(31 * 24 + hour)
        garage.quote(1, 32 * 24)
        costs = [
            bill(garage, month)[it] for month in ("2027-03", "2027-04") for it in ("energy_cost", "energy_cost_at_once")
        ]
        assert costs == pytest.approx([0, 0, 2, 6], abs=0.01)


def test_the_fallback_of_a_stale_meter_counts_against_the_fuse_but_not_against_the_target(garage):
    meter = {"fallback_kw": 16, "timeout_seconds": 4000}
    garage.open(tariff={"peak_target_kw": 12}, site_meter=meter, **FLAT, **EVERY_CAR)
    for hour in range(8, 24 * 3 + 1):
        garage.go(hour)
        garage.ok("POST", "/stations/depot/meter", {"other_kw": 4})
    garage.go(24 * 3 + 8)
    garage.plug("a")
    assert garage.kw("a") == [pytest.approx(22.08 - 16)]


def test_a_backend_that_follows_no_feed_gets_no_new_plan_when_the_peak_rises(garage):
    garage.open(tariff={**EVENING, "peak_per_kw": 15}, **FLAT)
    garage.plug("a", 20, 18)
    garage.plug("b", 11, 9)
    garage.go(10)
    garage.quote(1, 12)
    assert garage.record("a")["revision"] == 1


def offered(garage, id):
    return round(sum(kw * max(0, min(end, garage.now) - start) for start, end, kw in plan(garage.record(id))), 3)


def commute(garage, days, *, cars=1, stated=(20, 18), needs=20, leaves=18):
    """Each car comes at 08:00, and is read as it leaves. Gives what the last day's first car got."""
    for day in days:
        garage.go(24 * day + 8)
        ids = [garage.plug(f"{day}-{car}", stated[0], 24 * day + stated[1])["id"] for car in range(cars)]
        garage.go(24 * day + leaves)
        records = [garage.finish(id, min(needs, offered(garage, id))) for id in ids]
    return records[0]


@pytest.mark.parametrize(("peak_per_kw", "least_kw", "most_kw"), [(5, 8, 9.5), (500, 1.38, 1.38)])
def test_after_a_week_it_buys_the_peak_that_pays(garage, peak_per_kw, least_kw, most_kw):
    """Four cars need 8 kW between them. Where no peak pays, one car can still charge."""
    garage.open(tariff={"per_kwh": 0.1, "peak_per_kw": peak_per_kw}, **FLAT, **EVERY_CAR)
    commute(garage, range(6), cars=4)
    assert bill(garage)["peak_target_kw"] is None
    commute(garage, [6], cars=4)
    garage.go(24 * 32)
    assert least_kw <= bill(garage)["peak_target_kw"] <= most_kw


def test_it_stops_waiting_for_cheap_hours_that_its_drivers_leave_before(garage):
    garage.open(tariff=EVENING, **FLAT, **EVERY_CAR)
    assert commute(garage, [0], cars=2, leaves=13)["delivered_kwh"] == 0
    assert commute(garage, range(1, 4), cars=2, leaves=13)["delivered_kwh"] == 20


def test_it_goes_on_waiting_where_they_keep_their_word(garage):
    garage.open(tariff=EVENING, **FLAT, **EVERY_CAR)
    record = commute(garage, range(4), cars=2)
    assert (record["delivered_kwh"], record["energy_cost"]) == pytest.approx((20, 2), abs=0.05)


def test_where_drivers_overstate_only_a_need_is_promised_more_than_they_usually_take(garage):
    garage.open(tariff=EVENING, **FLAT, **EVERY_CAR)
    assert commute(garage, range(5), cars=2, stated=(40, 18), needs=15)["promised_kwh"] == pytest.approx(15, rel=0.15)
    garage.go(24 * 5 + 8)
    assert garage.quote(40, 24 * 5 + 18, needs_all=True)["promised_kwh"] == 40
    assert garage.quote(40, 24 * 5 + 18, min_energy_kwh=30)["promised_kwh"] == 30
