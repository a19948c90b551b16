"""The demo's generated stations and their demand. The same date always brings the same requests."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.schemas._meters import SiteMeter
from app.schemas._presets import PRESETS
from app.schemas.requests import ChargeRequest
from app.schemas.stations import StationSettings
from app.schemas.views import stamp

HOUR = 3600
OVERAMBITIOUS = 0.03  # the share of requests for more energy than their stay can give


class Arrival(NamedTuple):
    at: int
    request: ChargeRequest


@dataclass(frozen=True, slots=True, kw_only=True)
class Place:
    name: str
    settings: StationSettings
    weekday_cars: int
    weekend_cars: int
    busyness: Sequence[float]  # the relative number of arrivals in each two hours of the local day
    stay_hours: tuple[float, float]
    energy_kwh: tuple[float, float]
    tariffs: dict[float, float]  # value per kWh, and the share of cars that bring it

    @property
    def id(self) -> str:
        return f"demo-{self.name}"

    def arrivals(self, since: int, until: int) -> Iterator[Arrival]:
        zone = ZoneInfo(self.settings.timezone)
        first, last = (datetime.fromtimestamp(moment, zone).date() for moment in (since, until))
        for offset in range((last - first).days + 1):
            yield from (it for it in self._day(first + timedelta(offset), zone) if since <= it.at < until)

    def _day(self, day: date, zone: ZoneInfo) -> Iterator[Arrival]:
        dice = random.Random(f"{self.name} {day}")
        cars = round((self.weekend_cars if day.weekday() >= 5 else self.weekday_cars) * dice.uniform(0.85, 1.15))
        midnight = datetime.combine(day, time(), zone)
        for number, hour in enumerate(self._hours(cars, dice), 1):
            at = int((midnight + timedelta(hours=hour)).timestamp())
            yield Arrival(at, self._request(f"{self.name}-{day:%m%d}-{number:02}", at, dice))

    def _hours(self, cars: int, dice: random.Random) -> Iterator[float]:
        """Each car comes at random within its own share of the day's demand, so no long lull occurs by chance."""
        spell, before = 0, 0.0
        for car in range(cars):
            position = (car + dice.random()) / cars * sum(self.busyness)
            while position > before + self.busyness[spell]:
                spell, before = spell + 1, before + self.busyness[spell]
            yield 2 * (spell + (position - before) / self.busyness[spell])

    def _request(self, id: str, at: int, dice: random.Random) -> ChargeRequest:
        hours = dice.uniform(*self.stay_hours)
        possible = hours * (self.settings.max_power_kw or self.settings.capacity_kw)
        usual = min(dice.uniform(*self.energy_kwh), 0.85 * possible)
        kwh = round(1.1 * possible if dice.random() < OVERAMBITIOUS else usual)
        [tariff] = dice.choices(list(self.tariffs), list(self.tariffs.values()))
        departure = stamp((at + round(hours * HOUR)) // 300 * 300)
        return ChargeRequest.model_validate(
            {
                "id": id,
                "station_id": self.id,
                "departure": departure,
                "energy_kwh": kwh,
                "value": round(kwh * tariff, 2),
            }
        )


# The zones lie about eight hours apart, so that it is always daytime at one of them.
GARAGE = Place(
    name="garage",
    settings=StationSettings(
        capacity_kw=44,
        min_value_per_kwh=0.2,
        max_value_per_kwh=0.9,
        timezone="Europe/Amsterdam",
        max_power_kw=11,
        phi=1.5,
    ),
    weekday_cars=52,
    weekend_cars=48,
    busyness=(3, 2.5, 3, 5, 9, 8, 7, 6, 7, 7, 4, 3),
    stay_hours=(2, 8),
    energy_kwh=(10, 36),
    tariffs={0.25: 0.3, 0.4: 0.3, 0.6: 0.25, 0.9: 0.15},
)
OFFICE_METER = SiteMeter(fallback_kw=40, margin_kw=2, timeout_seconds=300)
OFFICE = Place(
    name="office",
    settings=StationSettings.model_validate(
        {
            "capacity_kw": 50,
            "min_value_per_kwh": 0.15,
            "max_value_per_kwh": 0.75,
            "timezone": "America/Los_Angeles",
            "max_power_kw": 6.6,
            **PRESETS["live_site"],
            "site_meter": OFFICE_METER,
            "tariff": {"per_kwh": 0.06, "export_per_kwh": 0.02, "peak_per_kw": 8},
        }
    ),
    weekday_cars=36,
    weekend_cars=14,
    busyness=(0.3, 0.2, 1, 8, 14, 5, 4, 2, 1, 1, 0.6, 0.4),
    stay_hours=(3, 9),
    energy_kwh=(6, 22),
    tariffs={0.15: 0.45, 0.35: 0.35, 0.75: 0.2},
)
DEPOT = Place(
    name="van-depot",
    settings=StationSettings(
        capacity_kw=60,
        min_value_per_kwh=0.3,
        max_value_per_kwh=0.3,
        timezone="Asia/Singapore",
        max_power_kw=22,
        policy="first_come",
    ),
    weekday_cars=28,
    weekend_cars=28,
    busyness=(4, 3, 3, 4, 3, 3, 4, 5, 6, 6, 5, 5),
    stay_hours=(4, 7),
    energy_kwh=(35, 65),
    tariffs={0.3: 1},
)
PLACES = (GARAGE, OFFICE, DEPOT)
