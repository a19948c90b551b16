"""What a live station, or a replay, has seen of its cars' stays and needs."""

from app.charging import _settling, schedule
from app.charging._habits import Visit
from app.charging.booking import Booking
from app.charging.records import Records
from app.charging.terms import JOULES_PER_KWH, Request, joules

UNDRAWN_SHARE = 0.25  # a car that was read only at the end, and left this much of its offer, was full


def of_booking(booking: Booking, now: int) -> Visit:
    request, ends_at = booking.request, booking.ends_at
    if ends_at is None:  # it was turned away
        return Visit(*_stated(request), 0, 0, 0, is_full=False, is_over=False)
    start, end = max(request.arrival, request.asked_at), min(now, ends_at)
    is_over = ends_at <= now and (request.left_at is not None or not request.overstays)  # and did not just time out
    watts = _settling.watts_at(booking.schedule, end - 1) if request.left_at and not booking.rest else 0
    taken = booking.delivered_at(end)
    return Visit(*_stated(request), max(0, end - start), taken, watts, _is_full(booking, taken, end), is_over)


def of_cars(cars: Records, now: int) -> tuple[Visit, ...]:
    """In a replay, where a full car says so and stays until its driver comes."""
    starts = cars["arrival"].clip(cars["asked_at"])
    ends = cars["leaves_at"].clip(starts, cars["stays_until"].clip(starts))
    columns = (
        starts,
        (cars["departure"] - starts).clip(0),
        (cars["energy_kwh"] * JOULES_PER_KWH).astype(int),
        (ends.clip(None, now) - starts).clip(0),
        cars["taken"].clip(None, cars["need"]),
        0 * starts,
        cars["taken"] >= cars["need"],
        (starts < ends) & (ends <= now),
    )
    return tuple(map(Visit, *(column.tolist() for column in columns)))


def _stated(request: Request) -> tuple[int, int, int]:
    start = max(request.arrival, request.asked_at)
    return start, max(0, request.departure - start), joules(request.energy_kwh)


def _is_full(booking: Booking, taken: int, end: int) -> bool:
    if booking.activity:
        return booking.rest == "full" or bool(booking.activity.full_at)
    if booking.intake and booking.intake.is_asleep:
        return True
    return 0 < taken < (1 - UNDRAWN_SHARE) * schedule.energy_between(booking.schedule, 0, end)
