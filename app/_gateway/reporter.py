"""Tells Ampgate what happens at one charger. While Ampgate is down, only the newest of each kind of news is kept."""

import asyncio
import time

from app._gateway import bodies
from app._gateway.api import Ampgate, Problem
from app._gateway.charge import Charge, Request
from app._gateway.charger import Charger, Ended
from app._gateway.connector import NEVER, Connector
from app._gateway.desk import Desk
from app._gateway.protocol.events import Needs
from app._gateway.protocol.frames import Json
from app._gateway.review import review

RETRY_SECONDS = 5


class Reporter:
    def __init__(self, charger: Charger, ampgate: Ampgate, desk: Desk) -> None:
        self._charger, self._ampgate, self._desk = charger, ampgate, desk
        self._next_round = asyncio.Event()

    async def caught_up(self) -> None:
        """Returns once Ampgate has been told all that has happened so far."""
        self._charger.reporter_bell.ring()
        await self._next_round.wait()

    async def run(self) -> None:
        charger = self._charger
        while True:
            this_round, self._next_round = self._next_round, asyncio.Event()
            while not await self._has_reported():
                await asyncio.sleep(RETRY_SECONDS)
                charger.review()
            this_round.set()
            await charger.reporter_bell.wait(min((it.review_at for it in charger.connectors.values()), default=NEVER))

    async def _has_reported(self) -> bool:
        try:
            await self._report()
        except Problem as problem:
            self._charger.log.warning("could not be reported to Ampgate: %s", problem)
        except Exception:
            self._charger.log.exception("could not be reported to Ampgate")
        else:
            return True
        return False

    async def _report(self) -> None:
        charger = self._charger
        if charger.ended or any(it.running and it.review_at != NEVER for it in charger.connectors.values()):
            await self._desk.look_up()
        await self._check_clock()
        while charger.ended:
            await self._finish(charger.ended.popleft())
        for connector in list(charger.connectors.values()):
            if connector.review_at <= time.monotonic():
                await review(charger, connector, self._desk)
            if (charge := connector.running) and charge.request:
                await self._update(connector, charge, charge.request)

    async def _check_clock(self) -> None:
        charger, old = self._charger, self._charger.clock.offset
        if charger.clock.is_surprising(self._ampgate.now()):
            await self._ampgate.read_clock()  # it may be Ampgate's that has moved
        if charger.clock.judge(self._ampgate.now()):
            charger.probe_charges()
        if charger.clock.offset != old:
            charger.log.warning("has a clock that is off by %+d seconds. Plans are moved to suit", charger.clock.offset)
            charger.review()

    async def _finish(self, ended: Ended) -> None:
        stop, connector, charge = ended
        if charge.counter.start is None:
            charge.counter.start = stop.first_watt_hours
        if charge.request is None and (record := await self._record_of(ended)):
            charge.bind(record)
        if charge.request:
            is_metered = stop.watt_hours is not None and charge.counter.start is not None
            await self._desk.finish(charge.request, charge.counter.kwh(stop.watt_hours or 0) if is_metered else None)
        for it in [connector] if connector else self._charger.connectors.values():
            if it.running and not it.running.request:
                it.review_at = 0

    async def _record_of(self, ended: Ended) -> Json | None:
        """If it began and ended while Ampgate was down, its request is made now."""
        _, connector, charge = ended
        for it in [connector] if connector else list(self._charger.connectors.values()):
            if it.place and (record := next(filter(charge.is_noted_in, await self._desk.records(it.place)), None)):
                return record
        is_owed = charge.start_key and charge.is_authorized and not charge.was_rejected
        return await self._desk.ask(connector.place, charge) if is_owed and connector and connector.place else None

    async def _update(self, connector: Connector, charge: Charge, request: Request) -> None:
        try:
            await self._send_terms(connector, charge, request)
            await self._send_readings(connector, charge, request)
            if not (notes := self._desk.notes(charge)).items() <= request.metadata.items():
                request.metadata |= notes
                await self._desk.call("PATCH", request, body={"metadata": request.metadata})
        except Problem as problem:
            if problem.code in ("request_not_found", "request_finished"):
                connector.review_at = 0
            elif problem.code != "request_cancelled":
                self._charger.log.warning("has news that Ampgate refused for request %r: %s", request.id, problem)
                self._charger.reporter_bell.ring()  # for the rest of its news

    async def _send_terms(self, connector: Connector, charge: Charge, request: Request) -> None:
        if charge.has_new_tag:
            charge.has_new_tag = False
            await self._desk.state_terms(request, charge)
        if needs := connector.needs:
            connector.needs = None
            try:
                await self._send_needs(request, needs)
            finally:  # the car waits for a schedule, even if it is the same as before
                connector.plan_at = 0
                self._charger.pilot_bell.ring()

    async def _send_needs(self, request: Request, needs: Needs) -> None:
        """Facts go first and alone, since terms can be refused."""
        record = await self._desk.call("GET", request)
        terms = bodies.terms(needs, record, offset=self._charger.clock.offset, now=self._ampgate.now())
        for body in filter(None, (bodies.facts(needs, record), terms)):
            await self._desk.call("PATCH", request, body=body)

    async def _send_readings(self, connector: Connector, charge: Charge, request: Request) -> None:
        if reading := charge.reading:
            charge.reading, lines = None, connector.place.lines if connector.place else ()
            offset, now = self._charger.clock.offset, self._ampgate.now()
            body = bodies.reading(reading, charge, connector.state, lines=lines, offset=offset, now=now)
            await self._post_reading(connector, request, body)
        if charge.has_new_state:
            charge.has_new_state = False
            await self._post_reading(connector, request, bodies.state(connector.state))

    async def _post_reading(self, connector: Connector, request: Request, body: Json) -> None:
        """One faulty figure does not hold back the others."""
        while body.keys() - {"at"}:
            try:
                record = await self._desk.call("POST", request, "/meter", body)
            except Problem as problem:
                if (field := (problem.field or "").partition(".")[0]) not in body:
                    raise
                self._charger.log.warning("has a reading whose %s is left out: %s", field, problem)
                del body[field]
            else:
                if record["status"] == "finished":
                    connector.review_at = 0
                return
