"""What a kWh has cost and will cost, under each tariff that a station has had."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.charging._posted import Posted
from app.charging._tariff import Curve, Market, Tariff
from app.charging.forecast import DAY_SECONDS

_NO_END = 2**62


class Era(NamedTuple):
    """A time during which the tariff did not change. It lasts until the next begins."""

    since: int
    tariff: Tariff | None
    zone: ZoneInfo
    estimates: bool  # prices were being posted, so a time that has none is not free

    def curve(self, start: int, end: int, posted: Posted) -> Curve:
        tariff = self.tariff or Tariff()
        whole = tariff._replace(market=Market(posted if self.tariff else Posted())).curve(start, end, self.zone)
        if self.estimates or not whole.estimated.any():
            return whole
        per_kwh = np.where(whole.estimated, tariff.curve(start, end, self.zone).means(whole.edges), whole.per_kwh)
        return Curve(whole.edges, per_kwh, np.zeros_like(whole.estimated))


class Rate(NamedTuple):
    per_kwh: float
    export_per_kwh: float

    def with_solar(self, drawn: int, surplus: int) -> float:
        """The mean for this much energy, of which the first part would otherwise have been exported."""
        share = min(1.0, surplus / drawn) if drawn > 0 else 1.0
        return self.per_kwh + share * (self.export_per_kwh - self.per_kwh)


def pieces(eras: Sequence[Era], start: int, end: int) -> Iterator[tuple[Era, int, int]]:
    """The range, cut where an era or a UTC day ends. The first era also stands for all time before it."""
    edges = [0, *(era.since for era in eras[1:]), _NO_END]
    for era, since, until in zip(eras, edges, edges[1:], strict=False):
        since, until = max(since, start), min(until, end)
        while since < until:
            midnight = min(until, (since // DAY_SECONDS + 1) * DAY_SECONDS)
            yield era, since, midnight
            since = midnight


def last_tariff(eras: Sequence[Era], start: int, end: int) -> Tariff | None:
    """The latest that was in force at some time in this range."""
    ends = [*(era.since for era in eras[1:]), _NO_END]
    during = [era.tariff for era, until in zip(eras, ends, strict=False) if era.since < end and until > start]
    return next(filter(None, reversed(during)), None)
