"""The business case as one HTML file."""

import numpy as np

from app.backtest import report
from app.backtest._money import advice, wording
from app.backtest._money.case import Case
from app.backtest._money.premises import Premises
from app.backtest._series.wording import described
from app.backtest.report.charts import _clock_axis
from app.backtest.report.plot import Axis, Plot, steps


def render(title: str, premises: Premises, cases: list[Case]) -> str:
    series = premises.series.values()
    warnings = [*premises.scenario.history.warnings, *(warning for it in series for warning in it.warnings)]
    return report._template("money.html").render(
        title=title,
        premises=premises,
        cases=cases,
        cautions=[*warnings, *wording.cautions(premises)],
        readings={"history": report._reading(premises.scenario.history)}
        | {it.kind.noun: described(it) for it in series},
        advice=advice,
        wording=wording,
        plots=_plots,
    )


def _plots(premises: Premises, case: Case) -> list[Plot]:
    """Of the day on which the most energy was asked for."""
    books, edges = premises.books, case.calendar.load_edges
    day, x = slice(*books.edges.searchsorted(edges[[0, -1]])), _clock_axis(edges, books.zone)
    date, other, costs = (
        f"{case.calendar.dates[case.calendar.busiest]:%A %d %B %Y}",
        books.other_kw[day],
        books.costs[day],
    )
    rows = {"best": case.recommended, "sharing": case.row("equal_shares")}
    loads = [steps(wording.label(row), style, edges, other + row.cars_kw[day]) for style, row in rows.items()]
    loads += [steps("The building alone", "plain", edges, other)] * ("other_load" in premises.series)
    loads.append(steps("Capacity", "guide", edges[[0, -1]], [case.station.capacity_kw]))
    y = Axis.covering(min(0, other.min()), 1.02 * max(case.station.capacity_kw, other.max()))
    plots = [Plot("Load on the busiest day", f"The whole site's mean kW in each quarter-hour of {date}.", x, y, loads)]
    if np.ptp(costs):
        y, cost = (
            Axis.covering(min(0, costs.min()), max(0, costs.max())),
            [steps("Cost of a kWh", "plain", edges, costs)],
        )
        plots.append(Plot("What a kWh cost that day", "The tariff and the posted price together.", x, y, cost))
    return plots
