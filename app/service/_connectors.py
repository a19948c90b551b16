"""Requests that name a connector: one stay on it at a time, taking a booking over, and rewiring."""

from contextlib import suppress
from itertools import chain

from sqlalchemy import Connection

from app.charging import _occupancy
from app.charging._claim import Claim
from app.charging.booking import Booking
from app.charging.records import Decision
from app.charging.station import Refused, Station
from app.charging.terms import Charger, Request
from app.schemas import _plugging
from app.schemas.fields import instant
from app.schemas.problems import Problem
from app.schemas.requests import DAY, Amendment, ChargeRequest, Stay
from app.schemas.stations import StationSettings
from app.store import bookings
from app.store.stations import StoredStation

NOW_SECONDS = 60  # an arrival this far ahead is a car that is there, by a charger's clock
RETRY_DAYS = 7  # how far back the retry of a takeover is looked for, unless it states its arrival

_Placed = tuple[Booking, Request, Charger | None]


def admit(station: StoredStation, id: str, fingerprint: str, body: ChargeRequest) -> Booking:
    live = station.live
    request, charger, fields = _plugging.resolved(body, station.settings, now=live.now, value=body.value)
    if _is_taken(live, body.connector, request):
        booking = _rejected(live, request, charger)._replace(id=id, fingerprint=fingerprint, metadata=body.metadata)
    else:
        booking = live.admit(id, fingerprint, request, charger, body.metadata, fields["rating"])
    return live._keep(booking._replace(**fields)) if body.connector or body.tag else booking


def preview(live: Station, body: Stay, request: Request, charger: Charger | None) -> Booking:
    """For a car that would take a booking over, it is that booking as it stands."""
    if waiting := _waiting_for(live, body):
        return waiting
    is_taken = _is_taken(live, body.connector, request)
    booking = _rejected(live, request, charger) if is_taken else live.preview(request, charger)
    return booking._replace(connector=body.connector, tag=body.tag)


def taken_over_before(connection: Connection, station: StoredStation, body: ChargeRequest) -> Booking | None:
    """The booking that a body with this id took over. With no id, only the same body counts, while its car is there."""
    if body.connector is None or body.tag is None:
        return None
    live = station.live
    if body.id is None:
        claim = Claim(None, body.fingerprint())
        return next((it for it in _booked(live, body.connector) if it.claim == claim), None)
    for booking in chain(live.touched.values(), live.bookings.values()):
        if booking.claim and booking.claim.id == body.id:
            return booking
    since = _arrival(live, body) - NOW_SECONDS if body.arrival else live.now - RETRY_DAYS * DAY
    return bookings.claimed_by(connection, station.id, body.id, ended_from=min(since, live.now - DAY))


def take_over(station: StoredStation, body: ChargeRequest) -> Booking | None:
    """The booking that was waiting for this car, if one was. Its terms stand, whatever the new body asks."""
    live = station.live
    if (booking := _waiting_for(live, body)) is None:
        return None
    facts = Amendment(
        charger=body.charger,
        circuit=body.circuit,
        lines=body.lines,
        max_power_kw=body.max_power_kw,
        min_power_kw=body.min_power_kw,
    )
    booking, request, charger = _plugging.placed(facts, booking, booking.request, station.settings)
    metadata = {**(booking.metadata or {}), **body.metadata} if body.metadata else booking.metadata
    booking = booking._replace(claim=Claim(body.id, body.fingerprint()), metadata=metadata)
    booking = _occupancy.arrived(booking, live.now)
    with suppress(Refused):  # then the car waits for the stay that it booked
        return live.amend(booking, _occupancy.from_now(request, live.now), charger)
    return live.amend(booking, request, charger)


def check_free(live: Station, old: Booking, connector: str | None, request: Request) -> None:
    """Refuse an amendment that needs its connector while another car has it."""
    if connector is None:
        return
    others = [it for it in _booked(live, connector) if it.id != old.id]
    if _occupancy.is_taken(others, request, live.now, held=old if old.connector == connector else None):
        raise Refused(_taken(live))


def rewired(station: StoredStation, settings: StationSettings) -> list[_Placed]:
    """The amendments that new settings make of the present bookings. It changes nothing, and so may refuse."""
    live, old, new = station.live, station.settings._connectors_by_id, settings._connectors_by_id
    present = [it for it in live.bookings.values() if it.connector and it.holds_until > live.now]
    return [_rewired(station, it, settings) for it in present if old.get(id := it.connector or "") != new.get(id)]


def _rewired(station: StoredStation, booking: Booking, settings: StationSettings) -> _Placed:
    id = booking.connector or ""
    if booking.status_at(station.live.now) != "admitted":
        raise _in_use(booking, "has ended, but its charger may still hold power; confirm its newest plan, or finish it")
    if (new := settings._connectors_by_id.get(id)) is None:
        raise _in_use(booking, "is booked on it; finish, cancel or move that before you remove the connector")
    try:
        return _plugging.rewired(booking, station.settings._connectors_by_id[id], new, settings)
    except Problem as problem:
        raise _in_use(booking, f"could not charge on it any more ({problem.detail})") from None


def apply(live: Station, amendments: list[_Placed]) -> None:
    """Each one may revise the plans of the others, so every booking is read again."""
    for placed, request, charger in amendments:
        booking = live.bookings[placed.id]._replace(rating=placed.rating, car_phases=placed.car_phases)
        live.amend(booking, request, charger)


def _waiting_for(live: Station, body: Stay) -> Booking | None:
    if body.connector is None or body.tag is None or _arrival(live, body) > live.now + NOW_SECONDS:
        return None
    return _occupancy.booking_for(body.tag, _booked(live, body.connector), live.now)


def _arrival(live: Station, body: Stay) -> int:
    return instant(body.arrival, live.terms.zone, "arrival", round_up=True) if body.arrival else live.now


def _booked(live: Station, connector: str) -> list[Booking]:
    return _occupancy.on_connector(live.bookings.values(), connector, live.now)


def _is_taken(live: Station, connector: str | None, request: Request) -> bool:
    return connector is not None and _occupancy.is_taken(_booked(live, connector), request, live.now)


def _taken(live: Station) -> Decision:
    return Decision("connector_taken", None, 0, live.prices.alpha, False)


def _rejected(live: Station, request: Request, charger: Charger | None) -> Booking:
    return Booking("", "", request, charger, _taken(live), "rejected", revision=1)


def _in_use(booking: Booking, trouble: str) -> Problem:
    detail = f"connector {booking.connector!r} is in use: request {booking.id!r} {trouble}"
    return Problem(409, "connector_in_use", detail, field="connectors")
