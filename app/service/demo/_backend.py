"""Stands in for a site's chargers and their backend: it reads meters, reports departures and confirms plans."""

import asyncio
from datetime import datetime

from app.schemas.replies import RequestRecord
from app.schemas.requests import Confirmation, Departure, MeterReading
from app.service import requests
from app.service.demo._clinic import CLINIC, SILENT_CAR, Visit
from app.service.demo._site import HOUR, Place
from app.service.runtime import Runtime

MOST_CARS = 1000
MOST_ROUNDS = 5


async def report(runtime: Runtime, now: int, *, read_meters: bool, place: Place = CLINIC) -> None:
    """A full car stays plugged in until its driver leaves. Calls are made together, to share one transaction."""
    await asyncio.gather(*(_report(runtime, car, now, read_meters) for car in await _cars(runtime, place)))


async def confirm_plans(runtime: Runtime, place: Place = CLINIC) -> None:
    """A confirmation can free power for another car, whose new plan then needs one too."""
    for _ in range(MOST_ROUNDS):
        cars = [car for car in await _cars(runtime, place, unconfirmed=True) if car["id"] != SILENT_CAR]
        if not cars:
            return
        await asyncio.gather(
            *(requests.confirm(runtime, it["id"], Confirmation(revision=it["revision"])) for it in cars)
        )


async def _cars(runtime: Runtime, place: Place, unconfirmed: bool | None = None) -> list[RequestRecord]:
    """Requests that a user sends to the demo are left for that user to follow up."""
    page = await requests.page(
        runtime,
        station_id=place.id,
        status="admitted",
        unconfirmed=unconfirmed,
        cursor=None,
        limit=MOST_CARS,
        newest_first=False,
    )
    return [car for car in page["items"] if car["id"].startswith(f"{place.name}-")]


async def _report(runtime: Runtime, car: RequestRecord, now: int, read_meter: bool) -> None:
    visit, parked = _visit(car), now - _moment(car["arrival"])
    drawn = _drawn(car, now, visit.need_kwh)
    if parked >= visit.seconds:
        await requests.finish(runtime, car["id"], Departure(delivered_kwh=drawn))
    elif read_meter and parked > 0 and car["id"] != SILENT_CAR:
        reading = MeterReading(delivered_kwh=drawn, state="full" if drawn == visit.need_kwh else None)
        await requests.meter(runtime, car["id"], reading)


def _visit(car: RequestRecord) -> Visit:
    """Outside the clinic, drivers do as they said."""
    if car["station_id"] != CLINIC.id and car["departure"] and car["energy_kwh"]:
        return Visit(_moment(car["departure"]) - _moment(car["arrival"]), car["energy_kwh"])
    return CLINIC.visit(car["id"])


def _drawn(car: RequestRecord, now: int, need_kwh: float) -> float:
    """A car takes what it is offered until it is full."""
    offered = sum(
        period["power_kw"] * max(0, min(now, _moment(period["end"])) - _moment(period["start"])) / HOUR
        for period in car["schedule"]
    )
    return round(min(offered, need_kwh), 3)


def _moment(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())
