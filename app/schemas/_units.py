"""Warnings about figures that look mistaken, such as W for kW. A depot of lorries may mean them, so none is refused."""

from collections.abc import Mapping
from typing import TypeVar, cast

from app.charging.terms import Request
from app.schemas.stations import CapacityLimits, StationSettings

_THOUSAND = 1000  # a smaller figure would be too little for any car in W or Wh
_MOST_KW_OF_A_CAR = 3750  # the Megawatt Charging System's
_LARGE_SITE_KW = 7000
_DAY_SECONDS = 86_400

_Reply = TypeVar("_Reply", bound=Mapping[str, object])


def noted(reply: _Reply, warnings: list[str]) -> _Reply:
    return cast(_Reply, {**reply, "warnings": warnings}) if warnings else reply


def of_request(request: Request, stated_kw: float | None, capacity_kw: float) -> list[str]:
    """Only a maximum that the call itself stated is doubted."""
    max_kw, kwh = request.power.most / 1000, request.energy_kwh
    if kwh < _THOUSAND and (stated_kw or 0) < _THOUSAND:
        return []
    stay = min(request.departure - request.arrival, _DAY_SECONDS) if request.departure else _DAY_SECONDS
    within_reach = min(max_kw, capacity_kw) * stay / 3600
    return [
        *_above("energy_kwh", kwh, within_reach, unit="Wh"),
        *_of_power(request.power.least / 1000, stated_kw, capacity_kw),
    ]


def of_station(station: StationSettings) -> list[str]:
    warnings = [
        *_above("capacity_kw", station.capacity_kw, _LARGE_SITE_KW),
        *_of_power(station.min_power_kw, station.max_power_kw, station.capacity_kw),
        *_above("starter_kwh", station.starter_kwh, 0, unit="Wh"),
    ]
    for index, circuit in enumerate(station.circuits):
        warnings += _above(f"circuits.{index}.max_kw", circuit.max_kw, 2 * station.capacity_kw)
    return warnings + _of_tariff(station)


def of_limits(body: CapacityLimits, station: StationSettings) -> list[str]:
    """A limit may lift the capacity, but hardly to several times what it was."""
    return [
        warning
        for index, limit in enumerate(body.limits)
        for warning in _above(f"limits.{index}.capacity_kw", limit.capacity_kw, 2 * station.capacity_kw)
    ]


def _of_tariff(station: StationSettings) -> list[str]:
    """Settings under which cars would wait for ever."""
    if not (tariff := station.tariff):
        return []
    warnings, least_kw = [], max(station.power().least, 1) / 1000
    cheapest = tariff.per_kwh + min([0, *(period.per_kwh for period in tariff.periods)])
    if cheapest > station.min_value_per_kwh:
        warnings.append(
            f"min_value_per_kwh: is below the tariff's lowest cost of {cheapest:g}, so a driver who names no value "
            "gets no energy from the grid beyond starter_kwh"
        )
    if tariff.peak_target_kw is not None and tariff.peak_target_kw < least_kw:
        warnings.append("tariff.peak_target_kw: is too low for even one car to charge from the grid")
    return warnings


def _of_power(min_kw: float, max_kw: float | None, capacity_kw: float) -> list[str]:
    return [*_above("max_power_kw", max_kw, min(capacity_kw, _MOST_KW_OF_A_CAR)), *_above("min_power_kw", min_kw, 0)]


def _above(field: str, figure: float | None, likely: float, *, unit: str = "W") -> list[str]:
    if figure is None or figure < _THOUSAND or figure <= likely:
        return []
    return [f"{field}: {figure:.0f} looks like {unit}, but is read as k{unit}. If so, send {figure / 1000:.4g}"]
