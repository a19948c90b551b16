import json

import pytest

from app.schemas.problems import Problem
from app.simulation.worker import answer
from tests.support.client import STATION, at, body

PARTIAL = {**STATION, "partial_admission": True, "pull_forward": True}


def simulate(*instances, station=STATION, **fields):
    problem = {"problem": "ev_admission", "station": station, "instances": [{"requests": it} for it in instances]}
    return json.loads(answer(json.dumps({**problem, **fields}).encode(), 20))


def crowd(day, densities):
    return [body(24 * day + 8 + n / 60, 24 * day + 12, 2, 2 * density) for n, density in enumerate(densities)]


@pytest.mark.any_database
def test_it_decides_as_the_live_service_does_and_answers_in_the_order_given(api):
    requests = crowd(0, [0.15, 0.3, 0.2, 1.5] * 8)
    api.station()
    live = []
    for request in requests:
        api.clock(request["arrival"])
        live.append(api.ok("POST", "/requests", request))
    (played,) = simulate(requests[::-1])["rounds"]
    assert played["decisions"][::-1] == [{name: record[name] for name in played["decisions"][0]} for record in live]
    assert played["offline_exact"]
    assert 1 < played["ratio"] < played["competitive_ratio"]


@pytest.mark.any_database
def test_it_promises_in_part_as_the_live_service_does(api):
    stay = {"station_id": "depot", "departure": at(10), "energy_kwh": 15}
    fields = [{**stay, "value_per_kwh": 0.3}, {**stay, "value": 30, "min_energy_kwh": 15}, {**stay, "value_per_kwh": 2}]
    requests = [{"arrival": at(8), **it} for it in (*fields, {"station_id": "depot"})]
    api.station(**PARTIAL)
    api.clock(8)
    live = [api.ok("POST", "/requests", request) for request in requests]
    decisions = simulate(requests, station=PARTIAL)["rounds"][0]["decisions"]
    assert decisions == [{name: record[name] for name in decisions[0]} for record in live]
    assert [(it["admitted"], 0 < it["promised_kwh"] < 15) for it in decisions] == [
        (True, True),
        (False, False),
        (True, True),
        (True, False),
    ]


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        pytest.param({"departure": at(10), "energy_kwh": 30, "value": 30}, 22, id="it leaves at its departure"),
        pytest.param({"energy_kwh": 30, "value_per_kwh": 0.5}, 15, id="with no departure it lives on spare power"),
        pytest.param({}, 24 * 11 * 0.1, id="with nothing stated it draws for a day at the least value"),
    ],
)
def test_a_partial_request_pays_for_what_it_gets(fields, value):
    (played,) = simulate([{"arrival": at(8), **fields}], station=PARTIAL)["rounds"]
    assert (played["online"], played["offline"]) == pytest.approx((value, value))


def test_the_forecast_learns_from_partial_requests_too():
    rounds = [[*crowd(day, [0.3] * 20 + [2.0] * 30), {"arrival": at(24 * day + 9)}] for day in range(2)]
    first, second = simulate(*rounds, station={**PARTIAL, "policy": "forecast"})["rounds"]
    assert first["online"] < second["online"] <= second["offline"]


def test_with_circuits_no_ratio_is_claimed():
    (played,) = simulate([body(8, 10, 5)], station={**STATION, "circuits": [{"id": "dc", "max_kw": 5}]})["rounds"]
    assert (played["competitive_ratio"], played["online"]) == (None, 10)


def test_a_learner_lowers_alpha_for_cheap_demand_and_empty_rounds_are_allowed():
    reply = simulate(crowd(0, [0.25] * 20), [], crowd(1, [0.25] * 20), learner="leader")
    first, empty, last = reply["rounds"]
    assert (first["parameter"], empty["ratio"]) == (1, None)
    assert last["parameter"] < 1
    assert last["online"] > first["online"]


