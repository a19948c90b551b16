"""Scenes of a station with partial promises, confirmed plans and circuits. The cars and values are invented."""

from tests.support.client import at, energy

SETTINGS = {
    "capacity_kw": 22.08,
    "max_power_kw": 11.04,
    "min_value_per_kwh": 0.2,
    "max_value_per_kwh": 0.6,
    "charger": {"unit": "A"},
    "partial_admission": True,
    "pull_forward": True,
    "confirm_plans": True,
    "starter_kwh": 2,
    "circuits": [
        {"id": "main", "max_amps": 32},
        {"id": "north", "parent": "main", "max_amps": 20},
        {"id": "south", "parent": "main", "max_amps": 25, "max_kw": 15},
    ],
}
ONE_PHASE = {"unit": "A", "phases": 1, "step_amps": 1}
# Loans, and the revisions that carry them, are the service's choice. This much is promised all the same.
KEPT = ("id", "status", "admitted", "energy_kwh", "promised_kwh", "delivered_kwh", "circuit", "lines", "metadata")


def conversation(api, hour):
    """It begins at this hour, and takes one more."""
    api.say("PUT", "/stations/lot", SETTINGS)
    api.say("PATCH", "/stations/lot", {"starter_kwh": 1, "charger": {"max_periods": 24}})
    api.say("PATCH", "/stations/lot", {"circuits": [{"id": "a", "parent": "a", "max_amps": 16}]}, expect=422)
    _arrivals(api, hour)
    _reading_back(api, hour)
    api.say("POST", "/clock", {"now": at(hour + 0.2)})
    _departures(api)


def _arrivals(api, hour):
    api.say("POST", "/quotes", _wish("north", departure=at(hour + 2), energy_kwh=60, value_per_kwh=0.3))
    api.say("POST", "/requests", _wish(None, id="lost"), expect=422)
    _plug(api, "guess", "north", departure=at(hour + 2), energy_kwh=60, value_per_kwh=0.3, metadata={"tag": "=A1"})
    _confirm_all(api)
    _plug(api, "silent", "south", charger=ONE_PHASE, lines=["L2"])
    _plug(api, "taxi", "north", departure=at(hour + 1), energy_kwh=8, value_per_kwh=0.6)
    _plug(api, "strict", "north", departure=at(hour + 1), energy_kwh=10, min_energy_kwh=9, value_per_kwh=0.6)
    api.say("POST", "/requests/taxi/confirm", {"revision": 99}, expect=422)
    api.say("GET", "/stations/lot")
    _confirm_all(api)


def _reading_back(api, hour):
    limit = {"start": at(hour + 3), "end": at(hour + 4), "circuit": "south", "max_amps": 10}
    api.say("PUT", "/stations/lot/limits", {"limits": [limit]})
    api.say("GET", "/stations/lot/utilization", circuit="north", **{"from": at(hour), "to": at(hour + 1)})
    api.say("GET", "/requests/silent/profile", protocol="ocpp2.0.1", transaction_id="t-7", connector_id=2)
    api.say("GET", "/requests", search="=a", **{"from": at(hour), "to": at(hour + 1)})
    api.say("GET", "/changes", station_id="lot")


def _departures(api):
    api.say("PATCH", "/requests/silent", {"lines": ["L3"], "max_power_kw": 2.3}, only=KEPT)
    api.say("DELETE", "/requests/taxi", expect=409)
    api.say("DELETE", "/stations/lot", expect=409)
    api.say("POST", "/requests/taxi/cancel", only=KEPT)
    api.say("POST", "/requests/guess/finish", {"delivered_kwh": 5000}, only=KEPT)
    for id in ("taxi", "silent"):
        api.say("POST", f"/requests/{id}/finish", only=KEPT)
    api.say("DELETE", "/requests/taxi")
    api.say("GET", "/requests/taxi", expect=404)
    api.say("DELETE", "/stations/lot")


def morning(api, hour):
    """It leaves a pinned car, one that waits for power, a slow one, a booking, and a slot that a limit has cut."""
    api.say("PUT", "/stations/lot", SETTINGS)
    _plug(api, "slow", "south", departure=at(hour + 6), energy_kwh=12, value_per_kwh=0.4, metadata={"tag": "Zoë"})
    _plug(api, "mute", "north", value_per_kwh=0.2)
    _plug(api, "evening", "south", arrival=at(hour + 8), departure=at(hour + 11), energy_kwh=15, value_per_kwh=0.5)
    _confirm_all(api, but="evening")
    api.say("POST", "/clock", {"now": at(hour + 0.05)})
    api.say(
        "POST", "/requests/slow/meter", {"delivered_kwh": round(energy(api.record("slow"), until=hour + 0.05) / 2, 3)}
    )
    _plug(
        api, "dear", "north", departure=at(hour + 3), energy_kwh=9, value_per_kwh=0.6, charger=ONE_PHASE, lines=["L1"]
    )
    _plug(api, "refused", "north", departure=at(hour + 1), energy_kwh=11, min_energy_kwh=11, value_per_kwh=0.2)
    limit = {"start": at(hour + 2.1), "end": at(hour + 2.6), "circuit": "south", "max_amps": 10}
    api.say("PUT", "/stations/lot/limits", {"limits": [limit]})
    _confirm_all(api, but="mute")
    api.say("POST", "/clock", {"now": at(hour + 0.11)})
    _confirm_all(api, but="mute")
    _plug(api, "late", "south", departure=at(hour + 1), energy_kwh=6, value_per_kwh=0.6)
    assert api.record("mute")["pinned"], "a car should be pinned"
    assert api.record("late")["waiting_kwh"], "a plan should be waiting"


def rest_of_the_morning(api):
    """The silent charger is heard of again, and the cars leave."""
    api.say("GET", "/stations/lot/utilization", circuit="south", limit=12)
    api.say("POST", "/requests/mute/confirm", {"revision": api.record("mute")["revision"]}, only=("pinned",))
    for id in ("mute", "slow", "dear", "late"):
        api.say("POST", f"/requests/{id}/finish", only=KEPT)
    api.say("POST", "/requests/evening/cancel", only=KEPT)


def _wish(circuit, **fields):
    return {"station_id": "lot", "circuit": circuit, **fields}


def _plug(api, id, circuit, **fields):
    api.say("POST", "/requests", _wish(circuit, id=id, **fields))


def _confirm_all(api, but=None):
    while open := [it for it in api.say("GET", "/requests", unconfirmed=True)["items"] if it["id"] != but]:
        api.say("POST", f"/requests/{open[0]['id']}/confirm", {"revision": open[0]["revision"]})
