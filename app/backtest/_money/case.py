"""Ampgate and its rivals at one capacity, and which of them to use."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.backtest._money.hindsight import Hindsight, best_profit
from app.backtest._money.premises import Premises
from app.backtest._money.rows import CAPS_TRIED, Replays, Row
from app.backtest.comparison import Progress
from app.backtest.outcomes import Calendar
from app.backtest.sharing import Rule
from app.backtest.verdict import TIE, Choice
from app.schemas.stations import StationSettings

_CLEAR_SAVING = 0.05  # of what the cars add to the bill

# From the simplest up, since among equals the first counts.
_RIVALS: dict[str, Rule] = {
    "equal_shares": "equal_shares",
    "uncontrolled": "first_come",
    "sharing_pro_rata": "earliest_departure",
}


@dataclass(frozen=True, eq=False)
class Case:
    station: StationSettings
    calendar: Calendar
    rivals: list[Row]
    ours: list[Row]
    """The preset, and then, if a peak is charged and the tariff names no target, the preset with one."""
    hindsight: Hindsight | None
    uncontrolled_peak_kw: float

    @property
    def rows(self) -> list[Row]:
        return [*self.rivals, *self.ours]

    def row(self, name: str) -> Row:
        return next(row for row in self.rows if row.name == name)

    @property
    def recommended(self) -> Row:
        return _most_profitable(self.ours)

    @property
    def rival(self) -> Row:
        return _most_profitable(self.rivals)

    @property
    def choice(self) -> Choice:
        lead = lead_of(self.recommended, self.rival)
        return "ampgate" if lead > 0 else "load_sharing" if lead < 0 else "tie"

    def share_of_bound(self, row: Row) -> float | None:
        return row.profit / self.hindsight.profit if self.hindsight and self.hindsight.profit > 1e-6 else None


def lead_of(ours: Row, theirs: Row) -> float:
    """In money. It is 0 where it is too small to outlast a different month."""
    lead, saved = ours.profit - theirs.profit, theirs.bill.total - ours.bill.total
    # Where drivers pay far more than energy costs, even a much lower bill is a small part of the profit.
    least_saved = _CLEAR_SAVING * max(abs(ours.bill.total), abs(theirs.bill.total))
    is_saving = lead * saved > 0 and min(abs(lead), abs(saved)) > least_saved
    return lead if is_saving or abs(lead) > TIE * max(abs(ours.profit), abs(theirs.profit), 1e-3) else 0.0


def count_steps(premises: Premises) -> int:
    days, has_peak = len(np.unique(premises.scenario.sessions.days())), bool(premises.books.tariff.peak_per_kw)
    each = len(_RIVALS) + len(premises.books.months) + CAPS_TRIED * has_peak + days * (1 + _lacks_target(premises))
    return each * len(premises.scenario.stations)


def make_case(premises: Premises, station: StationSettings, progress: Progress = lambda *_: None) -> Case:
    def tick(stage: str) -> partial[None]:
        progress(stage := f"{station.capacity_kw:g} kW: {stage}", 0)
        return partial(progress, stage, 1)

    replays, rivals = Replays(premises), []
    for name, rule in _RIVALS.items():
        rivals.append(replays.rival(name, rule, station.capacity_kw))
        tick("Load sharing")()
    if premises.books.tariff.peak_per_kw:
        rivals.insert(1, replays.best_cap(rivals[0], tick("Finding the best cap")))
    hindsight = best_profit(premises, station, tick("Hindsight bound"))
    ours = [replays.ampgate("partial_starter", premises.preset(station), tick("Ampgate"))]
    if _lacks_target(premises):
        settings = premises.preset(station, peak_target_kw=_target(premises, hindsight, rivals[1]))
        ours.append(replays.ampgate("peak_target", settings, tick("Ampgate with a peak target")))
    return Case(station, replays.calendar, rivals, ours, hindsight, replays.uncontrolled_peak_kw())


def _lacks_target(premises: Premises) -> bool:
    return bool(premises.books.tariff.peak_per_kw) and premises.books.tariff.peak_target is None


def _target(premises: Premises, hindsight: Hindsight | None, best_cap: Row) -> float:
    """The peak that hindsight bought in a middling month."""
    months = (hindsight or best_cap).months
    weights = [
        month.share * (bill.energy_kwh > 0) + 1e-9 for month, bill in zip(premises.books.months, months, strict=True)
    ]
    peak_kw = float(np.quantile([it.peak_kw for it in months], 0.5, weights=weights, method="inverted_cdf"))
    return math.ceil(round(10 * peak_kw, 3)) / 10


def _most_profitable(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: round(row.profit, 4))
