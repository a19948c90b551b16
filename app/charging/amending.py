"""Whether a booking can have new times, a new energy or a new value, and what it is then promised."""

from collections.abc import Callable
from typing import NamedTuple

from app.charging import schedule
from app.charging._original import Original
from app.charging.booking import Booking, Intake, Reading
from app.charging.engine.rows import HELD, START
from app.charging.ledger import Ledger
from app.charging.records import STORED_WATTS, Decision, Reservation, tidy
from app.charging.terms import JOULES_PER_KWH, UNLIMITED, joules


class Refused(Exception):
    """An amendment that the station cannot promise."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(decision.reason)
        self.decision = decision


class Granted(NamedTuple):
    booking: Booking
    ledger: Ledger | None = None  # the one in which it was decided afresh, where other cars may have moved


def grant(old: Booking, new: Booking, now: int, others: Callable[[], Ledger], *, again: bool = False) -> Granted:
    """What is reserved inside its new stay is the car's own, unless it pays less. Any more needs a new decision.

    With `again`, a promise that is not whole is decided again even if the terms are the same. It can only grow.
    """
    if _terms(old) != _terms(new):
        booking, ledger = _on_new_terms(*_with_arrival_moved(old, new, now), now, others)
    elif again and new.owed_at(now) < _remaining(new, now):
        booking, ledger = _on_the_same_terms(new, now, others())
    else:
        return Granted(new)
    if _as_it_stands(booking) != _as_it_stands(old):
        booking = booking._replace(original=old.original or _as_it_stands(old), amended_at=now)
    return Granted(booking, ledger)


def _on_the_same_terms(booking: Booking, now: int, ledger: Ledger) -> Granted:
    decision, afresh = _decide_afresh(booking, booking, now, ledger)
    return afresh if decision.admitted and afresh.booking.owed_at(now) > booking.owed_at(now) else Granted(booking)


def _on_new_terms(old: Booking, new: Booking, now: int, others: Callable[[], Ledger]) -> Granted:
    kept, lost = _kept(old, new, now), _lost_by_coming_late(old, new, now)
    if not (remaining := _remaining(new, now)):
        is_met = new.request.energy_kwh and new.request.departure > now
        return _keeping(old, new, now, kept, threshold=0.0 if is_met else None)
    decision, afresh = _decide_afresh(old, new, now, others(), lost=lost)
    threshold = decision.threshold_value
    if kept >= remaining - lost:
        as_before = tidy(old.request.density * new.request.energy_kwh)
        return _keeping(old, new, now, kept + lost, as_before if threshold is None else min(threshold, as_before))
    if decision.admitted and (afresh.booking.owed_at(now) > kept or not _pays_as_well(old, new)):
        return afresh
    as_it_is = _keeping(old, new, now, kept, threshold if decision.admitted else None)
    if decision.admitted or _can_do_with(old, as_it_is.booking):
        return as_it_is
    raise Refused(decision)


def _keeping(old: Booking, new: Booking, now: int, kept: int, threshold: float | None) -> Granted:
    """The new terms, with no more promised than the car has had and keeps."""
    request = new.request
    part = min(old.promised, joules(request.energy_kwh))
    if request.departure > now:
        part = min(part, new.delivered_at(now) + kept)
    return Granted(_promised(new, part, threshold))


def _promised(booking: Booking, part: int, threshold: float | None) -> Booking:
    decision = booking.decision._replace(threshold_value=threshold)
    return booking._replace(part=part if booking.request.partial else None, decision=decision)


def _can_do_with(old: Booking, new: Booking) -> bool:
    """Whether a car that is refused more is served by what it keeps. One that can borrow or grow needs none."""
    request = new.request
    least = joules(request.least_kwh or 0) or (0 if request.overstays or request.needs_all else min(1, old.promised))
    return request.partial and _pays_as_well(old, new) and new.promised >= least


def _terms(booking: Booking) -> tuple[int, int, float, float]:
    request = booking.request
    return request.arrival, request.departure, request.energy_kwh, request.density


def _as_it_stands(booking: Booking) -> Original:
    return Original(*_terms(booking), booking.promised)


def _pays_as_well(old: Booking, new: Booking) -> bool:
    return new.request.density >= old.request.density * (1 - 1e-9)


def _remaining(booking: Booking, now: int) -> int:
    """What could still be promised."""
    request = booking.request
    return max(0, joules(request.energy_kwh) - booking.delivered_at(now)) if request.departure > now else 0


def _with_arrival_moved(old: Booking, new: Booking, now: int) -> tuple[Booking, Booking]:
    """A car that comes later has had nothing of its plan until then, which is as good as a reading of zero."""
    if new.request.arrival == old.request.arrival:
        return old, new
    new, absent_until = new._replace(reservation=_fixed_in_time(old, now)), min(new.request.arrival, now)
    if old.delivered_at(absent_until) <= 0 or (old.reading and old.reading.delivered):
        return old, new
    nothing = Reading(absent_until, 0)
    intake = Intake(UNLIMITED, *nothing) if new.request.partial else None
    return old._replace(reading=nothing), new._replace(reading=nothing, reading_stamp=None, intake=intake, margin=0)


def _fixed_in_time(booking: Booking, now: int) -> Reservation | None:
    """The first release counted a reservation's slots from the arrival, so they would move along with it."""
    if not booking.reservation or not booking.reservation.slot_seconds:
        return booking.reservation
    runs = booking.reservation.runs(booking.request.arrival, now)
    runs[:, START] -= now
    return Reservation(now, 0, runs.astype(STORED_WATTS).tobytes())


