"""The unit of work: lock some stations, let use cases change them in memory, and write it all at once."""

import sys
import time
from collections import OrderedDict
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from app.charging.booking import Booking
from app.charging.records import Prices
from app.charging.terms import Limit
from app.schemas.stations import StationSettings
from app.store import _billing, _other_loads, bookings, bulk, changes, rows, stations, tables
from app.store.bookings import Found, _Holder
from app.store.stations import StoredStation

CACHED_STATIONS = 4000
_CACHED_BYTES = 1_000_000_000
IDLE_SECONDS = 3600  # loading a station again takes milliseconds

_Key = tuple[str, str]  # a station's id and a request's

_stations = tables.stations
_VERSIONS = select(_stations.c.id, _stations.c.version).where(_stations.c.id.in_(bindparam("ids", expanding=True)))
# Every process locks in the same order, so two batches cannot deadlock. On SQLite, BEGIN IMMEDIATE is the lock.
LOCK_STATIONS = _VERSIONS.order_by(_stations.c.id).with_for_update()


class Cache(OrderedDict[str, StoredStation]):
    """Stations as this process last committed them. An entry counts only if its version is still the stored one."""

    _bytes = 0

    def keep(self, station: StoredStation) -> None:
        """The newest stays whatever its size, since it has only just been in use."""
        self._take(station.id)
        self[station.id], self._sizes[station.id] = station, sys.getsizeof(station.live)
        self._bytes += self._sizes[station.id]
        while len(self) > 1:
            oldest = next(iter(self.values()))
            is_idle = oldest.live.now < station.live.now - IDLE_SECONDS
            if not (is_idle or len(self) > CACHED_STATIONS or self._bytes > _CACHED_BYTES):
                break
            self._take(oldest.id)

    def _take(self, id: str) -> StoredStation | None:
        self._bytes -= self._sizes.pop(id, 0)
        return self.pop(id, None)

    @cached_property
    def _sizes(self) -> dict[str, int]:
        return {}


class _Snapshot(NamedTuple):
    """All that is stored of a station, but for its bookings. None of it can change in place."""

    now: int
    times: tuple[object, ...]
    settings: StationSettings
    prices: Prices
    limits: tuple[Limit, ...]

    @classmethod
    def of(cls, station: StoredStation) -> "_Snapshot":
        live = station.live
        return cls(live.now, _times_of(station), station.settings, live.prices, live.terms.limits)


