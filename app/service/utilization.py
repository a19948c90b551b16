"""Use case: the capacity, reserved power and price of a station or one of its circuits, slot by slot."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.charging import schedule
from app.charging._building import limits_on
from app.charging.booking import Booking
from app.charging.engine.book import SLOT
from app.charging.records import Records
from app.charging.site import Site
from app.charging.station import Station
from app.charging.terms import Terms
from app.charging.wiring import Ints
from app.schemas.circuits import unknown_circuit
from app.schemas.fields import instant
from app.schemas.problems import invalid_field
from app.schemas.replies import LineRecord, Page, SlotRecord
from app.schemas.requests import DAY
from app.schemas.views import stamp
from app.service import _building, _loads, paging
from app.service.runtime import Runtime
from app.service.stations import as_of_now
from app.store import bookings, stations

_Priced = tuple[_loads.Load, NDArray[np.float64]]


async def page(
    runtime: Runtime,
    id: str,
    *,
    since: datetime | None,
    until: datetime | None,
    cursor: str | None,
    limit: int,
    circuit: str | None = None,
    exact: bool = False,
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
        start, seconds = max(start, resume_at), live.terms.slot_seconds
        if start >= end:
            return {"items": [], "next_cursor": None}
        starts = range(start // seconds * seconds, end, seconds)[: limit + 1]
        history, parked = _history(connection, id, live, starts, with_future=exact or circuit is not None)
        load, prices = _by_slot(live, history, parked, starts, circuit)
        if exact:
            load = _loads.exactly(history, parked, circuit, start, min(end, starts[-1] + seconds))
            prices = prices[(load.starts - starts[0]) // seconds]
        next_cursor = paging.encode([int(load.starts[limit])]) if len(load.starts) > limit else None
        records = list(islice(_records(load, prices, history.volts), limit))
        _add_other_load(records, history, circuit, load, live.now)
        return {"items": records, "next_cursor": next_cursor}

    return await runtime.read(query)


def _history(
    connection: Connection, id: str, live: Station, starts: range, *, with_future: bool
) -> tuple[Terms, list[Booking]]:
    """The limits during these slots, and the cars. The ledger can stand in for the cars of slots that are not over."""
    end = starts[-1] + starts.step
    terms = replace(live.terms, limits=stations.limits_between(connection, id, starts[0], end))
    terms = _building.for_showing(connection, id, live, terms, starts[0])
    until = end if with_future else min(end, live.now // starts.step * starts.step)
    return terms, bookings.parked_between(connection, id, starts[0], until) if until > starts[0] else []


def _by_slot(live: Station, history: Terms, parked: list[Booking], starts: range, circuit: str | None) -> _Priced:
    """Slots that are over show the highest power that was planned at any instant, and today's price for that."""
    slots = np.zeros(len(starts), SLOT)
    Site(replace(history, circuits=()), live.prices, live.now).describe(slots, starts[0])
    past = slots[: np.count_nonzero(slots["end"] <= live.now)]
    if len(past):
        plans = [booking.schedule for booking in parked]
        past["held"] = past["planned"] = schedule.peaks(plans, past["start"], int(past["end"][-1]))
    _overlay(slots, live.site.slots(), starts.step)
    if circuit is None:
        times = _unspent(slots["start"], slots["end"], live.now)
        capacities = history.capacities(*times) if history.others else slots["capacity"]
        load = _loads.Load(slots["start"], slots["end"], _loads.Level(capacities, slots["planned"]))
    else:
        load = _narrow_to_circuit(slots, circuit, history, parked, live.now)
    return load, live.site.list_prices(slots)


def _overlay(slots: Records, ledger: Records, seconds: int) -> None:
    """A slot that limits cut into pieces shows its lowest capacity and its highest load."""
    starts, firsts = np.unique(ledger["start"] // seconds * seconds, return_index=True)
    _, here, there = np.intersect1d(slots["start"], starts, assume_unique=True, return_indices=True)
    for name, extreme in (("capacity", np.minimum), ("held", np.maximum), ("planned", np.maximum)):
        slots[name][here] = extreme.reduceat(ledger[name], firsts)[there]


def _narrow_to_circuit(slots: Records, id: str, terms: Terms, parked: list[Booking], now: int) -> _loads.Load:
    """The circuit's load. The slots get its capacity, and a load that prices them by its fullest limit."""
    load = _loads.on_circuit(terms, parked, id, *_unspent(slots["start"], slots["end"], now))
    levels = [*_loads.levels_of(load), _loads.Level(slots["capacity"], slots["held"])]
    fullest = np.max([it.planned / np.maximum(it.capacity, 1) for it in levels], axis=0)
    slots["capacity"] = _loads.usable(load, terms.volts)
    slots["held"] = np.rint(fullest * slots["capacity"])
    return load._replace(starts=slots["start"])


def _records(load: _loads.Load, prices: NDArray[np.float64], volts: int) -> Iterator[SlotRecord]:
    columns = (load.starts, load.ends, _loads.usable(load, volts) / 1000, load.power.planned / 1000, prices)
    for index, (start, end, kw, used, price) in enumerate(zip(*(it.tolist() for it in columns), strict=True)):
        record: SlotRecord = {
            "start": stamp(start),
            "end": stamp(end),
            "capacity_kw": kw,
            "reserved_kw": used,
            "price_per_kwh": price,
        }
        yield record if load.lines is None else {**record, "lines": _lines_at(load, index)}


def _unspent(starts: Ints, ends: Ints, now: int) -> tuple[Ints, Ints]:
    """Of the running interval, only what is left counts."""
    return np.where(ends > now, np.maximum(starts, now), starts), ends


def _add_other_load(records: list[SlotRecord], terms: Terms, circuit: str | None, load: _loads.Load, now: int) -> None:
    times = _unspent(load.starts, load.ends, now)
    for other in (it for it in terms.others if it.meter.place[0] == (circuit or "")):
        amounts = (other.foreseen(*times, terms.zone) / 1000).tolist()
        limits = (limits_on(terms, other.meter.place, *times) / 1000).tolist()
        for record, amount, limit in zip(records, amounts, limits, strict=False):
            if circuit is None:
                record["limit_kw"], record["other_kw"] = limit, amount
            for line in (it for it in record.get("lines", ()) if it["line"] == other.meter.place[1]):
                line["limit_amps"], line["other_amps"] = limit, amount


def _lines_at(load: _loads.Load, index: int) -> list[LineRecord]:
    return [
        {"line": line, "capacity_amps": int(capacity[index]) / 1000, "reserved_amps": int(planned[index]) / 1000}
        for line, (capacity, planned) in (load.lines or {}).items()
    ]
