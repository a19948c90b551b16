"""A station's book, with its cars known by id. It is built from the bookings, and kept only to save that work."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from app.charging import _envelopes, _settling, limits
from app.charging._envelopes import Stray
from app.charging.booking import Booking
from app.charging.engine.book import NEVER
from app.charging.engine.rows import START
from app.charging.records import Pledges, Prices, Records, Reservation, all_runs, as_cars
from app.charging.rollout import _envelope, _holder_of
from app.charging.schedule import Period, Schedule
from app.charging.site import Site
from app.charging.terms import Terms

_NOTHING = Reservation(0, 0, b"")


class _Pin(NamedTuple):
    plans: object  # from which it was made
    until: int  # one of their periods ends, which may lower it in the running slot
    strays: list[Stray]


class Ledger:
    def __init__(
        self,
        terms: Terms,
        prices: Prices,
        *,
        now: int,
        bookings: Iterable[Booking],
        pledges: Pledges | None,
        cuts: Iterable[int],
    ) -> None:
        bookings = [booking for booking in bookings if booking.holds_until > now]
        self.built_at, self.ids = now, [booking.id for booking in bookings]
        self._numbers = {id: number for number, id in enumerate(self.ids)}
        reservations = [booking.reservation or _NOTHING for booking in bookings]
        runs, ends = all_runs(reservations, [booking.request.arrival for booking in bookings], now)
        # Plans made on slots of another length, or around a limit that has gone, need slots to end where they change.
        needed = {at for at in {*cuts, *runs[:, START].tolist()} if at > now and at % terms.slot_seconds}
        self.cuts = tuple(sorted(needed - limits.edges(terms.limits)))
        self.site = Site(terms, prices, now, cuts=self.cuts)
        requests = [it.request._replace(left_at=None) if it.request.left_at else it.request for it in bookings]
        self.site.restore_runs(as_cars(requests, [booking.progress_at(now) for booking in bookings]), runs, ends)
        if pledges:
            self.site.restore_pledges(pledges)
        self._pins: dict[str, _Pin] = {}
        self._keep_pins({booking.id: booking for booking in bookings if booking.handover.pinned})

    def __contains__(self, id: str) -> bool:
        return id in self._numbers

    def add(self, id: str) -> None:
        """The site has just booked this car."""
        self._numbers[id] = len(self.ids)
        self.ids.append(id)

    def remove(self, id: str) -> None:
        self._unpin(id)
        self.site.remove(self._numbers.pop(id))

    def update(self, booking: Booking, now: int) -> bool:
        """Tell the engine where a car stands. False if the ledger has to be built afresh for that."""
        return self.site.update(self._numbers[booking.id], booking.progress_at(now))

    def replan(self, id: str) -> None:
        """Have the next revision fit this car's reservation to what it is owed."""
        self.site.cars[self._numbers[id]]["moved"] = True

    def set_waiting(self, id: str, waiting: bool) -> None:
        self.site.cars[self._numbers[id]]["waiting"] = waiting

    def in_order(self, ids: Iterable[str]) -> list[str]:
        """That of admission."""
        return sorted(ids, key=self._numbers.__getitem__)

    def pin(self, id: str, periods: Iterable[Period]) -> None:
        self.site.pin(self._numbers[id], periods)

    def take_revised(self) -> dict[str, tuple[Schedule, Reservation]]:
        """Each car whose cells were written since the last call, with its plan from now on and its reservation."""
        return {self.ids[number]: self.site.plan(number) for number in self.site.take_revised()}

    def _car(self, id: str) -> Records:
        return self.site.cars[self._numbers[id]]

    def _planned_now(self) -> dict[str, int]:
        """For each car that the book has power for in the running slot."""
        cars, running = self.site.cars, self.site._state["running"]
        numbers = np.flatnonzero(cars["present"] & (cars["first_slot"] <= running))
        watts = self.site._tables.cells["planned"][cars["cell"][numbers] + running]
        return {self.ids[number]: it for number, it in zip(numbers.tolist(), watts.tolist(), strict=True) if it}

    def _rearrange(self, effort: int, first: str | None) -> str | None:
        number = self.site._rearrange(effort, self._numbers.get(first or ""))
        return None if number is None else self.ids[number]

    def _keep_pins(self, pinned: Mapping[str, Booking]) -> None:
        """Have the envelopes of just these cars on the limits."""
        for id in self._pins.keys() - pinned.keys():
            self._unpin(id)
        now = self.site.now
        for id, booking in pinned.items():
            plans, old = (booking.handover.earlier, booking.schedule), self._pins.get(id)
            if old is None or old.until <= now or old.plans != plans:
                self._unpin(id)
                self._pins[id] = self._pin_envelope(booking, plans, now)

    def _pin_envelope(self, booking: Booking, plans: object, now: int) -> _Pin:
        holder, arrival, strays = _holder_of(booking, at_charger=True), booking.request.arrival, []
        held = _envelope(holder, booking.schedule)
        self.pin(booking.id, _settling.begun_sooner(held, self.site.terms.settle_seconds))
        if holder.former or arrival > now:
            strays = _envelopes.strays_of(self.site._binder, holder.outlet, held, holder.former, counted_from=arrival)
            _envelopes.count(self.site._binder, strays, +1)
        return _Pin(plans, min((period.end for period in held if period.end > now), default=NEVER), strays)

    def _unpin(self, id: str) -> None:
        if pin := self._pins.pop(id, None):
            self.pin(id, ())
            _envelopes.count(self.site._binder, pin.strays, -1)
