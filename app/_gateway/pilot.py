"""Makes the gateway's own calls to one charger, for as long as it is connected and has not rebooted.

Ampgate publishes only plans that are safe beside whatever the other chargers may hold, so no pilot waits for another.
"""

import asyncio
import time

from app._gateway import bodies
from app._gateway.api import Problem
from app._gateway.calls import Calls, Unanswered
from app._gateway.charge import Charge, Request
from app._gateway.charger import GRACE_SECONDS, NEVER, Charger, Connector
from app._gateway.defaults import OUR_IDS, Defaults
from app._gateway.desk import Desk
from app._gateway.plans import fitted
from app._gateway.protocol.dialect import Abilities, Dialect, Profile
from app._gateway.protocol.events import State
from app._gateway.protocol.frames import Json

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 15  # after a refusal
UNBRIDLED_SECONDS = 5  # that a car may draw under no profile of ours, before its transaction is stopped


class Pilot:
    def __init__(self, charger: Charger, dialect: Dialect, calls: Calls, desk: Desk) -> None:
        self._charger, self._dialect, self._calls, self._desk = charger, dialect, calls, desk
        self._hold_at, self._failures = 0.0, 0
        self.has_tried_to_hold = asyncio.Event()

    async def run(self, *, after: float) -> None:
        await asyncio.sleep(after)
        charger = self._charger
        for connector in charger.connectors.values():
            connector.is_bare, connector.probe_at = False, 0
        charger.review()
        while True:
            try:
                await self._work()
            except Unanswered as silence:
                charger.log.warning("%s", silence)
            except Exception:
                charger.log.exception("could not be given its profiles")
                await asyncio.sleep(LONGEST_PAUSE_SECONDS)
            await charger.pilot_bell.wait(self._next_job_at())

    def _next_job_at(self) -> float:
        charger = self._charger
        jobs = (
            0 if it.must_be_bared else min(it.probe_at, max(it.plan_at, charger.verdict_due_by))
            for it in charger.connectors.values()
        )
        return min([self._hold_at, *jobs])

    async def _work(self) -> None:
        charger = self._charger
        has_unswept = charger.is_held and not all(it.is_swept for it in charger.connectors.values())
        if has_unswept or self._hold_at <= time.monotonic():
            await self._hold()
        for connector in list(charger.connectors.values()):
            if connector.must_be_bared:
                await self._bare(connector)
            if max(connector.plan_at, charger.verdict_due_by) <= time.monotonic():
                await self._deliver(connector)
            if connector.probe_at <= time.monotonic():
                await self._probe(connector)

    async def _hold(self) -> None:
        """Installs the default profile. It is tried again for as long as that fails."""
        charger = self._charger
        try:
            charger.is_held = await self._install_default()
        except Unanswered as silence:
            charger.log.warning("%s", silence)
            self._hold_at = time.monotonic() + LONGEST_PAUSE_SECONDS
            return
        finally:
            self.has_tried_to_hold.set()
        self._failures = 0 if charger.is_held else self._failures + 1
        self._hold_at = NEVER if charger.is_held else time.monotonic() + _pause(self._failures)
        if not charger.is_held:
            charger.log.warning("refuses to make 0 its only default profile, so it could overload the site")
            await self._stop_unbridled()

    async def _install_default(self) -> bool:
        charger = self._charger
        if charger.is_held is None:
            charger.abilities = await self._read_abilities()
        connectors = list(charger.connectors.values())
        defaults = Defaults(self._calls, self._dialect, charger.abilities)
        if (unit := await defaults.install(next((it.place.unit for it in connectors if it.place), "A"))) is None:
            return False
        charger.abilities = charger.abilities._replace(units=charger.abilities.units or (unit,))
        if charger.is_held and all(it.is_swept for it in connectors):
            return True
        is_swept = await defaults.sweep(unit, [it.number for it in connectors] or [1])
        for connector in connectors:
            connector.is_swept = is_swept
        return is_swept

    async def _read_abilities(self) -> Abilities:
        try:
            answers = [(await self._calls.make(message)).payload for message in self._dialect.ask_abilities()]
            return self._dialect.abilities(answers)
        except (Unanswered, AttributeError, KeyError, TypeError):
            self._charger.log.warning("does not say which profiles it can follow")
            return Abilities()

    async def _stop_unbridled(self) -> None:
        for connector in list(self._charger.connectors.values()):
            if not (connector.place and (charge := connector.running) and charge.transaction) or charge.holds_plan:
                continue
            if connector.refusals > 1 or time.monotonic() - charge.seen_at > UNBRIDLED_SECONDS:
                self._charger.log.warning("holds no profile on connector %d, so it is stopped", connector.number)
                await self._calls.make(self._dialect.stop(charge.transaction))

    async def _probe(self, connector: Connector) -> None:
        connector.probe_at = NEVER
        await self._calls.make(self._dialect.ask_status(connector.number))
        if connector.charge or connector.state is not State.IDLE:
            self._charger.clock.asked_at = time.monotonic()
            await self._calls.make(self._dialect.ask_transaction(connector.number))

    async def _bare(self, connector: Connector) -> None:
        criteria = {self._dialect.connector_field: connector.number, "chargingProfilePurpose": "TxProfile"}
        await self._calls.make(self._dialect.clear(criteria))
        connector.is_bare, connector.must_be_bared, connector.review_at = True, False, 0
        if connector.charge:
            connector.charge.holds_plan = False
        self._charger.reporter_bell.ring()

    async def _deliver(self, connector: Connector) -> None:
        connector.plan_at = NEVER
        if (charge := connector.running) is None or (request := charge.request) is None:
            return
        try:
            await self._send_plan(connector, charge, request)
        except Unanswered:
            connector.plan_at = 0
            raise
        except Problem as problem:
            self._charger.log.warning("cannot get the plan of request %r: %s", request.id, problem)
            connector.refusals += 1
            connector.review_at = time.monotonic() + _pause(connector.refusals)
            self._charger.reporter_bell.ring()

    async def _send_plan(self, connector: Connector, charge: Charge, request: Request) -> None:
        charger, (plan, revision) = self._charger, await self._fetch(request)
        if connector.running is not charge or not charge.request or charge.request.id != request.id:
            return
        schedule, resend_in = fitted(
            plan, clock_offset=charger.clock.offset, most_periods=charger.abilities.most_periods
        )
        profile = Profile(OUR_IDS[connector.number], "TxProfile", "Absolute", schedule, transaction=charge.transaction)
        connector.is_bare, sent_at = False, time.monotonic()
        answer = await self._calls.make(self._dialect.set_profile(connector.number, profile))
        if answer.status != "Accepted":
            self._after_refusal(connector, charge, answer.status)
            if charger.is_held is False:
                await self._stop_unbridled()
            return
        connector.refusals, charge.holds_plan = 0, True
        connector.plan_at = min(connector.plan_at, NEVER if resend_in is None else sent_at + resend_in)
        if (await self._desk.call("POST", request, "/confirm", {"revision": revision}))["status"] == "finished":
            connector.review_at = 0
            charger.reporter_bell.ring()

    async def _fetch(self, request: Request) -> tuple[Json, int]:
        """The newest schedule and its revision. A request that was planned for another kind of charger is amended."""
        try:
            schedule, revision = await self._newest(request)
            if self._charger.abilities.suit(schedule):
                return schedule, revision
        except Problem as problem:
            if problem.code != "plan_not_expressible":
                raise
        described = bodies.charger((await self._desk.call("GET", request))["charger"], self._charger.abilities)
        await self._desk.call("PATCH", request, body={"charger": described})
        return await self._newest(request)

    async def _newest(self, request: Request) -> tuple[Json, int]:
        """The schedule is the same in each version of OCPP."""
        profile = await self._desk.call("GET", request, "/profile", protocol="ocpp1.6")
        return profile["payload"]["csChargingProfiles"]["chargingSchedule"], profile["revision"]

    def _after_refusal(self, connector: Connector, charge: Charge, status: str) -> None:
        """Until a plan is confirmed, Ampgate gives the power of the one before it to nobody else."""
        now = time.monotonic()
        self._charger.log.warning("refused the plan for connector %d: %r", connector.number, status[:50])
        connector.refusals += 1
        connector.plan_at = now + _pause(connector.refusals)
        if connector.refusals == 2 or charge.is_presumed:  # the transaction may have ended unseen
            connector.probe_at = 0
        if charge.is_presumed and connector.running is charge:
            charge.is_presumed, connector.state, connector.review_at = False, State.IDLE, now + GRACE_SECONDS
            self._charger.reporter_bell.ring()


def _pause(failures: int) -> float:
    return min(FIRST_PAUSE_SECONDS * 2.0 ** min(failures - 1, 10), LONGEST_PAUSE_SECONDS)
