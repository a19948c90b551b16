"""A client for scenes at one station. Times are hours, or "HH:MM:SS", on the Monday of `tests.support.client`."""

from itertools import pairwise

from prometheus_client.parser import text_string_to_metric_families

from tests.support.client import Client, at, hours, plan

L, U = 0.2, 0.6
THREE_PHASE = {"unit": "A", "volts": 230, "phases": 3}
ONE_PHASE = {**THREE_PHASE, "phases": 1}
DC = {"unit": "W", "phases": None}
POLICIES = ["first_come", "threshold", "forecast"]
EVERY_CAR = {"partial_admission": True, "pull_forward": True}
SETTINGS = {
    "capacity_kw": 22.08,
    "max_power_kw": 11.04,
    "min_value_per_kwh": L,
    "max_value_per_kwh": U,
    "charger": THREE_PHASE,
    "learner": "off",
}


def hour(time):
    if not isinstance(time, str):
        return time
    return sum(int(part) / 60**place for place, part in enumerate(time.split(":")))


def power(record, time):
    return sum(kw for start, end, kw in plan(record) if start <= hours(at(hour(time))) < end)


def switches(record):
    """The seconds at which the car goes on, off, on and so on."""
    edges = [round(3600 * edge) for period in plan(record) for edge in period[:2]]
    return [edge for edge in edges if edges.count(edge) == 1]


def brief(record):
    """The bursts and pauses of under five minutes."""
    return [(at(start / 3600), end - start) for start, end in pairwise(switches(record)) if end - start < 300]


def wish(kwh=None, by=None, worth=U, **fields):
    """A request's body. `worth` is per kWh."""
    times = {"departure": by, "arrival": fields.pop("arrival", None)}
    fields |= {name: at(hour(time)) for name, time in times.items() if time is not None}
    stated = {"station_id": "depot", "energy_kwh": kwh, "value_per_kwh": worth, **fields}
    return {name: value for name, value in stated.items() if value is not None}


class Garage(Client):
    now, _cursor = 8, None

    def open(self, **settings):
        return self.station(**{**SETTINGS, **settings})

    def open_with_a_forecast(self, **settings):
        """A day of requests teaches it one. The scene then begins 24 hours later."""
        self.open(**settings, policy="forecast")
        self.plug("yesterday", 5, 12, circuit=settings.get("circuits", [{}])[0].get("id"))
        self.go(12)
        self.finish("yesterday")
        self.go(32)
        assert self.ok("GET", "/stations/depot")["has_forecast"]

    def go(self, time):
        self.now = hour(time)
        self.clock(self.now)

    def plug(self, id, *wanted, **fields):
        return self.ok("POST", "/requests", wish(*wanted, id=id, **fields))

    def quote(self, *wanted, **fields):
        return self.ok("POST", "/quotes", wish(*wanted, **fields))

    def meter(self, id, kwh, taken=None):
        reading = {"delivered_kwh": kwh} | ({"at": at(hour(taken))} if taken else {})
        return self.ok("POST", f"/requests/{id}/meter", reading)

    def finish(self, id, kwh=None):
        return self.ok("POST", f"/requests/{id}/finish", {"delivered_kwh": kwh})

    def cancel(self, id):
        return self.ok("POST", f"/requests/{id}/cancel")

    def amend(self, id, **changes):
        return self.ok("PATCH", f"/requests/{id}", changes)

    def limit(self, start, end, **amounts):
        limit = {"start": at(hour(start)), "end": at(hour(end)), **amounts}
        return self.ok("PUT", "/stations/depot/limits", {"limits": [limit]})

    def confirm(self, id, revision=None):
        return self.ok("POST", f"/requests/{id}/confirm", {"revision": revision or self.record(id)["revision"]})

    def unconfirmed(self):
        return [record["id"] for record in self.all("/requests", unconfirmed=True)]

    def confirm_all(self, but=None):
        for _ in range(20):
            if not (ids := [id for id in self.unconfirmed() if id != but]):
                return
            for id in ids:
                self.confirm(id)
        raise AssertionError("confirming does not come to rest")

    def kw(self, *ids):
        """What these cars may draw now."""
        return [power(self.record(id), self.now) for id in ids]

    def amps(self, id):
        """The limits in the car's profile."""
        profile = self.ok("GET", f"/requests/{id}/profile", protocol="ocpp1.6")["payload"]["csChargingProfiles"]
        return [period["limit"] for period in profile["chargingSchedule"]["chargingSchedulePeriod"]]

    def news(self):
        """The feed's entries since the last call."""
        page = self.ok("GET", "/changes", limit=1000, **({"cursor": self._cursor} if self._cursor else {}))
        self._cursor = page["next_cursor"] or self._cursor
        return page["items"]

    def gauges(self, *names):
        families = {family.name: family for family in text_string_to_metric_families(self.get("/metrics").text)}
        return [families[f"ampgate_{name}"].samples[0].value for name in names]

    def first_day(self):
        self.go(max(self.now, 24))
        return self.all("/stations/depot/days")[0]
