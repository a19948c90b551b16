"""The smallest connection at which a share of the cars leaves full."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

from app.backtest._money.premises import Premises
from app.backtest._money.rows import Replays
from app.backtest.comparison import Progress

_STEPS_BELOW = 3  # that must fail too, since a little more power can fill slightly fewer cars
_FINE_BELOW_KW, _COARSE_FROM_KW = 30, 1000


class Need(NamedTuple):
    capacity_kw: float | None
    """None if no size will do."""
    fully_charged: float
    """At that size, or else with power to spare."""


@dataclass(frozen=True)
class Sizing:
    wanted: float
    step_kw: float
    ampgate: Need
    equal_shares: Need
    uncontrolled_peak_kw: float
    building_peak_kw: float
    tried: dict[float, float]
    """The share of full cars under Ampgate, by capacity."""
    has_tariff: bool

    def as_json(self) -> dict[str, Any]:
        return {
            "wanted_fully_charged": self.wanted,
            **self.ampgate._asdict(),
            "uncontrolled_peak_kw": self.uncontrolled_peak_kw,
            "building_peak_kw": self.building_peak_kw,
            "equal_shares": self.equal_shares._asdict(),
            "step_kw": self.step_kw,
            "tried": [{"capacity_kw": kw, "fully_charged": full} for kw, full in sorted(self.tried.items())],
            "headline": self.headline,
        }

    @property
    def headline(self) -> str:
        capacity_kw, full = self.ampgate
        if capacity_kw is None:
            cause = " With a tariff, it holds back energy that costs more than it earns." * self.has_tariff
            return (
                f"No connection is large enough for {percent(self.wanted)} of cars to leave full. With power to spare, "
                f"{percent(full)} do. The others leave before Ampgate fills them.{cause}"
            )
        is_floor = self.building_peak_kw and capacity_kw - self.step_kw < self.building_peak_kw
        return (
            f"With Ampgate, {percent(full)} of cars leave full on a connection of {capacity_kw:,g} kW"
            f"{', which the building needs anyway' * bool(is_floor)}. "
            f"Uncontrolled, the site peaks at {self.uncontrolled_peak_kw:,.1f} kW."
        )


def percent(share: float) -> str:
    """Rounded down, so that a share that falls short never looks as if it were enough."""
    return f"{math.floor(round(share * 10_000, 6)) / 100:g}%"


def size(premises: Premises, wanted: float, progress: Progress = lambda *_: None) -> Sizing:
    """Every size that is given was replayed, just as a backtest at that capacity replays it."""
    replays, station, tried = Replays(premises), premises.scenario.stations[0], dict[float, float]()
    peak_kw, building_kw = replays.uncontrolled_peak_kw(), premises.building_peak_kw

    def with_ampgate(capacity_kw: float) -> float:
        settings = premises.preset(station.model_copy(update={"capacity_kw": capacity_kw}))
        row = replays.ampgate("partial_starter", settings, partial(progress, f"Ampgate at {capacity_kw:g} kW", 1))
        return tried.setdefault(capacity_kw, row.outcome.drivers.fully_charged)

    def with_equal_shares(capacity_kw: float) -> float:
        progress(f"Equal shares at {capacity_kw:g} kW", 0)
        return replays.rival("equal_shares", "equal_shares", capacity_kw).outcome.drivers.fully_charged

    step_kw = 0.1 if peak_kw < _FINE_BELOW_KW else 1 if peak_kw < _COARSE_FROM_KW else 10
    ample_kw = building_kw + (premises.scenario.sessions.most_parked + 1) * station.power().most / 1000
    search = partial(smallest, wanted=wanted, step=step_kw, least=max(building_kw, station.min_power_kw), most=ample_kw)
    equal = search(with_equal_shares, guess=peak_kw)
    ours = search(with_ampgate, guess=equal.capacity_kw or peak_kw)
    return Sizing(wanted, step_kw, ours, equal, peak_kw, round(building_kw, 3), tried, premises.tariff is not None)


def smallest(
    share_at: Callable[[float], float], *, wanted: float, step: float, least: float, most: float, guess: float
) -> Need:
    """A multiple of the step that gives the wanted share, where the next few below it do not."""
    share = cache(lambda steps: share_at(round(steps * step, 1)))
    floor, top, start = (max(1, math.ceil(round(kw / step, 6))) for kw in (least, most, guess))
    low, high, stride = floor - 1, min(max(start, floor), top), max(1, start // 8)
    while share(high) < wanted:
        if high >= top:
            return Need(None, share(high))
        low, high, stride = high, min(top, high + stride), 4 * stride
    while True:
        while high - low > 1:
            middle = max((low + high) // 2, high - stride)
            low, high, stride = (low, middle, 2 * stride) if share(middle) >= wanted else (middle, high, stride)
        below = range(high - 1, max(floor, high - _STEPS_BELOW) - 1, -1)
        if (lower := next((steps for steps in below if share(steps) >= wanted), None)) is None:
            return Need(round(high * step, 1), share(high))
        low, high, stride = floor - 1, lower, 1
