"""What a station pays for its electricity. Whatever its parts, it comes down to steps with a cost per kWh."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from app.charging._other_load import QUARTER, Ints
from app.charging._posted import Floats, Posted
from app.charging.forecast import DAY_SECONDS, _utc_offsets

ALL_DAYS, ALL_MONTHS = tuple(range(7)), tuple(range(1, 13))


class TimeOfUse(NamedTuple):
    """A surcharge in local time. One that crosses midnight belongs to the day on which it starts."""

    start: int  # seconds after midnight
    end: int
    per_kwh: float
    days: tuple[int, ...] = ALL_DAYS  # Monday is 0
    months: tuple[int, ...] = ALL_MONTHS

    def applies(self, local: Ints) -> NDArray[np.bool_]:
        days, seconds = np.divmod(local - self.start, DAY_SECONDS)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
        is_its_day = np.isin((days + 3) % 7, self.days) & np.isin(months, self.months)  # day 0 was a Thursday
        return is_its_day & (seconds < ((self.end - self.start) % DAY_SECONDS or DAY_SECONDS))


class Market(NamedTuple):
    """What a station has been told or has measured, as opposed to what it was set up with."""

    posted: Posted = Posted()
    month: int = 0  # the start of the local month in which
    paid: int = 0  # the whole site's highest mean import has been so many watts

    def paid_in(self, month: int) -> int:
        return self.paid if month == self.month else 0


class Curve(NamedTuple):
    """The whole cost of a kWh between each two edges."""

    edges: Ints
    per_kwh: Floats
    estimated: NDArray[np.bool_]

    def means(self, edges: Ints) -> Floats:
        """Between each two of these ascending edges. Each is summed alone, so where the curve began has no effect."""
        cuts = np.sort(np.append(self.edges, edges)).clip(self.edges[0], self.edges[-1])
        areas = self.per_kwh.take(self.edges.searchsorted(cuts[:-1], "right") - 1, mode="clip") * np.diff(cuts)
        sums = np.bincount(edges.searchsorted(cuts[:-1], "right"), areas, len(edges))[1 : len(edges)]
        means: Floats = sums / np.maximum(1, np.diff(edges))
        return means.round(9)


class Tariff(NamedTuple):
    per_kwh: float = 0.0
    periods: tuple[TimeOfUse, ...] = ()  # where several apply, the first counts
    export_per_kwh: float = 0.0
    peak_per_kw: float = 0.0
    peak_seconds: int = 900
    peak_target: int | None = None  # watts, for the whole site. With none, it is learned
    market: Market = Market()

    @property
    def minds_peak(self) -> bool:
        """Whether plans stay under a target, set or learned, so that the month's peak has to be followed."""
        return bool(self.peak_per_kw) or self.peak_target is not None

    def curve(self, start: int, end: int, zone: ZoneInfo) -> Curve:
        """It has an edge at each quarter-hour, and wherever else the cost may change."""
        edges = self._edges(start, end, zone)
        per_kwh, estimated = self.market.posted.at(edges[:-1], zone)
        surcharges = np.zeros(len(per_kwh))
        if self.periods:
            local = edges[:-1] + _utc_offsets(edges[:-1], zone)
            for period in reversed(self.periods):
                surcharges[period.applies(local)] = period.per_kwh
        return Curve(edges, (self.per_kwh + surcharges + per_kwh).round(9), estimated)

    def usual_cost(self, zone: ZoneInfo) -> float:
        """Roughly, and never below 0."""
        surcharges = [abs(period.per_kwh) for period in self.periods] or [0.0]
        posted = self.market.posted.estimates(zone).mean() if self.market.posted else 0.0
        return abs(self.per_kwh) + min(surcharges) + float(posted)

    def _edges(self, start: int, end: int, zone: ZoneInfo) -> Ints:
        quarters = np.arange(start // QUARTER, -(-end // QUARTER) + 1) * QUARTER
        parts = [quarters, self.market.posted.edges_between(start, end)]
        if odd := [at for period in self.periods for at in period[:2] if at % QUARTER]:
            local = (quarters + _utc_offsets(quarters, zone)) % DAY_SECONDS
            parts += [quarters[local == at - at % QUARTER] + at % QUARTER for at in odd]
        return np.unique(np.concatenate(parts).clip(start, end))


def month_around(moment: int, zone: ZoneInfo) -> tuple[int, int]:
    """The start and the end of its local calendar month."""
    first = datetime.fromtimestamp(moment, zone).replace(day=1, hour=0, minute=0, second=0, fold=0)
    return int(first.timestamp()), int((first + timedelta(days=31)).replace(day=1).timestamp())
