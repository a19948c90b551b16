"""Every policy on one history at one capacity, and the one to recommend."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.backtest import _live_site
from app.backtest.drivers import requests_to
from app.backtest.history.model import Floats
from app.backtest.options import Options
from app.backtest.outcomes import LABELS, Calendar, Outcome, run_rival, run_sharing, run_station
from app.backtest.scenario import Scenario
from app.charging import hindsight
from app.charging.records import Records
from app.charging.terms import Terms
from app.schemas.stations import StationSettings

# From the simplest up: among near equals, the first is recommended.
CONTENDERS: dict[str, dict[str, object]] = {
    "first_come": {"policy": "first_come"},
    "alpha_1": {"policy": "threshold", "learner": "off"},
    "learned_alpha": {"policy": "threshold"},
    "forecast": {"policy": "forecast"},
}
NEAR_EQUAL = 0.001

Progress = Callable[[str, int], None]
"""Told what is running, and how many more steps are done."""


@dataclass(frozen=True, eq=False)
class Comparison:
    station: StationSettings
    calendar: Calendar
    outcomes: list[Outcome]
    bound: float
    daily_bounds: Floats
    """For each day's arrivals, given the whole site to themselves."""

    def outcome(self, name: str, *, pull_forward: bool = False) -> Outcome:
        return next(each for each in self.outcomes if (each.name, each.pull_forward) == (name, pull_forward))

    @property
    def rivals_first(self) -> list[Outcome]:
        """In the order in which they are shown: the rivals, and then Ampgate's policies."""
        return sorted(self.outcomes, key=lambda each: each.settings is not None)

    def share_of_bound(self, outcome: Outcome) -> float:
        return outcome.value / self.bound

    @property
    def recommended(self) -> Outcome:
        """The best of Ampgate's policies. Whether to use Ampgate at all is for the verdict to say."""
        return _simplest_of_best([each for each in self.outcomes if each.settings])

    @property
    def recommended_without_revisions(self) -> Outcome:
        return _simplest_of_best([each for each in self.outcomes if each.settings and not each.pull_forward])

    def sharing_wins(self, scoring: str) -> bool:
        """Whether load sharing, scored in this way, earns clearly more than the recommended policy."""
        return self.outcome(scoring).value * (1 - NEAR_EQUAL) > self.recommended.value

    def daily_ratios(self, outcome: Outcome) -> Floats:
        """Bound over value, for days with anything to earn. It is infinite where nothing was earned."""
        counted = self.daily_bounds > 0
        with np.errstate(divide="ignore"):
            return self.daily_bounds[counted] / outcome.daily_values[counted]


def count_steps(scenario: Scenario) -> int:
    """One for each day of each engine run, and one for each day's bound."""
    runs = sum(1 + len(list(_contenders(scenario, station))) for station in scenario.stations)
    return runs * len(np.unique(scenario.sessions.days()))


def compare(scenario: Scenario, station: StationSettings, progress: Progress = lambda *_: None) -> Comparison:
    terms, sessions, where = station.terms(), scenario.sessions, f"{station.capacity_kw:g} kW"
    calendar, daily_bounds = Calendar.of(terms, sessions.cars(station.power())), []
    for requests in calendar.requests:
        daily_bounds.append(hindsight.bound(terms, requests))
        progress(f"{where}: Hindsight bound", 1)
    whole = requests_to(station, sessions)
    outcomes = run_sharing(terms.capacity, whole, calendar)
    for name, settings in _contenders(scenario, station):
        cars = requests_to(settings, sessions) if settings.partial_admission else whole
        outcomes.append(run_station(name, settings, cars, calendar, partial(progress, f"{where}: {LABELS[name]}", 1)))
    outcomes += [run_rival(rule, terms.capacity, whole, calendar) for rule in ("equal_shares", "value_first")]
    bound = _bound(terms, calendar.requests, daily_bounds)
    return Comparison(station, calendar, outcomes, bound, np.array(daily_bounds))


def _bound(terms: Terms, days: Sequence[Records], daily_bounds: Sequence[float]) -> float:
    """A day whose cars meet no other day's has been solved already."""
    all_gone = np.maximum.accumulate([cars["leaves_at"].max() for cars in days])
    empty_between = np.r_[True, all_gone[:-1] <= [cars["arrival"][0] for cars in days[1:]], True]
    alone = empty_between[:-1] & empty_between[1:]
    linked = [cars for cars, is_alone in zip(days, alone, strict=True) if not is_alone]
    return float(alone @ np.array(daily_bounds)) + (hindsight.bound(terms, np.concatenate(linked)) if linked else 0.0)


def _contenders(scenario: Scenario, station: StationSettings) -> Iterator[tuple[str, StationSettings]]:
    for name, fields in _variations(scenario.options, has_one_price=station.terms().gamma == 1):
        settings = StationSettings.model_validate(station.model_dump() | fields)
        settings.check()
        yield name, settings


def _variations(options: Options, *, has_one_price: bool) -> Iterator[tuple[str, dict[str, object]]]:
    for name, fields in CONTENDERS.items():
        if options.forecast or name != "forecast":
            yield from ((name, fields | {"pull_forward": pull_forward}) for pull_forward in (False, True))
    policy = CONTENDERS["forecast" if options.forecast and not has_one_price else "learned_alpha"]
    # Priority serves the earliest departure first, which tends to earn more. The preset's row shows fair sharing.
    yield "partial", policy | {"pull_forward": True, "partial_admission": True, "until_full": True}
    if options.starter_kwh:
        yield "partial_starter", _live_site.fields(options)


def _simplest_of_best(outcomes: Sequence[Outcome]) -> Outcome:
    """Revisions are a cost to the backend, so a policy that needs none comes first. A starter that is free is taken."""
    enough = max(each.value for each in outcomes) * (1 - NEAR_EQUAL)
    near_equals = [each for each in outcomes if each.value >= enough]
    return min(
        near_equals, key=lambda each: (each.pull_forward, each.is_partial, each.is_partial * each.drivers.stranded)
    )
