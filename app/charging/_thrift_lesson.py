"""What each day teaches a station with a tariff: its drivers' habits, how eagerly to lend, and which peak to buy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from app.charging import _peak
from app.charging._habits import Habits, Visit
from app.charging._other_load import QUARTER, SITE
from app.charging._peak import Rent
from app.charging._tariff import Tariff
from app.charging._thrift import FIRST_EAGERNESS, Thrift
from app.charging.forecast import DAY_SECONDS
from app.charging.records import Records
from app.charging.terms import UNLIMITED, Terms

MOST_VISITS = 1000
REMEMBERED_SECONDS = 32 * DAY_SECONDS  # a whole month
EAGERNESSES = (-0.25, 0.0, 0.03, 0.06, FIRST_EAGERNESS, 0.2, 0.35, 0.6, 1.0)
NOT_WORTH_WAITING = 0.0005  # a share of the profit, for which no car is left less full
PEAKS = 12  # that a day is replayed under
GOLDEN_RATIO = 1.618034

Replay = Callable[[Terms, Sequence[Thrift]], list[tuple[float, int]]]
"""The day's profit before the peak charge, and the whole site's peak, under each candidate."""


class Experience(NamedTuple):
    """What the lessons carry from one to the next."""

    visits: tuple[Visit, ...] = ()
    profits: tuple[tuple[int, Sequence[float]], ...] = ()  # the start of a day, and its profit under each θ
    rents: tuple[Rent, ...] = ()
    first_day: int = 0

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Experience":
        visits, rents = (Visit(*it) for it in fields["visits"]), (Rent(*it) for it in fields["rents"])
        return cls(tuple(visits), tuple(map(tuple, fields["profits"])), tuple(rents), fields["first_day"])

    def with_visits(self, visits: Sequence[Visit]) -> "Experience":
        return self._replace(visits=(*self.visits, *visits)[-MOST_VISITS:])


def completed(cars: Records, visits: Sequence[Visit], habits: Habits, *, seed: int) -> Records:
    """The cars with a likely stay and need, where the day did not show them."""
    cars, (stays, needs) = cars.copy(), habits.completed(visits, np.random.default_rng(seed))
    ends = np.maximum(cars["arrival"], cars["asked_at"]) + stays.astype(np.int64)
    cars["leaves_at"] = np.minimum(ends, cars["stays_until"])
    cars["need"] = np.maximum(needs.astype(np.int64), cars["taken"] + 1)
    return cars


def learn(
    terms: Terms, span: tuple[int, int], thrift: Thrift, past: Experience, replay: Replay, *, least_power: int
) -> tuple[Thrift, Experience]:
    """Tomorrow's. `thrift` has the habits already. `least_power` is what one car needs to charge at all."""
    (start, end), tariff = span, terms.tariff or Tariff()
    past = past._replace(first_day=past.first_day or start)
    if terms.pull_forward:
        profits = [profit for profit, _ in replay(terms, [thrift._replace(eagerness=it) for it in EAGERNESSES])]
        recent = [day for day in past.profits if day[0] > end - REMEMBERED_SECONDS]
        past = past._replace(profits=(*recent, (start, profits)))
        thrift = thrift._replace(eagerness=_best_eagerness(past))
    if tariff.peak_per_kw:
        rents = [rent for rent in past.rents if rent.start > end - REMEMBERED_SECONDS]
        past = past._replace(rents=(*rents, _rent(terms, tariff, span, thrift, replay, least_power)))
        thrift = _peak.with_target(
            thrift, past.rents, tariff.peak_per_kw, since=past.first_day, now=end, zone=terms.zone
        )
    return thrift, past


def _best_eagerness(past: Experience) -> float:
    """The highest that would have made nearly the most."""
    totals = np.sum([profits for _, profits in past.profits], axis=0)
    if np.ptp(totals) <= 1e-9 * np.abs(totals).max():
        return FIRST_EAGERNESS
    return EAGERNESSES[np.flatnonzero(totals >= totals.max() - NOT_WORTH_WAITING * abs(totals.max()))[-1]]


def _rent(terms: Terms, tariff: Tariff, span: tuple[int, int], thrift: Thrift, replay: Replay, least: int) -> Rent:
    """The day's profit under peaks from the building's own up to that of cars which are not held back."""
    unpaid = replace(terms, tariff=tariff._replace(peak_target=None, market=tariff.market._replace(paid=0)))

    def under(peaks: Sequence[int]) -> list[tuple[float, int]]:
        return replay(unpaid, [thrift._replace(predicted=watts, month=0) for watts in peaks])

    if other := terms._other_at(SITE):
        loads = other.present(np.arange(*span, QUARTER))
        least = int(loads[loads != other.meter.fallback].max(initial=least))  # the fallback was never measured
    ((most, highest),) = under([UNLIMITED])
    steps = (np.arange(PEAKS) + span[0] // DAY_SECONDS * GOLDEN_RATIO % 1) / PEAKS  # each day tries other peaks
    peaks = np.unique((least + max(0, highest - least) * np.r_[0, steps, 1]).astype(np.int64)).tolist()
    profits = [profit for profit, _ in under(peaks[:-1])] + [most]
    return Rent(span[0], peaks, np.maximum.accumulate(profits).round(4).tolist())
