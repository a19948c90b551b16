"""The demo's fullest station: wired in circuits, busy day and night, with drivers who guess or say nothing."""

import random
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.schemas._presets import PRESETS
from app.schemas.requests import DAY, ChargeRequest
from app.schemas.stations import StationSettings
from app.schemas.views import stamp
from app.service.demo._site import HOUR, Arrival, Place

SILENT_CAR = "clinic-pool-car"  # its charger never answers
VAN = "clinic-lab-van"  # it needs more than a limit on its circuit will let through
VAN_CIRCUIT = "yard"
_FULL_CAR = "clinic-hybrid"  # it is soon full, and stays plugged in
CIRCUITS = {"north": 0.5, "south": 0.4, VAN_CIRCUIT: 0.1}  # and the share of cars on each
GROUPS = {0.3: "staff", 0.45: "visitor", 0.6: "on call"}  # by value per kWh
SAYS_NOTHING = 0.2
SINGLE_PHASE = 0.4


class Visit(NamedTuple):
    """What a car really does, whatever its driver said."""

    seconds: int
    need_kwh: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Clinic(Place):
    def visit(self, id: str) -> Visit:
        if id in (SILENT_CAR, VAN):
            return Visit(6 * HOUR, 54)
        if id == _FULL_CAR:
            return Visit(8 * HOUR, 6)
        dice = random.Random(id)
        return Visit(round(dice.uniform(*self.stay_hours) * HOUR), round(dice.uniform(*self.energy_kwh), 1))

    def _request(self, id: str, at: int, dice: random.Random) -> ChargeRequest:
        [tariff] = dice.choices(list(self.tariffs), list(self.tariffs.values()))
        statement = {} if dice.random() < SAYS_NOTHING else _guess(self.visit(id), at, dice)
        badge = f"B-{at // DAY % 3 + 1}{id[-2:]}"  # so each comes back every third day
        metadata = {"badge": badge, "group": GROUPS[tariff]}
        return _request(id, value_per_kwh=tariff, metadata=metadata, **statement, **_outlet(dice))


def staged_arrivals(until: int) -> list[Arrival]:
    """At `until`, two cars are in trouble and one is full. The van books a day ahead, so that its promise is whole."""
    start = until // 300 * 300
    pool = {"value_per_kwh": max(GROUPS), "metadata": {"group": "fleet"}}
    stay = {"arrival": stamp(start - HOUR), "departure": stamp(start + 5 * HOUR)}
    van = _request(VAN, energy_kwh=54, needs_all=True, circuit=VAN_CIRCUIT, **stay, **pool)
    car = _request(SILENT_CAR, departure=stamp(start + 5 * HOUR), energy_kwh=20, circuit="north", **pool)
    hybrid = _request(_FULL_CAR, circuit="south", max_power_kw=7, **pool)
    return [Arrival(start - DAY, van), Arrival(start - 5 * HOUR // 2, hybrid), Arrival(start - HOUR // 2, car)]


def _request(id: str, **fields: Any) -> ChargeRequest:
    return ChargeRequest.model_validate({"id": id, "station_id": CLINIC.id, **fields})


def _guess(visit: Visit, at: int, dice: random.Random) -> dict[str, Any]:
    """Drivers ask for more than they need, and miss their departure either way."""
    departure = at + round(visit.seconds * dice.uniform(0.5, 1.2))
    return {"departure": stamp(departure // 900 * 900), "energy_kwh": round(visit.need_kwh * dice.uniform(1, 1.8))}


def _outlet(dice: random.Random) -> dict[str, Any]:
    [circuit] = dice.choices(list(CIRCUITS), list(CIRCUITS.values()))
    if dice.random() >= SINGLE_PHASE:
        return {"circuit": circuit}
    return {"circuit": circuit, "lines": [dice.choice(["L1", "L2", "L3"])], "charger": {"unit": "A", "phases": 1}}


CLINIC = Clinic(
    name="clinic",
    settings=StationSettings.model_validate(
        {
            "capacity_kw": 65,
            "min_value_per_kwh": 0.2,
            "max_value_per_kwh": 0.6,
            "timezone": "Europe/London",
            "max_power_kw": 11,
            "charger": {"unit": "A", "volts": 230, "phases": 3},
            **PRESETS["live_site"],
            "circuits": [
                {"id": "main", "max_amps": 100},
                {"id": "north", "parent": "main", "max_amps": 50},
                {"id": "south", "parent": "main", "max_amps": 40},
                {"id": VAN_CIRCUIT, "parent": "main", "max_amps": 32},
            ],
        }
    ),
    weekday_cars=54,
    weekend_cars=46,
    busyness=(4, 4, 4, 6, 6, 5, 5, 6, 5, 5, 6, 4),
    stay_hours=(3, 8),
    energy_kwh=(14, 46),
    tariffs={0.3: 0.55, 0.45: 0.3, 0.6: 0.15},
)
