"""Use cases: deciding requests, and what happens to them afterwards."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from typing import cast

from sqlalchemy import Connection

from app.charging.booking import Booking, Reading, Status
from app.charging.metering import CLOCK_SKEW_SECONDS as CLOCK_SKEW_SECONDS
from app.charging.metering import Implausible
from app.charging.records import Decision
from app.charging.station import Refused, Station
from app.charging.terms import JOULES_PER_KWH
from app.schemas import _plugging, _readings, _units, views
from app.schemas.fields import MOST_KWH, instant
from app.schemas.problems import Problem, invalid_field
from app.schemas.replies import FinishedRecord, Page, Quote, RequestRecord
from app.schemas.requests import Amendment, ChargeRequest, Confirmation, Departure, MeterReading, QuoteRequest
from app.schemas.stations import ChargerSettings
from app.service import _bills, _bookkeeping, _connectors, _listing, _recounting, erasing
from app.service._addresses import Address, no_such_request
from app.service.runtime import Runtime
from app.service.writer import Turn, no_such_station
from app.store import _scopes, bookings
from app.store._accounts import Accounts
from app.store.bookings import Found
from app.store.stations import StoredStation


async def submit(runtime: Runtime, body: ChargeRequest) -> tuple[RequestRecord, bool]:
    """The request's record, and whether this call decided it."""
    id, fingerprint, scope = body.id or _new_id(), body.fingerprint(), _scopes.current()

    def decided(turn: Turn) -> tuple[Booking, bool, StoredStation | None]:
        # A retry comes first: it gets its record even if the request could no longer be made.
        if body.id and (earlier := _earlier(turn, scope, body.station_id, id)):
            if earlier.booking.fingerprint != fingerprint:
                raise _id_conflict(id)
            return earlier.booking, False, turn.unit.station(body.station_id)
        station = turn.station(body.station_id)
        if taken := _connectors.taken_over_before(turn.unit.connection, station, body):
            if taken.claim and taken.claim.fingerprint != fingerprint:
                raise _id_conflict(id)
            return taken, False, station
        if taken := _connectors.take_over(station, body):
            return taken, False, station
        booking = _connectors.admit(station, id, fingerprint, body)
        booking = _bookkeeping.priced(station.live, booking) if station.settings.tariff else booking
        turn.unit.add(station, booking, scope.mark)
        return booking, True, station

    def use_case(turn: Turn) -> tuple[Booking, bool, StoredStation | None, int, float | None]:
        booking, is_new, station = decided(turn)
        return (
            booking,
            is_new,
            station,
            turn.now,
            _bookkeeping.cost_of(turn.unit.connection, station, booking, turn.now),
        )

    outcome = await runtime.writer.run(use_case, station_id=body.station_id, request_id=body.id)
    booking, is_new, station, now, cost = outcome
    if is_new:
        runtime.metrics.count(booking.decision)
    warnings = _units.of_request(booking.request, body.max_power_kw, station.settings.capacity_kw) if station else []
    return _units.noted(views.request_record(body.station_id, booking, now, cost), warnings), is_new


async def quote(runtime: Runtime, body: QuoteRequest) -> Quote:
    def use_case(turn: Turn) -> Quote:
        station = turn.station(body.station_id)
        live, settings = station.live, station.settings
        asks_the_price = body.value is None and body.value_per_kwh is None and not settings.serves_every_car
        most = settings.max_value_per_kwh * (body.energy_kwh or 0)
        value = most if asks_the_price else body.value
        request, charger, _ = _plugging.resolved(body, settings, now=live.now, value=value)
        if asks_the_price and (least := live.quote(request)[0].threshold_value) is not None:
            request = request._replace(value=least)
        booking = _connectors.preview(live, body, request, charger)
        cost = Accounts.of(turn.unit.connection, station).cost_of(booking) if settings.tariff else None
        request, answer = booking.request, views.answer_of(station.id, booking, cost)
        answer = _units.noted(answer, _units.of_request(request, body.max_power_kw, settings.capacity_kw))
        if asks_the_price:
            return {**answer, "value": None, "value_per_kwh": None}
        return {**answer, "value": request.value if request.valued and request.energy_kwh else None}

    return await runtime.writer.run(use_case, station_id=body.station_id)


async def get(runtime: Runtime, id: str, _address: Address | None = None) -> RequestRecord:
    def query(connection: Connection) -> RequestRecord:
        return _bills.recorder(connection, runtime.clock.now(connection))(*find(connection, id, _address))

    return await runtime.read(query)


