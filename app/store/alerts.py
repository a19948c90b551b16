"""Counting the cars that need an operator's attention. Each query reads a partial index, never the history."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, select

from app.schemas.replies import Alerts
from app.store._troubled import PINNED, UNINDEXED_STATION
from app.store.bookings import is_in_handover, is_short
from app.store.tables import requests

_WAITING = requests.c.handover["target"].as_string().is_not(None)


def of_stations(connection: Connection, ids: Collection[str], now: int) -> dict[str, Alerts]:
    found = {id: Alerts(shortfalls=0, pinned_cars=0, waiting_plans=0) for id in ids}
    for id, short in connection.execute(_by(UNINDEXED_STATION, ids).add_columns(func.count()).where(is_short(now))):
        found[id]["shortfalls"] = short
    handovers = _by(requests.c.station_id, ids).add_columns(func.count().filter(PINNED), func.count().filter(_WAITING))
    for id, pinned, waiting in connection.execute(handovers.where(is_in_handover(now))):
        found[id]["pinned_cars"], found[id]["waiting_plans"] = pinned, waiting
    return found


def _by(station: ColumnElement[str], ids: Collection[str]) -> Select[Any]:
    return select(station).where(station.in_(ids)).group_by(station)
