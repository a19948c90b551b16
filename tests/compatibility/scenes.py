"""What is said to a release in order to record it. The stations, cars and values are invented."""

from app.simulation.problems import EXAMPLES
from tests.compatibility import live_site
from tests.support.client import at, body, energy

VALUES = {"min_value_per_kwh": 0.1, "max_value_per_kwh": 2.0}
AC = {"capacity_kw": 22.08, "max_power_kw": 11.04, "charger": {"unit": "A"}, **VALUES}
DC = {"unit": "A", "phases": None, "volts": 230}
# When idle power is lent is the service's choice. This much of the record is promised all the same.
PROMISED = ("id", "admitted", "status", "reason", "arrival", "departure", "energy_kwh", "value", "shortfall_kwh")
# Hours and kWh, and the value of a kWh: cheap cars come first, so there is something to learn.
WORKDAY = [(8, 13, 25, 0.12), (8, 13, 25, 0.2), (8, 13, 20, 0.3), (9, 13, 25, 0.6), (9, 13, 25, 1.2), (9, 12, 25, 1.9)]
TODAY = 48  # the hour at which the stored database's last day begins
RETRIED = ("parked", "booked", "short", "lent", "yard-0-0", "slow", "mute", "dear", "refused")
STORED_AT = TODAY + 10 + 7 / 60


def conversation(api):
    """Every route, with its usual answers and errors."""
    api.say("POST", "/clock", {"now": at(8)})
    for scene in (_stations, _decisions, _profiles, _limits, _stays, _lists, _next_day, _lending, _simulations, _pages):
        scene(api)
    live_site.conversation(api, 41)


def _stations(api):
    api.say("PUT", "/stations/depot", {**AC, "timezone": "Europe/Paris"})
    api.say("PUT", "/stations/depot", {**AC, "timezone": "Europe/Paris", "phi": 1.5})
    api.say("PUT", "/stations/a%2Fb", {"capacity_kw": 11, **VALUES, "policy": "first_come", "slot_minutes": 30})
    api.say("PUT", "/stations/bad", {**AC, "capacity_kw": -1}, expect=422)
    api.say("GET", "/stations/a%2Fb")
    api.say("GET", "/stations/nowhere", expect=404)
    api.say("GET", "/stations", cursor=api.say("GET", "/stations", limit=1)["next_cursor"])


def _decisions(api):
    api.say("POST", "/quotes", body(8, 12, 20))
    api.say("POST", "/quotes", {**body(8, 12, 20), "value": None})
    for _ in range(2):
        api.say("POST", "/requests", body(8, 12, 22.08, id="van"))
    api.say("POST", "/requests", body(8, 12, 21, id="van"), expect=409)
    api.say("POST", "/requests", body(8, 10, 16.56, id=7, charger={"unit": "W", "max_periods": 3}))
    api.say("POST", "/requests", body("2027-03-01T14:00", "2027-03-01T18:00+01:00", 27.6, id="later"))
    api.say("POST", "/requests", body(8, 10, 10, 1.0, id="cheap"))
    api.say("POST", "/requests", body(8, 9, 40, id="greedy"))
    api.say("POST", "/requests", body(8, 11, 11, id="plain", station_id="a/b", min_power_kw=2, max_power_kw=7))
    api.say("POST", "/requests", body(6, 7, 5, id="gone"), expect=422)
    api.say("POST", "/requests", body(8, 12, 5, id="odd", colour="red"), expect=422)


def _profiles(api):
    api.say("GET", "/requests/van/profile", protocol="ocpp1.6", connector_id=2)
    api.say("GET", "/requests/7/profile", protocol="ocpi2.2.1", change="2")
    # Release 0.1.0 numbered a transaction's profiles by request, which OCPP 2.0.1 forbids.
    api.say("GET", "/requests/van/profile", protocol="ocpp1.6", transaction_id=41, without=["chargingProfileId"])
    api.say("GET", "/requests/van/profile", protocol="ocpp2.0.1", transaction_id="t-41", without=["id"])
    api.say("GET", "/requests/cheap/profile", protocol="ocpp1.6", expect=409)


def _limits(api):
    api.say("PUT", "/stations/depot/limits", _limited((13, 14, 0), (20, 21, 30)))
    api.say("GET", "/stations/depot/limits")
    api.say("GET", "/stations/depot/utilization", **{"from": at(11), "to": at(14)})


