"""Use cases: posting prices, and seeing what a kWh costs."""

from collections.abc import Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.charging._other_load import QUARTER
from app.charging.forecast import DAY_SECONDS
from app.schemas._prices import FURTHEST_DAYS, BillRecord, PostedPrices, PriceRecord, PricesRecord, no_tariff
from app.schemas.fields import time_range
from app.schemas.problems import invalid_field
from app.schemas.views import stamp
from app.service import _bills, _bookkeeping
from app.service.runtime import Runtime
from app.service.stations import load, settings_of
from app.service.writer import Turn
from app.store import _posted_prices, _tariffs
from app.store._accounts import Accounts


async def post(runtime: Runtime, id: str, body: PostedPrices) -> PricesRecord:
    """The whole costs from the first of these prices to the last."""

    def use_case(turn: Turn) -> tuple[int, int]:
        station = turn.station(id)
        terms = station.live.terms
        if terms.tariff is None:
            raise no_tariff(id)
        steps = body.steps(terms.zone, now=station.live.now, value_per_kwh=terms.high)
        is_news = _posted_prices.post(turn.unit.connection, id, steps)
        if is_news or not _bookkeeping.uses_posted(station):
            _bookkeeping.take_posted(turn.unit, station)
        return steps[0].start, steps[-1].end

    start, end = await runtime.writer.run(use_case, station_id=id)
    return await runtime.read(lambda connection: _record(connection, id, start, end))


async def withdraw(runtime: Runtime, id: str) -> None:
    await runtime.writer.run(lambda turn: _bookkeeping.drop_posted(turn.unit, turn.station(id)), station_id=id)


async def get(runtime: Runtime, id: str, *, since: datetime | None, until: datetime | None) -> PricesRecord:
    def query(connection: Connection) -> PricesRecord:
        start, end = time_range(since, until, ZoneInfo(settings_of(connection, id)[0].timezone))
        start = runtime.clock.now(connection) // QUARTER * QUARTER if start is None else start
        end = start + DAY_SECONDS if end is None else end
        if end - start > FURTHEST_DAYS * DAY_SECONDS:
            raise invalid_field("to", f"may be at most {FURTHEST_DAYS} days after `from`")
        return _record(connection, id, start, end)

    return await runtime.read(query)


async def bill(runtime: Runtime, id: str, month: str | None) -> BillRecord:
    def query(connection: Connection) -> BillRecord:
        live = load(connection, id).live
        if (accounts := Accounts.read(connection, id, runtime.clock.now(connection))) is None:
            raise no_tariff(id)
        moment = live.terms.start_of(date.fromisoformat(f"{month}-15")) if month else accounts.now
        return _bills.bill(accounts, moment, live.market, live.prices.thrift)

    return await runtime.read(query)


def _record(connection: Connection, id: str, start: int, end: int) -> PricesRecord:
    """Neighbours with one cost are joined, but each posted price stays an item."""
    items: list[PriceRecord] = []
    for item, was_posted in _steps(connection, id, start, end):
        last = items[-1] if items and not was_posted else None
        if last and (last["end"], last["per_kwh"], last["estimated"]) == (
            item["start"],
            item["per_kwh"],
            item["estimated"],
        ):
            last["end"] = item["end"]
        else:
            items.append(item)
    return {"items": items}


def _steps(connection: Connection, id: str, start: int, end: int) -> Iterator[tuple[PriceRecord, bool]]:
    """Each with whether a posted price begins with it."""
    for era, curve, posted in _tariffs.stretches(connection, id, _tariffs.history(connection, id), start, end):
        starts, edges = {step.start for step in posted.steps}, curve.edges.tolist()
        steps = zip(edges, edges[1:], curve.per_kwh.tolist(), curve.estimated.tolist(), strict=False)
        for since, until, per_kwh, estimated in steps if era.tariff else ():
            yield (
                PriceRecord(start=stamp(since), end=stamp(until), per_kwh=per_kwh, estimated=estimated),
                since in starts,
            )
