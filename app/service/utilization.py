"""Use case: the capacity, reserved power and price of a station or one of its circuits, slot by slot."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from app.charging import schedule
from app.charging.booking import Booking
from app.charging.engine.book import SLOT
from app.charging.records import Records
from app.charging.schedule import Period
from app.charging.site import Site
from app.charging.station import Station
from app.charging.terms import UNLIMITED, Terms
from app.charging.wiring import Ints, Wiring
from app.schemas.circuits import unknown_circuit
from app.schemas.fields import instant
from app.schemas.problems import invalid_field
from app.schemas.replies import LineRecord, Page, SlotRecord
from app.schemas.requests import DAY
from app.schemas.views import stamp
from app.service import paging
from app.service.runtime import Runtime
from app.service.stations import as_of_now
from app.store import bookings, stations


async def page(
    runtime: Runtime,
    id: str,
    *,
    since: datetime | None,
    until: datetime | None,
    cursor: str | None,
    limit: int,
    circuit: str | None = None,
) -> Page[SlotRecord]:
    resume_at = paging.decode(cursor, int)[0] if cursor else 0

    def query(connection: Connection) -> Page[SlotRecord]:
        live = as_of_now(runtime, connection, id).live
        if circuit is not None and all(it.id != circuit for it in live.terms.circuits):
            raise unknown_circuit("circuit", circuit)
        start = instant(since, live.terms.zone, "from") if since else live.now
        end = instant(until, live.terms.zone, "to", round_up=True) if until else start + DAY
        if end <= start:
            raise invalid_field("to", "must be after `from`, which is now by default")
        seconds = live.terms.slot_seconds
        starts = range(max(start, resume_at) // seconds * seconds, end, seconds)[: limit + 1]
        records = _records(connection, id, live, starts, circuit) if starts else []
        return {"items": records[:limit], "next_cursor": paging.encode([starts[-1]]) if len(starts) > limit else None}

    return await runtime.read(query)


def _records(connection: Connection, id: str, live: Station, starts: range, circuit: str | None) -> list[SlotRecord]:
    """Slots that are over show the highest power that was planned at any instant, and today's price for that."""
    seconds, end = starts.step, starts[-1] + starts.step
    history = replace(live.terms, limits=stations.limits_between(connection, id, starts[0], end))
    slots = np.zeros(len(starts), SLOT)
    Site(replace(history, circuits=()), live.prices, live.now).describe(slots, starts[0])
    past = slots[: np.count_nonzero(slots["end"] <= live.now)]
    until = end if circuit is not None else int(past["end"].max(initial=0))
    parked = bookings.parked_between(connection, id, starts[0], until) if until else []
    if len(past):
        plans = [booking.schedule for booking in parked]
        past["held"] = past["planned"] = schedule.peaks(plans, past["start"], int(past["end"][-1]))
    _overlay(slots, live.site.slots(), seconds)
    lines = _narrow_to_circuit(slots, circuit, history, parked, live.now) if circuit is not None else None
    columns = (slots["start"], slots["capacity"] / 1000, slots["planned"] / 1000, live.site.list_prices(slots))
    records: list[SlotRecord] = [
        {"start": stamp(at), "end": stamp(at + seconds), "capacity_kw": kw, "reserved_kw": used, "price_per_kwh": price}
        for at, kw, used, price in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return [{**record, "lines": own} for record, own in zip(records, lines, strict=True)] if lines else records


def _overlay(slots: Records, ledger: Records, seconds: int) -> None:
    """A slot that limits cut into pieces shows its lowest capacity and its highest load."""
    starts, firsts = np.unique(ledger["start"] // seconds * seconds, return_index=True)
    _, here, there = np.intersect1d(slots["start"], starts, assume_unique=True, return_indices=True)
    for name, extreme in (("capacity", np.minimum), ("held", np.maximum), ("planned", np.maximum)):
        slots[name][here] = extreme.reduceat(ledger[name], firsts)[there]


def _narrow_to_circuit(
    slots: Records, id: str, terms: Terms, parked: list[Booking], now: int
) -> list[list[LineRecord]]:
    """Give the slots the circuit's power and capacity, and a load that prices them by its fullest limit."""
    # With a rating in watts, however high, the circuit has a gauge of its power beside those of its lines.
    rated = tuple(it._replace(watts=min(it.watts, UNLIMITED - 1)) if it.id == id else it for it in terms.circuits)
    wiring, starts = (
        Wiring(replace(terms, circuits=rated)),
        np.where(slots["end"] > now, np.maximum(slots["start"], now), slots["start"]),
    )
    own = [number for number, gauge in enumerate(wiring.gauges) if gauge.circuit == id]
    capacities = wiring.capacities(starts, slots["end"], own)
    loads = np.array([_peaks(wiring, number, parked, starts, int(slots["end"][-1])) for number in own])
    fullest = np.r_[loads / np.maximum(capacities, 1), [slots["held"] / np.maximum(slots["capacity"], 1)]].max(axis=0)
    carried = capacities[:-1].sum(axis=0) * terms.volts // 1000 if len(own) > 1 else UNLIMITED
    slots["capacity"], slots["planned"] = np.minimum(capacities[-1], carried), loads[-1]
    slots["held"] = np.rint(fullest * slots["capacity"])
    names = [line for number in own if (line := wiring.gauges[number].line)]
    return [
        [
            {"line": line, "capacity_amps": capacity / 1000, "reserved_amps": load / 1000}
            for line, capacity, load in zip(names, *columns, strict=False)
        ]
        for columns in zip(capacities.T.tolist(), loads.T.tolist(), strict=True)
    ]


def _peaks(wiring: Wiring, gauge: int, parked: Iterable[Booking], starts: Ints, end: int) -> Ints:
    loads = []
    for booking in parked:
        taps = wiring.taps(booking.request.outlet)
        for divisor in taps.divisors[taps.rows == gauge + 1, 0].tolist():
            loads.append(tuple(Period(*it[:2], -(-1000 * it.watts // divisor)) for it in booking.schedule))
    return schedule.peaks(loads, starts, end)
