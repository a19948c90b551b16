"""Run one policy over a history, and measure what it did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.algorithms.threshold import alpha_grid
from app.backtest.drivers import true_needs
from app.backtest.history.model import Floats, Ints, Mask
from app.backtest.sharing import Rule, Sharing, share
from app.charging.engine.book import ADMITTED, NEVER
from app.charging.records import NO_CARS, Prices, Records
from app.charging.replay import PlayedDay, by_day, open_site, play
from app.charging.site import Site
from app.charging.terms import JOULES_PER_KWH, NEGLIGIBLE_JOULES, Terms
from app.schemas.stations import StationSettings

LOAD_STEP_SECONDS = 900
STRANDED_KWH = 2  # a car that needed more, and leaves with less, may not get home
NEARLY_ALL = 0.99

LABELS = {
    "sharing_pro_rata": "Load sharing, paid pro rata",
    "sharing_full_charges": "Load sharing, full charges only",
    "first_come": "First come",
    "alpha_1": "Threshold, α = 1",
    "learned_alpha": "Threshold, learned α",
    "forecast": "Forecast",
    "equal_shares": "Equal shares",
    "value_first": "Highest value first",
    "partial": "Partial admission",
    "partial_starter": "Partial admission with a starter",
}


@dataclass(frozen=True, eq=False)
class Calendar:
    """The local days on which cars arrive."""

    dates: list[date]
    requests: list[Records]
    busiest: int
    """The position of the day on which the most energy is asked for."""
    load_edges: Ints
    """That day, cut into the steps over which load is measured."""

    @classmethod
    def of(cls, terms: Terms, cars: Records) -> "Calendar":
        starts, ends, requests = zip(*by_day(terms, cars), strict=True)
        busiest = int(np.argmax([asked["energy_kwh"].sum() for asked in requests]))
        edges = np.r_[starts[busiest] : ends[busiest] : LOAD_STEP_SECONDS, ends[busiest]]
        return cls([terms.day_of(start) for start in starts], list(requests), busiest, edges)

    def totals(self, per_car: Floats) -> Floats:
        return np.add.reduceat(per_car, np.cumsum([0, *map(len, self.requests[:-1])]))


@dataclass(frozen=True, eq=False)
class Learning:
    """How α was learned. Regret is the value lost so far against the one α that was best over the whole history."""

    alphas: Floats
    best_fixed_alpha: float
    regret: Floats
    regret_at_alpha_1: Floats


class Drivers(NamedTuple):
    """How drivers fared: two shares of all drivers, and the share of their true need that was promised on arrival."""

    fully_charged: float = 0.0
    stranded: float = 0.0
    promised: float = 0.0

    @classmethod
    def of(cls, needs: Ints, delivered: Floats, promised: Ints | int = 0) -> "Drivers":
        return cls(
            float(np.mean(delivered >= NEARLY_ALL * needs)),
            float(np.mean(delivered < NEARLY_ALL * np.minimum(needs, STRANDED_KWH * JOULES_PER_KWH))),
            float(np.minimum(promised, needs).sum(dtype=float) / needs.sum(dtype=float)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    name: str
    settings: StationSettings | None = None
    """None for load sharing."""
    admitted: Mask
    daily_values: Floats
    energy_kwh: float
    left_short: int
    peak_kw: float
    busy_day_kw: Floats
    learning: Learning | None = None
    drivers: Drivers = field(default_factory=Drivers)

    @property
    def value(self) -> float:
        return float(self.daily_values.sum())

    @property
    def pull_forward(self) -> bool:
        return self.settings is not None and self.settings.pull_forward

    @property
    def is_partial(self) -> bool:
        return self.settings is not None and self.settings.partial_admission

    @property
    def label(self) -> str:
        return LABELS[self.name] + ", pulling forward" * (self.pull_forward and not self.is_partial)


def run_sharing(capacity: int, cars: Records, calendar: Calendar) -> list[Outcome]:
    """One run, scored twice: as if drivers paid for every kWh, and as if they paid only for a full charge."""
    sharing = share(cars, capacity)
    pro_rata = _shared("sharing_pro_rata", sharing, cars, calendar)
    full_charges = calendar.totals(_worth(cars) * (sharing.owed == 0))
    return [pro_rata, replace(pro_rata, name="sharing_full_charges", daily_values=full_charges)]


def run_rival(rule: Rule, capacity: int, cars: Records, calendar: Calendar) -> Outcome:
    return _shared(rule, share(cars, capacity, rule), cars, calendar)


def run_station(
    name: str, settings: StationSettings, cars: Records, calendar: Calendar, tick: Callable[[], None] = lambda: None
) -> Outcome:
    """What the live service would have done with these settings. `tick` is called after each day."""
    site = open_site(settings.terms(), Prices(settings.alpha), cars)
    eve, days = site.copy(), list[PlayedDay]()
    for played in play(site, cars, learner=settings.learner):
        days.append(played)
        if len(days) == calendar.busiest:
            eve = site.copy()
        tick()
    outcome = _played(name, settings, site, cars, calendar, days, _mean_watts(eve, cars, calendar.load_edges) / 1000)
    return replace(outcome, learning=_learning(site.terms, days)) if days[0].lesson.rewards else outcome


def _played(
    name: str,
    settings: StationSettings,
    site: Site,
    cars: Records,
    calendar: Calendar,
    days: Sequence[PlayedDay],
    busy_day_kw: Floats,
) -> Outcome:
    verdicts, needs, delivered = np.concatenate([it.verdicts for it in days]), true_needs(cars), np.zeros(len(cars))
    admitted = verdicts["reason"] == ADMITTED
    delivered[admitted] = _delivered(site.cars)
    return Outcome(
        name=name,
        settings=settings,
        admitted=admitted,
        daily_values=calendar.totals(_worth(cars) * (delivered / needs)),
        energy_kwh=float(delivered.sum()) / JOULES_PER_KWH,
        left_short=int(np.count_nonzero(admitted & (needs - delivered >= NEGLIGIBLE_JOULES))),
        peak_kw=site.peak / 1000,
        busy_day_kw=busy_day_kw,
        drivers=Drivers.of(needs, delivered, verdicts["promised"] * admitted),
    )


def _shared(name: str, sharing: Sharing, cars: Records, calendar: Calendar) -> Outcome:
    needs = true_needs(cars)
    return Outcome(
        name=name,
        admitted=np.ones(len(cars), np.bool_),
        daily_values=calendar.totals(_worth(cars) * (1 - sharing.owed / needs)),
        energy_kwh=float(sharing.delivered[-1]) / JOULES_PER_KWH,
        left_short=int(np.count_nonzero(sharing.owed)),
        peak_kw=sharing.peak / 1000,
        busy_day_kw=sharing.mean_watts(calendar.load_edges) / 1000,
        drivers=Drivers.of(needs, needs - sharing.owed),
    )


def _worth(cars: Records) -> Floats:
    """The value of filling each car. A request's own value would reward a guess for energy that is never taken."""
    worth: Floats = np.where(cars["need"] == NEVER, cars["value"], cars["density"] * (cars["need"] / JOULES_PER_KWH))
    return worth


