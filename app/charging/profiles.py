"""A schedule as a charging profile, for OCPP 1.6J, OCPP 2.0.1 and OCPI 2.2.1."""

import hashlib
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.charging.schedule import Schedule, after, to_steps
from app.charging.terms import LEAST_AC_WATTS, Charger

UNDESCRIBED = Charger("W", phases=None)
RESEND_MARGIN_SECONDS = 300  # a backend that resends this late loses no energy

Step = tuple[int, int]  # from this moment on, this many watts


class Inexpressible(Exception):
    """The charger could not follow the plan. `setting` is the one to fix."""

    def __init__(self, setting: str, detail: str) -> None:
        super().__init__(detail)
        self.setting = setting


class Level(NamedTuple):
    offset: int  # seconds from the profile's start
    limit: float


@dataclass(frozen=True, slots=True)
class Profile:
    """It ends with a limit of 0 and has no duration, or the charger would fall back to full power afterwards."""

    id: int
    start: int
    charger: Charger
    levels: tuple[Level, ...]
    resend_at: int | None  # when the charger needs the rest of a plan that was too long for it

    def ocpp16(self, connector_id: int, transaction_id: int | None) -> dict[str, Any]:
        transaction = {} if transaction_id is None else {"transactionId": transaction_id}
        profile = {"chargingProfileId": self.id, **transaction, **_TX_PROFILE, "chargingSchedule": self._schedule()}
        return {"connectorId": connector_id, "csChargingProfiles": profile}

    def ocpp201(self, evse_id: int, transaction_id: str) -> dict[str, Any]:
        schedules = [{"id": self.id, **self._schedule()}]
        profile = {"id": self.id, "transactionId": transaction_id, **_TX_PROFILE, "chargingSchedule": schedules}
        return {"evseId": evse_id, "chargingProfile": profile}

    def ocpi221(self) -> dict[str, Any]:
        return {
            "start_date_time": utc_text(self.start),
            "charging_rate_unit": self.charger.unit,
            "charging_profile_period": [{"start_period": offset, "limit": limit} for offset, limit in self.levels],
        }

    def _schedule(self) -> dict[str, Any]:
        phases = {"numberPhases": self.charger.phases} if self.charger.phases else {}
        return {
            "startSchedule": utc_text(self.start),
            "chargingRateUnit": self.charger.unit,
            "chargingSchedulePeriod": [{"startPeriod": at, "limit": limit, **phases} for at, limit in self.levels],
        }


_TX_PROFILE = {"stackLevel": 0, "chargingProfilePurpose": "TxProfile", "chargingProfileKind": "Absolute"}


def utc_text(moment: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(moment))


def profile_of(request_id: str, schedule: Schedule, *, now: int, charger: Charger | None, min_power: int) -> Profile:
    """What is left of the schedule, exactly: rounding up would overload the site, and down would break the promise.

    The profile's id follows from `request_id` alone, which can be any text that stays the same for the charge.
    """
    remaining = after(schedule, now)
    for period in remaining:
        _check(period.watts, charger, min_power)
    charger = charger or UNDESCRIBED
    steps, resend_at = _cut(_steps(remaining, now), charger.max_periods)
    levels = tuple(Level(moment - now, _limit(watts, charger)) for moment, watts in steps)
    return Profile(_profile_id(request_id), now, charger, levels, resend_at)


def resend_time(schedule: Schedule, *, now: int, charger: Charger | None) -> int | None:
    """When a profile that is sent now has to be sent again, because the charger cannot hold all of the schedule."""
    most = (charger or UNDESCRIBED).max_periods
    return _cut(_steps(after(schedule, now), now), most)[1] if 2 * len(schedule) >= most else None


def _steps(schedule: Schedule, start: int) -> list[Step]:
    return list(({start: 0} | to_steps(schedule)).items())


def _cut(steps: list[Step], most: int) -> tuple[list[Step], int | None]:
    """As many steps as the charger holds, the last one to 0, and when to send the rest.

    That is the start of a period, since only a period that has passed makes room for another.
    """
    if len(steps) <= most:
        return steps, None
    kept, (end, _) = steps[: most - 1], steps[most - 1]
    starts = [moment for moment, _ in kept[1:]]
    resend_at = max((moment for moment in starts if moment <= end - RESEND_MARGIN_SECONDS), default=starts[0])
    return ([*kept, (end, 0)] if kept[-1][1] else kept), resend_at


def _check(watts: int, charger: Charger | None, min_power: int) -> None:
    if charger is None:
        if watts < LEAST_AC_WATTS and not min_power:
            raise Inexpressible(
                "charger",
                f"the plan has a period of {watts / 1000:g} kW, at which an AC charger delivers nothing; set `charger` "
                "(or `min_power_kw`) on the station or the request, so that new plans keep to what it can give",
            )
    elif watts < charger.min_power or watts % charger.step:
        raise Inexpressible(
            "charger",
            f"the plan has a period of {watts / 1000:g} kW, which this charger cannot give; it was made before "
            "`charger` was set, so PATCH the request with its `charger`, or cancel it and ask again under a new id",
        )


def _limit(watts: int, charger: Charger) -> float:
    return watts * 10 // charger.watts_per_amp / 10 if charger.unit == "A" else float(watts)


def _profile_id(request_id: str) -> int:
    """The same for every revision, and a positive 31-bit number, which is what chargers store."""
    return int.from_bytes(hashlib.sha256(request_id.encode()).digest()[:4]) % (2**31 - 1) + 1
