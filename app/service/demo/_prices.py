"""Stands in for the office's supplier. Its day-ahead prices are modelled, and are those of no real market."""

import math
import random
from collections.abc import Iterator
from datetime import datetime

from app.schemas._prices import PostedPrices
from app.schemas.views import stamp
from app.service import _prices
from app.service.demo._site import HOUR, OFFICE
from app.service.runtime import Runtime

PUBLISHED_AT = 13 * HOUR  # after midnight, for the next day
NIGHT_PER_KWH = 0.05
SWELLS = ((8, 1.5, 0.06), (13, 2.5, -0.055), (19, 2, 0.13))  # each one's local hour, its width and its height

_TERMS = OFFICE.settings.terms()


def known_until(now: int) -> int:
    today_ends = _TERMS.midnight_after(now)
    is_published = now >= _TERMS.start_of(_TERMS.day_of(now)) + PUBLISHED_AT
    return _TERMS.midnight_after(today_ends) if is_published else today_ends


def publications(start: int, until: int) -> Iterator[tuple[int, int, int]]:
    """When prices come after the start, and from when until when they apply."""
    since = known_until(start)
    while (at := _TERMS.start_of(_TERMS.day_of(since - 1)) + PUBLISHED_AT) <= until:
        yield at, since, (since := _TERMS.midnight_after(since))


async def post(runtime: Runtime, *, start: int, end: int) -> None:
    hours = range(start // HOUR * HOUR, end, HOUR)
    prices = [{"start": stamp(at), "end": stamp(at + HOUR), "per_kwh": per_kwh(at)} for at in hours]
    await _prices.post(runtime, OFFICE.id, PostedPrices.model_validate({"prices": prices}))


def per_kwh(at: int) -> float:
    """Dear in the morning and the evening, and near 0 at noon. The same time always gives the same price."""
    local = datetime.fromtimestamp(at, _TERMS.zone)
    swell = sum(height * math.exp(-(((local.hour - hour) / width) ** 2)) for hour, width, height in SWELLS)
    return round(NIGHT_PER_KWH + swell * random.Random(f"market {local.date()}").uniform(0.7, 1.3), 4)