def _delivered(booked: Records) -> Floats:
    """A plan runs to a whole second, and so may offer a little more than the car takes."""
    delivered: Floats = np.minimum(booked["taken"], true_needs(booked), dtype=float)
    return delivered


def _mean_watts(site: Site, cars: Records, edges: Ints) -> Floats:
    """Play a day again in steps. The ledger keeps no past, so load is read from the rise in what cars have taken."""
    site.replay(NO_CARS, until=int(edges[0]))
    first, totals = int(site.owed_numbers().min(initial=len(site.cars))), []
    steps = np.split(cars, np.searchsorted(np.ascontiguousarray(cars["asked_at"]), edges))
    for asked, end in zip([NO_CARS, *steps[1:-1]], edges.tolist(), strict=True):
        site.replay(asked, until=end)
        totals.append(_delivered(site.cars[first:]).sum())
    return np.diff(totals) / np.diff(edges)


def _learning(terms: Terms, days: Sequence[PlayedDay]) -> Learning:
    grid, rewards = alpha_grid(terms.phi, terms.gamma), np.array([played.lesson.rewards for played in days])
    best = int(rewards.sum(axis=0).argmax())
    earned = np.array([_reward_in_force(terms, grid, played) for played in days])
    return Learning(
        alphas=np.array([played.prices.alpha for played in days]),
        best_fixed_alpha=grid[best],
        regret=np.cumsum(rewards[:, best] - earned),
        regret_at_alpha_1=np.cumsum(rewards[:, best] - rewards[:, grid.index(1.0)]),
    )


def _reward_in_force(terms: Terms, grid: tuple[float, ...], played: PlayedDay) -> float:
    """The day's α is scored as the candidates were, on a replay of the day, so that like is compared with like."""
    if played.prices.alpha in grid:
        return played.lesson.rewards[grid.index(played.prices.alpha)]
    return played.day.rewards_under(terms, [played.prices])[0]
