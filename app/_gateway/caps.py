"""A backend's TxProfile, as a cap on our plan. The charger gets the lower of the two at each moment, in one profile."""

import math
from itertools import groupby
from typing import NamedTuple

import orjson

from app._gateway.protocol.frames import Json, moment_of

LONGEST_TEXT = 512  # of a value in a request's metadata, where a cap is kept


class Cap(NamedTuple):
    id: int
    level: int
    unit: str
    steps: list[tuple[int, float | None]]  # from each moment on, this limit or none

    @classmethod
    def of(cls, id: int, profile: Json, *, began: float) -> "Cap | None":
        """None for a profile that recurs, or is too long to keep. A relative one counts from `began`."""
        schedule = profile["chargingSchedule"]
        schedule, *others = schedule if isinstance(schedule, list) else [schedule]
        if others or profile["chargingProfileKind"] == "Recurring" or schedule["chargingRateUnit"] not in ("A", "W"):
            return None
        start = int(moment_of(schedule.get("startSchedule")) or began)
        first = int(moment_of(profile.get("validFrom")) or 0)
        end = min(start + schedule.get("duration", math.inf), moment_of(profile.get("validTo")) or math.inf)
        periods = sorted(schedule["chargingSchedulePeriod"], key=lambda it: it["startPeriod"])
        limits = {max(first, start + int(it["startPeriod"])): max(0.0, float(it["limit"])) for it in periods}
        steps: list[tuple[int, float | None]] = [it for it in limits.items() if it[0] < end]
        steps += [] if end == math.inf else [(int(end), None)]
        cap = cls(int(id), int(profile["stackLevel"]), schedule["chargingRateUnit"], steps)
        return cap if len(cap.text()) <= LONGEST_TEXT else None

    @classmethod
    def read(cls, text: str | None) -> "Cap | None":
        try:
            id, level, unit, steps = orjson.loads(text or "")
            return cls(id, level, unit, [(int(at), None if it is None else float(it)) for at, it in steps])
        except (TypeError, ValueError):
            return None

    def text(self) -> str:
        return orjson.dumps(tuple(self)).decode()

    def applied_to(self, plan: Json, volts: int) -> Json:
        start, periods = int(moment_of(plan["startSchedule"]) or 0), plan["chargingSchedulePeriod"]
        watts_per_amp = volts * periods[0].get("numberPhases", 1)
        scale = {("A", "W"): watts_per_amp, ("W", "A"): 1 / watts_per_amp}.get((self.unit, plan["chargingRateUnit"]), 1)

        def limit(offset: int) -> float:
            planned: float = next(it["limit"] for it in reversed(periods) if it["startPeriod"] <= offset)
            most = next((it for at, it in reversed(self.steps) if at <= start + offset), None)
            return planned if most is None or most * scale >= planned else math.floor(most * scale * 10 + 1e-6) / 10

        offsets = {it["startPeriod"] for it in periods} | {at - start for at, _ in self.steps if at > start}
        lower = [{"startPeriod": next(run), "limit": it} for it, run in groupby(sorted(offsets), limit)]
        return plan | {"chargingSchedulePeriod": [periods[0] | it for it in lower]}
