"""Which station each connector belongs to. It is read from Ampgate, and read again as stations change."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from app._gateway.api import Ampgate, Problem, path_of
from app._gateway.protocol.events import MOST_CONNECTORS
from app._gateway.protocol.frames import Json

REFRESH_SECONDS = 10
LONGEST_PAUSE_SECONDS = 2  # between the readings that unknown chargers cause

log = logging.getLogger("ampgate.gateway")


class Place(NamedTuple):
    station_id: str
    connector_id: str
    lines: tuple[str, ...]  # those that feed its first, second and third phase; none if that is not known
    unit: str
    volts: int
    confirms_plans: bool


class Directory:
    def __init__(self, ampgate: Ampgate, on_change: Callable[[str], None]) -> None:
        """`on_change` gets the identity of each charger whose connectors have changed."""
        self._ampgate, self._on_change = ampgate, on_change
        self._chargers: dict[str, dict[int, Place]] = {}
        self._warnings: set[str] = set()
        self._reading, self._read_at, self._rested_at = asyncio.Lock(), -math.inf, 0.0
        self.station_ids: set[str] = set()  # of those with connectors
        self.is_loaded = False

    def places(self, identity: str) -> dict[int, Place]:
        return self._chargers.get(identity, {})

    async def run(self) -> None:
        while True:
            await self._refresh()
            await asyncio.sleep(REFRESH_SECONDS)

    async def look_up(self, identity: str) -> None:
        """Reads the stations again if the charger is not listed, since it may just have been added."""
        if not self.places(identity):
            await self._refresh(unless_listed=identity)

    async def _refresh(self, *, unless_listed: str = "") -> None:
        """Callers that wait together share one reading, which begins after they called."""
        asked_at = time.monotonic()
        async with self._reading:
            if self._read_at < asked_at and not self.places(unless_listed):
                await asyncio.sleep(max(0, self._rested_at - time.monotonic()))
                await self._read()

    async def station(self, id: str) -> Json:
        """Its settings at this moment. Plans go to all chargers at once, which is safe only with confirmations."""
        station = await self._ampgate.call("GET", path_of("stations", id), station=id)
        if station["confirm_plans"]:
            return station
        log.warning("turning on confirm_plans at station %r: without it, a slow charger could overload the site", id)
        return await self._ampgate.call("PATCH", path_of("stations", id), {"confirm_plans": True}, station=id)

    async def _read(self) -> None:
        began = time.monotonic()
        try:
            await self._ampgate.read_clock()
            stations = [it for it in await self._ampgate.items("/stations") if it.get("connectors")]
        except (Problem, KeyError) as problem:
            log.error("cannot read the stations; is --api right? %r", problem)
        else:
            self._take(stations)
        now = time.monotonic()
        self._read_at, self._rested_at = began, now + min(10 * (now - began), LONGEST_PAUSE_SECONDS)

    def _take(self, stations: list[Json]) -> None:
        chargers, warnings = _index(stations)
        for warning in sorted(warnings - self._warnings):
            log.warning("%s", warning)
        old, self._chargers, self._warnings, self.is_loaded = self._chargers, chargers, warnings, True
        self.station_ids = {it["id"] for it in stations}
        for identity in old.keys() | chargers.keys():
            if old.get(identity) != chargers.get(identity):
                self._on_change(identity)


def _index(stations: list[Json]) -> tuple[dict[str, dict[int, Place]], set[str]]:
    claims: dict[str, list[Place]] = defaultdict(list)
    for station in stations:
        described = station["charger"] or {"unit": "A", "volts": 230}
        common = described["unit"], described["volts"], station["confirm_plans"]
        for it in station["connectors"]:
            claims[it["id"]].append(Place(station["id"], it["id"], tuple(it["lines"] or ()), *common))
    chargers: dict[str, dict[int, Place]] = defaultdict(dict)
    warnings = {_serves_few(it) for it in stations if not (it["partial_admission"] and it["pull_forward"])}
    for id, (place, *rivals) in claims.items():
        identity, _, number = id.rpartition("/")
        if rivals:
            warnings.add(
                f"{id!r} gets no power: stations {place.station_id!r} and {rivals[0].station_id!r} both list it"
            )
        elif int(number) <= MOST_CONNECTORS:
            chargers[identity][int(number)] = place
    return dict(chargers), warnings


def _serves_few(station: Json) -> str:
    return (
        f"at station {station['id']!r}, only cars with a booking or a stated departure and energy get power. "
        'To serve every car, give it "preset": "live_site"'
    )
