"""A car's maximum power, as its charger or its phases change."""

from app.charging._rating import Rating
from app.charging.terms import Charger, Power
from app.schemas.stations import StationSettings, at_the_same_current

_UNSTATED = Rating(None)


def worth_keeping(max_kw: float | None, charger: Charger | None) -> Rating | None:
    """Most cars state no maximum and cannot gain a phase. For those, `inferred` does as well."""
    if max_kw:
        return Rating(max_kw, charger)
    return _UNSTATED if charger and charger.phases in (1, 2) else None


def inferred(power: Power, charger: Charger | None, station: StationSettings) -> Rating:
    """For a booking that has none stored. A maximum that the station would have given it was not its own."""
    usual = station.charger.charger() if station.charger else None
    defaults = station.max_kw_on(charger), at_the_same_current(station.max_kw_on(None), usual, charger)
    if any(Power.between(0, kw, charger).most == power.most for kw in defaults):
        return _UNSTATED
    return Rating(power.most / 1000, charger)


def max_kw(rating: Rating, charger: Charger | None, station: StationSettings) -> float:
    if rating.max_kw is None:
        return station.max_kw_on(charger)
    return at_the_same_current(rating.max_kw, rating.charger, charger)
