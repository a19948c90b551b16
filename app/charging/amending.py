"""Whether a booking can have a new departure, energy or value, and what it is then promised."""

from collections.abc import Callable
from typing import NamedTuple

from app.charging import schedule
from app.charging._original import Original
from app.charging.booking import Booking
from app.charging.engine.rows import HELD
from app.charging.ledger import Ledger
from app.charging.records import Decision, tidy
from app.charging.terms import JOULES_PER_KWH, joules


class Refused(Exception):
    """An amendment that the station cannot promise."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(decision.reason)
        self.decision = decision


class Granted(NamedTuple):
    booking: Booking
    ledger: Ledger | None = None  # the one in which it was decided afresh, where other cars may have moved


def grant(old: Booking, new: Booking, now: int, others: Callable[[], Ledger]) -> Granted:
    """What the car has is its own, unless it pays less. For more, what remains is decided like a new request."""
    booking, ledger = _decide(old, new, now, others)
    if _as_it_stands(booking) != _as_it_stands(old):
        booking = booking._replace(original=old.original or _as_it_stands(old), amended_at=now)
    return Granted(booking, ledger)


def _as_it_stands(booking: Booking) -> Original:
    request = booking.request
    return Original(request.arrival, request.departure, request.energy_kwh, request.density, booking.promised)


def _decide(old: Booking, new: Booking, now: int, others: Callable[[], Ledger]) -> Granted:
    kept = _kept(old, new, now)
    delivered, asked = new.delivered_at(now), joules(new.request.energy_kwh)
    remaining = max(0, asked - delivered) if new.request.departure > now else 0
    part = min(old.promised, asked, delivered + kept if new.request.departure > now else asked)
    as_it_is = Granted(new._replace(part=part if new.request.partial else None))
    if kept >= remaining or _terms(old) == _terms(new):
        return as_it_is
    try:
        afresh = _decide_afresh(old, new, now, others())
    except Refused:
        if new.request.partial and _pays_as_well(old, new) and part >= joules(new.request.least_kwh or 0):
            return as_it_is
        raise
    return afresh if afresh.booking.owed_at(now) > kept or not _pays_as_well(old, new) else as_it_is


def _terms(booking: Booking) -> tuple[int, float, float]:
    return booking.request.departure, booking.request.energy_kwh, booking.request.density


def _pays_as_well(old: Booking, new: Booking) -> bool:
    return new.request.density >= old.request.density * (1 - 1e-9)


def _kept(old: Booking, new: Booking, now: int) -> int:
    """How much of what the car is owed it keeps without a new decision."""
    if not _pays_as_well(old, new) or old.request.departure <= now:
        return 0
    if new.request.departure >= old.request.departure:
        return old.owed_at(now)
    steps = old.reservation.runs(old.request.arrival, now)[:, : HELD + 1].tolist() if old.reservation else ()
    held = schedule.from_steps(steps, start=max(old.request.arrival, now), end=new.request.departure)
    return min(old.owed_at(now), schedule.energy_of(held))


def _decide_afresh(old: Booking, new: Booking, now: int, ledger: Ledger) -> Granted:
    request, progress = new.request, new.progress_at(now)
    remaining, delivered = joules(request.energy_kwh) - progress.taken, progress.taken
    share, least = remaining / joules(request.energy_kwh), request.least_kwh
    rest = request._replace(
        asked_at=now,
        energy_kwh=remaining / JOULES_PER_KWH,
        value=request.value * share,
        least_kwh=least and max(0.0, least - delivered / JOULES_PER_KWH),
    )
    progress = progress._replace(owed=remaining, ends_at=progress.stays_until, pinned=False, waiting=False)
    # The guard counted on the old value, and cannot let the amendment spend that too.
    debt = old.request.density * old.owed_at(now) / JOULES_PER_KWH if old.request.departure > now else 0.0
    debt += max(0.0, old.request.density - request.density) * min(delivered, old.promised) / JOULES_PER_KWH
    decision = ledger.site.decide(rest, progress=progress, debt=debt)
    if not decision.admitted:
        threshold = None if decision.threshold_value is None else tidy(decision.threshold_value / share)
        raise Refused(decision._replace(threshold_value=threshold, room=decision.room + delivered))
    ledger.add(new.id)
    owed = int(ledger.site.cars[-1]["owed"])
    part = delivered + owed if owed else min(old.promised, delivered)
    return Granted(new._replace(part=part if request.partial else None), ledger)
