"""Use cases: is the service well?"""

import time
from functools import partial
from typing import Any

from sqlalchemy import Connection

from app.charging.rollout import Overload
from app.schemas.views import kwh
from app.service import _alerts
from app.service.metrics import Gauges, _AlertCounts
from app.service.runtime import Runtime
from app.store import bookings, facts, lessons, stations
from app.store._outages import needs_standby
from app.store.database import Unavailable


async def check_database(runtime: Runtime) -> None:
    """Only a commit shows that a standby answers. Its row's lock keeps more than one from waiting for a silent one."""

    def read(connection: Connection) -> bool:
        lessons.oldest_due(connection)
        return needs_standby(connection)

    if await runtime.read(read):
        await runtime.write(partial(facts.put, name="last_probe", value=str(time.time())))


async def metrics(runtime: Runtime) -> bytes:
    def measure(connection: Connection) -> tuple[Gauges, _AlertCounts]:
        now = runtime.clock.now(connection)
        count, energy = bookings.shortfalls(connection, now)
        lags = [
            max(0, now - (due or now)) for due in (lessons.oldest_due(connection), stations.oldest_revision(connection))
        ]
        gauges = Gauges(count, kwh(energy), *lags)._replace(clock_jump_seconds=runtime.timekeeper.jump_seconds)
        return gauges._replace(**_handovers(connection, now)), _alerts.counts(connection, now)

    try:
        if runtime.startup.steps:  # some gauges need the engine
            await runtime.read(lessons.oldest_due)
            return runtime.metrics.render(None, is_database_up=True)
        gauges, alerts = await runtime.read(measure)
        return runtime.metrics.render(gauges, alerts=alerts)
    except Unavailable:
        return runtime.metrics.render(None)


def _handovers(connection: Connection, now: int) -> dict[str, Any]:
    booked = bookings.in_handover(connection, now)
    doubtful = {station_id for station_id, booking in booked if booking.handover.is_in_doubt}
    overloads = [found for id in doubtful if (found := _overloads(connection, id, now))]
    worst = {False: 0, True: 0}
    for overload in (it for found in overloads for it in found):
        in_amps = bool(overload.gauge and overload.gauge.line)
        worst[in_amps] = max(worst[in_amps], overload.excess)
    return {
        "unconfirmed_plans": sum(bool(it.handover.since) and it.request.arrival <= now for _, it in booked),
        "waiting_plans": sum(it.handover.target is not None for _, it in booked),
        "pinned_cars": sum(it.handover.pinned for _, it in booked),
        "overloaded_stations": len(overloads),
        "overload_kw": worst[False] / 1000,
        "overload_amps": worst[True] / 1000,
    }


def _overloads(connection: Connection, station_id: str, now: int) -> list[Overload]:
    for station in stations.load(connection, [station_id]):
        station.live.move_to(now)
        return station.live.overloads()
    return []  # it is being deleted
