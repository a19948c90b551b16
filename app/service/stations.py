"""Use cases: a station's settings, limits and history."""

from typing import Any

from sqlalchemy import Connection, Row

from app.algorithms.threshold import alpha_interval
from app.charging._building import Building
from app.charging.records import Prices
from app.charging.rollout import Overload
from app.charging.station import Station
from app.charging.terms import UNLIMITED, Limit
from app.schemas import _units, station_changes, views
from app.schemas.replies import DayRecord, LimitRecord, LimitsRecord, OverloadRecord, Page, StationRecord
from app.schemas.station_changes import StationPatch
from app.schemas.stations import CapacityLimits, StationSettings
from app.service import _bills, _bookkeeping, _connectors, _limits, _recounting, erasing, paging
from app.service.runtime import Runtime
from app.service.writer import Turn, no_such_station
from app.store import _days, alerts, bookings, lessons, stations
from app.store._accounts import Accounts
from app.store.erasing import has_history_left
from app.store.stations import StoredStation


async def put(runtime: Runtime, id: str, settings: StationSettings) -> tuple[StationRecord, bool]:
    """The station's record, and whether it is new."""

    def use_case(turn: Turn) -> tuple[StationRecord, bool] | None:
        old = turn.unit.station(id)
        new = station_changes.replaced(old.settings if old else None, settings)
        if old is None:
            if has_history_left(turn.unit.connection, id):
                return None
            stations.create(turn.unit.connection, id, new, Prices(_allowed(new, new.alpha)))
            turn.unit.lock([id])
            turn.station(id).live._follow(Building())  # its meters have until their timeouts from now
            _bookkeeping.take_settings(turn.unit, turn.station(id), None)
        return _configured(turn, turn.station(id), new), old is None

    while not (outcome := await runtime.writer.run(use_case, station_id=id)):
        await erasing.erase_history(runtime, id)  # of a deleted station with this id, which must not be inherited
    record, is_new = outcome
    return await _with_alerts(runtime, record), is_new


async def patch(runtime: Runtime, id: str, body: StationPatch) -> StationRecord:
    def use_case(turn: Turn) -> StationRecord:
        station = turn.station(id)
        return _configured(turn, station, station_changes.patched(station.settings, body))

    return await _with_alerts(runtime, await runtime.writer.run(use_case, station_id=id))


async def get(runtime: Runtime, id: str) -> StationRecord:
    def query(connection: Connection) -> StationRecord:
        return _add_alerts(runtime, connection, [views.station_record(id, *settings_of(connection, id))])[0]

    return await runtime.read(query)


async def page(runtime: Runtime, *, cursor: str | None, limit: int) -> Page[StationRecord]:
    after = paging.decode(cursor, str)[0] if cursor else None

    def query(connection: Connection) -> Page[StationRecord]:
        rows = stations.page(connection, after=after, limit=limit + 1)
        found = paging.page_of(rows, limit, view=lambda row: views.station_record(*row), position=lambda row: row[:1])
        return {**found, "items": _add_alerts(runtime, connection, found["items"])}

    return await runtime.read(query)


async def put_limits(runtime: Runtime, id: str, body: CapacityLimits) -> LimitsRecord:
    def use_case(turn: Turn) -> LimitsRecord:
        station = turn.station(id)
        _limits.replace_limits(turn, station, body.resolve(station.live.terms.zone, station.settings))
        return _units.noted(_limits_record(station.live), _units.of_limits(body, station.settings))

    return await runtime.writer.run(use_case, station_id=id)


async def get_limits(runtime: Runtime, id: str) -> LimitsRecord:
    return await runtime.read(lambda connection: _limits_record(as_of_now(runtime, connection, id).live))


async def days(runtime: Runtime, id: str, *, cursor: str | None, limit: int, newest_first: bool) -> Page[DayRecord]:
    after = paging.decode(cursor, int)[0] if cursor else None

    def query(connection: Connection) -> Page[DayRecord]:
        settings_of(connection, id)
        rows = lessons.page(connection, id, after=after, newest_first=newest_first, limit=limit + 1)
        changed = _recounting.changed_days(connection, id, now := runtime.clock.now(connection))
        accounts = Accounts.read(connection, id, now)
        costs = _bills.costs_of_days(accounts, sorted(row.ends_at for row in rows)) if accounts and rows else {}

        def view(row: Row[Any]) -> DayRecord:
            return {**(changed.get(row.ends_at) or _days.record_from(row)), "energy_cost": costs.get(row.ends_at)}

        return paging.page_of(rows, limit, view=view, position=lambda row: [row.ends_at])

    return await runtime.read(query)


