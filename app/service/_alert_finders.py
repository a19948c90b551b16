"""Finding each type of alert, and putting it into words. `FINDERS` has the types, the worst first."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection

from app.charging import _attention
from app.charging.booking import Booking
from app.charging.terms import joules
from app.schemas._alerts import AlertType
from app.schemas.views import kwh, stamp
from app.service import _overloads
from app.store import _other_loads, _troubled
from app.store.bookings import Found

_MOST_NAMED = 5


class Alert(NamedTuple):
    """Within a type, needs come first, then the lowest `due`, and then the greatest `size`."""

    station_id: str
    request_id: str | None
    since: int
    detail: str
    due: int = 0
    size: int = 0
    is_need: bool = False


@dataclass
class Search:
    """One look at one station or at all. It keeps what several types have in common."""

    connection: Connection
    station_id: str | None
    now: int
    reads_feed: bool = True  # without it, the start of a shortfall is only a guess

    @cached_property
    def due(self) -> list[Found]:
        return _troubled.due(self.connection, self.station_id, self.now)

    @cached_property
    def short(self) -> list[Found]:
        return _troubled.short(self.connection, self.station_id, self.now)

    def short_since(self, station_id: str, car: Booking) -> int:
        published = self._published.get(station_id, {}).get(car.id)
        return published or (car.reading.at if car.reading else car.request.asked_at)

    @cached_property
    def _published(self) -> dict[str, dict[str, int]]:
        by_station = defaultdict[str, list[str]](list)
        for id, car in self.short if self.reads_feed else ():
            by_station[id].append(car.id)
        return {id: _troubled.short_since(self.connection, id, cars) for id, cars in by_station.items()}


def _overloaded(search: Search) -> Iterator[Alert]:
    for id in _troubled.stations_in_doubt(search.connection, search.station_id, search.now):
        for risk in _overloads.risks(search.connection, id, search.now):
            due = risk.overload.start if risk.is_later else 0
            yield Alert(id, risk.request_id, risk.since, _overload_detail(risk), due, risk.watts)


def _stale(search: Search) -> Iterator[Alert]:
    for id, since, building in _other_loads.with_stale_meters(search.connection, search.station_id):
        stale = sorted({circuit for (circuit, _), track in building.tracks.items() if track.is_stale})
        names = ", ".join(f"circuit {circuit}" if circuit else "the site" for circuit in stale[:_MOST_NAMED])
        more = f" and {len(stale) - _MOST_NAMED} more" if len(stale) > _MOST_NAMED else ""
        yield Alert(id, None, since, f"There is no fresh reading for {names}{more}, so the fallback stands in.", since)


def _short_of_need(search: Search) -> Iterator[Alert]:
    for id, car in search.due:
        if since := _attention.short_of_need_since(car):
            lack, need = _attention.lack_of_need(car), joules(car.request.energy_kwh)
            detail = f"Request {car.id} may fall {_energy(lack)} short of the {_energy(need)} that it needs."
            is_only_cut = car.shortfall and car.promised >= need
            yield Alert(id, car.id, search.short_since(id, car) if is_only_cut else since, detail, size=lack)


def _short(search: Search) -> Iterator[Alert]:
    for id, car in search.short:
        missing, promised = _energy(car.shortfall), _energy(car.promised)
        detail = f"Request {car.id} falls {missing} short of the {promised} that it was promised."
        yield Alert(id, car.id, search.short_since(id, car), detail, size=car.shortfall)


def _not_drawing(search: Search) -> Iterator[Alert]:
    for id, car in search.due:
        if since := _attention.not_drawing_since(car):
            yield Alert(id, car.id, since, _not_drawing_detail(car), due=since, is_need=car.request.needs_all)


def _silent(search: Search) -> Iterator[Alert]:
    """Of a charger that neither confirms nor reports, the first matters more: it holds power that others could use."""
    pinned = _troubled.pinned(search.connection, search.station_id, search.now)
    for id, car in pinned:
        since = car.handover.since or search.now
        detail = f"The charger of request {car.id} has not confirmed its plan, so its power stays set aside."
        yield Alert(id, car.id, since, detail, due=since, is_need=car.request.needs_all)
    named = {(id, car.id) for id, car in pinned}
    for id, car in search.due:
        if (id, car.id) not in named and (due := _attention.unread_from(car)) and due <= search.now:
            since = _attention.unread_since(car)
            detail = f"Request {car.id} has had no reading since {stamp(since)}. Check its charger."
            yield Alert(id, car.id, since, detail, due=since, is_need=car.request.needs_all)


FINDERS: dict[AlertType, Callable[[Search], Iterator[Alert]]] = {
    "overload": _overloaded,
    "stale_meter": _stale,
    "short_of_need": _short_of_need,
    "shortfall": _short,
    "not_drawing": _not_drawing,
    "silent_charger": _silent,
}


def _overload_detail(risk: _overloads.Risk) -> str:
    gauge, amount = risk.overload.gauge, _figure(risk.overload.excess / 1000)
    place = f"Circuit {gauge.circuit}" if gauge else "The site"
    excess = f"{amount} A over its limit on {gauge.line}" if gauge and gauge.line else f"{amount} kW over its limit"
    when = f"from {stamp(risk.overload.start)}" if risk.is_later else "now"
    charger = f"the charger of request {risk.request_id}" if risk.request_id else "a charger"
    return f"{place} may be {excess} {when}, because {charger} has not confirmed its new plan."


def _not_drawing_detail(car: Booking) -> str:
    if car.rest == "faulted":
        return f"The charger of request {car.id} reports a fault."
    if car.reading and _attention.has_drawn(car):
        return f"Request {car.id} has stopped drawing power at {_energy(car.reading.delivered)}, and needs more."
    return f"Request {car.id} is not drawing power, and no reading has shown any energy."


def _energy(amount: int) -> str:
    return f"{_figure(kwh(amount))} kWh"


def _figure(amount: float) -> str:
    return f"{amount:.3f}".rstrip("0").rstrip(".")
