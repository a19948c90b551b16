"""Cars that follow their plans and report their meters, and measures of what the plans gave them."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

from tests.api.garage import EVERY_CAR, hour, switches
from tests.support.auditor import Wiring, periods, seconds
from tests.support.client import energy

FAIR = {**EVERY_CAR, "sharing": "fair"}
ONE_AT_A_TIME = {"capacity_kw": 6.9, "min_power_kw": 4.14}  # 10 A, where a car needs 6 A


@dataclass
class Car:
    room_kwh: float = inf
    most_kw: float = inf
    step_kwh: float = 0.001
    tells_state: bool = False
    kwh: float = 0

    def draw(self, offered_kwh, hours):
        self.kwh = min(self.kwh + min(offered_kwh, self.most_kw * hours), self.room_kwh)

    def reading(self):
        counter = {"delivered_kwh": round((self.kwh + 1e-9) // self.step_kwh * self.step_kwh, 3)}
        return counter | ({"state": "full" if self.kwh >= self.room_kwh else "charging"} if self.tells_state else {})


def report(garage, id, kwh=None, **fields):
    return garage.ok("POST", f"/requests/{id}/meter", fields if kwh is None else {"delivered_kwh": kwh, **fields})


def drive(garage, until, cars, *, minutes=5):
    """Every charger confirms at once, and is read every so many minutes."""
    confirms = garage.ok("GET", "/stations/depot")["confirm_plans"]
    confirm = garage.confirm_all if confirms else lambda: None
    while (since := garage.now) < hour(until) - 1e-6:
        confirm()
        if confirms:  # spare power is renewed a minute before each slot
            garage.go(since + (minutes - 1) / 60), confirm()
        garage.go(since + minutes / 60)
        for record in garage.all("/requests", status="admitted"):
            if car := cars.get(record["id"]):
                car.draw(energy(record, since, garage.now), minutes / 60)
                report(garage, record["id"], **car.reading())
        confirm()


def offered(garage, *ids, since=0, until=None):
    """The kWh in these cars' plans, by default up to now."""
    return [energy(garage.record(id), hour(since), hour(until or garage.now)) for id in ids]


def stints(garage, id):
    """The minutes of each finished spell of charging or waiting."""
    edges = [edge for edge in switches(garage.record(id)) if edge <= 3600 * garage.now]
    return [(end - start) / 60 for start, end in pairwise(edges)]


def overloads(garage, *, late_seconds=0):
    """In the past and the plans. A car takes more power at once, and gives power up this much too late."""
    station = garage.ok("GET", "/stations/depot")
    wiring = Wiring(station["capacity_kw"])
    wiring.circuits = station["circuits"]
    cars = [[(record, held(record, late_seconds))] for record in garage.all("/requests")]
    return wiring.overloads(cars, 0)


def held(record, late_seconds):
    """A car whose transaction has finished draws nothing more."""
    has_left = record["status"] == "finished" and record["ended_at"] != record["departure"]
    gone = seconds(record["ended_at"]) if has_left else inf
    lasting = [(start, end if end == gone else end + late_seconds, watts) for start, end, watts in periods(record)]
    edges = sorted({edge for period in lasting for edge in period[:2]})
    most = [(a, b, max((w for start, end, w in lasting if start <= a < end), default=0)) for a, b in pairwise(edges)]
    return [period for period in most if period[2]]


def two_cars(garage, *stated, **settings):
    """They share 11.04 kW. It is then 08:30, and `a` has had what it was offered."""
    garage.open(**{**FAIR, "capacity_kw": 11.04, **settings})
    garage.plug("a", *stated), garage.plug("b")
    cars = {"a": Car(), "b": Car()}
    drive(garage, 8.5, cars)
    return cars
