"""Account for the rows that are not usable, and point out usable ones that look wrong."""

from zoneinfo import ZoneInfo

import numpy as np

from app.backtest.history.model import Floats, Ints, Mask, RowGroup
from app.backtest.history.times.zones import local_clock

REASONS = {
    "other_site": "at another site",
    "too_many_cells": "more cells than the header has columns",
    "missing_arrival": "no arrival",
    "unreadable_arrival": "the arrival cannot be read",
    "missing_departure": "no departure",
    "unreadable_departure": "the departure cannot be read",
    "departure_not_after_arrival": "the departure is not after the arrival",
    "missing_energy": "no energy given",
    "unreadable_energy": "the energy cannot be read",
    "zero_energy": "the energy is zero",
    "negative_energy": "the energy is negative, or the meter went back",
    "meter_jumped": "the meter rose by far more than a car takes",
    "missing_value": "no value",
    "unreadable_value": "the value cannot be read",
    "negative_value": "the value is negative",
    "clock_change": "a time that a clock change skips or repeats, so it may be an hour out",
    "midnight_assumed": "a date with no time of day, taken as midnight",
    "duplicate": "the same times and energy as an earlier row",
    "long_stay": "a stay of more than 30 days",
    "high_power": "an average power above 500 kW",
    "total": "totals",
    "note": "notes",
    "repeated_header": "repeated headers",
}
"""What each key of `skipped`, `flagged` and `ignored` means."""

_LONG_STAY_SECONDS = 30 * 86_400
_HIGH_POWER_KW = 500
_ENOUGH_FOR_A_PATTERN = 50
_NOTABLE_LOSS = 0.25


def first_faults(faults: dict[str, Mask]) -> tuple[Mask, dict[str, Mask]]:
    """The rows with no fault, and the others under the first fault that each has."""
    usable = np.ones_like(next(iter(faults.values())))
    skipped = {}
    for reason, rows in faults.items():
        skipped[reason] = rows & usable
        usable &= ~rows
    return usable, skipped


def groups(masks: dict[str, Mask], lines: Ints) -> dict[str, RowGroup]:
    return {reason: RowGroup.of(lines[rows]) for reason, rows in masks.items() if rows.any()}


def oddities(arrival: Floats, departure: Floats, energy_kwh: Floats) -> dict[str, Mask]:
    order = np.lexsort((energy_kwh, departure, arrival))
    duplicate = np.zeros(len(order), np.bool_)
    duplicate[order[1:]] = np.logical_and.reduce(
        [np.diff(each[order]) == 0 for each in (arrival, departure, energy_kwh)]
    )
    stay = departure - arrival
    return {
        "duplicate": duplicate,
        "long_stay": stay > _LONG_STAY_SECONDS,
        "high_power": energy_kwh * 3600 > _HIGH_POWER_KW * stay,
    }


def pattern_warnings(arrival: Floats, departure: Floats, zone: ZoneInfo) -> list[str]:
    """Signs that every row was read wrongly in the same way, which no single row would show."""
    if len(arrival) < _ENOUGH_FOR_A_PATTERN:
        return []
    clocks = local_clock(zone, np.concatenate([arrival, departure]))
    if len(np.unique(clocks)) <= 3:
        return ["Nearly all times are at the same time of day. If another column has it, pass --arrival 'DATE+TIME'."]
    if clocks.min() >= 3600 and clocks.max() < 13 * 3600:
        return ["Every time is between 01:00 and 12:59. The file may use a 12-hour clock and have lost its AM and PM."]
    return []


def loss_warnings(usable: int, rows: int) -> list[str]:
    if (lost := 1 - usable / rows) > _NOTABLE_LOSS:
        return [f"{lost:.0%} of the rows are skipped. Check that the columns are the right ones."]
    return []