def test_the_forecast_policy_learns_from_round_to_round():
    rounds = [crowd(day, [0.3] * 20 + [2.0] * 30) for day in range(3)]
    ours, theirs = (simulate(*rounds, station={**STATION, "policy": it})["rounds"] for it in ("forecast", "threshold"))
    assert ours[0]["online"] == theirs[0]["online"]
    assert ours[2]["online"] > theirs[2]["online"]


def test_the_stations_own_settings_stand_in_for_those_not_given():
    reply = simulate([], station={**STATION, "phi": 1.5, "alpha": 1.2})
    assert (reply["parameter_interval"]["max"], reply["rounds"][0]["parameter"]) == (pytest.approx(1.540541), 1.2)


@pytest.mark.parametrize(
    ("requests", "field"),
    [
        ([body(0, 1, 1), body(2, 1, 1)], "instances.0.requests.1.departure"),
        ([body(0, 1, 1) | {"value": None}], "instances.0.requests.0.value"),
        ([body(0, 1, 1), body(1e5, 1e5 + 1, 1)], "instances.0.requests"),
    ],
)
def test_a_bad_request_is_named(requests, field):
    with pytest.raises(Problem) as raised:
        simulate(requests)
    assert (raised.value.status, raised.value.field) == (422, field)


def garage(circuits):
    wiring = [{"id": f"c{number}", "max_amps": 32} for number in range(circuits)]
    return {**STATION, "slot_minutes": 1, "charger": {"unit": "A"}, "circuits": wiring}


def test_requests_that_are_a_year_apart_take_no_memory_for_the_time_between():
    requests = [body(hour, hour + 2, 5, circuit="c3") for hour in (0, 24 * 399)]
    assert [it["admitted"] for it in simulate(requests, station=garage(80))["rounds"][0]["decisions"]] == [True, True]


def test_an_instance_whose_circuits_would_take_gigabytes_is_refused():
    requests = [body(96 * number, 96 * number + 96, 5, circuit=f"c{number}") for number in range(80)]
    with pytest.raises(Problem, match="too many circuits are in use"):
        simulate(requests, station=garage(80))


def price(start, end, per_kwh):
    return {"start": at(start), "end": at(end), "per_kwh": per_kwh}


@pytest.mark.parametrize("station", [STATION, {**PARTIAL, "until_full": True}])
def test_with_a_tariff_it_reports_cost_and_profit_and_claims_no_ratio(station):
    requests, priced = [body(8, 12, 10, 6)], {**station, "tariff": {"per_kwh": 0.1}}
    played, empty = simulate(requests, [], station=priced, prices=[price(0, 48, 0.05)])["rounds"]
    assert [played[it] for it in ("energy_cost", "profit", "online", "offline")] == pytest.approx([1.5, 4.5, 4.5, 4.5])
    assert (played["competitive_ratio"], empty["energy_cost"]) == (None, 0)
    assert not {"energy_cost", "profit"} & set(simulate(requests, station=station)["rounds"][0])


@pytest.mark.parametrize(
    ("tariff", "prices", "field"),
    [
        (None, [price(8, 9, 0.1)], "station.tariff"),
        ({"per_kwh": 150}, [], "station.tariff.per_kwh"),
        ({}, [price(8, 10, 0.1), price(9, 11, 0.1)], "prices.1"),
        ({}, [price(8, 10, 850)], "prices.0.per_kwh"),
    ],
)
def test_a_tariff_and_prices_are_checked_as_a_live_station_checks_them(tariff, prices, field):
    with pytest.raises(Problem) as refusal:
        simulate([], station={**STATION, "tariff": tariff}, prices=prices)
    assert refusal.value.field == field


def test_it_charges_in_the_cheapest_hours_that_were_posted():
    prices = [price(0, 10, 0.4), price(10, 24, 0.1)]
    (played,) = simulate([body(8, 12, 10, 6)], station={**STATION, "tariff": {}}, prices=prices)["rounds"]
    assert (played["energy_cost"], played["offline_exact"]) == (pytest.approx(1), True)
