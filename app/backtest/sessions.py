"""The sessions of a history that a backtest replays, cut down to what a station would accept as requests."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest.history import History, RowGroup
from app.backtest.history.audit import groups
from app.backtest.history.model import Floats, Ints, Mask
from app.backtest.options import BacktestError
from app.charging.records import Records, as_cars
from app.charging.terms import Power, Request, watts_at_most
from app.schemas.fields import LEAST_KWH, MOST_KWH, MOST_VALUE
from app.schemas.requests import DAY, LONGEST_STAY_DAYS

CLIP_REASONS = {
    "stay_over_14_days": f"the stay is cut to {LONGEST_STAY_DAYS} days, the longest that a station accepts",
    "energy_above_power": "the energy, and the value with it, is cut to what max_power_kw gives in the stay",
    "out_of_range": "left out: the energy is under 1 Wh, or a number is too large for a request",
}


@dataclass(frozen=True, eq=False)
class Sessions:
    """In order of arrival. `value` is zero throughout where the file has none."""

    arrival: Ints
    departure: Ints
    energy_kwh: Floats
    value: Floats
    lines: Ints
    zone: ZoneInfo
    stated_departure: Floats | None = None
    """What each driver said in advance, like `stated_kwh`: NaN for nothing, and None where the truth is assumed."""
    stated_kwh: Floats | None = None

    def __len__(self) -> int:
        return len(self.arrival)

    def __getitem__(self, kept: Mask) -> "Sessions":
        times = self.arrival[kept], self.departure[kept]
        stated = (None if column is None else column[kept] for column in (self.stated_departure, self.stated_kwh))
        return Sessions(*times, self.energy_kwh[kept], self.value[kept], self.lines[kept], self.zone, *stated)

    @property
    def hours(self) -> Floats:
        return (self.departure - self.arrival) / 3600

    @property
    def value_per_kwh(self) -> Floats:
        return self.value / self.energy_kwh

    @property
    def most_parked(self) -> int:
        return int(self.present_at(self.arrival).max())

    def local_arrivals(self) -> list[datetime]:
        return [datetime.fromtimestamp(moment, self.zone) for moment in self.arrival.tolist()]

    def days(self) -> Ints:
        """The ordinal of each arrival's local date."""
        return np.array([moment.toordinal() for moment in self.local_arrivals()], np.int64)

    def present_at(self, moments: Ints) -> Ints:
        arrived = np.searchsorted(self.arrival, moments, side="right")
        return arrived - np.searchsorted(np.sort(self.departure), moments, side="right")

    def cars(self, power: Power) -> Records:
        """All-or-nothing requests for the engine, each asked on arrival by a driver who knows the truth."""
        columns = (self.arrival, self.departure, self.energy_kwh, self.value)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return as_cars(Request(start, start, end, kwh, value, power) for start, end, kwh, value in rows)


def select(history: History, first_day: date | None = None, last_day: date | None = None) -> Sessions:
    """The sessions that arrive on these local days or between them."""
    value = np.zeros(history.usable) if history.value is None else history.value
    facts = history.arrival, history.departure, history.energy_kwh, value, history.lines, history.zone
    sessions = Sessions(*facts, history.stated_departure, history.stated_energy_kwh)
    days = sessions.days()
    within = (days >= (first_day or date.min).toordinal()) & (days <= (last_day or date.max).toordinal())
    if not within.any():
        first, last = map(date.fromordinal, days[[0, -1]].tolist())
        raise BacktestError(f"No session arrives within --from and --to. The file runs from {first} to {last}.")
    return sessions[within]


def clip(sessions: Sessions, max_power_kw: float) -> tuple[Sessions, dict[str, RowGroup]]:
    """Sessions that a charger of this power could have served, and the rows that had to change, by reason."""
    departure = np.minimum(sessions.departure, sessions.arrival + LONGEST_STAY_DAYS * DAY)
    most_kwh = watts_at_most(max_power_kw) * (departure - sessions.arrival) // 3600 / 1000
    energy_kwh = np.minimum(sessions.energy_kwh, most_kwh)
    value = sessions.value * (energy_kwh / sessions.energy_kwh)
    kept = (energy_kwh >= LEAST_KWH) & (energy_kwh <= MOST_KWH) & (value <= MOST_VALUE)
    if not kept.any():
        raise BacktestError("No session makes a valid request. Check --energy-unit and --max-power-kw.")
    changed = {
        "stay_over_14_days": kept & (departure < sessions.departure),
        "energy_above_power": kept & (energy_kwh < sessions.energy_kwh),
        "out_of_range": ~kept,
    }
    clipped = replace(sessions, departure=departure, energy_kwh=energy_kwh, value=value)
    return clipped[kept], groups(changed, sessions.lines)
