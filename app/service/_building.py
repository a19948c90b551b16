"""Use cases: the meters that see what else draws from a station's connection."""

from dataclasses import replace
from typing import Any, cast

from sqlalchemy import Connection

from app.charging import _load_history, metering
from app.charging._building import Building, limit_at
from app.charging._load_history import REMEMBERED_SECONDS
from app.charging._other_load import QUARTER, SITE, OtherLoad
from app.charging.station import Station
from app.charging.terms import RENEWAL_SECONDS, STEADY_SECONDS, Terms
from app.schemas._site_readings import MeterRecord, MetersRecord, SiteReading
from app.schemas.fields import instant
from app.schemas.problems import invalid_field
from app.schemas.requests import DAY
from app.schemas.views import stamp
from app.service.runtime import Runtime
from app.service.stations import as_of_now
from app.service.writer import Turn
from app.store import _other_loads
from app.store.stations import StoredStation

KEPT_SECONDS = REMEMBERED_SECONDS + 7 * 86_400


async def read(runtime: Runtime, id: str, body: SiteReading) -> MetersRecord:
    def use_case(turn: Turn) -> MetersRecord:
        station = turn.station(id)
        live, connection = station.live, turn.unit.connection
        figures, at = body.figures(live.terms), _time_of(body, live)
        if meters := live.building.news_in(live.terms, figures, at, live.now):
            _other_loads.record(connection, id, live.building.closed_by(meters, min(at or live.now, live.now)))
            building = live.building.after(live.terms, figures, at, live.now, live.bookings.values())
            if building.learn_at <= live.now:
                building = _with_fresh_forecasts(connection, station, building)
            live._follow(building)
        return _record(live)

    return await runtime.writer.run(use_case, station_id=id)


async def get(runtime: Runtime, id: str) -> MetersRecord:
    return await runtime.read(lambda connection: _record(as_of_now(runtime, connection, id).live))


def for_showing(connection: Connection, id: str, live: Station, terms: Terms, start: int) -> Terms:
    """Other load as it was until now, at its present level for as far as power is lent, and then as foreseen."""
    if not terms.others:
        return terms
    start = max(min(start, live.now), live.now - KEPT_SECONDS)
    past, running = (
        _other_loads.between(connection, id, start, live.now, live.building.unrecorded(terms, live.now)),
        live.now // QUARTER,
    )
    lent = (live.now + RENEWAL_SECONDS + STEADY_SECONDS) // QUARTER + 1 - running if terms.pull_forward else 1

    def shown(other: OtherLoad) -> OtherLoad:
        other = _load_history.as_it_was(other, past, start, running * QUARTER)
        *_, quarter = live.building.tracks[other.meter.place].quarters_until(other.meter, live.now)
        mean = quarter.area // quarter.seconds if quarter.seconds else other.meter.fallback
        return other._replace(known=(*other.known, *[other.level] * lent), so_far=(live.now, mean))

    return replace(terms, others=tuple(map(shown, terms.others)))


def _with_fresh_forecasts(connection: Connection, station: StoredStation, building: Building) -> Building:
    terms, now = station.live.terms, station.live.now
    if station._billing:
        _other_loads.forget_circuits(connection, station.id, building.learn_at - KEPT_SECONDS - DAY, now - KEPT_SECONDS)
    else:
        _other_loads.forget_before(connection, station.id, now - KEPT_SECONDS)
    past = _other_loads.between(connection, station.id, now - REMEMBERED_SECONDS, now)
    return building.with_forecasts(terms, past, now)


def _time_of(body: SiteReading, live: Station) -> int | None:
    if body.at is None:
        return None
    try:
        metering._check_time(at := instant(body.at, live.terms.zone, "at"), live.now)
    except metering.Implausible as error:
        raise invalid_field(error.field, str(error), code=error.code) from None
    return at


def _record(live: Station) -> MetersRecord:
    return {"meters": [_meter_record(live, other) for other in live.terms.others]}


def _meter_record(live: Station, other: OtherLoad) -> MeterRecord:
    meter, track = other.meter, live.building.tracks[other.meter.place]
    unit = "kw" if meter.place == SITE else "amps"
    record: dict[str, Any] = {
        "circuit": meter.place[0] or None,
        "line": meter.place[1] or None,
        "read_at": None if track.amount is None else stamp(track.heard_at),
        "fallback": track.level is None,
        f"other_{unit}": None if track.amount is None else track.amount / 1000,
        f"available_{unit}": max(0, limit_at(live.terms, meter, live.now) - meter.margin - other.level) / 1000,
    }
    return cast(MeterRecord, record)