def _kept(old: Booking, new: Booking, now: int) -> int:
    """How much of what the car is owed it keeps without a new decision."""
    was, stay = old.request, new.request
    if not _pays_as_well(old, new) or was.departure <= now:
        return 0
    if stay.arrival <= was.arrival and stay.departure >= was.departure:
        return old.owed_at(now)
    steps = old.reservation.runs(was.arrival, now)[:, : HELD + 1].tolist() if old.reservation else ()
    held = schedule.from_steps(steps, start=max(was.arrival, stay.arrival, now), end=min(was.departure, stay.departure))
    return min(old.owed_at(now), schedule.energy_of(held))


def _lost_by_coming_late(old: Booking, new: Booking, now: int) -> int:
    """What even its full power cannot give a car that is only late. That stays promised, and is a shortfall."""
    request = new.request
    if request.arrival <= old.request.arrival or _terms(old)[1:] != _terms(new)[1:] or request.departure <= now:
        return 0
    return max(0, old.owed_at(now) - request.power.most * (request.departure - max(request.arrival, now)))


def _decide_afresh(old: Booking, new: Booking, now: int, ledger: Ledger, *, lost: int = 0) -> tuple[Decision, Granted]:
    """Decide what remains like a new request. The decision's figures are for the whole charge."""
    request, progress = new.request, new.progress_at(now)
    needed, delivered = (new.owed_at(now) if lost else _remaining(new, now)) - lost, progress.taken
    share, least = needed / joules(request.energy_kwh), request.least_kwh
    rest = request._replace(
        asked_at=now,
        energy_kwh=needed / JOULES_PER_KWH,
        value=request.value * share,
        least_kwh=least and min(needed / JOULES_PER_KWH, max(0.0, least - delivered / JOULES_PER_KWH)),
    )
    progress = progress._replace(owed=needed, ends_at=progress.stays_until, pinned=False, waiting=False)
    progress = progress._replace(wanted=max(needed, progress.wanted - new.allowance), rest=0, allowance=0)
    debt = _debt(old, new, now, lost)
    if _terms(old)[:2] != _terms(new)[:2] and _pays_as_well(old, new):
        ledger.site.withdraw_credit(debt)  # as if it cancelled and asked again, or an empty site could refuse the move
        debt = 0.0
    decision = ledger.site.decide(rest, progress=progress, debt=debt)
    threshold = None if decision.threshold_value is None else tidy(decision.threshold_value / share)
    decision = decision._replace(threshold_value=threshold, room=decision.room + delivered)
    if not decision.admitted:
        return decision, Granted(old)
    ledger.add(new.id)
    new = new._replace(allowance=int(ledger.site.cars[-1]["allowance"]))
    owed = min(needed, int(ledger.site.cars[-1]["owed"]) - new.allowance)
    part = delivered + owed + lost * (owed == needed) if owed else min(old.promised, delivered)
    return decision, Granted(_promised(new, part, threshold), ledger)


def _debt(old: Booking, new: Booking, now: int, lost: int) -> float:
    """The guard counted on the old value, and cannot let the amendment spend that too."""
    was = old.request
    debt = was.density * (old.owed_at(now) - lost) if was.departure > now else 0.0
    debt += max(0.0, was.density - new.request.density) * min(new.delivered_at(now), old.promised)
    return debt / JOULES_PER_KWH
