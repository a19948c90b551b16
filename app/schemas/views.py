"""From the engine's units to replies."""

import math
from functools import lru_cache
from typing import cast

from app.algorithms import threshold
from app.charging._original import Original
from app.charging.booking import Booking, Status
from app.charging.profiles import utc_text
from app.charging.records import Decision, Prices
from app.charging.schedule import Schedule, energy_after
from app.charging.terms import JOULES_PER_KWH, Charger, Request, Terms, joules
from app.charging.wiring import Gauge
from app.schemas import _units
from app.schemas._connectors import ConnectorSettings
from app.schemas.circuits import CircuitSettings
from app.schemas.replies import (
    Answer,
    ChargerRecord,
    CircuitRecord,
    ConnectorRecord,
    Guarantee,
    Obstacle,
    OriginalRecord,
    PeriodRecord,
    RequestRecord,
    StationRecord,
    TariffRecord,
)
from app.schemas.stations import StationSettings

_WITHIN_HOUR = [f"{minute:02}:{second:02}Z" for minute in range(60) for second in range(60)]


@lru_cache(maxsize=16384)
def stamp(moment: int) -> str:
    """What `utc_text` gives, but sooner. A reply has a dozen times in it, most of them slot boundaries."""
    return _hour(moment // 3600) + _WITHIN_HOUR[moment % 3600]


@lru_cache(maxsize=4096)
def _hour(number: int) -> str:
    return utc_text(3600 * number).removesuffix("00:00Z")


def kwh(energy: int) -> float:
    return round(energy / JOULES_PER_KWH, 7) if energy else 0.0


def periods(schedule: Schedule) -> list[PeriodRecord]:
    return [{"start": stamp(start), "end": stamp(end), "power_kw": watts / 1000} for start, end, watts in schedule]


def answer(station_id: str, request: Request, charger: Charger | None, decision: Decision, plan: Schedule) -> Answer:
    status: Status = "admitted" if decision.admitted else "rejected"
    return answer_of(station_id, Booking("", "", request, charger, decision, status, plan))


def answer_of(station_id: str, booking: Booking, energy_cost: float | None = None) -> Answer:
    request, decision = booking.request, booking.decision
    return {
        "station_id": station_id,
        "arrival": stamp(request.arrival),
        "departure": stamp(request.departure) if request.departure else None,
        "energy_kwh": request.energy_kwh or None,
        "value_per_kwh": request.density,
        "min_energy_kwh": request.least_kwh,
        "needs_all": request.needs_all,
        "max_power_kw": request.power.most / 1000,
        "min_power_kw": request.power.least / 1000,
        "charger": _charger(booking.charger),
        "circuit": request.outlet.circuit,
        "lines": list(request.outlet.lines) or None,
        "connector": booking.connector,
        "tag": booking.tag,
        "admitted": decision.admitted,
        "promised_kwh": promised_kwh(booking),
        "reason": decision.reason,
        "limited_by": limited_by(decision),
        "threshold_value": decision.threshold_value,
        "max_energy_kwh": None if decision.admitted else decision.offer_kwh,
        "max_energy_value": booking.offer_value,
        "alpha": decision.alpha,
        "guard_overruled": decision.overruled,
        "schedule": periods(booking.schedule),
        "energy_cost": energy_cost,
    }


def promised_kwh(booking: Booking) -> float:
    return _promise_in_kwh(booking.promised, booking.request.energy_kwh)


def _promise_in_kwh(promised: int, asked: float) -> float:
    """A whole promise is the very number that was asked for, though the ledger rounds it up to a joule."""
    return asked if promised and promised >= joules(asked) else kwh(promised)


def limited_by(decision: Decision) -> Obstacle | None:
    return obstacle(decision.obstacle) if decision.reason in ("no_capacity", "below_threshold") else None


def obstacle(gauge: Gauge | None) -> Obstacle:
    return {"circuit": gauge and gauge.circuit, "line": gauge and gauge.line}


def offer_kwh(decision: Decision) -> float:
    return decision.offer_kwh


def request_record(station_id: str, booking: Booking, now: int, energy_cost: float | None = None) -> RequestRecord:
    request, status, handover = booking.request, booking.status_at(now), booking.handover
    is_open = handover.is_open and booking.holds_until > now
    waiting = energy_after(booking.target, now) - energy_after(booking.schedule, now) if is_open else 0
    return {
        "id": booking.id,
        "status": status,
        "value": request.value if request.valued and request.energy_kwh else None,
        **answer_of(station_id, booking, energy_cost),
        "revision": booking.revision,
        "shortfall_kwh": kwh(booking.shortfall),
        "delivered_kwh": kwh(booking.reading.delivered) if booking.reading else None,
        "decided_at": stamp(request.asked_at),
        "ended_at": stamp(ends_at) if status != "admitted" and (ends_at := booking.ends_at) else None,
        "state": booking.rest,
        "confirmed_revision": handover.confirmed,
        "unconfirmed_since": stamp(handover.since) if is_open and handover.since else None,
        "pinned": is_open and handover.pinned,
        "waiting_kwh": kwh(waiting),
        "metadata": None if booking.metadata is None else dict(booking.metadata),
        "original": _original_record(booking.original) if booking.original else None,
        "amended_at": stamp(booking.amended_at) if booking.amended_at else None,
    }


def _original_record(original: Original) -> OriginalRecord:
    return {
        "arrival": stamp(original.arrival),
        "departure": stamp(original.departure) if original.departure else None,
        "energy_kwh": original.energy_kwh or None,
        "value_per_kwh": original.value_per_kwh,
        "promised_kwh": _promise_in_kwh(original.promised, original.energy_kwh),
    }


def station_record(id: str, settings: StationSettings, prices: Prices) -> StationRecord:
    record: StationRecord = {
        "id": id,
        "capacity_kw": settings.capacity_kw,
        "min_value_per_kwh": settings.min_value_per_kwh,
        "max_value_per_kwh": settings.max_value_per_kwh,
        "timezone": settings.timezone,
        "slot_minutes": settings.slot_minutes,
        "max_power_kw": settings.max_power_kw or settings.capacity_kw,
        "min_power_kw": settings.min_power_kw,
        "charger": _charger(settings.charger.charger() if settings.charger else None),
        "policy": settings.policy,
        "phi": settings.phi,
        "learner": settings.learner,
        "alpha": settings.alpha,
        "pull_forward": settings.pull_forward,
        "partial_admission": settings.partial_admission,
        "starter_kwh": settings.starter_kwh,
        "confirm_plans": settings.confirm_plans,
        "sharing": settings.sharing,
        "until_full": settings.until_full,
        "settle_seconds": settings.settle_seconds,
        "site_meter": settings.site_meter.model_dump() if settings.site_meter else None,
        "circuits": list(map(_circuit, settings.circuits)),
        "connectors": list(map(_connector, settings.connectors)),
        "tariff": cast(TariffRecord, settings.tariff.model_dump()) if settings.tariff else None,
        "current_alpha": prices.alpha,
        "has_forecast": settings.policy == "forecast" and prices.forecast is not None,
        "guarantee": guarantee(settings.terms(), prices.alpha),
    }
    return _units.noted(record, _units.of_station(settings))


def guarantee(terms: Terms, alpha: float) -> Guarantee:
    interval, best_ratio = threshold.alpha_interval(terms.phi, terms.gamma), 1 + math.log(terms.gamma)
    factor, worst = {
        "threshold": (threshold.degradation_factor(alpha, terms.gamma), min(terms.phi, terms.gamma)),
        "forecast": (terms.phi, terms.phi),
        "first_come": (terms.gamma / best_ratio, terms.gamma / best_ratio),
    }[terms.policy]
    is_unproven = terms.circuits or terms.others or terms.tariff
    return {
        "alpha_min": interval.low,
        "alpha_max": interval.high,
        "degradation_factor": factor,
        "competitive_ratio": None if is_unproven else threshold.station_ratio(factor, terms.gamma),
        "worst_competitive_ratio": None if is_unproven else threshold.station_ratio(worst, terms.gamma),
    }


def _circuit(it: CircuitSettings) -> CircuitRecord:
    record: CircuitRecord = {"id": it.id, "parent": it.parent, "max_amps": it.max_amps, "max_kw": it.max_kw}
    return {**record, "meter": it.meter.model_dump()} if it.meter else record


def _connector(it: ConnectorSettings) -> ConnectorRecord:
    return {"id": it.id, "circuit": it.circuit, "lines": it.lines, "max_power_kw": it.max_power_kw}


def _charger(charger: Charger | None) -> ChargerRecord | None:
    if charger is None:
        return None
    return {
        "unit": charger.unit,
        "volts": charger.volts,
        "phases": charger.phases,
        "max_periods": charger.max_periods,
        "step_amps": charger.step_amps,
    }
