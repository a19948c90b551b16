"""All the chargers that the gateway knows, and the one feed of plans that serves them all."""

import asyncio
import logging
from dataclasses import dataclass

from app._gateway.api import RETRY_SECONDS, Ampgate, Problem, Unreachable, path_of
from app._gateway.charger import Charger
from app._gateway.desk import Desk, Drivers
from app._gateway.directory import Directory
from app._gateway.protocol.frames import Json
from app._gateway.reporter import Reporter

POLL_SECONDS = 25

log = logging.getLogger("ampgate.gateway")


@dataclass
class Member:
    charger: Charger
    desk: Desk
    reporter: Reporter
    reporting: asyncio.Task[None]


class Fleet:
    def __init__(self, ampgate: Ampgate, drivers: Drivers) -> None:
        self._ampgate, self._drivers = ampgate, drivers
        self._members: dict[str, Member] = {}
        self.directory = Directory(ampgate, self._move)

    def member(self, identity: str) -> Member:
        if identity not in self._members:
            (charger := Charger(identity)).move_to(self.directory.places(identity))
            desk = Desk(charger, self._ampgate, self.directory, self._drivers)
            reporter = Reporter(charger, self._ampgate, desk)
            self._members[identity] = Member(charger, desk, reporter, asyncio.create_task(reporter.run()))
        return self._members[identity]

    def release(self, identity: str) -> None:
        """A charger that has gone is remembered only if a station lists it, or may do."""
        if self.directory.is_loaded and not self.directory.places(identity) and identity in self._members:
            self._members.pop(identity).reporting.cancel()

    async def caught_up(self) -> None:
        await asyncio.gather(*(it.reporter.caught_up() for it in self._members.values()))

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.directory.run())
                tasks.create_task(self._keep_following())
        finally:
            for member in self._members.values():
                member.reporting.cancel()

    def _move(self, identity: str) -> None:
        if member := self._members.get(identity):
            member.charger.move_to(self.directory.places(identity))

    async def _keep_following(self) -> None:
        while True:
            try:
                await self._follow()
            except Unreachable:
                await asyncio.sleep(RETRY_SECONDS)
            except (Problem, KeyError) as problem:
                log.warning("cannot follow Ampgate's plans, and starts afresh: %r", problem)
                await asyncio.sleep(10 * RETRY_SECONDS)

    async def _follow(self) -> None:
        """After any break everything is compared afresh, because Ampgate may have been restored from a backup."""
        page = await self._ampgate.call("GET", "/changes", cursor="now")  # first, so that no plan falls in between
        for member in self._members.values():
            member.charger.review()
        while True:
            page = await self._ampgate.poll("/changes", cursor=page["next_cursor"], wait=POLL_SECONDS, limit=1000)
            for entry in page["items"]:
                self._dispatch(entry)
            for entry in {(it["station_id"], it["request_id"]): it for it in page["items"]}.values():
                await self._review_if_booking(entry)

    def _dispatch(self, entry: Json) -> None:
        if entry["station_id"] not in self.directory.station_ids or (charger := self._charger_of(entry)) is None:
            return
        for connector in charger.connectors.values():
            if connector.charge and connector.charge.request and connector.charge.request.id == entry["request_id"]:
                connector.plan_at = 0
                charger.pilot_bell.ring()
        if entry["shortfall_kwh"] and entry["status"] == "admitted":
            charger.log.warning("has request %r, which is %g kWh short", entry["request_id"], entry["shortfall_kwh"])

    async def _review_if_booking(self, entry: Json) -> None:
        """The feed does not name the connector of a booking whose car has not come."""
        station = entry["station_id"]
        if station not in self.directory.station_ids or "charger_id" in (entry["metadata"] or {}):
            return
        try:
            record = await self._ampgate.call("GET", path_of("requests", entry["request_id"]), station=station)
        except Problem:  # it has been erased
            return
        if member := self._members.get((record["connector"] or "").rpartition("/")[0]):
            for connector in member.charger.connectors.values():
                if connector.place and connector.place[:2] == (station, record["connector"]):
                    connector.review_at = 0
                    member.charger.reporter_bell.ring()

    def _charger_of(self, entry: Json) -> Charger | None:
        if member := self._members.get((entry["metadata"] or {}).get("charger_id", "")):
            return member.charger
        chargers = (it.charger for it in self._members.values())  # somebody may have replaced the request's metadata
        return next((it for it in chargers if entry["request_id"] in it.request_ids()), None)
