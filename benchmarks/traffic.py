"""Generated stations and requests."""

import random
import uuid
from collections.abc import Iterator

from app.schemas.views import stamp
from benchmarks.load import Call

HOUR = 3600
MONDAY = 1_803_859_200  # midnight UTC
SETTINGS = {"capacity_kw": 100, "max_power_kw": 11, "min_value_per_kwh": 0.15, "max_value_per_kwh": 0.75}


def stations(count: int, prefix: str = "site", **settings: object) -> Iterator[Call]:
    return (("PUT", f"/stations/{prefix}-{number}", SETTINGS | settings) for number in range(count))


def request(draw: random.Random, station_id: str, arrival: int) -> Call:
    """The id is random, which is the hard case for its index."""
    kwh = round(draw.uniform(3, 20), 3)
    body = {
        "id": str(uuid.uuid4()),
        "station_id": station_id,
        "arrival": stamp(arrival),
        "departure": stamp(arrival + draw.randint(2 * HOUR, 10 * HOUR)),
        "energy_kwh": kwh,
        "value": kwh * draw.choice((0.15, 0.35, 0.75)),
    }
    return "POST", "/requests", body


def requests(count: int, *, station_count: int, now: int, prefix: str = "site", seed: int = 0) -> Iterator[Call]:
    """Bookings for the next twelve hours, spread evenly over the stations."""
    draw = random.Random(seed)
    for _ in range(count):
        yield request(draw, f"{prefix}-{draw.randrange(station_count)}", now + draw.randrange(12 * HOUR))
