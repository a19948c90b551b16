"""Plays the generated site through the service's use cases: first its history, then on in real time."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from app.schemas.problems import Problem
from app.schemas.requests import DAY, ChargeRequest
from app.schemas.stations import CapacityLimits
from app.schemas.views import stamp
from app.service import background, requests, stations
from app.service.clock import Clock
from app.service.demo import _backend, _building, _prices
from app.service.demo._clinic import CLINIC, VAN_CIRCUIT, staged_arrivals
from app.service.demo._site import DEPOT, HOUR, OFFICE, OFFICE_METER, PLACES, Arrival, Place
from app.service.runtime import Runtime
from app.store.database import Database, Unavailable

ALL_PLACES = (CLINIC, *PLACES)
HISTORY_DAYS = 14
CLINIC_DAYS = 7  # its days take the longest to play
CLINIC_DETAILED_HOURS = 3  # before these, it confirms no plans and reports only once an hour
METERED_DAYS = 7  # of the office
UNMETERED_KW = 30  # what its cars had before that
CURTAILED_KW = 20
CURTAILED_AMPS = 8
CURTAILED_HOURS = 4
QUARTER_HOUR = 900
PAUSE_SECONDS = 5
READING_SECONDS = 60

log = logging.getLogger("ampgate.demo")


class _Event(NamedTuple):
    at: int
    happen: Callable[[Runtime], Awaitable[object]]


class _Past:
    """A service whose time stands wherever the history has got to."""

    def __init__(self, database: Database, now: int) -> None:
        self.now = now
        self.runtime = Runtime(database, Clock(manual=True, source=lambda: self.now))

    async def play(self, events: Iterable[_Event]) -> None:
        for at, happen in sorted(events, key=lambda it: it.at):
            before, self.now = self.now, max(self.now, at)
            if before // HOUR != self.now // HOUR:  # each of these zones has its midnight on the hour
                await background.learn_due(self.runtime)
            await happen(self.runtime)


async def write_history(
    database_url: str, *, until: int, days: int = HISTORY_DAYS, places: Sequence[Place] = ALL_PLACES
) -> None:
    """Fill an empty, migrated database. Shortly before the end, limits cut into the depot and the clinic."""
    start = until - (days + 1) * DAY
    events = [event for place in places for event in _staging(place, start, until)]
    arrivals = [it for place in places for it in place.arrivals(_opening_day(place, start, until), until)]
    events += _booked_by_the_hour(it for it in arrivals if it.at < until - DAY)
    events += _submissions(it for it in arrivals if it.at >= until - DAY)
    past = _Past(Database(database_url), start)
    try:
        await past.play([*events, _Event(until, background.revise_due)])
    finally:
        await past.runtime.close()


async def keep_arriving(runtime: Runtime, *, since: int) -> None:
    """Send each later request when its time comes, and answer for the chargers, the meter and the supplier."""
    while True:
        await asyncio.sleep(PAUSE_SECONDS)
        now = max(since, int(runtime.clock.source()))
        arrivals = _submissions(it for place in ALL_PLACES for it in place.arrivals(since, now))
        read_meters = since // READING_SECONDS != now // READING_SECONDS
        rounds = [_Event(now, partial(_tend, now=now, read_meters=read_meters)), *_office_round(now, read_meters)]
        for _, happen in [*_price_posts(since, now), *sorted(arrivals, key=lambda it: it.at), *rounds]:
            try:
                await happen(runtime)
            except (Problem, Unavailable) as error:  # the machine may have slept past a departure
                log.info("a generated call was dropped", extra={"fields": {"cause": str(error)}})
        since = now


def _opening_day(place: Place, start: int, until: int) -> int:
    since = max(start, until - (CLINIC_DAYS + 1) * DAY) if place is CLINIC else start
    return place.settings.terms().midnight_after(since)


def _staging(place: Place, start: int, until: int) -> Iterator[_Event]:
    """All that happens at a place, apart from its ordinary arrivals."""
    if place is OFFICE:
        yield from _office_history(start, until)
        return
    opening = place.settings.model_copy(update={"confirm_plans": False})
    yield _Event(start, partial(stations.put, id=place.id, settings=opening))
    curtailed_at = (until // QUARTER_HOUR - 1) * QUARTER_HOUR
    if place is DEPOT:
        yield _curtailment(DEPOT, curtailed_at, capacity_kw=CURTAILED_KW)
    if place is CLINIC:
        yield _curtailment(CLINIC, curtailed_at, circuit=VAN_CIRCUIT, max_amps=CURTAILED_AMPS)
        yield from _submissions(staged_arrivals(until))
        yield from _clinic_rounds(_opening_day(place, start, until), until)


def _clinic_rounds(start: int, until: int) -> Iterator[_Event]:
    detailed_from = (until // QUARTER_HOUR * QUARTER_HOUR) - CLINIC_DETAILED_HOURS * HOUR
    for at in range(start, detailed_from, HOUR):
        yield _Event(at, background.revise_due)
        yield _Event(at, partial(_backend.report, now=at, read_meters=True))
    yield _Event(detailed_from, partial(stations.put, id=CLINIC.id, settings=CLINIC.settings))
    for at in sorted({*range(detailed_from, until, QUARTER_HOUR), until}):
        yield _Event(at, background.revise_due)
        yield _Event(at, partial(_tend, now=at, read_meters=True))
    for arrival in CLINIC.arrivals(detailed_from, until):
        yield _Event(arrival.at, _backend.confirm_plans)


def _office_history(start: int, until: int) -> Iterator[_Event]:
    """To be played quickly, it gets its meter late and the preset last, and its earlier readings are far apart."""

    def change(at: int, **settings: Any) -> _Event:
        return _Event(at, partial(stations.put, id=OFFICE.id, settings=OFFICE.settings.model_copy(update=settings)))

    last_day = (until - DAY) // HOUR * HOUR
    metered_from = max(start, last_day - (METERED_DAYS - 1) * DAY)
    plain: dict[str, Any] = {"confirm_plans": False, "sharing": "priority", "until_full": False, "settle_seconds": 0}
    patient = OFFICE_METER.model_copy(update={"timeout_seconds": 3 * HOUR})
    yield change(start, **plain, site_meter=None, capacity_kw=UNMETERED_KW)
    yield _Event(start, partial(_prices.post, start=start, end=_prices.known_until(start)))
    yield from _price_posts(start, until)
    yield change(metered_from, **plain, site_meter=patient)
    for at in (*range(metered_from, last_day, 2 * HOUR), *range(last_day, until, HOUR // 2), until):
        yield _Event(at, partial(_building.read_meter, now=at))
    yield change(until)
    yield from _office_round(until, read_meters=True)


def _price_posts(since: int, until: int) -> Iterator[_Event]:
    for at, start, end in _prices.publications(since, until):
        yield _Event(at, partial(_prices.post, start=start, end=end))


def _office_round(now: int, read_meters: bool) -> Iterator[_Event]:
    yield _Event(now, partial(_building.read_meter, now=now))
    yield _Event(now, partial(_tend, now=now, read_meters=read_meters, place=OFFICE))


async def _tend(runtime: Runtime, *, now: int, read_meters: bool, place: Place = CLINIC) -> None:
    await _backend.report(runtime, now, read_meters=read_meters, place=place)
    await _backend.confirm_plans(runtime, place)


def _submissions(arrivals: Iterable[Arrival]) -> Iterator[_Event]:
    return (_Event(at, partial(requests.submit, body=request)) for at, request in arrivals)


def _booked_by_the_hour(arrivals: Iterable[Arrival]) -> Iterator[_Event]:
    """Each hour's cars book at its start. They then share one transaction, which makes the demo quicker to start."""
    hours = defaultdict(list)
    for at, request in sorted(arrivals, key=lambda it: it.at):
        hours[at // HOUR * HOUR].append(request.model_copy(update={"arrival": datetime.fromtimestamp(at, UTC)}))
    return (_Event(at, partial(_submit_together, bodies=bodies)) for at, bodies in hours.items())


async def _submit_together(runtime: Runtime, *, bodies: Iterable[ChargeRequest]) -> None:
    await asyncio.gather(*(requests.submit(runtime, body) for body in bodies))


def _curtailment(place: Place, at: int, **limit: Any) -> _Event:
    limits = [{"start": stamp(at), "end": stamp(at + CURTAILED_HOURS * HOUR), **limit}]
    body = CapacityLimits.model_validate({"limits": limits})
    return _Event(at, partial(stations.put_limits, id=place.id, body=body))
