"""A station's tariff, as users send it."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, get_args

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from app.charging._tariff import ALL_DAYS, ALL_MONTHS, Tariff, TimeOfUse
from app.charging.forecast import DAY_SECONDS
from app.charging.terms import watts_at_most
from app.schemas._meters import MOST_TIMES_THE_LIMIT
from app.schemas.fields import ACCEPT_INTEGRAL_FLOATS, MOST_VALUE_PER_KWH, Input, Kilowatts
from app.schemas.problems import invalid_field

MOST_PERIODS = 100
# Currencies differ, so a figure is judged against the most that a kWh is worth at its station.
MOST_TIMES_THE_VALUE = 10
MOST_PEAK_TIMES_THE_VALUE = 2000  # a kW carries at most 744 kWh in a month

_TIME_OF_DAY = r"^(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)$"


def _time_of_day(given: object) -> str:
    if not isinstance(given, str) or not re.fullmatch(_TIME_OF_DAY, given):
        raise ValueError("expected a local time of day from 00:00 to 24:00, such as 07:30")
    return given.zfill(5)


Price = Annotated[float, Field(strict=True, ge=-MOST_VALUE_PER_KWH, le=MOST_VALUE_PER_KWH)]
_Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_Month = Annotated[int, Field(strict=True, ge=1, le=12), ACCEPT_INTEGRAL_FLOATS]
_TimeOfDay = Annotated[str, PlainValidator(_time_of_day), WithJsonSchema({"type": "string", "pattern": _TIME_OF_DAY})]


class TariffPeriod(Input):
    """A time of day at which a kWh costs more, or less. One that crosses midnight belongs to the day it starts on."""

    per_kwh: Price
    """It is added to the tariff's own `per_kwh`."""
    start: _TimeOfDay = "00:00"
    """When it begins, in the station's local time."""
    end: _TimeOfDay = "24:00"
    """When it ends. A time that is not after the start is on the next day."""
    days: Annotated[list[_Day], Field(min_length=1, max_length=7)] | None = None
    """The days of the week on which it applies. By default, all."""
    months: Annotated[list[_Month], Field(min_length=1, max_length=12)] | None = None
    """The months in which it applies, where 1 is January. By default, all."""

    @field_validator("start")
    @classmethod
    def _within_the_day(cls, start: str) -> str:
        if start == "24:00":
            raise ValueError("24:00 can only end a period; one that begins at midnight starts at 00:00")
        return start

    def time_of_use(self) -> TimeOfUse:
        days = tuple(map(get_args(_Day).index, self.days)) if self.days else ALL_DAYS
        return TimeOfUse(_seconds(self.start), _seconds(self.end), self.per_kwh, days, tuple(self.months or ALL_MONTHS))


class TariffSettings(Input):
    """What electricity costs. A kWh costs `per_kwh`, plus the period that applies, plus the posted price."""

    per_kwh: Price = 0.0
    """What a kWh costs at all times, in the same currency as the station's values."""
    periods: Annotated[list[TariffPeriod], Field(max_length=MOST_PERIODS, fail_fast=True)] = Field(default_factory=list)
    """Prices by time of day and season. Where several apply, the first counts."""
    export_per_kwh: Price = 0.0
    """What an exported kWh earns, and so what it costs to charge from solar power that would be exported."""
    peak_per_kw: Annotated[float, Field(strict=True, ge=0, le=1e12)] = 0.0
    """The charge on the calendar month's highest mean import, for the whole site."""
    peak_minutes: Literal[15, 30, 60] = 15
    """The time over which that mean is taken."""
    peak_target_kw: Kilowatts | None = None
    """The peak to stay under. By default it is learned. A higher one that the month has paid for takes its place."""

    def tariff(self) -> Tariff:
        return Tariff(
            per_kwh=self.per_kwh,
            periods=tuple(period.time_of_use() for period in self.periods),
            export_per_kwh=self.export_per_kwh,
            peak_per_kw=self.peak_per_kw,
            peak_seconds=60 * self.peak_minutes,
            peak_target=None if self.peak_target_kw is None else watts_at_most(self.peak_target_kw),
        )

    def check(self, *, value_per_kwh: float, capacity_kw: float) -> None:
        """Refuse figures that are in another unit than the station's."""
        worth = f"while max_value_per_kwh is {value_per_kwh:g}"
        for field, price in self._prices():
            if abs(price) > MOST_TIMES_THE_VALUE * value_per_kwh:
                detail = f"is {price:g}, {worth}. Is it per MWh, or in cents? Give both per kWh, in one currency"
                raise invalid_field(f"tariff.{field}", detail)
        if self.peak_per_kw > MOST_PEAK_TIMES_THE_VALUE * value_per_kwh:
            detail = f"is {self.peak_per_kw:g}, {worth}. Is it per MW, or in cents? Give it per kW and month"
            raise invalid_field("tariff.peak_per_kw", detail)
        if (self.peak_target_kw or 0) > MOST_TIMES_THE_LIMIT * capacity_kw:
            detail = f"is far above the capacity of {capacity_kw:g}. Is the figure in W?"
            raise invalid_field("tariff.peak_target_kw", detail)

    def _prices(self) -> Iterator[tuple[str, float]]:
        yield "per_kwh", self.per_kwh
        yield "export_per_kwh", self.export_per_kwh
        yield from ((f"periods.{index}.per_kwh", it.per_kwh) for index, it in enumerate(self.periods))


def _seconds(time_of_day: str) -> int:
    hours, minutes = map(int, time_of_day.split(":"))
    return (3600 * hours + 60 * minutes) % DAY_SECONDS
