"""Fits a plan's schedule to one charger. The result never allows more than the plan does, at any moment."""

from typing import NamedTuple

from app._gateway.protocol.frames import Json, moment_of, time_text

LEAD_SECONDS = 60  # by which the first period is begun early, or a clock that lags a little would pause the car


class Fitted(NamedTuple):
    schedule: Json
    resend_in: int | None  # seconds, if the charger could not hold all of it


def fitted(schedule: Json, *, clock_offset: int, most_periods: int | None) -> Fitted:
    first, *rest = schedule["chargingSchedulePeriod"]
    start = (moment_of(schedule["startSchedule"]) or 0) + clock_offset - LEAD_SECONDS
    periods = [first, *(it | {"startPeriod": it["startPeriod"] + LEAD_SECONDS} for it in rest)]
    whole = schedule | {"startSchedule": time_text(start), "chargingSchedulePeriod": periods}
    if most_periods is None or len(periods) <= most_periods:
        return Fitted(whole, None)
    # When the duration is over, the charger falls back to our default of 0.
    cut = whole | {"chargingSchedulePeriod": periods[:most_periods], "duration": periods[most_periods]["startPeriod"]}
    return Fitted(cut, rest[0]["startPeriod"])
