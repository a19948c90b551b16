"""Run Ampgate, or one of its rivals, at a site with a bill."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from app.backtest import outcomes
from app.backtest._money.books import Bill
from app.backtest._money.premises import Premises
from app.backtest.drivers import requests_to
from app.backtest.history.model import Floats, Ints
from app.backtest.outcomes import Calendar, Outcome
from app.backtest.sharing import Rule, Sharing, share
from app.charging.records import Prices
from app.charging.replay import open_site, play
from app.charging.terms import UNLIMITED
from app.schemas.stations import StationSettings

_FIRST_CAPS, _NARROWINGS = 8, 4
CAPS_TRIED = _FIRST_CAPS + 1 + 2 * _NARROWINGS

Tick = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Row:
    outcome: Outcome
    cars_kw: Floats
    """In each quarter-hour."""
    months: list[Bill]
    cap_kw: float | None = None
    """For the whole site, if the row keeps below the connection's limit."""

    @property
    def name(self) -> str:
        return self.outcome.name

    @property
    def bill(self) -> Bill:
        return Bill.of(self.months)

    @property
    def profit(self) -> float:
        return self.outcome.value - self.bill.total


class Replays:
    """Of one history, under any limit."""

    def __init__(self, premises: Premises) -> None:
        station, sessions = premises.scenario.stations[0], premises.scenario.sessions
        self.premises, self.books = premises, premises.books
        self.calendar = Calendar.of(station.terms(), sessions.cars(station.power()))
        self.cars = requests_to(premises.preset(station), sessions)

    def ampgate(self, name: str, settings: StationSettings, tick: Tick) -> Row:
        """`tick` is called after each day."""
        site, days = open_site(self.premises.terms(settings), Prices(settings.alpha), self.cars), []
        for played in play(site, self.cars, learner=settings.learner):
            days.append(played)
            tick()
        edges, joules = site._drawn()
        cars_kw, busy_day_kw = (_mean_kw(edges, joules, it) for it in (self.books.edges, self.calendar.load_edges))
        outcome = outcomes._played(name, settings, site, self.cars, self.calendar, days, busy_day_kw)
        target_kw = settings.tariff.peak_target_kw if settings.tariff else None
        return Row(outcome, cars_kw, self.books.bills(cars_kw), target_kw)

    def rival(self, name: str, rule: Rule, limit_kw: float) -> Row:
        """It shares what the building leaves of the limit, as a load balancer with a meter does."""
        sharing = self._sharing(rule, limit_kw)
        cars_kw = sharing.mean_watts(self.books.edges) / 1000
        return Row(outcomes._shared(name, sharing, self.cars, self.calendar), cars_kw, self.books.bills(cars_kw))

    def uncontrolled_peak_kw(self) -> float:
        """The site's highest power at any instant, if every car charges at once and nothing limits them."""
        sharing = share(self.cars, UNLIMITED, "first_come")
        cuts = np.union1d(sharing.times.clip(self.books.edges[0]), self.books.edges)
        spans, middles = np.diff(sharing.times), (cuts[1:] + cuts[:-1]) / 2
        watts = np.r_[0, np.diff(sharing.delivered) / np.where(spans > 1e-3, spans, np.inf), 0]
        other_kw = self.books.other_kw[self.books.edges.searchsorted(middles).clip(1, len(self.books.other_kw)) - 1]
        return round(float((watts[sharing.times.searchsorted(middles)] / 1000 + other_kw).max()), 2)

    def best_cap(self, uncapped: Row, tick: Tick) -> Row:
        """Equal shares under the one cap that turns out to make the most. Profit rises to it, and then falls."""
        low = min(it.peak_kw for it in self.books.bills(0 * uncapped.cars_kw))

        @cache
        def under(cap_kw: float) -> Row:
            return replace(self.rival("best_cap", "equal_shares", cap_kw), cap_kw=cap_kw)

        def best_of(caps: Floats) -> float:
            for cap_kw in (rounded := sorted(np.floor(10 * caps.clip(0, uncapped.bill.peak_kw)) / 10)):
                under(float(cap_kw))
                tick()
            return float(max(rounded, key=lambda cap_kw: under(float(cap_kw)).profit))

        step = (uncapped.bill.peak_kw - low) / _FIRST_CAPS
        best = best_of(low + step * np.arange(_FIRST_CAPS + 1))
        for _ in range(_NARROWINGS):
            step /= 2
            best = max(best, best_of(best + np.array([-step, step])), key=lambda cap_kw: under(cap_kw).profit)
        return under(best)

    def _sharing(self, rule: Rule, limit_kw: float) -> Sharing:
        watts = np.floor(1000 * self.premises.room(limit_kw) + 1e-6).astype(np.int64)
        firsts = np.flatnonzero(np.diff(watts, prepend=-1))
        changes = zip(self.books.edges[firsts].tolist(), watts[firsts].tolist(), strict=True)
        return share(self.cars, int(watts[0]), rule, changes=changes)


def _mean_kw(slot_edges: Ints, joules: Ints, edges: Ints) -> Floats:
    return np.diff(np.interp(edges, slot_edges, np.r_[0, np.cumsum(joules, dtype=float)])) / np.diff(edges) / 1000
