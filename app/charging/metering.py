"""The meter's rules: which readings count, and what they show."""

from app.charging import _drawing
from app.charging._drawing import ASLEEP as ASLEEP
from app.charging._drawing import HEADROOM as HEADROOM
from app.charging._drawing import KEEPING_UP as KEEPING_UP
from app.charging._drawing import LEAST_SAMPLE as LEAST_SAMPLE
from app.charging.booking import Booking, Reading
from app.charging.engine.rows import HELD
from app.charging.profiles import utc_text
from app.charging.schedule import Schedule, energy_between, from_steps
from app.charging.terms import JOULES_PER_KWH, METER_TOLERANCE, NEGLIGIBLE_JOULES, joules

CLOCK_SKEW_SECONDS = 300  # how far ahead of ours a charger's clock may run
HEAD_START_SECONDS = 900  # a charge can begin before its request, and a reading can be older than it says
OVERDRAW = 1.25  # a high supply voltage and a generous meter


class Implausible(Exception):
    """A reading that cannot be true."""

    def __init__(self, code: str, field: str, detail: str) -> None:
        super().__init__(detail)
        self.code, self.field = code, field


def read(booking: Booking, reading: Reading, now: int) -> Booking:
    """The booking with this reading, or the very same booking if the reading is no news."""
    _check_time(reading.at, now)
    stamp, reading = reading.at, Reading(min(reading.at, now), reading.delivered)
    if (latest := booking.reading) and (
        reading.at < latest.at
        or (stamp <= (booking.reading_stamp or latest.at) and reading.delivered <= latest.delivered)
    ):
        return booking
    _check(booking, reading, now)
    if booking.status == "admitted" and booking.status_at(now) == "finished" and booking.request.overstays:
        booking = booking._replace(status="finished", request=booking.request._replace(left_at=booking.ends_at))
    return _drawing.with_reading(booking, reading, stamp if stamp > now else None, _margin(booking, reading, now))


def doubt_about(booking: Booking, reading: Reading, now: int) -> Implausible | None:
    try:
        read(booking, reading, now)
    except Implausible as doubt:
        return doubt
    return None


def shortfall_under(booking: Booking, future: Schedule, now: int) -> int:
    """What this plan leaves of the promise. Once the departure has passed, no plan changes that."""
    if booking.status != "admitted" or not (departure := booking.request.departure):
        return booking.shortfall
    if booking.is_satisfied:
        return 0
    if booking.rest and booking.reservation:  # it has no plan while others borrow what it holds
        steps = booking.reservation.runs(booking.request.arrival, now)[:, : HELD + 1].tolist()
        future = from_steps(steps, start=max(now, booking.request.arrival), end=departure)
    if departure <= now:
        return _worth_reporting(min(booking.shortfall, booking.owed_at(departure)))
    return _worth_reporting(booking.owed_at(now) - energy_between(future, now, departure))


def shortfall_after(old: Booking, new: Booking, closed_at: int) -> int:
    """The shortfall once nothing more can be planned: at the departure, or from when the car left before it.

    Leaving early causes none. What stays is the shortfall so far, unless the meter shows less, and is at least what
    the car's full power could not have given by the departure.
    """
    if new.is_satisfied:
        return 0
    request, closed_at = new.request, min(closed_at, new.request.departure)
    at_most = new.owed_at(closed_at)
    at_least = at_most if not new.reading or new.reading.at <= closed_at else new.promised - new.reading.delivered
    beyond_reach = at_least - request.power.most * max(0, request.departure - max(closed_at, request.arrival))
    ahead = max(0, old.owed_at(closed_at) - at_most) if closed_at < request.departure else 0
    return _worth_reporting(max(min(old.shortfall - ahead, at_most), beyond_reach))


def _worth_reporting(energy: int) -> int:
    return energy if energy >= NEGLIGIBLE_JOULES else 0


def _check_time(at: int, now: int) -> None:
    if at > now + CLOCK_SKEW_SECONDS:
        raise Implausible("reading_in_future", "at", f"is in the future; it is now {utc_text(now)}")


def _check(booking: Booking, reading: Reading, now: int) -> None:
    """A reading that is far too high would end the charge."""
    request, latest = booking.request, booking.reading
    if reading.delivered and now + CLOCK_SKEW_SECONDS < request.arrival:
        detail = f"the stay does not begin until {utc_text(request.arrival)}"
        raise Implausible("impossible_reading", "delivered_kwh", detail)
    if latest and reading.delivered < latest.delivered and not _was_doubtful(booking, latest):
        detail = f"is the total so far, and an earlier reading already showed {latest.delivered / JOULES_PER_KWH:g}"
        raise Implausible("meter_went_back", "delivered_kwh", detail)
    watts = _most_drawn(booking)
    for since, delivered in ((request.arrival, 0), latest) if latest else ((request.arrival, 0),):
        most = delivered + watts * max(0, reading.at - since + HEAD_START_SECONDS)
        if reading.delivered > most:
            detail = (
                f"the car cannot have drawn more than {most / JOULES_PER_KWH:.1f} kWh in the time. Is the figure in "
                "Wh, the meter's lifetime total, or the last car's?"
            )
            raise Implausible("impossible_reading", "delivered_kwh", detail)


def _was_doubtful(booking: Booking, reading: Reading) -> bool:
    """Whether a reading was believed only for the head start. A lower one may then put it right."""
    return reading.delivered > _most_drawn(booking) * max(0, reading.at - booking.request.arrival)


def _most_drawn(booking: Booking) -> float:
    """In watts. The car's maximum may have been lowered since it charged."""
    return OVERDRAW * max([booking.request.power.most, *[watts for _, _, watts in booking.schedule]])


def _margin(booking: Booking, reading: Reading, now: int) -> int:
    """A car that has fallen behind will do so again after its last reading, by too little to be started again for."""
    has_ended = not booking.schedule or booking.schedule[-1].end <= now
    if has_ended or booking.request.needs_all or reading.delivered >= joules(booking.request.energy_kwh):
        return 0
    behind = energy_between(booking.schedule, 0, reading.at) - reading.delivered
    margin = min(behind, NEGLIGIBLE_JOULES - METER_TOLERANCE) if behind > METER_TOLERANCE else 0
    return max(margin, booking.margin) if _drawing.sure_step(booking) else margin