def _stays(api):
    api.say("POST", "/clock", {"now": at(9)})
    api.say("POST", "/requests/van/meter", _reading(api, "van", 9, ahead=1.38))
    api.say("POST", "/requests/van/meter", {"at": at(8.5), "delivered_kwh": 1})
    api.say("POST", "/requests/van/meter", {"at": at(10), "delivered_kwh": 9}, expect=422)
    api.say("PATCH", "/requests/van", {"departure": at(13), "energy_kwh": 27.6, "value": 55.2})
    api.say("PATCH", "/requests/van", {"energy_kwh": 90}, expect=409)
    api.say("POST", "/requests/7/finish", {"delivered_kwh": energy(api.record("7"), until=9)})
    api.say("POST", "/requests/plain/cancel")
    api.say("POST", "/requests/plain/finish", expect=409)


def _lists(api):
    api.say("GET", "/requests/van")
    api.say("GET", "/requests/nobody", expect=404)
    api.say("GET", "/requests", limit=1, cursor=api.say("GET", "/requests", limit=1, order="newest")["next_cursor"])
    api.say("GET", "/requests", station_id="depot", status="rejected")
    api.say("GET", "/changes", cursor=api.say("GET", "/changes", limit=3)["next_cursor"], station_id="depot")
    api.say("GET", "/changes", cursor="now", wait=0)


def _next_day(api):
    api.say("POST", "/clock", {"now": at(32)})
    api.say("POST", "/clock", {"now": at(31)}, expect=409)
    for path in ("/clock", "/stations/depot/days", "/stations/depot", "/requests/later"):
        api.say("GET", path)


def _lending(api):
    api.say("PUT", "/stations/garage", {**AC, "pull_forward": True})
    api.say("POST", "/requests", body(32, 40, 20, id="lent", station_id="garage"), only=PROMISED)
    api.say("POST", "/clock", {"now": at(41)})
    api.say("GET", "/requests/lent", only=PROMISED)


def _simulations(api):
    for example in EXAMPLES.values():
        api.say("POST", "/simulate", example)
    api.say("POST", "/simulate", {"problem": "chess"}, expect=422)


def _pages(api):
    for path in ("/healthz", "/readyz", "/metrics", "/", "/docs"):
        api.say("GET", path)
    api.say("GET", "/openapi.json", only=[])


def history(api):
    """Two learned days and a morning at six stations, which is what the stored databases hold."""
    api.say("POST", "/clock", {"now": at(0)})
    hourly = {"capacity_kw": 22, "max_power_kw": 11, "slot_minutes": 60, **VALUES}
    api.say("PUT", "/stations/office", {**hourly, "policy": "forecast"})
    api.say("PUT", "/stations/yard", {**hourly, "learner": "hedge", "timezone": "Europe/Paris"})
    api.say("PUT", "/stations/depot", {**AC, "capacity_kw": 33.12})
    api.say("PUT", "/stations/garage", {**AC, "pull_forward": True})
    api.say("PUT", "/stations/rapid", {"capacity_kw": 49, "charger": DC, **VALUES})
    for midnight, cars in ((0, WORKDAY), (24, WORKDAY[1:]), (TODAY, WORKDAY[:4])):
        _workday(api, midnight, cars)
    _morning(api)


def _workday(api, midnight, cars, first=0):
    for number, (arrival, departure, kwh, price) in enumerate(cars, first):
        api.say("POST", "/clock", {"now": at(midnight + arrival)})
        for station in ("office", "yard"):
            stay = midnight + arrival, midnight + departure, kwh, kwh * price
            api.say("POST", "/requests", body(*stay, id=f"{station}-{midnight}-{number}", station_id=station))


