"""Prices that are posted for particular times, and what the service answers about prices and bills."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, PlainValidator, WithJsonSchema, with_config
from typing_extensions import TypedDict

from app.charging._posted import Step
from app.charging.forecast import DAY_SECONDS
from app.schemas._tariffs import Price
from app.schemas.fields import FIRST_YEAR, LAST_YEAR, Input, Time, instant
from app.schemas.problems import Problem, invalid_field
from app.schemas.replies import Instant
from app.schemas.views import stamp

MOST_PRICES = 10_000
FURTHEST_DAYS = 400
# As multiples of the most that a kWh is worth at the station. Markets cap their prices at about 30 times a usual
# value, and stay near that for hours at most. Prices in cents are about 30 times too high all day long.
MOST_AT_ALL, MOST_FOR_HOURS, MOST_ALL_DAY = 100, 30, 4
_LONG_SECONDS = 12 * 3600

_Twin = Literal["earlier", "later"]
_MONTH = r"^[0-9]{4}-(0[1-9]|1[0-2])$"


def _month(given: object) -> str:
    if not (isinstance(given, str) and re.fullmatch(_MONTH, given) and FIRST_YEAR <= int(given[:4]) <= LAST_YEAR):
        raise ValueError("expected a year and a month, such as 2027-06")
    return given


Month = Annotated[str, PlainValidator(_month), WithJsonSchema({"type": "string", "pattern": _MONTH})]


class PostedPrice(Input):
    start: Time
    """When the price begins to apply."""
    end: Time
    """When it stops."""
    per_kwh: Price
    """It is added to the tariff, and may be 0 or negative."""


class PostedPrices(Input):
    """Prices for particular times, such as those of a day-ahead market."""

    prices: Annotated[list[PostedPrice], Field(min_length=1, max_length=MOST_PRICES, fail_fast=True)]
    """In any order. They replace only the times that they cover, and may not overlap each other."""
    allow_extreme: Annotated[bool, Field(strict=True)] = False
    """Accept prices that are so high that they look as if they were per MWh, or in cents."""

    def steps(self, zone: ZoneInfo, *, now: int, value_per_kwh: float) -> list[Step]:
        """In the order of time."""
        twins = _twins([price.start.replace(tzinfo=None) for price in self.prices])
        steps = [_step(price, zone, f"prices.{index}", twins.get(index)) for index, price in enumerate(self.prices)]
        _check_times(steps, now)
        if not self.allow_extreme:
            _check_unit(steps, value_per_kwh)
        return sorted(steps)


def _twins(starts: Sequence[datetime]) -> dict[int, _Twin]:
    """Where local times happen twice, so do their prices. The order of the list tells the two apart."""
    order = range(len(starts)) if starts[0] <= starts[-1] else reversed(range(len(starts)))
    firsts, twins = dict[datetime, int](), dict[int, _Twin]()
    for index in order:
        if (first := firsts.setdefault(starts[index], index)) != index:
            twins[first], twins[index] = "earlier", "later"
    return twins


def _step(price: PostedPrice, zone: ZoneInfo, field: str, twin: _Twin | None) -> Step:
    starts, ends = _instants(price.start, zone), _instants(price.end, zone)
    start = starts[-1 if twin == "later" else 0]
    if twin == "earlier" and len(starts) > 1 and not price.end.tzinfo:  # it may end by the clock before that went back
        ends = sorted([*ends, start + int((price.end - price.start).total_seconds())])
    if not (later := [end for end in ends if end > start]):
        instant(price.start, zone, f"{field}.start")  # it may be one that the clocks skip, which explains more
        raise invalid_field(f"{field}.end", "must be after the start")
    return Step(start, later[0], price.per_kwh)


def _instants(moment: datetime, zone: ZoneInfo) -> list[int]:
    """A local time that happens twice has two. One that is skipped is read by the clocks before they changed."""
    if moment.tzinfo:
        return [int(moment.timestamp())]
    first, second = (int(moment.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    return [first, second] if first < second else [first]


def _check_times(steps: Sequence[Step], now: int) -> None:
    order = sorted(range(len(steps)), key=steps.__getitem__)
    for earlier, later in pairwise(order):
        if steps[later].start < steps[earlier].end:
            detail = f"overlaps prices.{earlier} at {stamp(steps[later].start)}; give each time one price"
            raise invalid_field(f"prices.{later}", detail, code="overlapping_prices")
    first, last, furthest = order[0], order[-1], FURTHEST_DAYS * DAY_SECONDS
    if steps[last].end > now + furthest:
        raise invalid_field(f"prices.{last}.end", f"is more than {FURTHEST_DAYS} days ahead; it is now {stamp(now)}")
    if steps[first].start < now - furthest:
        raise invalid_field(f"prices.{first}.start", f"is more than {FURTHEST_DAYS} days ago; it is now {stamp(now)}")


def _check_unit(steps: Sequence[Step], value_per_kwh: float) -> None:
    highest = max(range(len(steps)), key=lambda index: abs(steps[index].per_kwh))
    seconds = sum(step.end - step.start for step in steps)
    most = value_per_kwh * (MOST_ALL_DAY if seconds >= _LONG_SECONDS else MOST_FOR_HOURS)
    is_mostly_high = 2 * sum(step.end - step.start for step in steps if abs(step.per_kwh) > most) > seconds
    if is_mostly_high or abs(steps[highest].per_kwh) > MOST_AT_ALL * value_per_kwh:
        detail = (
            f"is {steps[highest].per_kwh:g}, while max_value_per_kwh is {value_per_kwh:g}. Are the prices per MWh, or "
            'in cents? Give them per kWh. If they are right, send them with "allow_extreme": true'
        )
        raise invalid_field(f"prices.{highest}.per_kwh", detail, code="implausible_prices")


def no_tariff(station_id: str) -> Problem:
    detail = f'station {station_id!r} has none. First PATCH it with one; {{"tariff": {{}}}} uses posted prices alone'
    return invalid_field("tariff", detail, code="no_tariff")


@with_config(ConfigDict(use_attribute_docstrings=True))
class PriceRecord(TypedDict):
    start: Instant
    """When it begins."""
    end: Instant
    """When it ends. That instant is no longer part of it."""
    per_kwh: float
    """The whole cost of an imported kWh: the tariff's own, plus its period's, plus the posted price."""
    estimated: bool
    """Whether no price was posted for this time, so that recent days stand in."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class PricesRecord(TypedDict):
    items: list[PriceRecord]
    """In the order of time. Times at which the station has no tariff are left out."""


@with_config(ConfigDict(use_attribute_docstrings=True))
class BillRecord(TypedDict):
    """A local calendar month, up to now. Energy that is only planned does not count yet."""

    month: str
    """Such as 2027-06."""
    energy_kwh: float
    """What the cars have drawn."""
    energy_cost: float
    """What that has added to the site's bill, apart from the peak."""
    energy_cost_at_once: float
    """What the same energy would have cost, had each car charged at its full power on arrival."""
    peak_kw: float
    """The whole site's highest mean import over the tariff's `peak_minutes`."""
    peak_cost: float
    """The charge for that peak."""
    peak_target_kw: float | None
    """The peak that plans now stay under. Null if there is none yet, and for any other month than this."""
