"""Keeps a station's bookings and its engine in step, and publishes the plans that change.

The bookings are the truth. The ledger is built from them when needed, and behaves the same whether or not it was.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from app.charging import metering, rollout, schedule
from app.charging.booking import Booking, Change
from app.charging.handover import Handover, Replaced
from app.charging.ledger import Ledger
from app.charging.profiles import resend_time
from app.charging.records import Pledges, Prices
from app.charging.rollout import Holder, Overload, Step
from app.charging.schedule import Schedule
from app.charging.site import Site
from app.charging.terms import Terms

REBUILD_SECONDS = 86_400  # a ledger only grows, so it is built afresh this often


class Plans:
    def __init__(
        self,
        terms: Terms,
        prices: Prices,
        *,
        now: int,
        bookings: Iterable[Booking] = (),
        pledges: Pledges | None = None,
        revise_at: int | None = None,
        cuts: tuple[int, ...] = (),
    ) -> None:
        self.terms, self.prices, self.now, self.revise_at, self.cuts = terms, prices, now, revise_at, cuts
        self.bookings = {booking.id: booking for booking in bookings}  # in the order of admission
        self.touched: dict[str, Booking] = {}  # what the caller has yet to store
        self.changes: list[Change] = []  # and to publish, in this order
        self._pledges = pledges
        self._ledger: Ledger | None = None
        self._in_handover = {id: it.holds_until for id, it in self.bookings.items() if _needs_watching(it.handover)}

    @property
    def ledger(self) -> Ledger:
        if self._ledger is None:
            self.bookings = {id: it for id, it in self.bookings.items() if it.holds_until > self.now}
            self._in_handover = {id: until for id, until in self._in_handover.items() if until > self.now}
            self._ledger = self._build(self.bookings.values())
            self.cuts = self._ledger.cuts
        return self._ledger

    @property
    def site(self) -> Site:
        return self.ledger.site

    @property
    def pledges(self) -> Pledges | None:
        if self.terms.policy != "forecast":
            return None
        return self._ledger.site.pledges() if self._ledger else self._pledges

    def move_to(self, moment: int) -> None:
        """Let time pass with the plans as they stand. Reservations shrink as loans are delivered."""
        if moment <= self.now:
            return
        waiting = self._waiting()
        for booking in (it for it in waiting if self.now < it.request.departure <= moment):
            self._keep(booking._replace(shortfall=metering.shortfall_after(booking, booking, moment)))
        if any(booking.holds_until > moment for booking in reversed(self.bookings.values())):
            ledger, self.now = self.ledger, moment
            ledger.site.advance(moment)
            self._keep_reservations()
            for booking in waiting:  # the engine has counted energy that they were not given
                ledger.update(self.bookings[booking.id], moment)
        else:
            self.bookings, self.now = {}, moment
        if self._ledger and (not self.bookings or moment - self._ledger.built_at > REBUILD_SECONDS):
            self._drop_ledger()

    def overloads(self) -> list[Overload]:
        """Where chargers that have not confirmed their plans may exceed a limit, which can only be a lowered one."""
        if not any(it.handover.is_in_doubt for it in self._watched()):
            return []
        booked = [it for it in self.bookings.values() if it.holds_until > self.now]
        holders = {it.id: self._holder(it) for it in booked}
        return rollout.overloads(self.site, {it.id: it.schedule for it in booked}, holders)

    def stored(self) -> None:
        """The caller has stored and published everything, so what has ended can be forgotten."""
        self.touched.clear()
        self.changes.clear()
        if any(limit.end < self.now for limit in self.terms.limits):
            self.terms = replace(self.terms, limits=tuple(it for it in self.terms.limits if it.end >= self.now))

    def _build(self, bookings: Iterable[Booking]) -> Ledger:
        return Ledger(self.terms, self.prices, now=self.now, bookings=bookings, pledges=self.pledges, cuts=self.cuts)

    def _drop_ledger(self) -> None:
        self._pledges, self._ledger = self.pledges, None

    def _update(self, booking: Booking, *, replan: bool = True) -> None:
        """Take a booking whose amounts or handover have changed."""
        ledger = self.ledger
        self._keep(booking)
        if not ledger.update(booking, self.now):
            self._drop_ledger()
        if replan:
            self.ledger.replan(booking.id)

    def _replan(self, *bookings: Booking) -> None:
        """Take bookings whose stay, power or place may have changed too. Each gives way itself if it no longer fits."""
        self._drop_ledger()
        shortfalls = {it.id: self.bookings.get(it.id, it).shortfall for it in bookings}
        for booking in bookings:
            self._keep(booking)
        for booking in bookings:
            self.ledger.replan(booking.id)
        self._pin_envelopes()
        self.site.refit(move_others=False)
        self._revise(before=shortfalls)
        for booking in bookings:  # its old plan, which may have run for longer, no longer keeps it on the book
            self.ledger.update(self.bookings[booking.id], self.now)

    def _revise(self, *, as_due: bool = False, unpinned: bool = False, before: Mapping[str, int] | None = None) -> None:
        for booking in self._waiting():
            if not booking.reservation or booking.reservation.as_of < self.now:  # it may have lost energy since
                self.ledger.replan(booking.id)
        if (self._pin_envelopes() or unpinned) and not self.site.are_reservations_within_limits():
            self.site.refit(move_others=True)
        else:
            self.site.revise(as_due=as_due)
        self._publish(before)

    def _pin_envelopes(self) -> bool:
        pinned = [it for it in self._watched() if it.handover.pinned]
        for booking in pinned:
            self.ledger.pin(booking.id, booking.handover.envelope(booking.schedule, self.now))
        return bool(pinned)

    def _publish_newcomer(self, booking: Booking) -> Booking:
        """Most newcomers disturb nobody, and where plans count at once, theirs needs no rollout."""
        ledger = self.ledger
        ledger.add(booking.id)
        if self.terms.confirm_plans or (alone := ledger.take_only_revised()) is None:
            self._keep(booking)
            self._publish()
            return self.bookings[booking.id]
        ledger.site.check_capacity()
        booking = self._keep(booking._replace(schedule=alone[0], reservation=alone[1], revision=1))
        self.changes.append(Change(self.now, booking))
        self.revise_at = ledger.site.next_revision()
        return booking

    def _publish(self, shortfalls: Mapping[str, int] | None = None) -> None:
        """Bring the bookings up to date with the engine, and queue the plans that changed.

        `shortfalls` has what was last published for bookings that the caller has changed since.
        """
        now, shortfalls, futures = self.now, dict(shortfalls or {}), {}
        revised = {id: (future, reservation) for id, future, reservation in self.ledger.take_revised()}
        for id in self.ledger.in_order({*revised, *shortfalls, *(booking.id for booking in self._waiting())}):
            booking = self.bookings[id]
            futures[id], reservation = revised.get(id) or (schedule.after(booking.target, now), booking.reservation)
            shortfalls.setdefault(id, booking.shortfall)
            shortfall = metering.shortfall_under(booking, futures[id], now)
            if (shortfall, reservation) != (booking.shortfall, booking.reservation):
                self._keep(booking._replace(shortfall=shortfall, reservation=reservation))
        issued = self._roll_out(futures)
        for booking in (self.bookings[id] for id in futures if id not in issued):
            if not booking.revision or (self.terms.confirm_plans and booking.shortfall != shortfalls[booking.id]):
                self._issue(booking, booking.schedule)
        if any(self.bookings[id].handover.pinned for id in issued):  # their chargers may now hold more
            self._pin_envelopes()
            self._keep_reservations()
        self._schedule()

    def _keep_reservations(self) -> None:
        """Note the rows that have changed with no change of plan."""
        for id, _, reservation in self.ledger.take_revised():
            self._keep(self.bookings[id]._replace(reservation=reservation))

    def _roll_out(self, futures: Mapping[str, Schedule]) -> set[str]:
        """Publish as much of these plans as is safe, and say which cars got an entry."""
        sent = {id: self.bookings[id].schedule for id in futures}
        plans = {id: (sent[id], schedule.revised(sent[id], self.now, future)) for id, future in futures.items()}
        changed = {id: pair for id, pair in plans.items() if pair[0] != pair[1]}
        steps = self._steps(changed) if changed else []
        if self.terms.confirm_plans:
            steps = list({step.key: step for step in steps}.values())  # only a car's newest plan is of any use
            arrived = {*(plans.keys() - changed.keys()), *(step.key for step in steps if not step.interim)}
            for id, future in futures.items():
                self._aim(self.bookings[id], None if id in arrived else future)
        for step in steps:
            self._issue(self.bookings[step.key], step.schedule, interim=step.interim)
        return {step.key for step in steps}

    def _steps(self, changed: Mapping[str, tuple[Schedule, Schedule]]) -> list[Step]:
        self.site.check_capacity()
        in_doubt = [it for it in self._watched() if it.handover.earlier and it.id not in changed]
        plans = {**changed, **{it.id: (it.schedule, it.schedule) for it in in_doubt}}
        holders = {id: self._holder(self.bookings[id]) for id in plans} if len(plans) > 1 else None
        return list(rollout.roll_out(self.site, plans, holders, in_order=not self.terms.confirm_plans))

    def _aim(self, booking: Booking, target: Schedule | None) -> None:
        if target != booking.handover.target:
            self._keep(booking._replace(handover=booking.handover._replace(target=target)))
            self.ledger.set_waiting(booking.id, target is not None)

    def _holder(self, booking: Booking) -> Holder:
        request, handover = booking.request, booking.handover
        at_charger = self.terms.confirm_plans and request.arrival <= self.now
        earlier = tuple(period for plan in handover.earlier for period in plan.schedule) if at_charger else None
        return Holder(request.outlet, request.power, earlier, handover.pinned)

    def _withdraw_plan(self, booking: Booking, *, has_left: bool) -> Booking:
        """End the plan now. Only a car that is still there can go on drawing what its charger holds."""
        past = schedule.before(booking.schedule, self.now)
        booking = booking._replace(handover=booking.handover._replace(target=None, resend_at=None))
        if past != booking.schedule:
            booking = self._issue(booking, past)
        if has_left or booking.holds_until <= self.now:
            booking = booking._replace(handover=Handover(booking.handover.confirmed))
        return self._keep(booking)

    def _issue(self, booking: Booking, plan: Schedule, *, interim: bool = False) -> Booking:
        handover = booking.handover
        if self.terms.confirm_plans:
            replaced, arrival = Replaced(booking.revision, self.now, booking.schedule), booking.request.arrival
            resend_at = resend_time(plan, now=self.now, charger=booking.charger)
            handover = handover.after_publishing(replaced, arrival=arrival, resend_at=resend_at)
        booking = self._keep(booking._replace(schedule=plan, revision=booking.revision + 1, handover=handover))
        self.changes.append(Change(self.now, booking, interim))
        return booking

    def _schedule(self) -> None:
        times = [self.site.next_revision(), *(booking.handover.due_at for booking in self._watched())]
        self.revise_at = min(filter(None, times), default=None)

    def _watched(self) -> list[Booking]:
        """Bookings with a plan that is unconfirmed, waiting or cut."""
        return [self.bookings[id] for id, until in self._in_handover.items() if until > self.now]

    def _waiting(self) -> list[Booking]:
        return [booking for booking in self._watched() if booking.handover.target is not None]

    def _keep(self, booking: Booking) -> Booking:
        self.touched[booking.id] = booking
        if booking.id in self.bookings or booking.holds_until > self.now:
            self.bookings[booking.id] = booking
        if _needs_watching(booking.handover):
            self._in_handover[booking.id] = booking.holds_until
        else:
            self._in_handover.pop(booking.id, None)
        return booking


def _needs_watching(handover: Handover) -> bool:
    return handover.is_open or handover.resend_at is not None
