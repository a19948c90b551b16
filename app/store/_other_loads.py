"""Other load by the quarter-hour, in one row for each station and UTC day, and what its meters last said."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from app.charging._building import Building
from app.charging._load_history import History
from app.charging._other_load import QUARTER, SITE, Place
from app.charging._tracking import Quarter, Track
from app.charging.forecast import DAY_SECONDS
from app.store import _scopes
from app.store.tables import other_loads, stations

_QUARTERS = DAY_SECONDS // QUARTER
_OWN = other_loads.c.station_id == bindparam("station")
_DAY = _OWN, other_loads.c.day == bindparam("on")
_READ, _WRITE = select(other_loads.c.loads).where(*_DAY), update(other_loads).where(*_DAY)


def record(connection: Connection, station_id: str, quarters: Iterable[tuple[Place, Quarter]]) -> None:
    """The caller holds the station's lock."""
    by_day = defaultdict[int, list[tuple[Place, Quarter]]](list)
    for place, quarter in quarters:
        by_day[quarter.number // _QUARTERS].append((place, quarter))
    for day, new in by_day.items():
        old = connection.scalar(_READ, key := {"station": station_id, "on": day})
        loads = {(circuit, line): amounts for circuit, line, amounts in old or ()}
        for place, quarter in new:
            loads.setdefault(place, [None] * _QUARTERS)[quarter.number % _QUARTERS] = _figures(quarter)
        document = [[*place, amounts] for place, amounts in loads.items()]
        if old is None:
            connection.execute(insert(other_loads), {"station_id": station_id, "day": day, "loads": document})
        else:
            connection.execute(_WRITE, key | {"loads": document})


def between(
    connection: Connection, station_id: str, start: int, end: int, unrecorded: Iterable[tuple[Place, Quarter]] = ()
) -> History:
    history = defaultdict[Place, dict[int, tuple[int, int]]](dict)
    query = select(other_loads).where(_OWN, other_loads.c.day.between(start // DAY_SECONDS, end // DAY_SECONDS))
    for row in connection.execute(query, {"station": station_id}):
        for circuit, line, amounts in row.loads:
            numbered = enumerate(amounts, row.day * _QUARTERS)
            history[circuit, line].update((number, it) for number, it in numbered if it and number >= start // QUARTER)
    for place, quarter in unrecorded:
        history[place][quarter.number] = _figures(quarter)
    return history


def forget_before(connection: Connection, station_id: str, moment: int) -> None:
    connection.execute(
        delete(other_loads).where(_OWN, other_loads.c.day < moment // DAY_SECONDS), {"station": station_id}
    )


def forget_circuits(connection: Connection, station_id: str, start: int, end: int) -> None:
    """On the days from that of the start to the one before the end's. The site's load stays, since bills rest on it."""
    days = other_loads.c.day.between(start // DAY_SECONDS, end // DAY_SECONDS - 1)
    for row in connection.execute(select(other_loads).where(_OWN, days), {"station": station_id}).all():
        if (kept := [it for it in row.loads if tuple(it[:2]) == SITE]) != row.loads:
            connection.execute(_WRITE, {"station": station_id, "on": row.day, "loads": kept})


def building_of(connection: Connection, station_id: str) -> Building:
    return building_from(connection.scalar(select(stations.c.building).where(stations.c.id == station_id)))


def with_stale_meters(connection: Connection, station_id: str | None) -> list[tuple[str, int, Building]]:
    """Each station's id, since when it has one, and its building."""
    query = select(stations.c.id, stations.c.stale_since, stations.c.building)
    query = query.where(stations.c.stale_since.is_not(None))
    rows = connection.execute(query.where(*_scopes.at(connection, stations.c.id, station_id)))
    return [(row.id, row.stale_since, building_from(row.building)) for row in rows]


def building_document(building: Building) -> dict[str, Any] | None:
    tracks = [{"place": place, **track._asdict()} for place, track in building.tracks.items()]
    return building._asdict() | {"tracks": tracks} if tracks else None


def building_from(document: dict[str, Any] | None) -> Building:
    if not document:
        return Building()
    tracks = {tuple(it["place"]): _track_from(it) for it in document["tracks"]}
    return Building(tracks, document["learn_at"])


def _track_from(document: dict[str, Any]) -> Track:
    track = Track(**{name: value for name, value in document.items() if name != "place"})
    usual, typical, cut = tuple(track.usual), tuple(track.typical), (track.cut[0], track.cut[1])
    return track._replace(quarter=Quarter(*track.quarter), usual=usual, typical=typical, cut=cut)


def _figures(quarter: Quarter) -> tuple[int, int]:
    return quarter.area // quarter.seconds, quarter.peak
