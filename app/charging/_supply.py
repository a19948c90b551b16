"""Writes a tariff into the engine's book: what each slot costs, and what the peak target leaves of it."""

from typing import Any

import numpy as np

from app.charging._other_load import SITE, Ints, OtherLoad
from app.charging._posted import Floats
from app.charging._tariff import Tariff, month_around
from app.charging._thrift import Thrift, target_at
from app.charging.engine.book import HABIT, NEVER
from app.charging.records import Records
from app.charging.terms import LEAST_AMPS, Terms

HOUR = 3600
HAIR = 0.03  # of the usual cost of a kWh


class Supply:
    def __init__(self, terms: Terms, tariff: Tariff, thrift: Thrift) -> None:
        self.terms, self.tariff, self.thrift = terms, tariff, thrift
        self.hair = max(HAIR * tariff.usual_cost(terms.zone), 1e-6 * terms.high)

    def habits(self) -> Records:
        return self.thrift.habits.quantiles().ravel().view(HABIT)

    def describe_state(self, state: Any) -> None:
        tariff = self.tariff
        state["has_tariff"], state["hair"], state["eagerness"] = True, self.hair, self.thrift.eagerness
        state["utc_offset"], state["long_stay"] = self.thrift.habits.utc_offset, self.thrift.habits.long_stay
        state["solar_cost"] = tariff.export_per_kwh
        state["has_target"], state["weighs_cost"] = tariff.minds_peak, not tariff.minds_peak
        state["is_untaught"] = tariff.minds_peak and tariff.peak_target is None and self.thrift.predicted is None
        state["peak_per_kw"], state["guard_ratio"] = tariff.peak_per_kw, 0.0  # its proof takes energy to be free

    def describe(self, slots: Records) -> None:
        """For consecutive slots that have their capacities. The pieces of a slot that is cut are all alike."""
        seconds = self.terms.slot_seconds
        starts = slots["start"] // seconds * seconds
        edges = np.arange(starts[0], starts[-1] + seconds + 1, seconds)
        slots["cost"] = self._costs(edges)[(starts - starts[0]) // seconds]
        highest = present = np.zeros(len(slots), np.int64)
        if other := self.terms._other_at(SITE):
            highest, present = self._other_load(other, starts, slots["end"])
            likely = other.likely(starts, self.terms.zone)
            slots["surplus"], slots["likely_surplus"] = (-present).clip(0), (-likely).clip(0)
        if self.tariff.minds_peak:
            targets = self._targets(starts)
            if other and other.until == NEVER and not other.known:  # a stale meter never means no power at all
                present = np.minimum(present, targets - LEAST_AMPS * self.terms.volts * self.terms.phases)
            slots["whole_capacity"], slots["whole_windfall"] = slots["capacity"], slots["windfall"]
            slots["may_promise"], slots["may_lend"] = np.clip([targets - highest, targets - present], 0, 2**31 - 1)

    def _other_load(self, other: OtherLoad, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """For promises, and for loans. A fallback guards the fuse, but would often leave nothing of a target."""
        if other.until == NEVER and other.usual:
            return (usual := other._replace(until=0).foreseen(starts, ends, self.terms.zone)), usual.clip(0)
        return other.foreseen(starts, ends, self.terms.zone), other.present(starts)

    def _costs(self, edges: Ints) -> Floats:
        """Within an hour, costs that differ by a hair are made equal, or cars would start and stop for them."""
        start, end = int(edges[0]) // HOUR * HOUR, -(-int(edges[-1]) // HOUR) * HOUR
        curve = self.tariff.curve(start, end, self.terms.zone)
        quarters = np.sort(curve.means(np.arange(start, end + 1, HOUR // 4)).reshape(-1, 4))
        usual = ((quarters[:, 1] + quarters[:, 2]) / 2)[(curve.edges[:-1] - start) // HOUR]
        levelled = np.where(np.abs(curve.per_kwh - usual) <= self.hair, usual, curve.per_kwh)
        return curve._replace(per_kwh=levelled).means(edges)

    def _targets(self, starts: Ints) -> Ints:
        targets, zone, moment = np.zeros(len(starts), np.int64), self.terms.zone, int(starts[0])
        while moment <= starts[-1]:
            month, following = month_around(moment, zone)
            if (watts := target_at(moment, self.tariff, self.thrift, zone)) is None:
                watts = max(self.tariff.market.paid_in(month), self.thrift.target if month == self.thrift.month else 0)
            targets[starts.searchsorted(moment) :] = watts
            moment = following
        return targets
