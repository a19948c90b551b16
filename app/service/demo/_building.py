"""Stands in for the office's meter. The building's load and the sun on its roof are generated."""

import math
import random
from datetime import datetime
from zoneinfo import ZoneInfo

from app.schemas._site_readings import SiteReading
from app.service import _building
from app.service.demo._site import HOUR, OFFICE
from app.service.runtime import Runtime

IDLE_KW = 14
WORKING_KW = 24  # on top of that, in the middle of a weekday
SOLAR_KW = 56  # at noon, under a clear sky
WANDER_KW = 1


async def read_meter(runtime: Runtime, *, now: int) -> None:
    await _building.read(runtime, OFFICE.id, SiteReading(other_kw=other_kw(now)))


def other_kw(at: int) -> float:
    """Negative while the roof gives more than the building takes. The same time always gives the same load."""
    local = datetime.fromtimestamp(at, ZoneInfo(OFFICE.settings.timezone))
    hour = local.hour + local.minute / 60
    working = WORKING_KW * min(1, 2 * _arch(hour, 6, 20)) if local.weekday() < 5 else 0
    clearness = random.Random(f"sky {local.date()}").uniform(0.8, 1) - 0.08 * (1 + math.sin(5 * at / HOUR)) / 2
    solar = SOLAR_KW * clearness * _arch(hour, 7, 18)
    return round(IDLE_KW + working - solar + random.Random(at // 60).uniform(-WANDER_KW, WANDER_KW), 1)


def _arch(hour: float, start: float, end: float) -> float:
    """0 outside these hours, and 1 midway between them."""
    return math.sin(math.pi * (hour - start) / (end - start)) if start < hour < end else 0
