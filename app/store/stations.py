"""Loading stations, with the bookings and limits that still matter."""

import random
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, and_, bindparam, delete, func, insert, select, union_all, update

from app.charging._search import Search
from app.charging.booking import Booking
from app.charging.limits import replaced
from app.charging.records import Pledges, Prices
from app.charging.station import Station
from app.charging.terms import UNLIMITED, Limit
from app.schemas.stations import StationSettings
from app.store import _billing, _other_loads, _scopes, _tariffs, bulk
from app.store._billing import Billing
from app.store._memo import Memo
from app.store.rows import booking_from, prices_document, prices_from
from app.store.tables import limits, requests, stations

_WANTED = stations.c.id.in_(bindparam("ids", expanding=True))
_STATIONS = select(stations).where(_WANTED)
_EXISTING = select(stations.c.id).where(_WANTED)
_DUE = select(stations.c.id, stations.c.revise_at).where(stations.c.revise_at <= bindparam("now"))
_OF_WANTED = select(requests).join(stations, requests.c.station_id == stations.c.id).where(_WANTED)
_BOOKINGS = union_all(
    _OF_WANTED.where(requests.c.ends_at > stations.c.as_of),
    _OF_WANTED.where(requests.c.open_until > stations.c.as_of, requests.c.ends_at + 0 <= stations.c.as_of),
)
_LIMITS = (
    select(limits)
    .join(stations, and_(limits.c.station_id == stations.c.id, limits.c.ends_at >= stations.c.as_of))
    .where(_WANTED)
)
_versions = random.SystemRandom()


@dataclass(slots=True)
class StoredStation:
    id: str
    version: int
    settings: StationSettings
    live: Station
    learn_at: int | None
    learned_until: int
    _billing: Billing | None = None
    _memo: Memo | None = None
    _owner: int | None = None


def new_version() -> int:
    """Random rather than counted, so that no cache looks valid after a rollback or a restored backup."""
    return _versions.getrandbits(63)


def load(connection: Connection, ids: Collection[str]) -> list[StoredStation]:
    wanted = {"ids": _scopes.visible(ids)}
    bookings: dict[str, list[Booking]] = defaultdict(list)
    for row in sorted(connection.execute(_BOOKINGS, wanted), key=lambda row: row.seq):
        bookings[row.station_id].append(booking_from(row))
    present: dict[str, list[Limit]] = defaultdict(list)
    for row in connection.execute(_LIMITS, wanted):
        present[row.station_id].append(_limit_from(row))
    rows = connection.execute(_STATIONS, wanted).all()
    return [_station_from(connection, row, bookings[row.id], present[row.id]) for row in rows]


def create(connection: Connection, id: str, settings: StationSettings, prices: Prices) -> None:
    row = {"id": id, "version": new_version(), "as_of": 0, "learned_until": 0, "claimed_until": 0}
    connection.execute(insert(stations).values(**row, settings=settings.model_dump(), prices=prices_document(prices)))


def save_settings(connection: Connection, station: StoredStation) -> None:
    documents = {"settings": station.settings.model_dump(), "prices": prices_document(station.live.prices)}
    connection.execute(update(stations).where(stations.c.id == station.id).values(documents))


def settings_of(connection: Connection, id: str) -> tuple[StationSettings, Prices] | None:
    if id not in _scopes.current():
        return None
    row = connection.execute(select(stations.c.settings, stations.c.prices).where(stations.c.id == id)).first()
    return None if row is None else (StationSettings.model_validate(row.settings), prices_from(row.prices))


def page(connection: Connection, *, after: str | None, limit: int) -> list[tuple[str, StationSettings, Prices]]:
    query = select(stations.c.id, stations.c.settings, stations.c.prices).order_by(stations.c.id).limit(limit)
    query = query.where(*_scopes.current().conditions(connection, stations.c.id))
    rows = connection.execute(query if after is None else query.where(stations.c.id > after))
    return [(row.id, StationSettings.model_validate(row.settings), prices_from(row.prices)) for row in rows]


def existing(connection: Connection, ids: Collection[str]) -> set[str]:
    return {row[0] for row in bulk.fetch(connection, _EXISTING, _scopes.visible(ids))}


def due_for_revision(connection: Connection, now: int) -> list[str]:
    return list(revision_times(connection, now))


def revision_times(connection: Connection, now: int) -> dict[str, int]:
    """When each station that is due for a revision fell due."""
    return {row[0]: row[1] for row in connection.execute(_DUE, {"now": now}).all()}


def oldest_revision(connection: Connection) -> int | None:
    return connection.scalar(select(func.min(stations.c.revise_at)))


def latest_time(connection: Connection) -> int:
    return connection.scalar(select(func.max(stations.c.as_of))) or 0


def forget_time(connection: Connection) -> None:
    """Let stations that have no requests yet start again at any time."""
    connection.execute(update(stations).values(as_of=0, version=new_version()))
    connection.execute(delete(limits).where(limits.c.former))
    billed = update(stations).where(stations.c.billed_until.is_not(None)).values(billed_until=0)
    for id in connection.scalars(billed.returning(stations.c.id)).all():
        _tariffs.take_back(connection, id, 0)


def limits_between(connection: Connection, id: str, start: int, end: int) -> tuple[Limit, ...]:
    query = select(limits).where(limits.c.station_id == id, limits.c.ends_at > start, limits.c.starts_at < end)
    return tuple(sorted(map(_limit_from, connection.execute(query))))


def save_limits(connection: Connection, id: str, record: Collection[Limit], *, since: int) -> None:
    """Make the stored limits those of this record, apart from the ones that had ended before this time."""
    connection.execute(delete(limits).where(limits.c.station_id == id, limits.c.ends_at >= since))
    _add_limits(connection, id, [limit for limit in record if limit.end >= since])


def replace_limits(connection: Connection, id: str, new: Collection[Limit], *, now: int) -> None:
    """Limits that have begun end now, and stay on record."""
    save_limits(connection, id, replaced(limits_between(connection, id, now - 1, 2**62), new, now), since=now)


def record_former_capacity(connection: Connection, id: str, watts: int, *, until: int) -> None:
    _add_limits(connection, id, [Limit(0, until, watts, former=True)])


def _add_limits(connection: Connection, id: str, new: Collection[Limit]) -> None:
    columns = ("starts_at", "ends_at", "watts", "former", "circuit", "milliamps", "line")
    if rows := [{"station_id": id, **dict(zip(columns, limit, strict=True))} for limit in new]:
        connection.execute(insert(limits), rows)


def _limit_from(row: Row[Any]) -> Limit:
    milliamps = UNLIMITED if row.milliamps is None else row.milliamps
    return Limit(row.starts_at, row.ends_at, row.watts, row.former, row.circuit or "", milliamps, row.line or "")


def _station_from(
    connection: Connection, row: Row[Any], bookings: list[Booking], present: list[Limit]
) -> StoredStation:
    settings = StationSettings.model_validate(row.settings)
    live = Station(
        settings.terms(tuple(sorted(present))),
        prices_from(row.prices),
        now=row.as_of,
        bookings=bookings,
        pledges=Pledges(**row.pledges) if row.pledges else None,
        revise_at=row.revise_at,
        cuts=tuple(row.cuts or ()),
        search=row.search and Search(*row.search),
        settled_at=row.settled_at or 0,
        building=_other_loads.building_from(row.building),
        market=_billing.market_from(connection, row, bookings),
    )
    learning = row.learn_at, row.learned_until
    return StoredStation(row.id, row.version, settings, live, *learning, _billing.billing_from(row), _owner=row.owner)