async def page(
    runtime: Runtime,
    *,
    station_id: str | None,
    status: Status | None,
    cursor: str | None,
    limit: int,
    newest_first: bool,
    unconfirmed: bool | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    search: str | None = None,
    connector: str | None = None,
) -> Page[RequestRecord]:
    filters = _listing.Filters(station_id, status, newest_first, unconfirmed, since, until, search, connector)
    return await _listing.page(runtime, filters, cursor=cursor, limit=limit)


async def cancel(runtime: Runtime, id: str, _address: Address | None = None) -> RequestRecord:
    def change(station: StoredStation, booking: Booking) -> Booking:
        # Once it has ended there is nothing to free, and a backend's retry should not have to tell why.
        ended = _require(booking, station.live, "admitted", "finished", "cancelled") != "admitted"
        return booking if ended else station.live.end(booking, "cancelled")

    return await _change(runtime, id, change, _address)


async def finish(runtime: Runtime, id: str, body: Departure, _address: Address | None = None) -> FinishedRecord:
    kwh, impossible, ignored = body.delivered_kwh, None, None
    if kwh is not None and not 0 <= kwh <= MOST_KWH:
        kwh, impossible = (
            None,
            Implausible("impossible_reading", "delivered_kwh", f"no car can have drawn {kwh:.12g} kWh"),
        )

    def change(station: StoredStation, booking: Booking) -> Booking:
        nonlocal ignored
        live = station.live
        # Where plans are confirmed, a cancelled car holds its power until its charger answers or the car leaves.
        _require(booking, live, "admitted", "finished", "cancelled" if live.terms.confirm_plans else "finished")
        booking, doubt = live.finish(booking, _reading(live.now, kwh))
        ignored = doubt or impossible
        return booking

    record = cast(FinishedRecord, await _change(runtime, id, change, _address))
    if ignored:
        record["ignored_reading"] = f"{ignored.field}: {ignored}"
    return record


async def meter(runtime: Runtime, id: str, body: MeterReading, _address: Address | None = None) -> RequestRecord:
    has_signs = body.state is not None or body.power_kw is not None or body.amps is not None
    if body.delivered_kwh is None and not has_signs:
        raise invalid_field("delivered_kwh", "is required, unless the reading has a `state`, `power_kw` or `amps`")

    def change(station: StoredStation, booking: Booking) -> Booking:
        live = station.live
        _require(booking, live, "admitted", "finished", "cancelled")
        at = instant(body.at, live.terms.zone, "at") if body.at else live.now
        reading = _reading(at, body.delivered_kwh)
        try:
            if reading and not has_signs:
                return live.meter(booking, reading)
            volts = live.terms.volts if booking.charger and not booking.charger.phases else booking.request.outlet.volts
            signs = _readings.signs_of(at, body.state, body.power_kw, body.amps, booking, volts or live.terms.volts)
            is_newest = min(at, live.now) >= booking.heard_at
            booking = live._observe(booking, signs, reading and reading.delivered)
        except Implausible as error:
            raise invalid_field(error.field, str(error), code=error.code) from None
        return _on_lines_in_use(station, booking, body) if is_newest else booking

    return await _change(runtime, id, change, _address)


async def confirm(runtime: Runtime, id: str, body: Confirmation, _address: Address | None = None) -> RequestRecord:
    def change(station: StoredStation, booking: Booking) -> Booking:
        _require(booking, station.live, "admitted", "finished", "cancelled")
        if body.revision > booking.revision:
            detail = f"has not been published; the newest is {booking.revision}"
            raise invalid_field("revision", detail, code="unknown_revision")
        return station.live.confirm(booking, body.revision)

    return await _change(runtime, id, change, _address)


async def amend(runtime: Runtime, id: str, body: Amendment, _address: Address | None = None) -> RequestRecord:
    warnings: list[str] = []

    def change(station: StoredStation, booking: Booking) -> Booking:
        _require(booking, station.live, "admitted")
        return _amended(station, booking, body, warnings)

    return _units.noted(await _change(runtime, id, change, _address), warnings)


async def erase(runtime: Runtime, id: str, _address: Address | None = None) -> None:
    station_id = (await runtime.read(lambda connection: find(connection, id, _address))).station_id
    if await erasing.erase_request(runtime, station_id, id):
        return
    record = await get(runtime, id, Address(_scopes.current(), station_id))
    if record["status"] == "admitted":
        raise Problem(409, "request_admitted", f"request {id!r} is still booked; finish or cancel it first")
    detail = f"the charger of request {id!r} may still hold power; confirm its newest plan, or finish it"
    raise Problem(409, "request_unconfirmed", detail)


def find(connection: Connection, id: str, _address: Address | None = None) -> Found:
    address = _address or Address(_scopes.current())
    station_id = address.station_of(id, bookings._holders_of(connection, [id])[id])
    if (booking := bookings._at_station(connection, station_id, id)) is None:
        raise no_such_request(id)
    return Found(station_id, booking)


