"""What a station's accounts have read or worked out, so that pricing a request seldom needs the database."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from app.charging import _placing
from app.charging._drawn import Draw, add
from app.charging._other_load import QUARTER
from app.charging._rates import Era, Rate
from app.charging.booking import Booking
from app.charging.forecast import DAY_SECONDS

_QUARTERS = DAY_SECONDS // QUARTER

T = TypeVar("T")


class Series(Generic[T]):
    """Figures by the number of their quarter-hour, which are read in whole UTC days."""

    def __init__(self) -> None:
        self._figures: dict[int, T] = {}
        self._days: set[int] = set()

    def covering(self, quarters: range, read: Callable[[int, int], Mapping[int, T]]) -> Mapping[int, T]:
        """`read` is given a start and an end in seconds."""
        days = range(quarters.start // _QUARTERS, (quarters.stop - 1) // _QUARTERS + 1)
        if quarters and (missing := [day for day in days if day not in self._days]):
            first, last = missing[0], missing[-1]
            figures = read(first * DAY_SECONDS, (last + 1) * DAY_SECONDS)
            self._figures.update(it for it in figures.items() if first <= it[0] // _QUARTERS <= last)
            self._days.update(missing)
        return self._figures

    def forget_before(self, moment: int) -> None:
        """The day of this time stays whole."""
        first = moment // DAY_SECONDS
        self._days = {day for day in self._days if day >= first}
        self._figures = {quarter: it for quarter, it in self._figures.items() if quarter >= first * _QUARTERS}


class OpenBookings:
    """Those that are priced and not yet billed. What they draw is worked out only when it is asked for."""

    def __init__(self, billed_until: int, stored: Iterable[Booking]) -> None:
        self.bookings: dict[str, Booking] = {}
        self._billed_until = billed_until
        self._changed: set[str] = set()
        self._draws: dict[str, Draw] = {}
        self._total: Draw = {}
        self.note(stored)

    def note(self, newer: Iterable[Booking]) -> None:
        for booking in newer:
            if booking.drawn is not None and self.bookings.get(booking.id) is not booking:
                self._changed.add(booking.id)
                self.bookings[booking.id] = booking
                if (booking.ends_at or 0) <= self._billed_until:
                    del self.bookings[booking.id]

    def total(self) -> Draw:
        """With all that is still planned."""
        while self._changed:
            add(self._total, self._draws.pop(id := self._changed.pop(), {}), -1)
            if id in self.bookings:
                self._draws[id] = _placing.draw_of(self.bookings[id])
                add(self._total, self._draws[id])
        return self._total


@dataclass(slots=True)
class Memo:
    """It follows the bookings and the site's meter. New prices or settings give the station a new one."""

    eras: list[Era] | None = None
    open: OpenBookings | None = None
    rates: Series[Rate] = field(default_factory=Series)
    billed: Series[int] = field(default_factory=Series)
    measured: Series[int] = field(default_factory=Series)
    foreseen: Series[int] = field(default_factory=Series)
    meter_state: object = None  # for which those two hold
