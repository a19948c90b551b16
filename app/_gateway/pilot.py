"""Makes the gateway's own calls to one charger, for as long as it is connected and has not rebooted."""

import asyncio
import time

from app._gateway.calls import Calls, Unanswered
from app._gateway.charger import Charger
from app._gateway.connector import NEVER, Connector
from app._gateway.courier import Courier
from app._gateway.defaults import Defaults
from app._gateway.desk import Desk
from app._gateway.protocol.dialect import Abilities, Dialect
from app._gateway.protocol.events import State
from app._gateway.waiting import LONGEST_PAUSE_SECONDS, pause_after, within

READING_SECONDS = 1
UNBRIDLED_SECONDS = 5  # that a car may draw under no profile of ours, before its transaction is stopped


class Pilot:
    def __init__(self, charger: Charger, dialect: Dialect, calls: Calls, desk: Desk) -> None:
        self._charger, self._dialect, self._calls = charger, dialect, calls
        self._courier = Courier(charger, dialect, calls, desk)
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
            0 if self._is_due_to_be_bared(it) else min(it.probe_at, max(it.plan_at, charger.verdict_due_by))
            for it in charger.connectors.values()
        )
        return min([self._hold_at, *jobs])

    async def _work(self) -> None:
        charger = self._charger
        has_unswept = charger.is_held and not all(it.is_swept for it in charger.connectors.values())
        if has_unswept or self._hold_at <= time.monotonic():
            await self._hold()
        for connector in list(charger.connectors.values()):
            if connector.probe_at <= time.monotonic():
                await self._probe(connector)
            if self._is_due_to_be_bared(connector):
                await self._bare(connector)
            if max(connector.plan_at, charger.verdict_due_by) <= time.monotonic():
                await self._courier.deliver(connector)
                await self._stop_unbridled()

    def _is_due_to_be_bared(self, connector: Connector) -> bool:
        """Not before our default is in place, unless the charger will not have that."""
        return connector.must_be_bared and self._charger.is_held is not None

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
        self._hold_at = NEVER if charger.is_held else time.monotonic() + pause_after(self._failures)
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
        if not is_swept:
            charger.log.warning("does not follow ClearChargingProfile, so an old profile may outrank ours")
        return is_swept

    async def _read_abilities(self) -> Abilities:
        try:
            answers = [(await self._calls.make(message)).payload for message in self._dialect.ask_abilities()]
            return self._dialect.abilities(answers)
        except (Unanswered, AttributeError, KeyError, TypeError):
            self._charger.log.warning("does not say which profiles it can follow")
            return Abilities()

    async def _stop_unbridled(self) -> None:
        """With neither our default nor a plan, a car draws power that nothing accounts for."""
        for connector in list(self._charger.connectors.values()) if self._charger.is_held is False else ():
            if not (connector.place and (charge := connector.running) and charge.transaction) or charge.holds_plan:
                continue
            if connector.refusals > 1 or time.monotonic() - charge.seen_at > UNBRIDLED_SECONDS:
                self._charger.log.warning("holds no profile on connector %d, so it is stopped", connector.number)
                await self._calls.make(self._dialect.stop(charge.transaction))

    async def _probe(self, connector: Connector) -> None:
        """The reading also shows the charger's clock, so the next plan waits a moment for it."""
        connector.probe_at, clock = NEVER, self._charger.clock
        await self._calls.make(self._dialect.ask_status(connector.number))
        if connector.charge or connector.state is not State.IDLE:
            clock.expect_reading()
            if (await self._calls.make(self._dialect.ask_transaction(connector.number))).status == "Accepted":
                await within(READING_SECONDS, clock.is_judged.wait())

    async def _bare(self, connector: Connector) -> None:
        criteria = {self._dialect.connector_field: connector.number, "chargingProfilePurpose": "TxProfile"}
        await self._calls.make(self._dialect.clear(criteria))
        connector.is_bare, connector.must_be_bared, connector.review_at = True, False, 0
        if connector.charge:
            connector.charge.holds_plan = False
        self._charger.reporter_bell.ring()
