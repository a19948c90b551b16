"""What a car's readings show about how it draws, and about its meter.

A car that draws less than it is offered is one of two kinds. Either it has a ceiling, and then it can be offered less.
Or it takes a share of any offer, as one with a single phase does, and then it has to be offered more. Offering less
tells them apart.
"""

import math

from app.charging.booking import Booking, Intake, Reading, _Resolution
from app.charging.schedule import after, before, energy_between
from app.charging.terms import JOULES_PER_KWH, LEAST_AC_WATTS, UNLIMITED, joules

LEAST_SAMPLE = JOULES_PER_KWH // 10  # offered between two readings, before they say anything about what a car draws
KEEPING_UP = 0.9  # a car that draws this share of its offer could take more
ASLEEP = 0.1
HEADROOM = 1.25  # over what a slower car draws, so that it can show when it is ready for more
LEAST_SHARE = 0.25
SAME_RATIO, OTHER_OFFER = 0.06, 0.15  # relative differences

WATT_HOUR = 3600
FINEST_STEP = 50 * WATT_HOUR  # a meter that counts in less is taken to be exact
TOTALS_TO_BE_SURE = 3  # an exact meter may show a round figure once or twice
STEPS_PER_SAMPLE = 4


def with_reading(booking: Booking, reading: Reading, stamp: int | None, margin: int) -> Booking:
    """The booking with this reading, and all that it shows."""
    if (resolution := _resolution(booking, reading)) != booking.resolution:
        booking = booking._replace(resolution=resolution)
    intake = _intake(booking, reading)
    cushion = _cushion(booking, reading, intake.share if intake else 1.0)
    return booking._replace(reading=reading, reading_stamp=stamp, margin=margin, intake=intake, cushion=cushion)


def _resolution(booking: Booking, reading: Reading) -> _Resolution:
    step, totals = booking.resolution
    if not step or reading.delivered == (booking.reading.delivered if booking.reading else 0):
        return booking.resolution
    step = math.gcd(step, round(reading.delivered / WATT_HOUR) * WATT_HOUR)
    return _Resolution(step, min(totals + 1, TOTALS_TO_BE_SURE)) if step >= FINEST_STEP else _Resolution(0, 0)


def sure_step(booking: Booking) -> int:
    return booking.resolution.step if booking.resolution.totals >= TOTALS_TO_BE_SURE else 0


def _intake(booking: Booking, reading: Reading) -> Intake | None:
    last, step = booking.intake or Intake(UNLIMITED, 0, 0), booking.resolution.step
    offered, drawn = energy_between(booking.schedule, last.at, reading.at), reading.delivered - last.delivered
    if offered < max(LEAST_SAMPLE, STEPS_PER_SAMPLE * sure_step(booking)):
        return booking.intake
    if drawn >= KEEPING_UP * offered or drawn < 0:
        return Intake(UNLIMITED, *reading)
    if drawn + step >= KEEPING_UP * offered:  # the meter may lag, and a longer sample will tell
        return booking.intake
    seconds = sum(period.end - period.start for period in after(before(booking.schedule, reading.at), last.at))
    ceiling, is_asleep = _ceiling(booking, drawn / seconds), drawn < ASLEEP * offered
    sample = Intake(ceiling, *reading, is_asleep and booking.request.partial, offered, drawn, offered // seconds)
    return _joined(booking, last, sample) if _is_like(last, sample, step) else sample


def _is_like(last: Intake, sample: Intake, step: int) -> bool:
    if not last.offered:
        return False
    ratio, doubt = last.drawn / last.offered, step / sample.offered + step / last.offered
    return abs(sample.drawn / sample.offered - ratio) <= SAME_RATIO * ratio + doubt


def _joined(booking: Booking, last: Intake, sample: Intake) -> Intake:
    """It has drawn the same share again. That proves it has no ceiling, if the offer has changed meanwhile."""
    offered, drawn = last.offered + sample.offered, last.drawn + sample.drawn
    joined = sample._replace(offered=offered, drawn=drawn, first_offer=last.first_offer)
    if drawn < ASLEEP * offered:
        return joined
    share = max(drawn / offered, LEAST_SHARE)
    is_proven = abs(sample.first_offer - last.first_offer) > OTHER_OFFER * last.first_offer
    if is_proven or (last.share < 1 and last.watts == UNLIMITED):
        return joined._replace(watts=UNLIMITED, is_asleep=False, share=share)
    return joined._replace(share=share) if _lacks_phases(booking, drawn, offered) else joined


def _ceiling(booking: Booking, drawn_watts: float) -> int:
    """The most spare power that is of use to it. A sleeping car keeps enough to wake up on."""
    power = booking.request.power
    watts = max(round(HEADROOM * drawn_watts), power.least or LEAST_AC_WATTS)
    return -(-watts // power.step) * power.step if booking.request.partial else UNLIMITED


def _lacks_phases(booking: Booking, drawn: int, offered: int) -> bool:
    phases, step = booking.request.outlet.phases, booking.resolution.step
    parts = [offered * used / phases for used in range(1, phases)]
    return any(KEEPING_UP * part - step <= drawn <= (1 + SAME_RATIO) * part + step for part in parts)


def _cushion(booking: Booking, reading: Reading, share: float) -> tuple[int, int]:
    """A car that takes a share needs more than it lacks. And a plan is kept while a coarse meter goes to and fro."""
    step = sure_step(booking)
    if share == 1 and not step:
        return 0, 0
    surprise = reading.delivered - booking.delivered_at(reading.at)

    def beyond(total: int, old: int) -> int:
        if (lacking := total - reading.delivered) <= 0:
            return 0
        least = round(lacking / share) - lacking
        return min(max(old + surprise, least), least + round(step / share))

    return beyond(booking.promised, booking.cushion[0]), beyond(joules(booking.request.energy_kwh), booking.cushion[1])
