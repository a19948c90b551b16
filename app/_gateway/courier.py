"""Takes a connector's newest plan to its charger, and confirms it once the charger has accepted.

Ampgate publishes only plans that are safe beside whatever the other chargers may hold, so none waits for another.
"""

import time

from app._gateway import bodies
from app._gateway.api import Problem
from app._gateway.calls import Calls, Unanswered
from app._gateway.caps import Cap
from app._gateway.charge import Charge, Request
from app._gateway.charger import Charger
from app._gateway.connector import NEVER, Connector
from app._gateway.defaults import OUR_IDS
from app._gateway.desk import Desk
from app._gateway.plans import Fitted, fitted
from app._gateway.protocol.dialect import Dialect, Profile
from app._gateway.protocol.frames import Json
from app._gateway.waiting import pause_after


class Courier:
    def __init__(self, charger: Charger, dialect: Dialect, calls: Calls, desk: Desk) -> None:
        self._charger, self._dialect, self._calls, self._desk = charger, dialect, calls, desk

    async def deliver(self, connector: Connector) -> None:
        connector.plan_at = NEVER
        if (charge := connector.running) is None or (request := charge.request) is None:
            return
        try:
            plan, revision = await self._fetch(request)
            is_current = connector.running is charge and charge.request and charge.request.id == request.id
            if is_current and await self._is_accepted(connector, charge, plan):
                record = await self._desk.call("POST", request, "/confirm", {"revision": revision})
                if record["status"] == "finished":
                    connector.review_at = 0
        except Unanswered:
            connector.plan_at = 0
            raise
        except Problem as problem:
            self._charger.log.warning("cannot be given the plan of request %r: %s", request.id, problem)
            connector.refusals += 1
            connector.review_at = time.monotonic() + pause_after(connector.refusals)
        self._charger.reporter_bell.ring()

    async def _is_accepted(self, connector: Connector, charge: Charge, plan: Json) -> bool:
        cap, (schedule, resend_in) = charge.cap, self._fitted(connector, charge, plan)
        level = 0 if connector.is_swept else self._charger.abilities.top_level or 0  # above what could not be cleared
        profile = Profile(OUR_IDS[connector.number], "TxProfile", "Absolute", schedule, level, charge.transaction)
        connector.is_bare, sent_at = False, time.monotonic()
        answer = await self._calls.make(self._dialect.set_profile(connector.number, profile))
        if answer.status != "Accepted":
            self._after_refusal(connector, charge, answer.status)
            return False
        connector.refusals, charge.holds_plan, charge.held_cap, charge.is_presumed = 0, True, cap, False
        connector.plan_at = min(connector.plan_at, NEVER if resend_in is None else sent_at + resend_in)
        connector.plan_accepted.set()
        return True

    def _fitted(self, connector: Connector, charge: Charge, plan: Json) -> Fitted:
        if (cap := Cap.read(charge.cap)) and connector.place:
            plan = cap.applied_to(plan, connector.place.volts)
        return fitted(plan, clock_offset=self._charger.clock.offset, most_periods=self._charger.abilities.most_periods)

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
        connector.refusals += 1
        connector.plan_at = time.monotonic() + pause_after(connector.refusals)
        if connector.running is not charge:
            return
        if charge.is_presumed:
            charge.is_presumed = False
            connector.doubt()
            return
        self._charger.log.warning("refused the plan for connector %d: %r", connector.number, status[:50])
        if connector.refusals == 2:  # the transaction may have ended unseen
            connector.probe_at = 0
