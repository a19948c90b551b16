"""Puts a cost on energy, from a station's tariffs, its posted prices, its other load and all that its cars draw."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection, select

from app.charging import _placing
from app.charging._building import Building
from app.charging._drawn import Draw, add
from app.charging._other_load import QUARTER, SITE
from app.charging._rates import Era, Rate
from app.charging.booking import Booking
from app.charging.forecast import local_bins
from app.charging.terms import JOULES_PER_KWH, Terms
from app.schemas.stations import StationSettings
from app.store import _other_loads, _tariffs, _usage, bookings, tables
from app.store._memo import Memo, OpenBookings, Series
from app.store.stations import StoredStation


@dataclass(slots=True)
class Accounts:
    """For use within one transaction."""

    connection: Connection
    station_id: str
    terms: Terms
    building: Building
    billed_until: int
    now: int
    unsaved: Collection[Booking] = ()
    memo: Memo = field(default_factory=Memo)

    @classmethod
    def of(cls, connection: Connection, station: StoredStation, now: int = 0) -> "Accounts":
        """For a station that is locked, and has had a tariff."""
        live, until = station.live, station._billing.billed_until if station._billing else 0
        station._memo = memo = station._memo or Memo()
        now, unsaved = max(now, live.now), live.touched.values()
        return cls(connection, station.id, live.terms, live.building, until, now, unsaved, memo)

    @classmethod
    def read(cls, connection: Connection, station_id: str, now: int) -> "Accounts | None":
        """None unless the station exists, and has had a tariff."""
        own = tables.stations.c
        query = select(own.settings, own.building, own.billed_until, own.as_of).where(own.id == station_id)
        if (row := connection.execute(query.where(own.billed_until.is_not(None))).first()) is None:
            return None
        terms, building = StationSettings.model_validate(row.settings).terms(), _other_loads.building_from(row.building)
        return cls(connection, station_id, terms, building, row.billed_until, max(now, row.as_of))

    def eras(self) -> list[Era]:
        if self.memo.eras is None:
            self.memo.eras = _tariffs.history(self.connection, self.station_id)
        return self.memo.eras

    def open(self) -> OpenBookings:
        if self.memo.open is None:
            stored = bookings._ending_after(self.connection, self.station_id, self.billed_until)
            self.memo.open = OpenBookings(self.billed_until, stored)
        self.memo.open.note(self.unsaved)
        return self.memo.open

    def cost_of(self, booking: Booking) -> float:
        """One that is not priced is a quote's."""
        return self.cost(_placing.draw_of(booking), is_extra=booking.drawn is None)

    def cost(self, draw: Draw, *, is_extra: bool = False, is_all: bool = False) -> float:
        """By default it is a part of what the cars draw, and has its share of the solar power."""
        if not draw:
            return 0.0
        quarters = range(min(draw), max(draw) + 1)
        rates, others = self.memo.rates.covering(quarters, self._read_rates), self._expected_load(quarters)
        cost = sum([energy * rates[quarter].per_kwh for quarter, energy in sorted(draw.items())])
        if sunny := sorted(quarter for quarter, watts in others.items() if watts < 0 and quarter in draw):
            totals = draw if is_all else add(self.cars(quarters), draw if is_extra else {})
            for quarter in sunny:
                rate = rates[quarter]
                cost += draw[quarter] * (rate.with_solar(totals[quarter], -others[quarter] * QUARTER) - rate.per_kwh)
        return round(cost / JOULES_PER_KWH, 6) + 0.0  # never -0.0

    def cars(self, quarters: range) -> Draw:
        """What all of them draw in each of these."""
        past = range(quarters.start, min(quarters.stop, self.now // QUARTER + 1))
        billed, unbilled = self.memo.billed.covering(past, self._read_billed), self.open().total()
        return {quarter: billed.get(quarter, 0) + unbilled.get(quarter, 0) for quarter in quarters}

    def peak(self, start: int, end: int, seconds: int) -> int:
        """The highest mean import in watts, over the whole windows of this length from the start on."""
        size, first = seconds // QUARTER, start // QUARTER
        quarters = range(first, first + (end - start) // seconds * size)
        cars, others = self.cars(quarters), self._measured_load(quarters)
        imports = [max(0, cars[quarter] + others.get(quarter, 0) * QUARTER) for quarter in quarters]
        return max((sum(imports[at : at + size]) // seconds for at in range(0, len(imports), size)), default=0)

    def _measured_load(self, quarters: range) -> dict[int, int]:
        """The other load in watts, in those of them in which the site's meter was read."""
        memo, track = self.memo, self.building.tracks.get(SITE)
        if (state := track and (track.quarter.number, track.usual)) != memo.meter_state:
            memo.measured, memo.foreseen, memo.meter_state = Series(), Series(), state
        past = range(quarters.start, min(quarters.stop, self.now // QUARTER + 1))
        recorded = memo.measured.covering(past, self._read_measured)
        loads = {quarter: recorded[quarter] for quarter in past if quarter in recorded}
        for place, it in self.building.unrecorded(self.terms, self.now + 1) if track else ():
            if place == SITE and it.number in past:
                loads[it.number] = it.area // it.seconds
        return loads

    def _expected_load(self, quarters: range) -> dict[int, int]:
        """With the forecast from now on, as far as that has any export."""
        loads, track = self._measured_load(quarters), self.building.tracks.get(SITE)
        if not track or min(track.usual, default=0) >= 0:
            return loads
        future = range(max(quarters.start, self.now // QUARTER), quarters.stop)
        foreseen = self.memo.foreseen.covering(future, self._read_foreseen)
        return {quarter: foreseen[quarter] for quarter in future} | loads

    def _read_rates(self, start: int, end: int) -> Mapping[int, Rate]:
        rates: dict[int, Rate] = {}
        for era, curve, _ in _tariffs.stretches(self.connection, self.station_id, self.eras(), start, end):
            edges = np.arange(curve.edges[0], curve.edges[-1] + 1, QUARTER)
            export = era.tariff.export_per_kwh if era.tariff else 0.0
            means = enumerate(curve.means(edges).tolist(), int(edges[0]) // QUARTER)
            rates.update((quarter, Rate(per_kwh, export)) for quarter, per_kwh in means)
        return rates

    def _read_billed(self, start: int, end: int) -> Mapping[int, int]:
        return _usage.drawn_between(self.connection, self.station_id, start, end).drawn

    def _read_measured(self, start: int, end: int) -> Mapping[int, int]:
        history = _other_loads.between(self.connection, self.station_id, start, end - 1)
        return {quarter: mean for quarter, (mean, _) in history.get(SITE, {}).items()}

    def _read_foreseen(self, start: int, end: int) -> Mapping[int, int]:
        bins = local_bins(np.arange(start, end, QUARTER), self.terms.zone)[1]
        return dict(enumerate(np.array(self.building.tracks[SITE].usual)[bins].tolist(), start // QUARTER))
