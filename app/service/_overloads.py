"""Which chargers to check when a limit may be exceeded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from sqlalchemy import Connection

from app.charging.booking import Booking
from app.charging.rollout import Overload
from app.charging.schedule import Period, Schedule, exceeds, lower_of, upper_of
from app.charging.station import Station
from app.charging.terms import UNLIMITED, Limit
from app.charging.wiring import Gauge, Wiring
from app.store import stations


class Risk(NamedTuple):
    """One charger's part in an overload."""

    request_id: str | None  # None if no charger explains it
    overload: Overload
    since: int
    is_later: bool
    watts: int  # the excess, in a unit that lets lines be compared with sites


class _Suspect(NamedTuple):
    booking: Booking | None
    overload: Overload


class _Doubt(NamedTuple):
    booking: Booking
    envelope: Schedule


def risks(connection: Connection, station_id: str, now: int) -> list[Risk]:
    if not (found := stations.load(connection, [station_id])):
        return []  # it is being deleted
    live = found[0].live
    live.move_to(now)
    if not (suspects := list(_suspects(live))):
        return []
    earliest = min(_in_doubt_since(it.booking, live.now) for it in suspects)
    changed_at = _last_changes(stations.limits_between(connection, station_id, earliest, live.now + 1), live.now)
    return [_risk(it, live, changed_at) for it in suspects]


def _risk(suspect: _Suspect, live: Station, changed_at: dict[str, int]) -> Risk:
    booking, overload = suspect
    circuit, line = overload.gauge or ("", None)
    since = max(changed_at.get(circuit, 0), _in_doubt_since(booking, live.now))
    watts = overload.excess * live.terms.volts // 1000 if line else overload.excess
    return Risk(booking.id if booking else None, overload, since, overload.start > live.now, watts)


def _in_doubt_since(booking: Booking | None, now: int) -> int:
    if booking is None:
        return now
    return booking.handover.earlier[0].at if booking.handover.earlier else booking.handover.since or now


def _last_changes(limits: Sequence[Limit], now: int) -> dict[str, int]:
    """By circuit, when its limit last changed."""
    edges = sorted((edge, limit.circuit) for limit in limits for edge in (limit.start, limit.end) if edge <= now)
    return {circuit: edge for edge, circuit in edges}


def _suspects(live: Station) -> Iterator[_Suspect]:
    """For each limit that may be exceeded, the chargers that may do it, each with the first time that it would."""
    overloads: dict[Gauge | None, list[Overload]] = defaultdict(list)
    for overload in live.overloads():
        overloads[overload.gauge].append(overload)
    doubts = _doubts_by_gauge(live) if overloads else {}
    for gauge, found in overloads.items():
        # A car that has been given another place may still draw on its old one, so the whole site comes next.
        named = _to_blame(doubts.get(gauge, ()), found) or _to_blame(doubts.get(None, ()), found)
        yield from named or [_Suspect(None, found[0])]


def _doubts_by_gauge(live: Station) -> dict[Gauge | None, list[_Doubt]]:
    wiring, doubts = Wiring(live.terms), defaultdict[Gauge | None, list[_Doubt]](list)
    gauges = [None, *wiring.gauges]
    for booking in live.bookings.values():
        if booking.handover.is_in_doubt:
            envelope = reduce(upper_of, (plan.schedule for plan in booking.handover.earlier), booking.schedule)
            for row in wiring.taps(booking.request.outlet).rows.tolist():
                doubts[gauges[row]].append(_Doubt(booking, envelope))
    return doubts


def _to_blame(doubts: Sequence[_Doubt], overloads: list[Overload]) -> list[_Suspect]:
    """Those that may hold more than their newest plan at such a time. Failing that, those that may hold anything."""
    times = tuple(Period(it.start, it.end, UNLIMITED) for it in overloads)
    holding = [(booking, held) for booking, envelope in doubts if (held := lower_of(envelope, times))]
    above_plan = [(booking, held) for booking, held in holding if exceeds(held, booking.schedule)]
    return [
        _Suspect(booking, next(it for it in overloads if it.end > held[0].start))
        for booking, held in above_plan or holding
    ]
