"""What drivers tell a station, which may be far from what their cars go on to do."""

from dataclasses import replace

import numpy as np

from app.backtest.history.model import Floats, Ints, Mask
from app.backtest.sessions import Sessions
from app.charging.engine.book import NEVER
from app.charging.records import Records, as_cars
from app.charging.terms import JOULES_PER_KWH, UNSTATED, Request, joules
from app.schemas.fields import LEAST_KWH, MOST_KWH
from app.schemas.requests import DAY, LONGEST_STAY_DAYS
from app.schemas.stations import StationSettings


def believed(sessions: Sessions, *, assume_truth: bool) -> Sessions:
    """The sessions without the statements that are not to be used. A column that nobody filled in is no evidence."""

    def kept(column: Floats | None) -> Floats | None:
        return None if assume_truth or column is None or np.isnan(column).all() else column

    return replace(sessions, stated_departure=kept(sessions.stated_departure), stated_kwh=kept(sessions.stated_kwh))


def are_guessing(sessions: Sessions) -> bool:
    return sessions.stated_departure is not None or sessions.stated_kwh is not None


def silent(sessions: Sessions) -> Mask:
    """The drivers who left out their departure, their energy or both."""
    seconds, kwh = _said(sessions)
    return np.isnan(seconds + kwh)


def usual_request(sessions: Sessions) -> tuple[float, float]:
    """The seconds and the kWh that a backend fills in where it must: the medians of what other drivers said."""
    seconds, kwh = _said(sessions)
    return float(np.ceil(np.nanmedian(seconds))), float(np.nanmedian(kwh))


def requests_to(station: StationSettings, sessions: Sessions) -> Records:
    """What a backend would ask of this station. The truth is in `leaves_at` and `need`, which no decision reads."""
    power, spare = station.power(), station.serves_every_car
    if not (are_guessing(sessions) or station.partial_admission):
        return sessions.cars(power)
    fastest = min(power.most, station.terms().capacity)
    seconds, kwh = np.nan_to_num(_said(sessions)) if spare else _completed(sessions, fastest)
    departure = np.where(seconds, sessions.arrival + seconds.astype(np.int64), UNSTATED)
    columns = sessions.arrival, departure, kwh, sessions.value_per_kwh, sessions.departure
    least_kwh = 0.0 if station.partial_admission else None
    cars = as_cars(
        Request(start, start, end, kwh, rate * kwh, power, left_at, least_kwh, overstays=spare, value_per_kwh=rate)
        for start, end, kwh, rate, left_at in zip(*(column.tolist() for column in columns), strict=True)
    )
    cars["need"] = list(map(joules, sessions.energy_kwh.tolist()))
    return cars


def true_needs(cars: Records) -> Ints:
    """The joules that fill each car. Where a request has no need beside it, it asks for exactly that."""
    asked = np.ceil(np.round(cars["energy_kwh"] * JOULES_PER_KWH, 3)).astype(np.int64)
    needs: Ints = np.where(cars["need"] == NEVER, asked, cars["need"])
    return needs


def _said(sessions: Sessions) -> tuple[Floats, Floats]:
    """The seconds and the kWh of each driver's statement, within what a station accepts."""
    departure = sessions.departure if sessions.stated_departure is None else sessions.stated_departure
    kwh = sessions.energy_kwh if sessions.stated_kwh is None else sessions.stated_kwh
    seconds = np.clip(np.floor(departure - sessions.arrival), 1.0, LONGEST_STAY_DAYS * DAY)
    return seconds, np.clip(kwh, LEAST_KWH, MOST_KWH)


def _completed(sessions: Sessions, max_power: int) -> tuple[Floats, Floats]:
    """Without spare power a request must be complete, and one that even an empty site refuses is no fair test."""
    seconds, kwh = (
        np.nan_to_num(said, nan=usual) for said, usual in zip(_said(sessions), usual_request(sessions), strict=True)
    )
    return seconds, np.clip(max_power * seconds // 3600 / 1000, LEAST_KWH, kwh)
