"""The most profit that any scheduler could have made, knowing every car, price and load in advance.

Each month's arrivals are planned with the site to themselves, and only their own month's peak is charged to them. That
can only flatter them, so the sum is a bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.algorithms.solver import Matrix, minimize
from app.backtest._money.books import HOURS, Bill, Books, Month
from app.backtest._money.premises import Premises
from app.backtest.history.model import Floats, Ints
from app.backtest.sessions import Sessions
from app.charging._other_load import QUARTER
from app.schemas.stations import StationSettings

_MOST_FLOWS = 200_000  # cars times their quarter-hours, in one month
_MOST_SECONDS = 60  # for one month


class Hindsight(NamedTuple):
    profit: float
    revenue: float
    months: list[Bill]


class _Flows(NamedTuple):
    """One for each car in each quarter-hour of its stay."""

    car: Ints
    quarter: Ints
    most_kw: Floats


def best_profit(premises: Premises, station: StationSettings, tick: Callable[[], None]) -> Hindsight | None:
    """None if a month is too large to solve soon."""
    books, sessions, room = premises.books, premises.scenario.sessions, premises.room(station.capacity_kw)
    quarters, revenue, bills = (sessions.arrival - books.edges[0]) // QUARTER, 0.0, list[Bill]()
    for month in books.months:
        cars = sessions[(quarters >= month.quarters.start) & (quarters < month.quarters.stop)]
        flows = _flows(cars, books.edges, station.power().most / 1000)
        if (kw := _solve(books, month, cars, flows, room)) is None:
            return None
        revenue += float(kw @ cars.value_per_kwh[flows.car]) * HOURS
        monthly = books.bills(np.bincount(flows.quarter, kw, len(room)).astype(float))
        own = monthly[len(bills)]
        bills.append(Bill.of(monthly)._replace(peak_kw=own.peak_kw, peak_cost=own.peak_cost))
        tick()
    return Hindsight(revenue - Bill.of(bills).total, revenue, bills)


def _flows(cars: Sessions, edges: Ints, most_kw: float) -> _Flows:
    firsts = edges.searchsorted(cars.arrival, "right") - 1
    counts = edges.searchsorted(cars.departure) - firsts
    car = np.repeat(np.arange(len(cars)), counts)
    quarter = np.arange(len(car)) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
    seconds = np.minimum(edges[quarter + 1], cars.departure[car]) - np.maximum(edges[quarter], cars.arrival[car])
    return _Flows(car, quarter, most_kw * seconds / QUARTER)


def _solve(books: Books, month: Month, cars: Sessions, flows: _Flows, room: Floats) -> Floats | None:
    """Each flow's kW. The other variables are the spare solar power that cars take, their import, and the peak."""
    if not 0 < len(flows.car) <= _MOST_FLOWS:
        return None if len(cars) else np.zeros(0)
    used, place = np.unique(flows.quarter, return_inverse=True)
    solar = np.minimum(room[used], (-books.other_kw[used]).clip(0))
    costs = np.r_[-cars.value_per_kwh[flows.car], books.refunds[used], books.costs[used]] * HOURS
    costs = np.r_[costs, books.tariff.peak_per_kw * month.share]
    most = np.r_[flows.most_kw, solar, room[used] - solar, np.inf]
    count, each, windows, headroom = len(place), np.arange(len(used)), *_windows(books, month, used)
    inside, peak_rows = np.flatnonzero(windows >= 0), len(cars) + len(used)
    blocks = [
        (flows.car, np.arange(count), HOURS),
        (len(cars) + place, np.arange(count), 1),
        *((len(cars) + each, count + part + each, -1) for part in (0, len(used))),
        *(
            (peak_rows + windows[inside], count + part + inside, QUARTER / books.tariff.peak_seconds)
            for part in (0, len(used))
        ),
        (peak_rows + np.arange(len(headroom)), np.full(len(headroom), len(most) - 1), -1),
    ]
    highs = np.r_[cars.energy_kwh, np.zeros(len(used)), headroom]
    lows = np.r_[np.full(len(cars), -np.inf), np.zeros(len(used)), np.full(len(headroom), -np.inf)]
    best = minimize(costs / (np.abs(costs[:-1]).max() or 1), most, _matrix(blocks), lows, highs, seconds=_MOST_SECONDS)
    return best.x[:count] if best.is_optimal and best.x is not None else None


def _windows(books: Books, month: Month, quarters: Ints) -> tuple[Ints, Floats]:
    """Each quarter-hour's window, or -1 after the month, and how far each window is below the building's peak."""
    other = books.other_kw[month.quarters]
    windows = books.windows(len(other))
    headroom = books.peak_kw(other) - np.bincount(windows, other) / np.bincount(windows)
    return np.append(windows, -1)[np.minimum(quarters - month.quarters.start, len(other))], headroom


def _matrix(blocks: list[tuple[Ints, Ints, float]]) -> Matrix:
    rows, columns, entries = zip(*((it[0], it[1], np.full(len(it[0]), float(it[2]))) for it in blocks), strict=True)
    return Matrix(np.concatenate(rows), np.concatenate(columns), np.concatenate(entries))
