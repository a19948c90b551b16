from concurrent.futures import ThreadPoolExecutor

import pytest

from app.service import learner
from tests.support.client import Client
from tests.support.servers import server_in_thread


def cheap_day(api, day=0, station_id="depot"):
    """More demand at one low value than α = 1 admits, so a lower α earns more."""
    api.clock(24 * day + 8)
    return [api.ask(24 * day + 8, 24 * day + 12, 2, 0.5, station_id=station_id) for _ in range(20)]


def days(api, station="depot"):
    return api.all(f"/stations/{station}/days", limit=2)


def test_a_day_is_learned_at_local_midnight_and_decides_the_next(api):
    api.station(timezone="America/New_York")
    admitted = sum(record["admitted"] for record in cheap_day(api))
    api.ask(20, 21, 1, 5.0), api.ask(20, 21, 1, 0.01)
    api.clock(24 + 4.99)
    assert days(api) == []
    api.clock(24 + 5)
    (day,) = days(api)
    assert day == {
        "date": "2027-03-01",
        "alpha": 1,
        "next_alpha": api.ok("GET", "/stations/depot")["current_alpha"],
        "requests": 22,
        "admitted": admitted + 1,
        "value": 0.5 * admitted + 5,
        "hindsight_bound": pytest.approx(20 * 0.5 + 5.01),
        "outside_value_range": 2,
        "guard_overruled": 0,
        "promised_kwh": 2 * admitted + 1,
        "delivered_kwh": 2 * admitted + 1,
        "energy_cost": None,
    }
    tomorrow = cheap_day(api, 1)
    assert tomorrow[0]["alpha"] == day["next_alpha"] < 1
    assert sum(record["admitted"] for record in tomorrow) > admitted


@pytest.mark.any_database
@pytest.mark.parametrize("policy", ["threshold", "forecast"])
def test_a_day_whose_only_car_reported_energy_and_left_at_once_is_learned(api, policy):
    api.station(policy=policy)
    api.ok("POST", f"/requests/{api.ask(0, 8, 20)['id']}/finish", {"delivered_kwh": 1})
    api.clock(24)
    assert [(day["requests"], day["delivered_kwh"]) for day in days(api)] == [(1, 1)]


@pytest.mark.any_database
def test_empty_days_teach_nothing(api):
    api.station(learner="exp3")
    cheap_day(api)
    api.clock(24)
    before = days(api), api.ok("GET", "/stations/depot")
    api.clock(24 * 400)
    assert (days(api), api.ok("GET", "/stations/depot")) == before


@pytest.mark.any_database
def test_with_the_learner_off_days_are_scored_and_alpha_stays(api):
    api.station(learner="off", alpha=1.5)
    cheap_day(api)
    api.clock(24)
    assert [(day["alpha"], day["next_alpha"]) for day in days(api)] == [(1.5, 1.5)]


@pytest.mark.any_database
def test_the_same_settings_keep_alpha_and_a_narrower_interval_moves_it_inside_at_once(api):
    api.station()
    cheap_day(api)
    api.clock(24)
    learned = days(api)[0]["next_alpha"]
    assert api.station()["current_alpha"] == api.station(capacity_kw=12)["current_alpha"] == learned
    narrowed = api.station(phi=1.2)
    assert learned < narrowed["current_alpha"] == narrowed["guarantee"]["alpha_min"] == api.ask(24, 25, 1)["alpha"]
    assert api.station(learner="off")["current_alpha"] == 1


@pytest.mark.any_database
def test_a_day_with_cancellations_and_early_leavers_stays_within_its_bound(api):
    api.station()
    for id in ("cancelled", "at once", "early", "stays"):
        assert api.ask(0, 4, 44 if id != "stays" else 33, 50, id=id)["admitted"]
        if id == "early":
            api.clock(1)
        if id != "stays":
            api.ok("POST", f"/requests/{id}/{'cancel' if id == 'cancelled' else 'finish'}")
    api.clock(24)
    assert [(day["value"], day["hindsight_bound"]) for day in days(api)] == [(150, pytest.approx(150))]


@pytest.mark.any_database
def test_a_shortfall_earns_nothing(api):
    api.station()
    api.ask(0, 4, 20, 10)
    api.limits((0, 4, 1))
    api.clock(24)
    assert [(day["value"], day["hindsight_bound"]) for day in days(api)] == [(pytest.approx(2), pytest.approx(2))]


def test_one_stations_failure_stops_no_other_and_is_caught_up(api, monkeypatch):
    study = learner.study
    monkeypatch.setattr(learner, "study", lambda db, task: 1 / 0 if task.station_id == "broken" else study(db, task))
    for day in range(2):
        for station_id in ("broken", "sound"):
            api.station(station_id)
            cheap_day(api, day, station_id)
    api.clock(48)
    assert (len(days(api, "broken")), len(days(api, "sound"))) == (0, 2)
    monkeypatch.undo()
    api.clock(48)
    assert [day["date"] for day in days(api, "broken")] == ["2027-03-01", "2027-03-02"]


def test_workers_that_race_to_learn_a_day_learn_it_once(api, database_url):
    api.station()
    cheap_day(api)
    with server_in_thread(database_url) as url, Client(url) as other, ThreadPoolExecutor() as pool:
        list(pool.map(lambda client: client.clock(24), [api, other] * 3))
    assert len(days(api)) == 1
    assert "ampgate_learning_failures_total 0" in api.get("/metrics").text


def test_a_forecast_sets_prices_by_time_of_day_and_survives_a_restart(api, database_url):
    api.station(policy="forecast")
    api.clock(8)
    for _ in range(30):
        api.ask(8, 12, 2, 2.0)
    api.clock(24)
    with server_in_thread(database_url) as url, Client(url) as restarted:
        assert restarted.ok("GET", "/stations/depot")["has_forecast"]
        busy, quiet = (restarted.slots(24 + hour, 25 + hour)[0]["price_per_kwh"] for hour in (9, 18))
        assert busy > 5 * quiet
        assert restarted.slots(24, 48) == api.slots(24, 48)
        first, second = (restarted.ask(32, 36, kwh, 0.2 * kwh) for kwh in (12, 2))
    assert (first["admitted"], first["guard_overruled"]) == (True, True)
    assert (second["reason"], second["guard_overruled"]) == ("below_threshold", False)
