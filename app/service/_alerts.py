"""Use case: what is wrong now, worst first. Each type of alert is a function in `_FINDERS`."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.charging.booking import Booking
from app.schemas._alerts import AlertRecord, AlertType
from app.schemas.replies import Page
from app.schemas.views import kwh, stamp
from app.service import _overloads, paging
from app.service.runtime import Runtime
from app.service.stations import settings_of
from app.store import _troubled

_LARGEST = 2**61  # a cursor holds no negative numbers, so sizes count down from here

_Position = tuple[Any, ...]  # the rank of the type comes first


class _Alert(NamedTuple):
    """Within a type, the lowest `due` comes first, and then the greatest `size`."""

    station_id: str
    request_id: str | None
    since: int
    detail: str
    due: int = 0
    size: int = 0


_Finder = Callable[[Connection, str | None, int], Iterator[_Alert]]


async def page(runtime: Runtime, *, station_id: str | None, cursor: str | None, limit: int) -> Page[AlertRecord]:
    after = tuple(paging.decode(cursor, int, int, int, int, str)) if cursor else (0,)

    def query(connection: Connection) -> Page[AlertRecord]:
        if station_id is not None:
            settings_of(connection, station_id)
        found = _worst_first(connection, station_id, runtime.clock.now(connection), after)
        rows = list(islice(found, limit + 1))
        return paging.page_of(rows, limit, view=lambda row: row[1], position=lambda row: row[0])

    return await runtime.read(query)


def _worst_first(
    connection: Connection, station_id: str | None, now: int, after: _Position
) -> Iterator[tuple[_Position, AlertRecord]]:
    """A request has one alert of each type, which is its worst. So has a station, for what concerns no request."""
    for rank, (type, find) in list(enumerate(_FINDERS.items()))[after[0] :]:
        seen = set()
        for position, alert in sorted((_position(rank, it), it) for it in find(connection, station_id, now)):
            subject = alert.station_id, alert.request_id
            if subject not in seen and position > after:
                yield position, _record(type, alert)
            seen.add(subject)


def _position(rank: int, alert: _Alert) -> _Position:
    return rank, alert.due, _LARGEST - alert.size, int(alert.request_id is None), alert.request_id or alert.station_id


def _record(type: AlertType, alert: _Alert) -> AlertRecord:
    return {
        "type": type,
        "station_id": alert.station_id,
        "request_id": alert.request_id,
        "since": stamp(alert.since),
        "detail": alert.detail,
    }


def _overloaded(connection: Connection, station_id: str | None, now: int) -> Iterator[_Alert]:
    for id in _troubled.stations_in_doubt(connection, station_id, now):
        for risk in _overloads.risks(connection, id, now):
            due = risk.overload.start if risk.is_later else 0
            yield _Alert(id, risk.request_id, risk.since, _overload_detail(risk), due, risk.watts)


def _short(connection: Connection, station_id: str | None, now: int) -> Iterator[_Alert]:
    by_station = defaultdict[str, list[Booking]](list)
    for id, booking in _troubled.short(connection, station_id, now):
        by_station[id].append(booking)
    for id, cars in by_station.items():
        published = _troubled.short_since(connection, id, [car.id for car in cars])
        for car in cars:
            since = published.get(car.id) or (car.reading.at if car.reading else car.request.asked_at)
            missing, promised = (_figure(kwh(energy)) for energy in (car.shortfall, car.promised))
            detail = f"Request {car.id} falls {missing} kWh short of the {promised} kWh that it was promised."
            yield _Alert(id, car.id, since, detail, size=car.shortfall)


def _silent(connection: Connection, station_id: str | None, now: int) -> Iterator[_Alert]:
    for id, car in _troubled.pinned(connection, station_id, now):
        since = car.handover.since or now
        detail = f"The charger of request {car.id} has not confirmed its plan, so its power stays set aside."
        yield _Alert(id, car.id, since, detail, due=since)


_FINDERS: dict[AlertType, _Finder] = {"overload": _overloaded, "shortfall": _short, "silent_charger": _silent}


def _overload_detail(risk: _overloads.Risk) -> str:
    gauge, amount = risk.overload.gauge, _figure(risk.overload.excess / 1000)
    place = f"Circuit {gauge.circuit}" if gauge else "The site"
    excess = f"{amount} A over its limit on {gauge.line}" if gauge and gauge.line else f"{amount} kW over its limit"
    when = f"from {stamp(risk.overload.start)}" if risk.is_later else "now"
    charger = f"the charger of request {risk.request_id}" if risk.request_id else "a charger"
    return f"{place} may be {excess} {when}, because {charger} has not confirmed its new plan."


def _figure(amount: float) -> str:
    return f"{amount:.3f}".rstrip("0").rstrip(".")
