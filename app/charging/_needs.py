"""A promise with `needs_all` grows in the book. This brings its booking up to date."""

from app.charging._drawing import WATT_HOUR
from app.charging.booking import Booking
from app.charging.records import Records
from app.charging.terms import joules


def with_grown_promise(booking: Booking, car: Records, now: int) -> Booking:
    """The book says so by what the car is owed, which has come closer to what it wants."""
    grown, request = booking, booking.request
    if request.partial and request.departure > now and booking.status == "admitted":
        asked, lack = joules(request.energy_kwh), int(car["wanted"] - car["owed"])
        part = asked if lack <= 0 else (asked - lack) // WATT_HOUR * WATT_HOUR
        grown = booking._replace(part=max(booking.promised, part))
    car["owed"] = grown.needs_at(now).owed  # which rounding may have lowered
    return booking if grown == booking else grown
