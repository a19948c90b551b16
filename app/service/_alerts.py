"""Use cases: what is wrong now, worst first, as a list and as counts."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sqlalchemy import Connection

from app.schemas._alerts import AlertRecord, AlertType
from app.schemas.replies import Page
from app.schemas.views import stamp
from app.service import paging
from app.service._alert_finders import FINDERS, Alert, Search
from app.service.runtime import Runtime
from app.service.stations import settings_of

_LARGEST = 2**61  # a cursor holds no negative numbers, so sizes count down from here

_Position = tuple[Any, ...]  # the rank of the type comes first
_START = (0,)


async def page(runtime: Runtime, *, station_id: str | None, cursor: str | None, limit: int) -> Page[AlertRecord]:
    after = tuple(paging.decode(cursor, int, int, int, int, int, str, str)) if cursor else _START

    def query(connection: Connection) -> Page[AlertRecord]:
        if station_id is not None:
            settings_of(connection, station_id)
        found = _worst_first(Search(connection, station_id, runtime.clock.now(connection)), after)
        rows = list(islice(found, limit + 1))
        return paging.page_of(rows, limit, view=lambda row: row[1], position=lambda row: row[0])

    return await runtime.read(query)


def counts(connection: Connection, now: int) -> dict[str, Counter[str]]:
    """For every type, how many each station has. The station with the worst one comes first."""
    found: dict[str, Counter[str]] = {type: Counter() for type in FINDERS}
    for _, alert in _worst_first(Search(connection, None, now, reads_feed=False), _START):
        found[alert["type"]][alert["station_id"]] += 1
    return found


def _worst_first(search: Search, after: _Position) -> Iterator[tuple[_Position, AlertRecord]]:
    """A request has one alert of each type, which is its worst. So has a station, for what concerns no request."""
    for rank, (type, find) in list(enumerate(FINDERS.items()))[after[0] :]:
        seen = set()
        for position, alert in sorted((_position(rank, it), it) for it in find(search)):
            subject = alert.station_id, alert.request_id
            if subject not in seen and position > after:
                yield position, _record(type, alert, search.now)
            seen.add(subject)


def _position(rank: int, alert: Alert) -> _Position:
    subject = int(alert.request_id is None), alert.request_id or "", alert.station_id
    return rank, int(not alert.is_need), alert.due, _LARGEST - alert.size, *subject


def _record(type: AlertType, alert: Alert, now: int) -> AlertRecord:
    return {
        "type": type,
        "station_id": alert.station_id,
        "request_id": alert.request_id,
        "since": stamp(min(alert.since, now)),  # a station's time can be ahead of this replica's clock
        "detail": alert.detail,
    }
