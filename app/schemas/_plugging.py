"""Spells out the wiring that a connector stands for, so that the rest is decided as for any other request."""

from dataclasses import asdict, replace
from typing import Any

from app.charging._rating import Rating
from app.charging.booking import Booking
from app.charging.terms import Charger, Outlet, Power, Request
from app.schemas import _ratings
from app.schemas._connectors import ConnectorSettings
from app.schemas.problems import invalid_field
from app.schemas.requests import Amendment, Stay
from app.schemas.stations import ChargerSettings, StationSettings

_FACTS = ("connector", "circuit", "lines", "charger", "max_power_kw", "min_power_kw")


def connector_of(station: StationSettings, id: str) -> ConnectorSettings:
    if (connector := station._connectors_by_id.get(id)) is None:
        raise invalid_field("connector", f"the station has no connector {id!r}", code="unknown_connector")
    return connector


def resolved(
    body: Stay, station: StationSettings, *, now: int, value: float | None
) -> tuple[Request, Charger | None, dict[str, Any]]:
    """The request, its charger, and the fields that its booking has beside those."""
    if body.connector is None:
        request, charger = body.resolve(station, now=now, value=value)
        return request, charger, {"rating": _ratings.worth_keeping(body.max_power_kw, charger), "tag": body.tag}
    connector = connector_of(station, body.connector)
    _check_agreement(body, connector, station)
    car = _described(body.charger or station.charger)
    charger = connector.fitted(car)
    rating = Rating(body.max_power_kw, charger) if body.max_power_kw else Rating(None)
    wiring = {
        "charger": _settings_of(charger),
        "circuit": connector.circuit,
        "lines": body.lines or connector.lines_for(charger),
        "max_power_kw": _max_kw(rating, charger, connector, station),
    }
    request, _ = body.model_copy(update=wiring).resolve(station, now=now, value=value)
    fields = {"rating": rating, "tag": body.tag, "connector": connector.id, "car_phases": _car_phases(car, charger)}
    return request, charger, fields


def placed(
    body: Amendment, booking: Booking, request: Request, station: StationSettings, *, is_measured: bool = False
) -> tuple[Booking, Request, Charger | None]:
    """The physical facts of an amendment. What a meter has shown outranks what is set for the connector."""
    if (id := body.connector or booking.connector) and any(getattr(body, name) is not None for name in _FACTS):
        return _on_connector(body, booking, request, station, connector_of(station, id), is_measured)
    request, charger = body.placed(request, booking.charger, station, booking.rating)
    if body.max_power_kw or charger != booking.charger:
        booking = booking._replace(rating=body.rated(booking.request, booking.charger, station, booking.rating))
    return booking, request, charger


def rewired(
    booking: Booking, old: ConnectorSettings, new: ConnectorSettings, station: StationSettings
) -> tuple[Booking, Request, Charger | None]:
    request = booking.request
    if old.lines == new.lines:  # then readings may know them better
        body = Amendment(lines=list(request.outlet.lines) or None)
        amended, request, charger = _on_connector(body, booking, request, station, new, is_measured=True)
        return amended._replace(car_phases=booking.car_phases), request, charger
    request = request._replace(outlet=request.outlet._replace(lines=()))
    return _on_connector(Amendment(), booking, request, station, new, is_measured=False)


def _on_connector(
    body: Amendment,
    booking: Booking,
    request: Request,
    station: StationSettings,
    connector: ConnectorSettings,
    is_measured: bool,
) -> tuple[Booking, Request, Charger | None]:
    old = booking.charger
    if is_measured:
        car = charger = _described(body.charger) or old
    else:
        _check_agreement(body, connector, station)
        car = _described(body.charger) or (old and replace(old, phases=booking.car_phases or old.phases))
        charger = connector.fitted(car)
    stays_put = connector.id == booking.connector and (old and old.phases) == (charger and charger.phases)
    body = body.model_copy(update={"charger": _settings_of(charger)})
    rating = body.rated(booking.request, old, station, booking.rating)
    wiring = {
        "circuit": connector.circuit or _only_circuit(station),
        "lines": body.lines or (list(request.outlet.lines) if stays_put else None) or connector.lines_for(charger),
        "max_power_kw": _max_kw(rating, charger, connector, station, is_measured=is_measured),
    }
    request, charger = body.model_copy(update=wiring).placed(request._replace(outlet=Outlet()), old, station, rating)
    booking = booking._replace(connector=connector.id, rating=rating, car_phases=_car_phases(car, charger))
    return booking, request, charger


def _max_kw(
    rating: Rating,
    charger: Charger | None,
    connector: ConnectorSettings,
    station: StationSettings,
    *,
    is_measured: bool = False,
) -> float:
    own = _ratings.max_kw(rating, charger, station)
    if (rated := connector.max_kw_for(charger, station.supply)) is None:
        return own
    if is_measured:  # a car that draws on more phases than were set has to be counted on them all the same
        rated = max(rated, Power.between(0, rated, charger).least / 1000)
    return min(own, rated) if rating.max_kw else rated


def _check_agreement(body: Stay | Amendment, connector: ConnectorSettings, station: StationSettings) -> None:
    if body.circuit not in (None, circuit := connector.circuit or _only_circuit(station)):
        raise _contradiction("circuit", connector, f"hangs on {circuit!r}" if circuit else "hangs on no circuit")
    if body.lines and connector.lines and set(body.lines) != set(connector.lines[: len(body.lines)]):
        raise _contradiction("lines", connector, f"has its phases on {', '.join(connector.lines)}, in that order")


def _contradiction(field: str, connector: ConnectorSettings, fact: str) -> Exception:
    detail = f"connector {connector.id!r} {fact}; leave `{field}` out, or correct the station's `connectors`"
    return invalid_field(field, detail, code="contradicts_connector")


def _only_circuit(station: StationSettings) -> str | None:
    return station.circuits[0].id if station.circuits else None


def _described(settings: ChargerSettings | None) -> Charger | None:
    if settings is None:
        return None
    settings.check()
    return settings.charger()


def _settings_of(charger: Charger | None) -> ChargerSettings | None:
    return ChargerSettings(**asdict(charger)) if charger else None


def _car_phases(car: Charger | None, fitted: Charger | None) -> int | None:
    return car.phases if car and car != fitted else None
