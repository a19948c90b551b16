"""Counting the cars that need an operator's attention. Each query reads a partial index, never the history."""

from collections.abc import Collection

from sqlalchemy import Connection, func, select

from app.schemas.replies import Alerts
from app.store.bookings import is_in_handover, is_short
from app.store.tables import requests

_PINNED = requests.c.handover["pinned"].as_boolean()
_WAITING = requests.c.handover["target"].as_string().is_not(None)


def of_stations(connection: Connection, ids: Collection[str], now: int) -> dict[str, Alerts]:
    found = {id: Alerts(shortfalls=0, pinned_cars=0, waiting_plans=0) for id in ids}
    by_station = select(requests.c.station_id).where(requests.c.station_id.in_(ids)).group_by(requests.c.station_id)
    for id, short in connection.execute(by_station.add_columns(func.count()).where(is_short(now))):
        found[id]["shortfalls"] = short
    handovers = by_station.add_columns(func.count().filter(_PINNED), func.count().filter(_WAITING))
    for id, pinned, waiting in connection.execute(handovers.where(is_in_handover(now))):
        found[id]["pinned_cars"], found[id]["waiting_plans"] = pinned, waiting
    return found
