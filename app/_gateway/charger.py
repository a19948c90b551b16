"""What is known of one charger, and what is left to do about it. It outlasts the charger's connections.

Messages change it at once. The reporter and the pilot then catch up, each at the pace of the party that it calls.
"""

from collections import deque
from typing import NamedTuple

from app._gateway.charge import Charge, Counter
from app._gateway.clock import ChargerClock
from app._gateway.connector import NEVER, Connector
from app._gateway.directory import Place
from app._gateway.protocol.dialect import Abilities
from app._gateway.protocol.events import Badge, Event, Needs, Progress, Start, State, Stop
from app._gateway.waiting import Bell, Log


class Ended(NamedTuple):
    stop: Stop
    connector: Connector | None
    charge: Charge


class Charger:
    def __init__(self, identity: str) -> None:
        self.identity, self.log = identity, Log(identity)
        self.connectors: dict[int, Connector] = {}
        self.ended: deque[Ended] = deque(maxlen=1000)
        self.abilities, self.clock = Abilities(), ChargerClock()
        self.is_held: bool | None = None  # whether it has accepted the default profile of 0
        self.verdict_due_by = 0.0  # while a start awaits its answer, no profile may overtake that
        self.reporter_bell, self.pilot_bell = Bell(), Bell()
        self._stopped: deque[Charge] = deque(maxlen=16)
        self._unplaced: deque[Charge] = deque(maxlen=16)  # they have yet to name their connector

    def connector(self, number: int) -> Connector:
        return self.connectors.get(number) or self.connectors.setdefault(number, Connector(number))

    def ring(self) -> None:
        self.reporter_bell.ring()
        self.pilot_bell.ring()

    def move_to(self, places: dict[int, Place]) -> None:
        for number in self.connectors.keys() | places.keys():
            if (connector := self.connector(number)).place != places.get(number):
                connector.place, connector.review_at, connector.probe_at = places.get(number), 0, 0
        self.ring()

    def review(self) -> None:
        """A review also sends the plan again."""
        for connector in self.connectors.values():
            connector.review_at = 0
        self.ring()

    def probe_charges(self) -> None:
        for connector in self.connectors.values():
            if connector.running:
                connector.probe_at = 0
        self.ring()

    def note_reboot(self) -> None:
        """It may have lost its profiles and its transactions, or have other firmware."""
        self.is_held = None
        for charge in filter(None, (it.charge for it in self.connectors.values())):
            charge.holds_plan, charge.is_presumed = False, True

    def request_ids(self) -> list[str]:
        return [it.charge.request.id for it in self.connectors.values() if it.charge and it.charge.request]

    def has_stopped(self, transaction: str | None) -> bool:
        return transaction is not None and any(it.transaction == transaction for it in self._stopped)

    def take(self, event: Event) -> None:
        match event:
            case Start():
                self._start(event)
            case Badge():
                self._badge(event)
            case Progress():
                self._progress(event)
            case Stop():
                self._stop(event)
            case Needs() if event.connector:
                self.connector(event.connector).needs = event
        self.ring()

    def _start(self, start: Start) -> None:
        if any((it.start_key, it.transaction) == (start.key, start.transaction) for it in self._stopped):
            return
        self.clock.see(start.stamp)
        charge = Charge(start.transaction, start.key, start.stamp, Counter(start.watt_hours))
        if not start.connector:
            if self._find(start.transaction)[1] is None:
                self._unplaced.append(charge)
            return
        connector = self.connector(start.connector)
        if (old := connector.running) and _is_start_of(start, old):
            old.transaction, old.start_key, old.is_presumed = start.transaction, start.key, False
            old.counter.start = old.counter.start if start.watt_hours is None else start.watt_hours
        else:
            connector.charge, connector.refusals = charge, 0
            connector.state = connector.state if connector.state and connector.state.shows_transaction else None
        connector.review_at = 0

    def _badge(self, badge: Badge) -> None:
        """Only the first tag that is accepted counts: anyone may hold a card to a charger that is in use."""
        connector, charge = self._find(badge.transaction)
        if charge is None or charge.is_authorized or not (badge.is_accepted or charge.start_key):
            return
        charge.tag, charge.is_authorized = badge.tag, badge.is_accepted
        charge.has_new_tag, charge.was_rejected = charge.request is not None, False
        if connector:
            connector.review_at = 0

    def _progress(self, news: Progress) -> None:
        if news.readings:
            self.clock.see(news.readings[-1].stamp, news.readings[-1].context)
        if (connector := self._connector_of(news)) is None:
            if news.transaction and not self.has_stopped(news.transaction) and self._find(news.transaction)[1] is None:
                self.log.warning("has a transaction whose connector it does not name. That car gets no power")
            return
        was_running, old_state = connector.running, connector.state
        if news.transaction and not self._follow(connector, news):
            return
        if news.state:
            connector.enter(news.state)
        if connector.charge is None and news.state and news.state.shows_transaction:
            connector.adopt(None)
        if charge := connector.charge:
            charge.has_new_state |= connector.state is not old_state
            charge.take(news.readings)
        if was_running and not connector.running:
            connector.doubt()
        elif connector.running and not (was_running and was_running.request) and connector.state is not old_state:
            connector.review_at = 0

    def _connector_of(self, news: Progress) -> Connector | None:
        if news.connector:
            return self.connector(news.connector)
        connector, _ = self._find(news.transaction)
        is_charging = news.transaction and news.state and news.state.shows_transaction
        return connector or (self.connectors.get(1) if is_charging and len(self.connectors) == 1 else None)

    def _follow(self, connector: Connector, news: Progress) -> bool:
        """Makes the transaction that a message names the connector's, unless the message is a relic."""
        charge, is_idle = connector.charge, connector.state is State.IDLE
        if is_idle and news.state is None and any(it.context == "Trigger" for it in news.readings):
            return False  # asked for a reading, an idle charger may name its last transaction
        if charge and charge.transaction == news.transaction:
            charge.is_presumed = False
        elif self.has_stopped(news.transaction):
            return False
        elif unplaced := next((it for it in self._unplaced if it.transaction == news.transaction), None):
            self._unplaced.remove(unplaced)
            connector.charge, connector.review_at = unplaced, 0
        elif charge and charge.transaction is None:
            charge.transaction, connector.review_at = news.transaction, 0
        else:
            connector.adopt(news.transaction)
        connector.state = None if is_idle else connector.state
        return True

    def _stop(self, stop: Stop) -> None:
        connector, charge = self._find(stop.transaction)
        if charge is None and self.has_stopped(stop.transaction):
            return
        if connector:
            connector.charge, connector.state, connector.needs = None, State.IDLE, None
            connector.probe_at = connector.plan_at = NEVER
        elif charge:
            self._unplaced.remove(charge)
        else:
            self._doubt_nameless()
        self._stopped.append(charge := charge or Charge(stop.transaction))
        self.ended.append(Ended(stop, connector, charge))

    def _doubt_nameless(self) -> None:
        """A stop names no connector, so it may be that of any charge whose id is not known."""
        for connector in self.connectors.values():
            if connector.running and connector.running.transaction is None:
                connector.doubt()

    def _find(self, transaction: str | None) -> tuple[Connector | None, Charge | None]:
        """The newest, since some backends give all refused transactions one id."""
        known = [(it, it.charge) for it in self.connectors.values() if it.charge]
        found = [it for it in (*known, *((None, it) for it in self._unplaced)) if it[1].transaction == transaction]
        return max(found, key=lambda it: it[1].seen_at) if found and transaction else (None, None)


def _is_start_of(start: Start, charge: Charge) -> bool:
    return charge.start_key == start.key if charge.start_key else charge.transaction in (None, start.transaction)
