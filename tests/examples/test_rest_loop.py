import pytest

from examples.rest_loop import deliver, plans_to_send


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def test_the_loop_moves_power_to_a_new_car_only_when_the_first_charger_has_accepted_less(api):
    api.station(preset="live_site", settle_seconds=0, capacity_kw=13.8, max_power_kw=11.04, charger={"unit": "A"})
    api.ok("POST", "/requests", {"id": "first/1", "station_id": "depot"})
    plans, amps, totals = plans_to_send(api, "depot"), {}, []

    def accept(request_id, payload):
        amps[request_id] = payload["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]
        totals.append(sum(amps.values()))
        return True

    deliver(api, next(plans), accept)
    api.ok("POST", "/requests", {"id": "second", "station_id": "depot"})
    deliver(api, "first/1", lambda *_: False)
    assert api.record("second")["schedule"] == []
    while api.all("/requests", unconfirmed=True):
        deliver(api, next(plans), accept)
    assert (amps, max(totals)) == ({"first/1": 10, "second": 10}, 20)
