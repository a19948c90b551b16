"""When a car drew its energy. Its meter says how much came between two readings, and its plan says when."""

from collections.abc import Iterable

from app.charging._drawing import KEEPING_UP, LEAST_SAMPLE
from app.charging._drawn import Draw, Drawn, add
from app.charging._other_load import QUARTER
from app.charging.booking import Booking
from app.charging.engine.book import NEVER
from app.charging.metering import OVERDRAW
from app.charging.schedule import Period, energy_between
from app.charging.terms import joules


def draw_of(booking: Booking, until: int = NEVER) -> Draw:
    """What its meter has shown, and its plan from then until this time."""
    return add(_metered(booking), _unmetered(booking, until)) if booking.reading else _unmetered(booking, until)


def at_once(booking: Booking, energy: int) -> Draw:
    """Had it drawn this energy at its full power from its arrival."""
    start, watts = max(booking.request.arrival, booking.request.asked_at), booking.request.power.most
    end = start - (-energy // watts)
    return first(_by_quarter([Period(start, end, watts)], start, end), energy)


def drawn_before(old: Booking, new: Booking) -> Drawn | None:
    """What the new booking has to remember, so that its reading does not hide what the one before showed."""
    if new.drawn is None or old.reading is None or new.reading == old.reading:
        return new.drawn
    return Drawn.of(_metered(old), old.reading.at)


def _unmetered(booking: Booking, until: int) -> Draw:
    """A plan can be rounded up, but a car is taken to stop at what it asked for, until its meter shows more."""
    (since, metered), until = booking.reading or (0, 0), min(until, booking.ends_at or 0)
    if booking.activity and booking.activity.rest:
        until = min(until, booking.activity.since)
    draw = _by_quarter(booking.schedule, since, until)
    if booking.intake and booking.intake.share < 1:
        draw = _scaled(draw, round(booking.intake.share * sum(draw.values())))
    lacking = joules(booking.request.energy_kwh) - metered
    return first(draw, lacking) if 0 < lacking < sum(draw.values()) else draw


def _metered(booking: Booking) -> Draw:
    drawn, (until, total) = booking.drawn or Drawn(), booking.reading or (0, 0)
    draw, offer = drawn.draw(), _by_quarter(booking.schedule, drawn.at, until)
    more, offered = total - sum(drawn.joules), sum(offer.values())
    if more <= 0:  # it is less if a doubtful reading has been put right
        return first(draw, total)
    if more <= offered:
        return add(draw, _scaled(offer, more) if _went_on(booking) else _until_full(booking, offer, more))
    add(draw, offer)
    add(draw, _caught_up(booking, draw, more - offered))
    return add(draw, _beyond_plan(booking, offer or draw, total - sum(draw.values())))


def _went_on(booking: Booking) -> bool:
    """Whether the car may still have been charging at its latest reading."""
    read_at, activity = booking.reading.at if booking.reading else 0, booking.activity
    return read_at < (booking.ends_at or 0) and not (activity and activity.rest and activity.since <= read_at)


def _until_full(booking: Booking, offer: Draw, energy: int) -> Draw:
    """A car that has taken much less than usual kept its pace, and then stopped."""
    drawn = booking.drawn or Drawn()
    offered_before = energy_between(booking.schedule, 0, drawn.at)
    pace = min(1.0, sum(drawn.joules) / offered_before) if drawn.joules and offered_before >= LEAST_SAMPLE else 1.0
    usual = round(pace * sum(offer.values()))
    return _scaled(offer, energy) if energy >= KEEPING_UP * usual else first(_scaled(offer, usual), energy)


def _caught_up(booking: Booking, draw: Draw, energy: int) -> Draw:
    """A coarse or frozen counter shows energy late. It belongs where the car last seemed to fall behind its plan."""
    planned = _by_quarter(booking.schedule, 0, booking.reading.at if booking.reading else 0)
    behind = {quarter: max(0, offered - draw.get(quarter, 0)) for quarter, offered in planned.items()}
    return first(behind, energy, backward=True)


def _beyond_plan(booking: Booking, pattern: Draw, energy: int) -> Draw:
    """A little is a generous meter. More was drawn whatever the plan said, at some time since the last reading."""
    if not energy:
        return {}
    until = min(booking.reading.at if booking.reading else 0, booking.ends_at or 0)
    since = max(booking.request.arrival, booking.drawn.at if booking.drawn else 0)
    meanwhile = _by_quarter([Period(since, until, 1)], since, until)
    generous = min(energy, round((OVERDRAW - 1) * sum(pattern.values())))
    return add(_scaled(pattern, generous), _scaled(meanwhile or pattern or {until // QUARTER: 1}, energy - generous))


def _by_quarter(periods: Iterable[Period], since: int, until: int) -> Draw:
    draw: Draw = {}
    for start, end, watts in periods:
        start, end = max(start, since), min(end, until)
        while start < end:
            quarter = start // QUARTER
            stop = min(end, (quarter + 1) * QUARTER)
            draw[quarter], start = draw.get(quarter, 0) + watts * (stop - start), stop
    return draw


def _scaled(draw: Draw, energy: int) -> Draw:
    """In the same proportions, and with just this sum."""
    scaled, whole = {}, sum(draw.values())
    for quarter, part in draw.items():
        if part and energy:
            scaled[quarter] = share = energy * part // whole
            energy, whole = energy - share, whole - part
    return scaled


def first(draw: Draw, energy: int, *, backward: bool = False) -> Draw:
    """The earliest part of it that has this much energy, or else the latest."""
    part = {}
    for quarter in sorted(draw, reverse=backward):
        if share := min(draw[quarter], energy):
            part[quarter], energy = share, energy - share
    return part
