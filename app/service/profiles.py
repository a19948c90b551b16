"""Use case: a request's plan, in the words of its charger."""

from typing import Any, Literal

from sqlalchemy import Connection

from app.charging.booking import Booking
from app.charging.profiles import Inexpressible, Profile, profile_of
from app.schemas.problems import Problem, invalid_field
from app.schemas.replies import ProfileRecord
from app.schemas.views import stamp
from app.service import feed, requests
from app.service._addresses import Address
from app.service.runtime import Runtime
from app.service.stations import settings_of
from app.store import changes
from app.store.rows import schedule_from

Protocol = Literal["ocpp1.6", "ocpp2.0.1", "ocpi2.2.1"]
LONGEST_TRANSACTION_ID = 36


async def get(
    runtime: Runtime,
    id: str,
    protocol: Protocol,
    *,
    connector_id: int,
    transaction_id: str | None,
    change: str | None,
    _address: Address | None = None,
) -> ProfileRecord:
    def query(connection: Connection) -> tuple[Profile, int]:
        station_id, booking = requests.find(connection, id, _address)
        if booking.status == "rejected":
            raise requests.wrong_status(booking, booking.status)
        if change is not None:
            booking = _as_of_change(connection, station_id, booking, change)
        described = None if booking.charger else settings_of(connection, station_id)[0].charger
        charger = booking.charger or (described.charger() if described else None)
        now, min_power = runtime.clock.now(connection), booking.request.power.least
        # OCPP 2.0.1 allows a transaction one profile id, however often its request is cancelled and made again.
        name = id if booking.own_profile_id or not transaction_id else f"{connector_id} {transaction_id}"
        try:
            return profile_of(name, booking.schedule, now=now, charger=charger, min_power=min_power), booking.revision
        except Inexpressible as error:
            raise Problem(409, "plan_not_expressible", str(error), field=error.setting) from None

    profile, revision = await runtime.read(query)
    return {
        "payload": _payload(profile, protocol, connector_id, transaction_id),
        "resend_at": stamp(profile.resend_at) if profile.resend_at else None,
        "revision": revision,
    }


def _as_of_change(connection: Connection, station_id: str, booking: Booking, cursor: str) -> Booking:
    entry = changes.at(connection, feed.position(cursor, "change"))
    if entry is None or (entry.station_id, entry.request_id) != (station_id, booking.id):
        raise Problem(404, "change_not_found", "the feed holds no such entry for this request", field="change")
    return booking._replace(schedule=schedule_from(entry.schedule), revision=entry.revision)


def _payload(profile: Profile, protocol: Protocol, connector_id: int, transaction_id: str | None) -> dict[str, Any]:
    if protocol == "ocpi2.2.1":
        return profile.ocpi221()
    if protocol == "ocpp1.6":
        return profile.ocpp16(connector_id, None if transaction_id is None else _integer(transaction_id))
    if not transaction_id or len(transaction_id) > LONGEST_TRANSACTION_ID:
        raise invalid_field("transaction_id", f"OCPP 2.0.1 needs one, of up to {LONGEST_TRANSACTION_ID} characters")
    return profile.ocpp201(connector_id, transaction_id)


def _integer(transaction_id: str) -> int:
    digits = transaction_id.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 18):
        raise invalid_field("transaction_id", "must be an integer in OCPP 1.6")
    return int(transaction_id)
