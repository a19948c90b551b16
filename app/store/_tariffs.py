"""Each tariff that a station has had, and the costs per kWh that follow from those and from its posted prices."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, delete, insert, select

from app.charging import _rates
from app.charging._other_load import QUARTER
from app.charging._posted import Posted
from app.charging._rates import Era
from app.charging._tariff import Curve
from app.schemas._tariffs import TariffSettings
from app.schemas.stations import StationSettings
from app.store import _posted_prices
from app.store.tables import tariffs


class Stretch(NamedTuple):
    era: Era
    curve: Curve
    posted: Posted  # the prices that were posted for it


def history(connection: Connection, station_id: str) -> list[Era]:
    query = select(tariffs.c.since, tariffs.c.terms).where(tariffs.c.station_id == station_id)
    return [_era_from(since, terms) for since, terms in connection.execute(query.order_by(tariffs.c.since))]


def begin(connection: Connection, station_id: str, since: int, settings: StationSettings, *, estimates: bool) -> None:
    _put(connection, station_id, since, settings.model_dump(include={"tariff", "timezone"}) | {"estimates": estimates})


def take_back(connection: Connection, station_id: str, now: int) -> None:
    """The clock has gone back. Of those that began after the true time, the newest begins now."""
    ahead = tariffs.c.station_id == station_id, tariffs.c.since >= (since := now - now % QUARTER)
    if terms := connection.scalar(select(tariffs.c.terms).where(*ahead).order_by(tariffs.c.since.desc()).limit(1)):
        _put(connection, station_id, since, terms)


def stretches(connection: Connection, station_id: str, eras: Sequence[Era], start: int, end: int) -> Iterator[Stretch]:
    """A day's gaps are estimated from the week up to it, so that the prices of later days do not change them."""
    between = cache(partial(_posted_prices.between, connection, station_id))
    for era, since, until in _rates.pieces(eras, start, end):
        known = basis = between(start, end).between(since, until)
        if era.estimates and sum(step.end - step.start for step in known.steps) < until - since:
            basis = between(*_posted_prices.week_for(connection, station_id, since))
        yield Stretch(era, era.curve(since, until, basis), known)


def _put(connection: Connection, station_id: str, since: int, terms: dict[str, Any]) -> None:
    """It takes the place of any that begins then or later."""
    connection.execute(delete(tariffs).where(tariffs.c.station_id == station_id, tariffs.c.since >= since))
    connection.execute(insert(tariffs).values(station_id=station_id, since=since, terms=terms))


def _era_from(since: int, terms: dict[str, Any]) -> Era:
    tariff = TariffSettings.model_validate(terms["tariff"]).tariff() if terms["tariff"] else None
    return Era(since, tariff, ZoneInfo(terms["timezone"]), terms["estimates"])
