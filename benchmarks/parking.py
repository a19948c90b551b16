"""Generated stations that keep many cars parked, and the calls that their backend makes.

A station has single-phase chargers of 32 A. A car wants 5 to 25 kWh within 4 to 10 hours, draws 97% of what its plan
offers, and is read every 15 minutes. Under partial admission, one driver in five states no time or energy. As cars
arrive, the fullest ones leave.
"""

import random
import uuid
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from app.schemas.views import stamp
from benchmarks.load import Call
from benchmarks.traffic import HOUR

DRAWN_SHARE = 0.97
STEP_SECONDS, READING_SECONDS = 300, 900

Json = dict[str, Any]


class Kind(NamedTuple):
    settings: Json
    parked: int = 30
    turnover: int = 1  # cars that leave, and that arrive, in each step


PULLING = Kind({"charger": {"unit": "A", "phases": 1}, "max_power_kw": 7.36, "pull_forward": True, "capacity_kw": 100})
CONFIRMING = Kind(PULLING.settings | {"partial_admission": True, "confirm_plans": True})
LIVE = Kind(CONFIRMING.settings | {"preset": "live_site"})
# The field trial's busiest hour is at JPL: 35 kW, 44 cars parked and 23 arrivals.
AS_IN_THE_FIELD = Kind(LIVE.settings | {"capacity_kw": 35}, parked=45, turnover=2)


@dataclass(slots=True)
class Car:
    id: str
    need_kwh: float
    read_at: float
    schedule: list[Json] = field(default_factory=list)
    has_plan: bool = False

    def drawn_kwh(self, now: float) -> float:
        hours = ((min(now, _seconds(it["end"])) - _seconds(it["start"])) / HOUR for it in self.schedule)
        offered = sum(it["power_kw"] * max(0, span) for it, span in zip(self.schedule, hours, strict=True))
        return round(min(self.need_kwh, DRAWN_SHARE * offered), 3)

    def reading(self, now: float) -> Call:
        self.read_at = now
        return "POST", f"/requests/{self.id}/meter", {"delivered_kwh": self.drawn_kwh(now)}


@dataclass(slots=True)
class Site:
    id: str
    kind: Kind
    cars: dict[str, Car] = field(default_factory=dict)

    def arrival(self, draw: random.Random, now: float) -> tuple[Car, Call]:
        """The car counts as parked until it is rejected, since the feed can bring its plan before the reply does."""
        car = Car(str(uuid.uuid4()), round(draw.uniform(5, 25), 3), now - draw.uniform(0, READING_SECONDS / 2))
        body: Json = {"id": car.id, "station_id": self.id, "value_per_kwh": draw.choice((0.15, 0.35, 0.75))}
        if not self.kind.settings.get("partial_admission") or draw.random() < 0.8:
            body |= {"departure": stamp(int(now) + draw.randint(4 * HOUR, 10 * HOUR)), "energy_kwh": car.need_kwh}
        self.cars[car.id] = car
        return car, ("POST", "/requests", body)

    def departure(self, now: float) -> Call:
        car = min(self.cars.values(), key=lambda it: it.need_kwh - it.drawn_kwh(now))
        del self.cars[car.id]
        return "POST", f"/requests/{car.id}/finish", {"delivered_kwh": car.drawn_kwh(now)}

    def quote(self, now: int) -> Call:
        """It changes nothing, but makes the server load the station."""
        return "POST", "/quotes", {"station_id": self.id, "departure": stamp(now + 8 * HOUR), "energy_kwh": 10}

    def due_for_reading(self, now: float) -> list[Car]:
        return [car for car in self.cars.values() if car.read_at <= now - READING_SECONDS]

    def take(self, entries: list[Json]) -> list[Call]:
        """Give each parked car its newest plan from the feed. The calls confirm them, if the station asks for that."""
        newest = {entry["request_id"]: entry for entry in entries if entry["request_id"] in self.cars}
        for id, entry in newest.items():
            self.cars[id].schedule, self.cars[id].has_plan = entry["schedule"], True
        confirmed = newest if self.kind.settings.get("confirm_plans") else {}
        return [("POST", f"/requests/{id}/confirm", {"revision": it["revision"]}) for id, it in confirmed.items()]


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
