"""What a site pays for its electricity, worked out by the quarter-hour."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.backtest.history.model import Floats, Ints
from app.charging._other_load import QUARTER
from app.charging._tariff import Tariff, month_around

HOURS = QUARTER / 3600


class Month(NamedTuple):
    name: str
    quarters: slice
    """Cars that stay on after the history's last day count toward its last month."""
    share: float
    """How much of the month the history covers, and so how much of its peak charge counts."""


class Bill(NamedTuple):
    """What the cars add to the site's bill. The peak is that of the whole site."""

    energy_kwh: float
    energy_cost: float
    peak_kw: float
    peak_cost: float

    @property
    def total(self) -> float:
        return self.energy_cost + self.peak_cost

    @classmethod
    def of(cls, months: list["Bill"]) -> "Bill":
        kwh, energy_costs, peaks, peak_costs = zip(*months, strict=True)
        return cls(sum(kwh), sum(energy_costs), max(peaks), sum(peak_costs))


@dataclass(frozen=True, eq=False)
class Books:
    edges: Ints
    """Of the quarter-hours, from a local midnight on."""
    closing: int
    """The end of the last day on which a car arrives."""
    zone: ZoneInfo
    tariff: Tariff
    other_kw: Floats

    @cached_property
    def costs(self) -> Floats:
        return self.tariff.curve(int(self.edges[0]), int(self.edges[-1]), self.zone).means(self.edges)

    @cached_property
    def refunds(self) -> Floats:
        """What an exported kWh earns, which is never more than an imported one costs."""
        return np.minimum(self.costs, self.tariff.export_per_kwh)

    @cached_property
    def months(self) -> list[Month]:
        months, since = [], int(self.edges[0])
        while since < self.closing:
            start, end = month_around(since, self.zone)
            first, last = self.edges.searchsorted([since, end if end < self.closing else self.edges[-1]]).tolist()
            name, share = f"{datetime.fromtimestamp(start, self.zone):%Y-%m}", min(end, self.closing) - since
            months.append(Month(name, slice(first, last), share / (end - start)))
            since = end
        return months

    def bills(self, cars_kw: Floats) -> list[Bill]:
        """For each month."""
        return [self._bill(cars_kw[month.quarters], month) for month in self.months]

    def windows(self, count: int) -> Ints:
        """For each of so many quarter-hours from a midnight on, which of the peak's means it counts in."""
        return np.arange(count) // (self.tariff.peak_seconds // QUARTER)

    def peak_kw(self, site_kw: Floats) -> float:
        windows = self.windows(len(site_kw))
        return max(0.0, float((np.bincount(windows, site_kw) / np.bincount(windows)).max()))

    def _bill(self, cars_kw: Floats, month: Month) -> Bill:
        other = self.other_kw[month.quarters]
        energy_cost = self._energy_cost(other + cars_kw, month) - self._energy_cost(other, month)
        peak_kw = self.peak_kw(other + cars_kw)
        peak_cost = (peak_kw - self.peak_kw(other)) * self.tariff.peak_per_kw * month.share
        return Bill(float(cars_kw.sum()) * HOURS, energy_cost, peak_kw, peak_cost)

    def _energy_cost(self, site_kw: Floats, month: Month) -> float:
        return float(site_kw @ np.where(site_kw > 0, self.costs[month.quarters], self.refunds[month.quarters])) * HOURS
