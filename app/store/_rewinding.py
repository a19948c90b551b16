"""Takes a stored station back to the true time."""

import time

from sqlalchemy import Connection, delete, func, select, update

from app.charging._rewinding import rewound
from app.charging._tariff import Market
from app.store import _given_limits, _tariffs, _usage, bookings
from app.store._timeline import TOLERANCE_SECONDS
from app.store.stations import StoredStation, new_version
from app.store.tables import changes, days, requests, stations
from app.store.unit import Cache, Unit


def stations_ahead(connection: Connection, now: int) -> list[str]:
    return list(connection.scalars(select(stations.c.id).where(stations.c.as_of > now + TOLERANCE_SECONDS)))


def rewind(connection: Connection, id: str, now: int) -> None:
    """Nothing happens unless it is ahead. Bookings and limits that the wrong time had ended count again."""
    is_ahead = stations.c.id == id, stations.c.as_of > now + TOLERANCE_SECONDS
    connection.execute(
        update(stations).where(*is_ahead).values(as_of=now, claimed_until=0, version=(version := new_version()))
    )
    unit = Unit(connection, Cache(), station_ids=[id], request_ids=())
    if (station := unit.station(id)) is None or station.version != version:
        return
    _reopen_accounts(connection, station, now)
    station.live = rewound(station.live)
    if (limits := _given_limits.take(connection, id, given_after=now)) is not None:
        station.live.limit(limits)
    _redate_history(connection, id, now)
    _reopen_days(connection, station, now)
    unit.mark_changed(station)
    unit.flush()


def _reopen_accounts(connection: Connection, station: StoredStation, now: int) -> None:
    """Bookings that were billed too early count as open again, and the month's peak is measured afresh."""
    if (billing := station._billing) is None:
        return
    live, until = station.live, billing.billed_until
    early = [it for it in live.bookings.values() if it.drawn is not None and now < (it.ends_at or 0) <= until]
    _usage.change(connection, station.id, live.terms, added=(), removed=early)
    _tariffs.take_back(connection, station.id, now)
    station._billing = billing._replace(billed_until=min(now, until), peak_due_at=now, peak_from=0)
    live.market = Market(live.market.posted)
    live.terms = live.terms._in_market(live.market)


def _redate_history(connection: Connection, id: str, now: int) -> None:
    """An entry of the feed that is dated ahead would keep all later ones from being pruned."""
    for column, moment in ((requests.c.asked_at, now), (changes.c.written_at, int(time.time()))):
        table = column.table
        connection.execute(update(table).where(table.c.station_id == id, column > moment).values({column: moment}))


def _reopen_days(connection: Connection, station: StoredStation, now: int) -> None:
    """A day that was learned before it was over is learned again."""
    if station.learned_until > now:
        own = days.c.station_id == station.id
        connection.execute(delete(days).where(own, days.c.ends_at > now))
        station.learned_until = connection.scalar(select(func.max(days.c.ends_at)).where(own)) or 0
    first = bookings.first_asked_from(connection, station.id, station.learned_until)
    station.learn_at = station.live.terms.midnight_after(first) if first else None
