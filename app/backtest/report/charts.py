"""What each of the report's charts shows."""

from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.algorithms.threshold import alpha_grid
from app.backtest.comparison import Comparison
from app.backtest.history.model import Floats, Ints
from app.backtest.outcomes import LOAD_STEP_SECONDS, Learning, Outcome
from app.backtest.report.plot import Axis, Plot, Series, steps
from app.backtest.verdict import TIE, judge

WIDEST_RATIO = 4.0  # a few dreadful days would otherwise squeeze all the others into a corner
_SCORECARD = ("Value, of the hindsight bound", "Drivers fully charged", "Drivers stranded", "Need promised at plug-in")


class Bar(NamedTuple):
    label: str
    style: str
    share: float


def scorecard(comparison: Comparison) -> dict[str, list[Bar]]:
    """By measure: Ampgate's best, its starter if that is worth a thought, and the rivals."""
    best, rival = comparison.recommended, judge(comparison).rival
    starters = [it for it in comparison.outcomes if it.name == "partial_starter" and it is not best]
    rivals = dict.fromkeys([rival, comparison.outcome("equal_shares"), comparison.outcome("value_first")], "sharing")
    styles = {best: "best", **dict.fromkeys(starters, "plain"), **rivals}
    shares = {it: (comparison.share_of_bound(it), *it.drivers) for it in styles}
    return {
        title: [Bar(it.label, style, shares[it][place]) for it, style in styles.items()]
        for place, title in enumerate(_SCORECARD)
    }


def details(comparison: Comparison) -> list[Plot]:
    """The charts of learning are shown only where learning α is the reason for the recommendation."""
    verdict, best = judge(comparison), comparison.recommended
    plots = [_lead(comparison), _busy_day(comparison)] if verdict.rival.left_short else [_busy_day(comparison)]
    if verdict.choice == "ampgate" and best.name == "learned_alpha" and best.learning:
        plots += [_daily_ratios(comparison), *(it(comparison, best.label, best.learning) for it in (_alphas, _regret))]
    return plots


def by_capacity(comparisons: list[Comparison]) -> Plot:
    capacities, bounds = [each.station.capacity_kw for each in comparisons], [each.bound for each in comparisons]
    series = [
        Series("Ampgate's best", "best", capacities, [each.recommended.value for each in comparisons]),
        Series("Load sharing", "sharing", capacities, [judge(each).rival.value for each in comparisons]),
        Series("Hindsight bound", "guide", capacities, bounds),
    ]
    x = Axis.covering(capacities[0], capacities[-1], "{:g} kW".format)
    caption = "Straight lines join the capacities that were replayed."
    return Plot("Value by capacity", caption, x, Axis.covering(0, max(bounds)), series)


def _featured(comparison: Comparison) -> list[tuple[Outcome, str]]:
    return [(comparison.recommended, "best"), (judge(comparison).rival, "sharing")]


def _lead(comparison: Comparison) -> Plot:
    (edges, x), best, rival = _days(comparison), comparison.recommended, judge(comparison).rival
    lead = np.r_[0, np.cumsum(best.daily_values - rival.daily_values)]
    series = [Series(best.label, "best", edges, lead), Series(rival.label, "sharing", [x.low, x.high], [0, 0])]
    caption = "The value that Ampgate has earned so far, less that of load sharing. A steady slope is a steady gap."
    least = TIE * rival.value  # on a finer scale, a tie would look like a rout
    return Plot("Lead over load sharing", caption, x, Axis.covering(min(lead.min(), 0), max(lead.max(), least)), series)


def _busy_day(comparison: Comparison) -> Plot:
    calendar, station = comparison.calendar, comparison.station
    edges = calendar.load_edges
    series = [steps(outcome.label, style, edges, outcome.busy_day_kw) for outcome, style in _featured(comparison)]
    series.append(steps("Capacity", "guide", edges[[0, -1]], [station.capacity_kw]))
    caption = (
        f"Mean kW over each {LOAD_STEP_SECONDS // 60} minutes of {calendar.dates[calendar.busiest]:%A %d %B %Y}, "
        "the day on which the most energy was asked for."
    )
    x, y = _clock_axis(edges, ZoneInfo(station.timezone)), Axis.covering(0, 1.02 * station.capacity_kw)
    return Plot("Load on the busiest day", caption, x, y, series)


def _clock_axis(edges: Ints, zone: ZoneInfo) -> Axis:
    clocks = {edge: datetime.fromtimestamp(edge, zone) for edge in edges.tolist()}
    ticks = {edge: f"{clock:%H:%M}" for edge, clock in clocks.items() if not (clock.hour % 6 or clock.minute)}
    return Axis(edges[0], edges[-1], ticks)


def _daily_ratios(comparison: Comparison) -> Plot:
    featured = _featured(comparison)
    ratios = [np.sort(comparison.daily_ratios(outcome)) for outcome, _ in featured]
    x = Axis.covering(1, float(np.clip(np.max(ratios, initial=1), 1.5, WIDEST_RATIO)), "{:g}×".format)
    series = [_distribution(it.label, style, days, x) for (it, style), days in zip(featured, ratios, strict=True)]
    caption = "A day’s ratio is its hindsight bound over the value earned. Lines give the share of days within each."
    return Plot("Daily ratios", caption, x, Axis.covering(0, 1, "{:.0%}".format), series)


def _distribution(label: str, style: str, ratios: Floats, x: Axis) -> Series:
    shown = np.maximum(ratios[ratios <= x.high], x.low)
    return steps(label, style, np.r_[x.low, shown, x.high], np.arange(len(shown) + 1) / max(1, len(ratios)))


def _alphas(comparison: Comparison, label: str, learning: Learning) -> Plot:
    terms, (edges, x) = comparison.station.terms(), _days(comparison)
    grid, best = alpha_grid(terms.phi, terms.gamma), learning.best_fixed_alpha
    series = [
        steps(label, "best", edges, learning.alphas),
        steps(f"Best fixed α in hindsight, {best:.2f}", "guide", [x.low, x.high], [best]),
    ]
    caption = f"Each day’s α, learned from earlier days only. Candidates run from {grid[0]:.2f} to {grid[-1]:.2f}."
    return Plot("α over time", caption, x, Axis.covering(0, 1.02 * max(best, learning.alphas.max())), series)


def _regret(comparison: Comparison, label: str, learning: Learning) -> Plot:
    edges, x = _days(comparison)
    learned, fixed = np.r_[0, learning.regret], np.r_[0, learning.regret_at_alpha_1]
    series = [Series(label, "best", edges, learned), Series("Staying at α = 1", "plain", edges, fixed)]
    caption = "Value lost so far against the best fixed α in hindsight. A line that levels off has stopped losing."
    return Plot("Regret", caption, x, Axis.covering(np.min([learned, fixed]), np.max([learned, fixed])), series)


def _days(comparison: Comparison) -> tuple[list[int], Axis]:
    """The edges of the days with arrivals, as ordinals, and an axis for them."""
    edges = [day.toordinal() for day in comparison.calendar.dates]
    pattern = "%b %Y" if edges[-1] - edges[0] > 300 else "%d %b"
    ticks = {
        day: date.fromordinal(day).strftime(pattern) for day in np.linspace(edges[0], edges[-1], 4, dtype=int).tolist()
    }
    return [*edges, edges[-1] + 1], Axis(edges[0], edges[-1] + 1, ticks)
