"""Other load, from a meter that includes the cars. A car may draw less than its plan, so their part is a guess."""

from collections.abc import Iterable
from typing import NamedTuple

from app.charging import _drawing
from app.charging._other_load import SITE, Meter, Place
from app.charging._settling import watts_at
from app.charging._tracking import Sample, Track
from app.charging.booking import Booking
from app.charging.schedule import energy_between
from app.charging.terms import LEAST_AC_WATTS, LINES, Terms

OBEYING_SECONDS = 10  # a car may take so long to follow a plan, or `settle_seconds` if that is more
AGAIN_SECONDS = 60  # an excess so soon after a cut shows that the cut was too gentle
NOISE = 0.02  # of the limit
FRESH_SECONDS = 900  # for which a car's reported power says something
LEAST_SHARE = 1 / 3  # of an offer that nothing is known about, as a car with one phase of three takes


class Draw(NamedTuple):
    """The first two differ while a plan is changing. The third counts only on what is known."""

    high: float = 0
    low: float = 0
    sure: float = 0
    slowest: float = 0  # the least offer that keeps it going


def lag_of(terms: Terms) -> int:
    return max(OBEYING_SECONDS, terms.settle_seconds)


def sample_of(total: int, cars: Draw, meter: Meter, excess: int, since_cut: int) -> Sample:
    """Over the limit, the cars are left only what they surely draw less the excess, so that it really goes.

    The first time, none is stopped if slowing them all is enough for cars that take the least share of their offers.
    """
    drawn = cars.sure if excess > 0 else cars.high
    if excess > 0 and since_cut > AGAIN_SECONDS:
        drawn = max(drawn, min(cars.slowest + excess + meter.margin + 1, cars.low - excess * (1 / LEAST_SHARE - 1)))
    return _sample(total, cars, round(total - drawn))


def while_obeying(total: int, cars: Draw, meter: Meter, track: Track) -> Sample:
    """The cars may have yet to follow the last cut, so only what has come on top of that is new."""
    more = total - track.cut[1]
    if more > NOISE * meter.limit:  # they may have obeyed after all, and then it is more than it seems
        return _sample(total, cars, round(total - cars.sure))
    return _sample(total, cars, (track.level or 0) + more if more > 0 else round(total - cars.high))


def draws(bookings: Iterable[Booking], terms: Terms, places: Iterable[Place], at: int) -> dict[Place, Draw]:
    found, parents = dict.fromkeys(places, Draw()), {it.id: it.parent for it in terms.circuits}
    for booking in bookings:
        if (draw := _draw_of(booking, at, lag_of(terms))).high:
            for place, factor, is_sure in _taps(booking, terms, parents):
                if place in found:
                    own = draw if is_sure else draw._replace(sure=0)
                    found[place] = Draw(*(old + factor * new for old, new in zip(found[place], own, strict=True)))
    return found


def _sample(total: int, cars: Draw, least_level: int) -> Sample:
    return Sample(round(total - cars.high), least_level, max(least_level, round(total - cars.low)))


def _draw_of(booking: Booking, at: int, lag: int) -> Draw:
    if booking.rest:
        return Draw()
    handover = booking.handover
    offers = [watts_at(booking.schedule, moment) for moment in (at - lag, at - 1, at)]
    offers += [watts_at(plan.schedule, at) for plan in handover.earlier]
    if not max(offers):
        return Draw()
    least = 0 if handover.since and not handover.earlier else min(offers)
    share, ceiling, seen = _habit(booking, at)
    high, low = (min(share * offer, ceiling) for offer in (max(offers), least))
    return Draw(high, low, max(min(low, seen), LEAST_SHARE * low), booking.request.power.least or LEAST_AC_WATTS)


def _habit(booking: Booking, at: int) -> tuple[float, float, float]:
    """The share of an offer that it takes, the most that it takes, and the most that it has been seen to."""
    activity, reading, intake, most = booking.activity, booking.reading, booking.intake, booking.request.power.most
    if activity and activity.watts is not None and at - activity.heard_at <= FRESH_SECONDS:
        offer = watts_at(booking.schedule, activity.heard_at - 1) or watts_at(booking.schedule, activity.heard_at)
        if offer:
            share = min(1.0, activity.watts / offer)
            return share, most if share >= _drawing.KEEPING_UP else activity.watts, activity.watts
    if intake and intake.offered:
        share = intake.drawn / intake.offered
        return share, most if intake.share < 1 else share * intake.first_offer, share * intake.first_offer
    if reading and (offered := energy_between(booking.schedule, 0, reading.at)) >= _drawing.LEAST_SAMPLE:
        return min(1.0, reading.delivered / offered), most, most
    return 1.0, most, 0


def _taps(booking: Booking, terms: Terms, parents: dict[str, str | None]) -> Iterable[tuple[Place, float, bool]]:
    """Each place that it may load, what a watt puts on it, and whether it surely does."""
    yield SITE, 1.0, True
    outlet = booking.request.outlet
    phases, circuit = outlet.phases or terms.phases, outlet.circuit
    milliamps = 1000 / ((outlet.volts or terms.volts) * phases)
    while circuit in parents:
        assert circuit is not None
        for line in outlet.lines or LINES:
            yield (circuit, line), milliamps, bool(outlet.lines) or phases == len(LINES)
        circuit = parents[circuit]