def wrong_status(booking: Booking, status: Status) -> Problem:
    return Problem(409, f"request_{status}", f"request {booking.id!r} is {status}")


async def _change(
    runtime: Runtime, id: str, change: Callable[[StoredStation, Booking], Booking], given: Address | None
) -> RequestRecord:
    """Change a request under its station's lock."""

    address = given or Address(_scopes.current())

    def use_case(turn: Turn) -> RequestRecord:
        station_id = address.station_of(id, turn.unit._holders_of(id))
        if turn.unit.station(station_id) is None or (found := turn.unit.find(id, station_id)) is None:
            raise no_such_request(id)
        station = turn.station(found.station_id)
        _, booking = turn.unit.find(id, station_id) or found  # the time that has passed may have changed it
        changed = change(station, booking)
        connection, now = turn.unit.connection, station.live.now
        if changed.drawn is not None:
            changed = _bookkeeping.follow(connection, station, booking, changed)
        if booking.request.asked_at < station.learned_until:
            _recounting.follow(connection, station, booking, changed)
        return views.request_record(station.id, changed, now, _bookkeeping.cost_of(connection, station, changed, now))

    return await runtime.writer.run(use_case, station_id=None, request_id=id, _address=address)


def _earlier(turn: Turn, scope: _scopes.Scope, station_id: str, id: str) -> Found | None:
    """The request that has this id already: at this station, or else at another one that the caller can see."""
    if found := turn.unit.find(id, station_id):
        return found
    if scope.mark and turn.unit.station(station_id) is None:  # as the writer answers for one outside the scope
        raise no_such_station(station_id)
    others = (it.station_id for it in turn.unit._holders_of(id) if it.station_id in scope)
    return next(filter(None, (turn.unit.find(id, it) for it in others)), None)


def _on_lines_in_use(station: StoredStation, booking: Booking, reading: MeterReading) -> Booking:
    """Currents that show other lines than the car is counted on correct those, as an amendment would."""
    lines = _readings.lines_in_use(reading.amps, booking)
    if lines is None or booking.status_at(station.live.now) != "admitted":
        return booking
    old, charger = booking.charger, None
    if old and not (len(lines) == 2 == len(booking.request.outlet.lines) and old.phases == 1):
        charger = ChargerSettings(**asdict(old) | {"phases": len(lines)})
    with suppress(Problem):  # the car has shown that it charges so, whatever its stated minimum says
        return _amended(station, booking, Amendment(charger=charger, lines=lines), [], is_measured=True)
    return _amended(station, booking, Amendment(charger=charger, lines=lines, min_power_kw=0), [], is_measured=True)


def _amended(
    station: StoredStation, booking: Booking, body: Amendment, warnings: list[str], *, is_measured: bool = False
) -> Booking:
    live, settings = station.live, station.settings
    has_drawn = bool(booking.reading and booking.reading.delivered)
    request = body.applied_to(booking.request, live.terms.zone, now=live.now, may_have_drawn=has_drawn)
    placed, request, charger = _plugging.placed(body, booking, request, settings, is_measured=is_measured)
    if body.metadata is not None:
        placed = placed._replace(metadata=body.metadata)
    warnings[:] = _units.of_request(request, body.max_power_kw, settings.capacity_kw)
    try:
        _connectors.check_free(live, booking, placed.connector, request)
        return live.amend(placed, request, charger, again=body.states_terms)
    except Refused as refusal:
        raise _refusal(refusal.decision, warnings) from None


def _id_conflict(id: str) -> Problem:
    detail = (
        f"request {id!r} already exists with another body. For a new charge, use another `id` or leave it out. "
        "To change this one, PATCH it. To retry, send the first body unchanged"
    )
    return Problem(409, "id_conflict", detail, field="id")


def _refusal(decision: Decision, warnings: list[str]) -> Problem:
    problem = Problem(
        409,
        "amendment_refused",
        "; ".join([f"the change cannot be promised ({decision.reason}), so the old promise stands", *warnings]),
        reason=decision.reason,
        threshold_value=decision.threshold_value,
        max_energy_kwh=decision.offer_kwh,
        limited_by=views.limited_by(decision),
    )
    problem.members = _units.noted(problem.members, warnings)
    return problem


def _require(booking: Booking, live: Station, *allowed: Status) -> Status:
    if (status := booking.status_at(live.now)) not in allowed:
        raise wrong_status(booking, status)
    return status


def _reading(at: int, kwh: float | None) -> Reading | None:
    return None if kwh is None else Reading(at, round(kwh * JOULES_PER_KWH))


def _new_id() -> str:
    """Ordered by time, so that the index of ids grows at one end."""
    return f"req_{time.time_ns() // 1_000_000:011x}{os.urandom(8).hex()}"
