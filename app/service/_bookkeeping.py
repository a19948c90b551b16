"""Keeps the accounts of a locked station in step with its tariff, its bookings and the time.

A booking is *priced* if the station had a tariff during its stay, and then `drawn` is not None. Some hours after it
has ended it is *billed*: its energy is added to the table `usage`. Until then, readers add it themselves.
"""

from typing import Any

from sqlalchemy import Connection

from app.charging import _placing
from app.charging._drawn import Drawn
from app.charging._other_load import QUARTER
from app.charging._posted import Posted
from app.charging._tariff import Market, Tariff, month_around
from app.charging.booking import Booking
from app.charging.forecast import DAY_SECONDS
from app.charging.station import Station
from app.schemas.stations import StationSettings
from app.store import _billing, _posted_prices, _tariffs, _usage
from app.store._accounts import Accounts
from app.store._billing import BILLING_SECONDS, Billing
from app.store._memo import Memo, OpenBookings, Series
from app.store.stations import StoredStation
from app.store.unit import Unit

LEAST_RISE = 0.01  # of the peak. Less is not worth new plans, and small overshoots would ratchet the target up

_NOTHING_DRAWN = Drawn()


def keep_up(connection: Connection, station: StoredStation) -> None:
    """Do what has fallen due."""
    live, tariff = station.live, station.live.terms.tariff
    if live.now >= _billing_of(station).billed_until + BILLING_SECONDS:
        bill_ended(connection, station)
    _note(station, peak_due_at=None)
    if tariff and tariff.minds_peak:
        _follow_peak(connection, station, tariff)


def bill_ended(connection: Connection, station: StoredStation) -> None:
    now, accounts = station.live.now, Accounts.of(connection, station)
    unbilled = accounts.open().bookings.values()
    _usage.change(connection, station.id, station.live.terms, added=[it for it in unbilled if (it.ends_at or 0) <= now])
    _note(station, billed_until=now)
    accounts.memo.rates.forget_before(now - DAY_SECONDS)
    station._memo = Memo(accounts.memo.eras, OpenBookings(now, unbilled), accounts.memo.rates)


def with_peak(market: Market, month: int, watts: int) -> Market:
    """The very same market, unless this peak is news."""
    is_news = month != market.month or (watts > market.paid and watts >= (1 + LEAST_RISE) * market.paid)
    return market._replace(month=month, paid=watts) if is_news else market


def priced(live: Station, booking: Booking) -> Booking:
    return booking if booking.drawn is not None else live._keep(booking._replace(drawn=_NOTHING_DRAWN))


def follow(connection: Connection, station: StoredStation, old: Booking, new: Booking) -> Booking:
    """Take a change to a priced booking."""
    live, billing = station.live, _billing_of(station)
    if (drawn := _placing.drawn_before(old, new)) != new.drawn:
        new = live._keep(live.touched.get(new.id, new)._replace(drawn=drawn))
    if new.reading != old.reading:
        _note(station, peak_from=min(billing.peak_from, old.reading.at if old.reading else old.request.arrival))
    removed, added = ([it] if 0 < (it.ends_at or 0) <= billing.billed_until else [] for it in (old, new))
    if removed != added:
        _usage.change(connection, station.id, live.terms, added=added, removed=removed)
        Accounts.of(connection, station).memo.billed = Series()
    return new


def cost_of(connection: Connection, station: StoredStation | None, booking: Booking, now: int) -> float | None:
    """A retry does not bring the station up to the present, so the time is given."""
    return None if booking.drawn is None or not station else Accounts.of(connection, station, now).cost_of(booking)


def take_settings(unit: Unit, station: StoredStation, old: StationSettings | None) -> None:
    """The station has just been made, or its settings have changed from these."""
    live, new = station.live, station.settings
    station._memo = None
    if (new.tariff, new.tariff and new.timezone) == (
        (old.tariff, old.tariff and old.timezone) if old else (None, None)
    ):
        return
    station._billing = station._billing or Billing(live.now)
    if not new.tariff:
        drop_posted(unit, station)
    _begin_era(unit, station)
    for booking in [it for it in live.bookings.values() if new.tariff and it.status_at(live.now) == "admitted"]:
        priced(live, booking)
    if not (old and old.tariff and new.tariff and old.tariff.peak_minutes == new.tariff.peak_minutes):
        live._take_market(Market(live.market.posted))  # its peak was measured in another way, if at all
    _note(station, peak_from=0)
    keep_up(unit.connection, station)


def uses_posted(station: StoredStation) -> bool:
    return bool(station._billing and station._billing.uses_posted)


def take_posted(unit: Unit, station: StoredStation) -> None:
    """The stored prices have changed. Plans are made afresh only if they can be affected."""
    live, station._memo = station.live, None
    if not uses_posted(station):
        _note(station, uses_posted=True)
        _begin_era(unit, station)
    unit.mark_changed(station)
    present = [it for it in live.bookings.values() if it.holds_until > live.now]
    posted = _posted_prices.from_then_on(unit.connection, station.id, _billing.needed_from(live.now, present))
    first_day = (
        posted.steps[0].start // DAY_SECONDS * DAY_SECONDS
    )  # a station that has been in memory knows earlier ones
    if posted != live.market.posted.between(first_day, _posted_prices.NO_END):
        live._take_market(live.market._replace(posted=posted))


def drop_posted(unit: Unit, station: StoredStation) -> None:
    """Those of the past stay, since bills rest on them."""
    if uses_posted(station):
        _note(station, uses_posted=False)
        _posted_prices.withdraw(unit.connection, station.id, _begin_era(unit, station))
        station.live._take_market(station.live.market._replace(posted=Posted()))


def _begin_era(unit: Unit, station: StoredStation) -> int:
    """It begins with this quarter-hour, or with the next if that would change the cost of what has been drawn."""
    accounts, now = Accounts.of(unit.connection, station), station.live.now
    quarter, into = divmod(now, QUARTER)
    is_in_use = into and accounts.eras() and accounts.cars(range(quarter, quarter + 1))[quarter]
    since = (quarter + bool(is_in_use)) * QUARTER
    _tariffs.begin(unit.connection, station.id, since, station.settings, estimates=uses_posted(station))
    station._memo = None
    unit.mark_changed(station)
    return since


def _follow_peak(connection: Connection, station: StoredStation, tariff: Tariff) -> None:
    live, billing, seconds = station.live, _billing_of(station), tariff.peak_seconds
    month = month_around(live.now, live.terms.zone)[0]
    start = (
        max(month, billing.peak_from - (billing.peak_from - month) % seconds) if month == live.market.month else month
    )
    end = live.now - (live.now - month) % seconds
    market = with_peak(live.market, month, Accounts.of(connection, station).peak(start, end, seconds))
    _note(station, peak_from=end - seconds, peak_due_at=end + seconds)  # a site's reading may be late
    if market is not live.market:
        live._take_market(market)


def _billing_of(station: StoredStation) -> Billing:
    return station._billing or Billing(station.live.now)


def _note(station: StoredStation, **changes: Any) -> None:
    station._billing = _billing_of(station)._replace(**changes)