class Unit:
    def __init__(
        self,
        connection: Connection,
        cache: Cache,
        *,
        station_ids: Collection[str],
        request_ids: Collection[str],
        _holders: Mapping[str, list[_Holder]] | None = None,  # of ids that have been looked up already
    ) -> None:
        self.connection, self._cache = connection, cache
        self._stations: dict[str, StoredStation] = {}
        self._as_loaded: dict[str, _Snapshot] = {}
        self._new: dict[_Key, tuple[Booking, str]] = {}  # each with the mark of its scope
        self._cold: set[str] = set()  # stations that had to be loaded
        self.published = False
        self.lock(station_ids)
        self._stored = {
            (station.id, id): station.live.bookings[id]
            for station in self._stations.values()
            for id in station.live.bookings.keys() & request_ids
        }
        self._holders = dict(_holders or {})
        known = self._holders.keys() | {id for _, id in self._stored}
        self._holders |= bookings._holders_of(connection, [id for id in request_ids if id not in known])

    def lock(self, ids: Collection[str]) -> None:
        stale = []
        for id, version in bulk.fetch(self.connection, LOCK_STATIONS, ids):
            # Out of the cache until the commit, so that a failure cannot leave a half-changed station in it.
            cached = self._cache._take(id)
            if cached and cached.version == version:
                self._adopt(cached)
            else:
                stale.append(id)
        self._cold.update(stale)
        for station in stations.load(self.connection, stale) if stale else ():
            self._adopt(station)

    def station(self, id: str) -> StoredStation | None:
        return self._stations.get(id)

    def find(self, request_id: str, _station_id: str | None = None) -> Found | None:
        """One of the requests that the unit was opened for, with every change made to it so far."""
        station_id = _station_id or next((it.station_id for it in self._holders_of(request_id)), None)
        if station_id is None or (booking := self._as_found(station_id, request_id)) is None:
            return None
        station = self._stations.get(station_id)
        return Found(station_id, station.live.touched.get(request_id, booking) if station else booking)

    def add(self, station: StoredStation, booking: Booking, _mark: str = "") -> None:
        self._new[station.id, booking.id] = booking, _mark
        if booking.id in self._holders:
            self._holders[booking.id] = [*self._holders[booking.id], _Holder(station.id, _mark)]
        if station.learn_at is None:
            station.learn_at = station.live.terms.midnight_after(booking.request.asked_at)

    def first_added_to(self, station: StoredStation) -> int | None:
        """When the first of the station's requests that are not written yet was asked."""
        return next((it.request.asked_at for (id, _), (it, _) in self._new.items() if id == station.id), None)

    def mark_changed(self, station: StoredStation) -> None:
        """Write the station although nothing has changed, so that other processes load it afresh."""
        self._as_loaded[station.id] = self._as_loaded[station.id]._replace(times=())

    def flush(self) -> None:
        """Write whatever differs from what was loaded."""
        changed = [station for station in self._stations.values() if self._save_rare_changes(station)]
        self._save_bookings(changed)
        self._save_stations(changed)
        written_at = int(time.time())
        if feed := [rows.change_row(it.id, change, written_at) for it in changed for change in it.live.changes]:
            changes.append(self.connection, feed)
            self.published = True

    def committed(self) -> None:
        for station in self._stations.values():
            if station._memo and station._memo.open:
                station._memo.open.note(station.live.touched.values())
            station.live.stored()
            self._cache.keep(station)

    def _adopt(self, station: StoredStation) -> None:
        self._stations[station.id], self._as_loaded[station.id] = station, _Snapshot.of(station)

    def _holders_of(self, request_id: str) -> list[_Holder]:
        if request_id not in self._holders:
            self._holders |= bookings._holders_of(self.connection, [request_id])
        return self._holders[request_id]

    def _as_found(self, station_id: str, id: str) -> Booking | None:
        if (key := (station_id, id)) in self._new:
            return self._new[key][0]
        is_unread = key not in self._stored and any(it.station_id == station_id for it in self._holders_of(id))
        if is_unread and (ended := bookings._at_station(self.connection, station_id, id)):
            self._stored[key] = ended
        return self._stored.get(key)

    def _save_bookings(self, changed: list[StoredStation]) -> None:
        touched = {(station.id, id): booking for station in changed for id, booking in station.live.touched.items()}
        new = [{**rows.new_booking_row(key[0], touched.pop(key)), "scope": it[1]} for key, it in self._new.items()]
        confirmed = {
            key: touched.pop(key) for key, old in self._stored.items() if _only_confirmed(old, touched.get(key))
        }
        bulk.insert(self.connection, tables.requests, new)
        for some, row_of in ((touched, rows.revised_booking_row), (confirmed, rows.handover_row)):
            updates = [{**row_of(it), "id": id, "station_id": station_id} for (station_id, id), it in some.items()]
            bulk.update(self.connection, tables.requests, updates)

    def _save_stations(self, changed: list[StoredStation]) -> None:
        """SQLite rewrites the index of each column that is named, so the times are named only if they have moved."""
        plain, timed = [], []
        for station in changed:
            if _times_of(station) == self._as_loaded[station.id].times:
                plain.append(_next_station_row(station))
            else:
                timed.append({**_times_row(station), **_next_station_row(station)})
        for some in (plain, timed):
            bulk.update(self.connection, tables.stations, some)

    def _save_rare_changes(self, station: StoredStation) -> bool:
        """Write its settings, prices and limits if they are new, and say whether anything of it has changed."""
        old, new = self._as_loaded[station.id], _Snapshot.of(station)
        if (old.settings, old.prices) != (new.settings, new.prices):
            stations.save_settings(self.connection, station)
        if old.limits != new.limits:
            stations.save_limits(self.connection, station.id, new.limits, since=old.now)
        return bool(station.live.touched) or old[1:] != new[1:]


def _only_confirmed(old: Booking, new: Booking | None) -> bool:
    """Most of a busy site's calls change only the handover, and then most columns and indexes can stay as they are."""
    return new is not None and new._replace(handover=old.handover) == old


def _times_of(station: StoredStation) -> tuple[object, ...]:
    # Storing the time once a day is over closes it: no worker can date a decision inside it, whatever its clock.
    live = station.live
    day_is_over = station.learn_at is not None and station.learn_at <= live.now
    learning, billing = (station.learn_at, station.learned_until, day_is_over), (station._billing, live.market)
    return live.revise_at, learning, billing, live.cuts, live.search, live.building


def _times_row(station: StoredStation) -> dict[str, Any]:
    return {
        "revise_at": station.live.revise_at,
        "learn_at": station.learn_at,
        "learned_until": station.learned_until,
        "cuts": station.live.cuts or None,
        "search": station.live.search,
        "building": _other_loads.building_document(station.live.building),
        "stale_since": station.live.building.stale_since(station.live.terms),
        **_billing.columns(station._billing, station.live.market),
    }


def _next_station_row(station: StoredStation) -> dict[str, Any]:
    station.version, pledges = stations.new_version(), station.live.pledges
    return {
        "version": station.version,
        "owner": station._owner,
        "as_of": station.live.now,
        "settled_at": station.live.settled_at or None,
        "pledges": pledges._asdict() if pledges else None,
        "id": station.id,
    }
