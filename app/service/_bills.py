"""Reading what energy has cost: for requests, for days and for a month."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, partial

from sqlalchemy import Connection

from app.charging import _placing, _rates
from app.charging._drawn import Draw, add
from app.charging._tariff import Market, Tariff, month_around
from app.charging._thrift import Thrift, target_at
from app.charging.booking import Booking
from app.charging.forecast import DAY_SECONDS
from app.schemas import views
from app.schemas._prices import BillRecord
from app.schemas.replies import RequestRecord
from app.service._bookkeeping import with_peak
from app.store import _days, _usage
from app.store._accounts import Accounts
from app.store._usage import Usage


def recorder(connection: Connection, now: int) -> Callable[[str, Booking], RequestRecord]:
    """It makes the record of a stored booking at a station, with its cost."""
    accounts_of = cache(partial(Accounts.read, connection, now=now))

    def record(station_id: str, booking: Booking) -> RequestRecord:
        accounts = None if booking.drawn is None else accounts_of(station_id)
        return views.request_record(station_id, booking, now, accounts.cost_of(booking) if accounts else None)

    return record


def costs_of_days(accounts: Accounts, ends: Sequence[int]) -> dict[int, float]:
    """By these ascending ends of consecutive stored days. One that had no tariff is left out."""
    after = _days.last_end(accounts.connection, accounts.station_id, before=ends[0])
    draws: dict[int, Draw] = {end: {} for end in ends if _rates.last_tariff(accounts.eras(), end - DAY_SECONDS, end)}
    for day, usage in _usage.decided_between(accounts.connection, accounts.station_id, after, ends[-1]).items():
        add(draws.setdefault(ends[bisect_left(ends, day)], {}), usage.drawn)
    for booking in accounts.open().bookings.values():
        if after < (day := accounts.terms.midnight_after(booking.request.asked_at)) <= ends[-1]:
            add(draws.setdefault(ends[bisect_left(ends, day)], {}), _placing.draw_of(booking))
    return {end: accounts.cost(draw) for end, draw in draws.items()}


def bill(accounts: Accounts, moment: int, market: Market, thrift: Thrift | None) -> BillRecord:
    """For the month in which this time lies."""
    start, end = month_around(moment, accounts.terms.zone)
    tariff = _rates.last_tariff(accounts.eras(), start, end) or Tariff()
    drawn, at_once = _used_between(accounts, start, end)
    peak = accounts.peak(start, min(end, accounts.now), tariff.peak_seconds)
    target = _target(accounts, with_peak(market, start, peak), thrift) if start <= accounts.now < end else None
    return {
        "month": f"{accounts.terms.day_of(moment):%Y-%m}",
        "energy_kwh": views.kwh(sum(drawn.values())),
        "energy_cost": accounts.cost(drawn, is_all=True),
        "energy_cost_at_once": accounts.cost(at_once, is_all=True),
        "peak_kw": peak / 1000,
        "peak_cost": round(tariff.peak_per_kw * peak / 1000, 6),
        "peak_target_kw": None if target is None else target / 1000,
    }


def _used_between(accounts: Accounts, start: int, end: int) -> Usage:
    total = _usage.drawn_between(accounts.connection, accounts.station_id, start, end)
    for booking in accounts.open().bookings.values():
        total.add(Usage.of(booking, _placing.draw_of(booking, accounts.now)).between(start, end))
    return total


def _target(accounts: Accounts, market: Market, thrift: Thrift | None) -> int | None:
    terms = accounts.terms._in_market(market)
    return target_at(accounts.now, terms.tariff, thrift, terms.zone) if terms.tariff else None
