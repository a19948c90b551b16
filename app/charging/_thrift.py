"""What a station with a tariff has learned, as far as decisions need it."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from app.charging._habits import AT_THEIR_WORD, Habits
from app.charging._tariff import Tariff, month_around

FIRST_EAGERNESS = 0.1


class Thrift(NamedTuple):
    eagerness: float = FIRST_EAGERNESS  # θ: 0 lends only as cheaply as the car would buy later, and 1 whenever it pays
    predicted: int | None = None  # the peak to start a month with, in watts
    month: int = 0  # the start of the month for which
    target: int = 0  # the peak to stay under has been raised to this. With no prediction yet, it is only a floor
    habits: Habits = AT_THEIR_WORD

    def as_dict(self) -> dict[str, Any]:
        return self._asdict() | {"habits": self.habits._asdict()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Thrift":
        return cls(**{**fields, "habits": Habits(**fields["habits"])})

    def target_in(self, month: int) -> int | None:
        return self.target if month == self.month and self.predicted is not None else self.predicted


def target_at(moment: int, tariff: Tariff, thrift: Thrift | None, zone: ZoneInfo) -> int | None:
    """The whole site's import that loans and new promises stay under. None if there is none, or none is known yet."""
    month, watts = month_around(moment, zone)[0], tariff.peak_target
    if watts is None and tariff.peak_per_kw and thrift:
        watts = thrift.target_in(month)
    return None if watts is None else max(watts, tariff.market.paid_in(month))
