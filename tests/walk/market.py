"""A supplier for the walk: it changes the tariff, posts prices, and says what peak the month has paid for."""

from app.charging._habits import Visit, habits_of
from app.charging._thrift import Thrift
from app.schemas.views import stamp

PERIODS = [
    {"start": "22:00", "end": "06:00", "per_kwh": -0.04},
    {"start": "07:10", "end": "09:50", "per_kwh": 0.5, "days": ["mon", "tue", "thu"]},
    {"start": "16:00", "end": "20:00", "per_kwh": 3},
]
PRICES = [-0.4, 0, 0.02, 0.0201, 0.06, 0.15, 0.7, 4]


class Supplier:
    def __init__(self, draw):
        self._draw = draw

    def tariff(self):
        draw = self._draw
        return {
            "per_kwh": draw.choice([0, 0.05, 0.2]),
            "periods": draw.sample(PERIODS, draw.randint(0, len(PERIODS))),
            "export_per_kwh": draw.choice([0, 0.04, 0.3]),
            "peak_per_kw": draw.choice([0, 0.5, 15]),
            "peak_minutes": draw.choice([15, 30, 60]),
            "peak_target_kw": draw.choice([None, None, 0, 8, 16]),
        }

    def prices(self, now):
        """They may begin in the past, leave gaps, and cut across slots and earlier prices."""
        draw = self._draw
        seconds = draw.choice([300, 900, 900, 3600, 1234])
        first = (now + draw.choice([-90_000, -2000, 0, 10_000])) // seconds * seconds
        starts = draw.sample(range(first, first + 40 * seconds, seconds), draw.choice([1, 30, 40]))
        prices = [{"start": stamp(at), "end": stamp(at + seconds), "per_kwh": draw.choice(PRICES)} for at in starts]
        return {"prices": prices, "allow_extreme": True}

    def peak(self):
        return self._draw.choice([0, 5000, 12_000, 25_000])

    def thrift(self):
        """What a lesson may have learned, from drivers who stay and take some share of what they state."""
        draw = self._draw
        stay, need = (draw.choice([0.3, 1, 2]) for _ in range(2))
        visit = Visit(0, 20_000, 10**8, int(20_000 * stay), int(10**8 * need), 0, is_full=True, is_over=True)
        return Thrift(
            draw.choice([-0.25, 0, 0.1, 1]), draw.choice([None, 3000, 14_000]), habits=habits_of([visit] * 30)
        )


def peak_of(live):
    """The most that the cars hold or are planned at any time to come."""
    slots = live.site.slots()
    return max(slots["held"].max(), slots["planned"].max())


def check_target(live, peak_before):
    if (tariff := live.terms.tariff) and tariff.peak_target is not None:
        allowed = max(tariff.peak_target, tariff.market.paid, peak_before)
        assert peak_of(live) <= allowed, "a request has raised the peak above the target"
