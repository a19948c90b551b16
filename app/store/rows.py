"""Between table rows and the objects that they store."""

from functools import lru_cache
from operator import attrgetter
from typing import Any

from sqlalchemy import Row

from app.charging import _attention
from app.charging._claim import Claim
from app.charging._drawn import Drawn
from app.charging._original import Original
from app.charging._rating import Rating
from app.charging._share import Share
from app.charging._signs import Activity
from app.charging._thrift import Thrift
from app.charging.booking import _UNREAD, Booking, Change, Intake, Reading, _Resolution
from app.charging.forecast import Forecast
from app.charging.handover import SETTLED, Handover, Replaced
from app.charging.records import Decision, Prices, Reservation
from app.charging.schedule import Schedule, from_rows
from app.charging.terms import Charger, Outlet, Power, Request
from app.charging.wiring import Gauge

# By its name in a row's `details`: where a booking has it, and what it is when left out.
_DETAILS = {
    **{name: (name, None) for name in ("offer_value", "reading_stamp", "intake", "original", "amended_at", "rating")},
    **{name: (name, None) for name in ("connector", "tag", "claim", "car_phases")},
    "drawn": ("drawn", None),
    "counted": ("counted", None),
    "activity": ("activity", None),
    "margin": ("margin", 0),
    "allowance": ("allowance", 0),
    "needs_all": ("request.needs_all", False),
    "resolution": ("resolution", _UNREAD),
    "cushion": ("cushion", (0, 0)),
    "obstacle": ("decision.obstacle", None),
    "least_kwh": ("request.least_kwh", None),
    "overstays": ("request.overstays", False),
    "value_per_kwh": ("request.value_per_kwh", None),
    "valued": ("request.valued", True),
    "circuit": ("request.outlet.circuit", None),
    "lines": ("request.outlet.lines", ()),
}
_details_of = attrgetter(*(path for path, _ in _DETAILS.values()))
_PLAIN = tuple(plain for _, plain in _DETAILS.values())


def booking_from(row: Row[Any]) -> Booking:
    details, charger = row.details or {}, _shared(Charger(**row.charger)) if row.charger else None
    request = _request_from(row, details, charger)
    obstacle, intake = details.get("obstacle"), details.get("intake")
    original, rating, counted = details.get("original"), details.get("rating"), details.get("counted")
    return Booking(
        id=row.id,
        fingerprint=row.fingerprint,
        request=request,
        charger=charger,
        decision=Decision(
            row.reason, row.threshold_value, row.room, row.alpha, row.overruled, obstacle and Gauge(*obstacle)
        ),
        status=_shared(row.status),
        schedule=schedule_from(row.schedule),
        revision=row.revision,
        shortfall=row.shortfall,
        reading=None if row.read_at is None else Reading(row.read_at, row.delivered),
        reservation=None
        if row.reservation is None
        else Reservation(row.reserved_at, row.slot_seconds, row.reservation),
        part=row.promised if request.partial and row.reason is None else None,
        offer_value=details.get("offer_value"),
        reading_stamp=details.get("reading_stamp"),
        intake=intake and Intake(*intake),
        margin=details.get("margin", 0),
        handover=_handover_from(row.handover) if row.handover else SETTLED,
        metadata=row.metadata,
        own_profile_id=row.promised is None,
        original=original and Original(*original),
        amended_at=details.get("amended_at"),
        rating=rating and Rating(rating[0], rating[1] and Charger(**rating[1])),
        counted=counted and Share(*counted),
        allowance=details.get("allowance", 0),
        activity=Activity(*details["activity"]) if "activity" in details else None,
        resolution=_Resolution(*details.get("resolution", ())),
        cushion=tuple(details.get("cushion", (0, 0))),
        connector=details.get("connector"),
        tag=details.get("tag"),
        claim=Claim(*details["claim"]) if "claim" in details else None,
        car_phases=details.get("car_phases"),
        drawn=_drawn_from(*details["drawn"]) if "drawn" in details else None,
    )


def schedule_from(document: list[list[int]]) -> Schedule:
    return from_rows(document)


def new_booking_row(station_id: str, booking: Booking) -> dict[str, Any]:
    decision = booking.decision
    return {
        "id": booking.id,
        "station_id": station_id,
        "fingerprint": booking.fingerprint,
        "asked_at": booking.request.asked_at,
        "reason": decision.reason,
        "room": decision.room,
        "alpha": decision.alpha,
        "overruled": decision.overruled,
        **revised_booking_row(booking),
    }