def _morning(api):
    def ask(id, arrival, departure, kwh, **fields):
        api.say("POST", "/requests", body(TODAY + arrival, TODAY + departure, kwh, id=id, **fields))

    api.say("PUT", "/stations/depot/limits", _limited(*[(TODAY + hour, TODAY + hour + 1, 0) for hour in (11, 13)]))
    ask("parked", 9, 16, 41.4, charger={"unit": "A", "max_periods": 3})
    ask("left", 9, 11, 16.56)
    ask("called off", 9, 11, 8.28)
    ask("booked", 32, 36, 22.08)
    ask("short", 10, 12, 80, station_id="rapid", charger=DC)
    api.say("POST", "/requests/called%20off/cancel")
    api.say("POST", "/clock", {"now": at(TODAY + 10)})
    api.say("POST", "/requests/left/finish", {"delivered_kwh": energy(api.record("left"), until=TODAY + 10)})
    api.say("PUT", "/stations/depot", AC)
    api.say("POST", "/requests/parked/meter", _reading(api, "parked", TODAY + 10, ahead=1.38))
    api.say("PUT", "/stations/rapid/limits", _limited((TODAY + 11, TODAY + 12, 10)))
    api.say("PUT", "/stations/garage/limits", _limited((TODAY + 12, TODAY + 13, 11.04)))
    ask("lent", 10, 20, 40, station_id="garage")
    ask("also lent", 10, 19, 30, station_id="garage")
    live_site.morning(api, TODAY + 10)
    api.say("POST", "/clock", {"now": at(STORED_AT)})


def after_the_upgrade(api, earlier):
    """Reads all that was stored, repeats calls as a backend would after an outage, and carries on for a day."""
    _everything_stored(api)
    for call in earlier:
        if call["path"] == "/requests" and call["body"] and call["body"]["id"] in RETRIED:
            api.say("POST", "/requests", call["body"], expect=200)
    live_site.rest_of_the_morning(api)
    _rest_of_the_day(api)
    _day_after(api)


def _everything_stored(api):
    api.say("GET", "/clock")
    api.say("GET", "/requests", cursor=api.say("GET", "/requests", limit=20)["next_cursor"])
    api.say("GET", "/changes")
    for station in api.say("GET", "/stations")["items"]:
        api.say("GET", f"/stations/{station['id']}/limits")
        api.say("GET", f"/stations/{station['id']}/days")
        api.say("GET", f"/stations/{station['id']}/utilization", **{"from": at(TODAY + 9), "to": at(TODAY + 12)})
    assert api.say("GET", "/requests/parked/profile", protocol="ocpp1.6")["resend_at"], "the profile should be cut"


def _rest_of_the_day(api):
    api.say("POST", "/clock", {"now": at(TODAY + 10.2)})
    api.say("POST", "/requests/lent/meter", _reading(api, "lent", TODAY + 10.2), only=PROMISED)
    api.say("POST", "/clock", {"now": at(TODAY + 10.5)})
    api.say("PATCH", "/requests/also%20lent", {"departure": at(TODAY + 22)}, only=PROMISED)
    api.say("POST", "/requests", body(TODAY + 10.5, TODAY + 18, 10, id="third", station_id="garage"), only=PROMISED)
    api.say("POST", "/requests/parked/meter", _reading(api, "parked", TODAY + 10.5, ahead=1.38))
    api.say("PATCH", "/requests/booked", {"energy_kwh": 27.6, "value": 55.2})
    api.say("POST", "/requests", body(TODAY + 10.5, TODAY + 15, 16.56, id="newcomer"))
    api.say("POST", "/clock", {"now": at(TODAY + 11)})
    api.say("POST", "/quotes", body(TODAY + 11, TODAY + 13, 10, 1.0, station_id="office"))
    _workday(api, TODAY, [(11, 13, 20, 1.9), (11, 14, 15, 0.3), (12, 15, 25, 1.7)], first=4)


def _day_after(api):
    api.say("POST", "/clock", {"now": at(TODAY + 37)})
    for station in ("office", "yard", "depot"):
        api.say("GET", f"/stations/{station}/days", order="newest", limit=1)
        api.say("POST", "/quotes", body(TODAY + 56, TODAY + 61, 50, 10.0, station_id=station))
    api.say("GET", "/stations/office/utilization", **{"from": at(TODAY + 56), "to": at(TODAY + 63)})
    api.say("GET", "/stations/garage/days", only=["date", "requests", "admitted", "value"])
    api.say("GET", "/requests", only=PROMISED)


def _limited(*limits):
    return {"limits": [{"start": at(start), "end": at(end), "capacity_kw": kw} for start, end, kw in limits]}


def _reading(api, id, hour, ahead=0):
    return {"at": at(hour), "delivered_kwh": round(energy(api.record(id), until=hour) + ahead, 7)}
