"""A station's bookings as the engine holds them. It is built from them alone, and kept only to save that work."""

from collections.abc import Iterable, Iterator

import numpy as np

from app.charging import limits, schedule
from app.charging.booking import Booking
from app.charging.engine.rows import START
from app.charging.records import Pledges, Prices, Reservation, as_cars
from app.charging.schedule import Schedule
from app.charging.site import NO_RUNS, Site
from app.charging.terms import Terms

_NOTHING = Reservation(0, 0, b"")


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
        # Plans made on slots of another length, or around a limit that has gone, need slots to end where they change.
        changes = [it.runs(b.request.arrival, now)[:, START] for it, b in zip(reservations, bookings, strict=True)]
        times = np.concatenate([np.array(list(cuts), np.int64), *changes])
        needed = set(times[(times > now) & (times % terms.slot_seconds != 0)].tolist())
        self.cuts = tuple(sorted(needed - limits.edges(terms.limits)))
        self.site = Site(terms, prices, now, cuts=self.cuts)
        progress = [booking.progress_at(now) for booking in bookings]
        self.site.restore(
            as_cars((booking.request._replace(left_at=None) for booking in bookings), progress), reservations
        )
        if pledges:
            self.site.restore_pledges(pledges)

    def __contains__(self, id: str) -> bool:
        return id in self._numbers

    def add(self, id: str) -> None:
        """The site has just booked this car."""
        self._numbers[id] = len(self.ids)
        self.ids.append(id)

    def remove(self, id: str) -> None:
        self.site.remove(self._numbers.pop(id))

    def update(self, booking: Booking, now: int) -> bool:
        """Tell the engine where a car stands. False if the ledger has to be built afresh for that."""
        return self.site.update(self._numbers[booking.id], booking.progress_at(now))

    def replan(self, id: str) -> None:
        """Have the next revision fit this car's rows to what it is owed."""
        self.site.cars[self._numbers[id]]["moved"] = True

    def set_waiting(self, id: str, waiting: bool) -> None:
        self.site.cars[self._numbers[id]]["waiting"] = waiting

    def in_order(self, ids: Iterable[str]) -> list[str]:
        """That of admission."""
        return sorted(ids, key=self._numbers.__getitem__)

    def pin(self, id: str, envelope: Schedule) -> None:
        steps = schedule.to_steps(envelope).items()
        runs = np.array([(start, 0, 0, watts) for start, watts in steps], np.int64) if envelope else NO_RUNS
        self.site.pin(self._numbers[id], runs)

    def take_only_revised(self) -> tuple[Schedule, Reservation] | None:
        """The newest car's plan and reservation, if no other car's rows were written."""
        revised = self.site.cars["revised"]
        if np.count_nonzero(revised) != 1 or not revised[-1]:
            return None
        revised[-1] = False
        return self.site.plan(len(revised) - 1)

    def take_revised(self) -> Iterator[tuple[str, Schedule, Reservation]]:
        """Each car whose rows were written since the last call, with its plan from now on and its reservation."""
        for number in self.site.take_revised():
            yield self.ids[number], *self.site.plan(number)