def revised_booking_row(booking: Booking) -> dict[str, Any]:
    """The columns that can change after the decision."""
    request = booking.request
    read_at, delivered = booking.reading or (None, None)
    reserved_at, slot_seconds, reservation = booking.reservation or (None, None, None)
    return {
        "arrival": request.arrival,
        "departure": request.departure,
        "left_at": request.left_at,
        "ends_at": booking.ends_at,
        "energy_kwh": request.energy_kwh,
        "value": request.value,
        "min_power": request.power.least,
        "max_power": request.power.most,
        "power_step": request.power.step,
        "charger": booking.charger,
        "threshold_value": booking.decision.threshold_value,
        "status": booking.status,
        "revision": booking.revision,
        "shortfall": booking.shortfall,
        "read_at": read_at,
        "delivered": delivered,
        "schedule": booking.schedule,
        "reserved_at": reserved_at,
        "slot_seconds": slot_seconds,
        "reservation": reservation,
        "promised": None if booking.own_profile_id else booking.promised,
        "details": _details(booking) or None,
        "metadata": booking.metadata,
        "alert_at": _attention.first_due(booking),
        **handover_row(booking),
    }


def handover_row(booking: Booking) -> dict[str, Any]:
    handover = booking.handover
    return {
        "handover": None if handover == SETTLED else handover._asdict(),
        "open_until": booking.holds_until if handover.is_open else None,
        "unconfirmed": handover.since is not None,
    }


def _details(booking: Booking) -> dict[str, Any]:
    """Whatever differs from the plainest of requests."""
    if (values := _details_of(booking)) == _PLAIN:
        return {}
    return {name: value for name, value, plain in zip(_DETAILS, values, _PLAIN, strict=True) if value != plain}


@lru_cache(maxsize=4096)
def _shared(value: Charger | Outlet | Power | str) -> Any:
    """An equal one that other bookings already have, which saves memory."""
    return value


def _request_from(row: Row[Any], details: dict[str, Any], charger: Charger | None) -> Request:
    return Request(
        row.asked_at,
        row.arrival,
        row.departure,
        row.energy_kwh,
        row.value,
        _shared(Power(row.min_power, row.max_power, row.power_step)),
        row.left_at,
        least_kwh=details.get("least_kwh"),
        overstays=details.get("overstays", False),
        value_per_kwh=details.get("value_per_kwh"),
        valued=details.get("valued", True),
        outlet=_shared(Outlet.of(charger, details.get("circuit"), details.get("lines", ()))),
        needs_all=details.get("needs_all", False),
    )


def _drawn_from(at: int, first: int, joules: list[int]) -> Drawn:
    return Drawn(at, first, tuple(joules))


def _handover_from(document: dict[str, Any]) -> Handover:
    earlier, unsent = (tuple(_replaced_from(*it) for it in document.get(name, ())) for name in ("earlier", "unsent"))
    target = None if document["target"] is None else schedule_from(document["target"])
    return Handover(**document)._replace(earlier=earlier, target=target, unsent=unsent)


def _replaced_from(revision: int, at: int, plan: list[list[int]], outlet: list[Any] | None = None) -> Replaced:
    return Replaced(
        revision, at, schedule_from(plan), Outlet(outlet[0], tuple(outlet[1]), *outlet[2:]) if outlet else None
    )


def change_row(station_id: str, change: Change, written_at: int) -> dict[str, Any]:
    booking = change.booking
    return {
        "station_id": station_id,
        "request_id": booking.id,
        "at": change.at,
        "written_at": written_at,
        "revision": booking.revision,
        "status": booking.status,
        "interim": change.interim,
        "shortfall": booking.shortfall,
        "schedule": booking.schedule,
    }


def prices_from(document: dict[str, Any]) -> Prices:
    forecast = Forecast(**document["forecast"]) if document["forecast"] else None
    return Prices(document["alpha"], forecast, Thrift.from_dict(document["thrift"]) if "thrift" in document else None)


def prices_document(prices: Prices) -> dict[str, Any]:
    document = {"alpha": prices.alpha, "forecast": prices.forecast._asdict() if prices.forecast else None}
    return document if prices.thrift is None else {**document, "thrift": prices.thrift.as_dict()}
