"""What a station with a tariff has learned, as far as decisions need it."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from app.charging._tariff import Tariff, month_around


class Thrift(NamedTuple):
    eagerness: float = 0.3  # θ: 0 lends only in slots as cheap as the car would use anyway, and 1 whenever that pays
    predicted: int | None = None  # the peak to start a month with, in watts
    month: int = 0  # the start of the month for which
    target: int = 0  # the peak to stay under has been raised to this

    def as_dict(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Thrift":
        return cls(**fields)


def target_at(moment: int, tariff: Tariff, thrift: Thrift | None, zone: ZoneInfo) -> int | None:
    """The whole site's import that loans and new promises stay under. None if there is none, or none is known yet."""
    month, watts = month_around(moment, zone)[0], tariff.peak_target
    if watts is None and tariff.peak_per_kw and thrift and thrift.predicted is not None:
        watts = thrift.target if month == thrift.month else thrift.predicted
    return watts if watts is None or month != tariff.market.month else max(watts, tariff.market.paid)
