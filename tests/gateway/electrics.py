"""What a charger would draw under the profiles that it holds, and an audit of that, with none of our code."""

from datetime import datetime
from typing import NamedTuple

VOLTS, LEAST_AMPS, MOST_AMPS = 230, 6, 16
LINES = ("L1", "L2", "L3")


class Held(NamedTuple):
    """A profile, of either version of OCPP."""

    connector: int
    id: int
    purpose: str
    level: int
    schedule: dict

    def start(self):
        return datetime.fromisoformat(self.schedule.get("startSchedule", "1970-01-01T00:00:00Z")).timestamp()

    def changes(self):
        offsets = [it["startPeriod"] for it in self.schedule["chargingSchedulePeriod"]]
        return [self.start() + it for it in (*offsets, self.schedule.get("duration", 0))]

    def amps(self, moment):
        """None where it is not in force."""
        seconds = moment - self.start()
        begun = [it for it in self.schedule["chargingSchedulePeriod"] if it["startPeriod"] <= seconds]
        if not begun or seconds >= self.schedule.get("duration", seconds + 1):
            return None
        is_watts = self.schedule["chargingRateUnit"] == "W"
        return begun[-1]["limit"] / (VOLTS * begun[-1].get("numberPhases", 3) if is_watts else 1)


def flat(amps):
    return {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": amps}]}


def allowed_amps(profiles, connector, moment):
    """The transaction's profile beats a default, and a maximum caps both."""

    def limit(purpose):
        ranked = sorted(profiles, key=lambda it: (it.connector, it.level), reverse=True)
        limits = (it.amps(moment) for it in ranked if it.purpose.endswith(purpose) and it.connector in (0, connector))
        return next((it for it in limits if it is not None), None)

    own = limit("TxProfile")
    limits = (MOST_AMPS, limit("TxDefaultProfile") if own is None else own, limit("MaxProfile"))
    amps = min(it for it in limits if it is not None)
    return amps if amps >= LEAST_AMPS else 0


class Fuse:
    """It is checked at every change, for the whole future, since the next profile may never come."""

    def __init__(self, amps, now):
        self.amps, self.now, self.chargers, self.overloads = amps, now, [], []

    def load(self, moment=None):
        """On the busiest line."""
        moment = self.now() if moment is None else moment
        return max(sum(it.line_amps(moment).get(line, 0) for it in self.chargers) for line in LINES)

    def check(self, cause):
        now = self.now()
        changes = {at - it.skew for it in self.chargers for held in it.profiles for at in held.changes()}
        for moment in {now, *(it for it in changes if it > now)}:
            if (load := self.load(moment)) > self.amps + 1e-6:
                self.overloads.append((cause, round(moment - now), load))
