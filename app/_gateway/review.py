"""Brings Ampgate's requests on a connector into line with what is running there.

This one comparison starts a charge, adopts one, carries on after a restart, and makes good a stop that was missed.
Finishing a request gives its power to other cars. So unless the charger has reported that very transaction's stop,
its TxProfile is cleared first: if the transaction does go on, it is then held by the default of 0.
"""

import time

from app._gateway.charge import Charge, Request
from app._gateway.charger import Charger
from app._gateway.connector import GRACE_SECONDS, NEVER, Connector
from app._gateway.desk import Desk
from app._gateway.directory import Place
from app._gateway.protocol.events import State
from app._gateway.protocol.frames import Json

ASK_AGAIN_SECONDS = 15


async def review(charger: Charger, connector: Connector, desk: Desk) -> None:
    connector.review_at = NEVER
    if (place := connector.place) is None:
        if connector.running:
            charger.log.warning("has a car on connector %d, which no station lists. It gets no power", connector.number)
        return
    await desk.require_confirmations(place)
    records = await desk.records(place)
    if not connector.charge or connector.charge.request:  # or else that charge may be the very one
        for booking in (it for it in records if not desk.has_come(it)):
            await desk.confirm_for_absent_car(booking)
    records = list(filter(desk.has_come, records))
    if charger.ended or connector.review_at != NEVER:  # there is news, which comes first
        connector.review_at = min(connector.review_at, time.monotonic() + GRACE_SECONDS)
        return
    own = _recognize(charger, connector, records)
    strays = [it for it in records if _holds_power(it) and it is not own]
    if (charge := connector.running) and own:
        charge.bind(own)
        connector.plan_at = 0
    elif (wait := _seconds_to_wait(charger, connector)) > 0:
        connector.review_at = time.monotonic() + wait
    else:
        await _renew(charger, connector, place, strays, desk)
    charger.pilot_bell.ring()


def _recognize(charger: Charger, connector: Connector, records: list[Json]) -> Json | None:
    """The record of the connector's running charge. With no news of the connector, that is the one that is open."""
    charge, still_open = connector.running, [it for it in records if _holds_power(it)]
    if connector.charge is None and connector.state is not State.IDLE:
        if record := next((it for it in still_open if not charger.has_stopped(_transaction(it))), None):
            connector.charge = Charge(None, is_presumed=True)
        return record
    if charge is None:
        return None
    cancelled = (it for it in records if it["status"] == "cancelled" and charge.is_noted_in(it))
    if record := next((it for it in still_open if charge.may_be_noted_in(it)), None) or next(cancelled, None):
        return record
    if charge.request:
        charge.begin_again()
    elif charge.start_key and any(charge.is_noted_in(it) and _transaction(it) == charge.transaction for it in records):
        connector.charge, connector.probe_at = None, 0  # the start of a finished transaction was repeated
        return _recognize(charger, connector, records)
    return None


def _seconds_to_wait(charger: Charger, connector: Connector) -> float:
    """A charge with no verdict may be about to get one, with the tag that finds its booking."""
    if (charge := connector.running) is None or charge.is_authorized:
        return 0
    now = time.monotonic()
    return GRACE_SECONDS / 4 if charger.verdict_due_by > now else charge.seen_at + GRACE_SECONDS - now


async def _renew(charger: Charger, connector: Connector, place: Place, strays: list[Json], desk: Desk) -> None:
    if connector.charge and connector.charge.request:
        connector.charge.begin_again()
    charge = connector.running
    was_found_running = charge is not None and charge.start_key is None  # so another backend's profile may be on it
    if (strays or was_found_running) and not connector.is_bare:
        connector.must_be_bared = True
        return
    for stray in strays:
        await desk.finish(Request.of(stray))
    if charge is None or (charge.start_key and not charge.is_authorized and connector.state is State.PLUGGED):
        return
    if record := await desk.ask(place, charge):
        charge.bind(record)
        charge.has_new_state, connector.plan_at = True, 0
        connector.probe_at = 0 if charge.counter.start is None else connector.probe_at
        charger.log.info("has a car on connector %d, as request %r", connector.number, record["id"])
    else:
        connector.review_at = min(connector.review_at, time.monotonic() + ASK_AGAIN_SECONDS)


def _holds_power(record: Json) -> bool:
    return bool(record["status"] == "admitted" or (record["status"] == "cancelled" and record["unconfirmed_since"]))


def _transaction(record: Json) -> str | None:
    return dict[str, str](record["metadata"]).get("transaction_id")