def settings_of(connection: Connection, id: str) -> tuple[StationSettings, Prices]:
    if (found := stations.settings_of(connection, id)) is None:
        raise no_such_station(id)
    return found


def load(connection: Connection, id: str) -> StoredStation:
    if not (found := stations.load(connection, [id])):
        raise no_such_station(id)
    return found[0]


def as_of_now(runtime: Runtime, connection: Connection, id: str) -> StoredStation:
    """For reading: the station at the present time, with its plans as they were last published."""
    station = load(connection, id)
    station.live.move_to(runtime.clock.now(connection))
    return station


def schedule_learning(connection: Connection, station: StoredStation, unsaved_at: int | None = None) -> None:
    """Set when the first unlearned request's day ends. `unsaved_at` is the time of one not yet written."""
    first = bookings.first_asked_from(connection, station.id, station.learned_until) or unsaved_at
    station.learn_at = station.live.terms.midnight_after(first) if first else None


async def _with_alerts(runtime: Runtime, record: StationRecord) -> StationRecord:
    return (await runtime.read(lambda connection: _add_alerts(runtime, connection, [record])))[0]


def _add_alerts(runtime: Runtime, connection: Connection, records: list[StationRecord]) -> list[StationRecord]:
    found = alerts.of_stations(connection, [record["id"] for record in records], runtime.clock.now(connection))
    return [{**record, "alerts": found[record["id"]]} for record in records]


def _configured(turn: Turn, station: StoredStation, settings: StationSettings) -> StationRecord:
    if station.settings != settings:
        _change_settings(turn, station, settings)
    return views.station_record(station.id, settings, station.live.prices)


def _change_settings(turn: Turn, station: StoredStation, settings: StationSettings) -> None:
    connection, old, live = turn.unit.connection, station.settings, station.live
    restarts = settings.learner == "off" or settings.alpha != old.alpha
    prices = live.prices._replace(alpha=_allowed(settings, settings.alpha if restarts else live.prices.alpha))
    amendments = _connectors.rewired(station, settings)
    live.reconfigure(settings.terms(live.terms.limits), prices)
    _connectors.apply(live, amendments)
    station.settings = settings
    _bookkeeping.take_settings(turn.unit, station, old)
    if settings.timezone != old.timezone:
        schedule_learning(connection, station, turn.unit.first_added_to(station))


def _allowed(settings: StationSettings, alpha: float) -> float:
    return alpha_interval(settings.phi, settings.terms().gamma).clamp(alpha)


def _limits_record(live: Station) -> LimitsRecord:
    return {
        "limits": [_limit_record(limit) for limit in live.terms.limits if limit.end > live.now],
        "shortfalls": [
            {"request_id": booking.id, "shortfall_kwh": views.kwh(booking.shortfall)}
            for booking in live.bookings.values()
            if booking.shortfall and booking.status_at(live.now) == "admitted"
        ],
        "overloads": list(map(_overload_record, live.overloads())),
    }


def _limit_record(limit: Limit) -> LimitRecord:
    kw, amps = (None if amount == UNLIMITED else amount / 1000 for amount in (limit.watts, limit.milliamps))
    record: LimitRecord = {"start": views.stamp(limit.start), "end": views.stamp(limit.end), "capacity_kw": kw}
    if limit.line:
        record["line"] = limit.line
    return {**record, "circuit": limit.circuit, "max_amps": amps} if limit.circuit else record


def _overload_record(overload: Overload) -> OverloadRecord:
    in_amps = overload.gauge is not None and overload.gauge.line is not None
    return {
        "start": views.stamp(overload.start),
        "end": views.stamp(overload.end),
        **views.obstacle(overload.gauge),
        "excess_kw": None if in_amps else overload.excess / 1000,
        "excess_amps": overload.excess / 1000 if in_amps else None,
    }
