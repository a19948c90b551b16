"""A live station: what can happen to its bookings.

Every method either refuses before it changes anything, or succeeds.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from app.charging import _activity, _settling, amending, limits, metering, schedule
from app.charging._building import Building
from app.charging._rating import Rating
from app.charging._signs import Signs
from app.charging._tariff import Market
from app.charging.amending import Refused as Refused
from app.charging.booking import Booking, Reading, Status
from app.charging.engine.rows import HELD, PLANNED
from app.charging.handover import Handover
from app.charging.plans import REBUILD_SECONDS as REBUILD_SECONDS
from app.charging.plans import Plans
from app.charging.records import Decision, Prices
from app.charging.schedule import Schedule
from app.charging.site import Site
from app.charging.terms import (
    JOULES_PER_KWH,
    METER_TOLERANCE,
    NEGLIGIBLE_JOULES,
    STEADY_SECONDS,
    Charger,
    Limit,
    Request,
    Terms,
)

LONGEST_SLOT_SECONDS = 3600


class Station(Plans):
    def advance(self, now: int, *, punctual: bool = False) -> None:
        """Move to this time, and make the revision that is due.

        A revision counts only from when it is made. `punctual` makes each one at its own time instead, which is
        right only for a simulated clock.
        """
        self._busy_until = now
        while (due := self.revise_at) is not None and due <= now:
            self.move_to(due if punctual else now)
            overdue = [it.id for it in self._watched() if (it.handover.due_at or now + 1) <= self.now]
            for id in self.ledger.in_order(overdue):
                self._attend_to(self.bookings[id])
            if not self._follow(self.building):
                self._revise(due=due)
        self.move_to(now)

    def quote(self, request: Request) -> tuple[Decision, Schedule]:
        """The decision that `admit` would make, and the plan that it would start with."""
        booking = self.preview(request)
        return booking.decision, booking.schedule

    def preview(self, request: Request, charger: Charger | None = None) -> Booking:
        """The booking that `admit` would make."""
        trial = self.site.copy()
        booking = _decided(trial, "", "", request, charger)
        plan = trial.plan(len(trial.cars) - 1)[0] if booking.decision.admitted else ()
        plan = _settling.delayed(plan, seconds := self.terms.settle_seconds, self.now)
        plan = _settling.held_back(plan, (), request.power, now=self.now, until=self.settled_at, seconds=seconds)
        return booking._replace(schedule=plan)

    def admit(
        self,
        id: str,
        fingerprint: str,
        request: Request,
        charger: Charger | None,
        metadata: Mapping[str, str] | None = None,
        rating: Rating | None = None,
    ) -> Booking:
        booking = _decided(self.site, id, fingerprint, request, charger)
        booking = booking._replace(metadata=metadata, rating=rating) if metadata is not None or rating else booking
        if not booking.decision.admitted:
            return self._keep(booking)
        self.ledger.add(id)
        self.bookings[id] = booking
        self._publish()
        return self.bookings[id]

    def end(self, booking: Booking, status: Status, reading: Reading | None = None) -> Booking:
        """The booking is cancelled, or its car has left: free what remains, for cars that are short or can borrow."""
        ledger, ended = self.ledger, metering.read(booking, reading, self.now) if reading else booking
        called_off = status == "cancelled" and booking.request.arrival > self.now
        shortfall = 0 if called_off else metering.shortfall_after(booking, ended, self.now)
        request = booking.request._replace(left_at=self.now)
        ended = ended._replace(request=request, status=status, shortfall=shortfall, reservation=None)
        ended = self._withdraw_plan(ended, has_left=status == "finished")
        if ended.revision == booking.revision and shortfall > booking.shortfall:
            ended = self._report(ended)
        if status == "cancelled":
            self._note_fall(self.now if _settling.watts_at(booking.schedule, self.now) else 0)
            ledger.site.withdraw_credit(request.density * booking.owed_at(self.now) / JOULES_PER_KWH)
        if ended.holds_until > self.now:
            self._replan(self._pinned(ended))
        else:
            ledger.remove(booking.id)
            self._revise()
        if called_off:
            self.site._forget_pledges(request.arrival, request.departure)
        return self.touched[booking.id]

    def finish(self, booking: Booking, reading: Reading | None) -> tuple[Booking, metering.Implausible | None]:
        """The car has left, before its booking ended or after. It also says why, if the reading was left out."""
        reading, doubt = _activity.last_reading(booking, reading, self.now) if reading else (None, None)
        if booking.status_at(self.now) == "admitted":
            return self.end(booking, "finished", reading), doubt
        if booking.handover.is_open:
            booking = self._release(booking)
        return self._take(booking, metering.read(booking, reading, self.now)) if reading else booking, doubt

    def meter(self, booking: Booking, reading: Reading) -> Booking:
        """Plan the rest from what the car has really had. It raises `Implausible` for a reading that cannot be true."""
        if booking.activity or booking.request.needs_all or self.terms.fair or self.terms.until_full:
            return self._observe(booking, Signs(reading.at), reading.delivered)
        return self._take(booking, metering.read(booking, reading, self.now))

    def _observe(self, booking: Booking, signs: Signs, counter: int | None) -> Booking:
        """The same, with whatever else its charger reports, and for a counter that may freeze or restart."""
        return self._take(booking, _activity.observe(booking, signs, counter, self.now))

    def _take(self, booking: Booking, metered: Booking) -> Booking:
        if metered is booking:
            return booking
        now, closed_at = self.now, min(booking.request.departure, metered.ends_at or 0)
        if closed_at <= now and booking.status != "cancelled":
            metered = metered._replace(shortfall=metering.shortfall_after(booking, metered, closed_at))
        if booking.status_at(now) != "admitted":
            return self._report(metered) if metered.shortfall != booking.shortfall else self._keep(metered)
        news = metered.rest != booking.rest or (not metered.rest and _is_news(booking, metered, now))
        if news and not (booking.rest or metered.rest) and (rested_at := _end_of_rest(metered, now)):
            self._drop_ledger()
            self.cuts = (*self.cuts, rested_at)  # a plan can only resume where a slot starts
        self._update(metered, replan=news)
        self._revise(before={booking.id: booking.shortfall})
        return self.bookings[booking.id]

    def amend(
        self, booking: Booking, request: Request, charger: Charger | None = None, *, again: bool = False
    ) -> Booking:
        """Change the request. New terms can be `Refused`, but a physical fact is always accepted."""
        amended = booking._replace(request=request, charger=charger or booking.charger)
        if (request.power, request.outlet) != (booking.request.power, booking.request.outlet):
            amended = amended._replace(intake=None, activity=_activity.tried_afresh(booking.activity, self.now))
        if request != booking.request:
            amended = amended._replace(cushion=(0, 0))
        others = [it for it in self.bookings.values() if it.id != booking.id]
        amended, trial = amending.grant(booking, amended, self.now, lambda: self._build(others), again=again)
        if amended == self.bookings.get(booking.id):
            return amended
        moved = {booking.id: amended}
        if trial:
            for id, (_, reservation) in trial.take_revised().items():
                moved[id] = moved.get(id, self.bookings[id])._replace(reservation=reservation)
            self._ledger = trial
        else:
            worth, was_worth = (it.request.density * it.promised / JOULES_PER_KWH for it in (amended, booking))
            self.site.withdraw_credit(max(0.0, was_worth - worth))
        self._replan(*moved.values())
        return self.bookings[booking.id]

    def confirm(self, booking: Booking, revision: int) -> Booking:
        """The car's charger has accepted this revision, which has been published."""
        old = booking.handover
        if revision <= (old.confirmed or 0):
            return booking
        new = old.after_confirming(revision, newest=booking.revision, arrival=booking.request.arrival, now=self.now)
        confirmed = booking._replace(handover=new)
        if self.terms.settle_seconds and _gives_up_power(booking, new, self.now):
            self._note_fall(self.now)
        if booking.status_at(self.now) != "admitted":
            return self._keep(confirmed) if new.earlier and not old.pinned else self._after_end(confirmed)
        if old.pinned:
            self._update(confirmed)
        elif confirmed.holds_until != booking.holds_until:
            self._update(confirmed, replan=False)
        else:
            self._keep(confirmed)
        if not old.pinned and (new.earlier == old.earlier or not self._waiting()):
            self._schedule()
        elif old.pinned or not self.terms.fair or any(map(self._has_lost_by_waiting, self._waiting())):
            self._revise(unpinned=old.pinned)
        else:  # sharing afresh would move a step from car to car, each time with more plans to confirm
            self._publish()
        return self.bookings[booking.id]

    def limit(self, new: Iterable[Limit]) -> None:
        """Replace all present and future limits."""
        self.reconfigure(replace(self.terms, limits=limits.replaced(self.terms.limits, new, self.now)), self.prices)

    def reconfigure(self, terms: Terms, prices: Prices) -> None:
        """Take new settings or limits. Plans move only as far as the capacity makes them."""
        self.building = self.building.at(terms, self.now)
        old, terms = self.terms, self.building.applied_to(terms)._in_market(self.market)
        if (terms, prices) == (old, self.prices):
            return
        self._drop_ledger()
        self.terms, self.prices = replace(terms, limits=limits.carried_over(old, terms, self.now)), prices
        released = [] if terms.confirm_plans else self._watched()
        for booking in released:
            self._keep(booking._replace(handover=Handover(booking.handover.confirmed)))
        ledger = self.ledger
        if (terms.slot_seconds, terms.pull_forward) != (old.slot_seconds, old.pull_forward):
            released = [*released, *filter(_is_borrowing, self.bookings.values())]
        for id in (booking.id for booking in released if booking.id in ledger):
            ledger.replan(id)
        if limits.are_alike(old, terms, self.now):
            ledger.site.refit(move_others=False)
        else:
            self.search = None  # a new limit gets a round at once
            self._rearrange()
        if terms.tariff != old.tariff:
            ledger.site._pour()
        self._publish()

    def reprice(self, prices: Prices) -> None:
        self._drop_ledger()
        self.prices = prices
        if self.terms.tariff and self.terms.pull_forward and self.bookings:  # its target may have changed
            self.site._pour()
            self._publish()

    def _take_market(self, market: Market) -> None:
        """Take new prices, or a higher peak that the month has paid for."""
        has_new_prices, self.market = market.posted != self.market.posted, market
        if (terms := self.terms._in_market(market)) is self.terms:
            return
        self._drop_ledger()
        self.terms = terms
        if has_new_prices or terms.pull_forward:  # any other backend expects new plans only when it has sent news
            self.site._pour()
            self._publish()

    def _follow(self, building: Building) -> bool:
        """Take what the meters now say. Says whether plans had to be revised for that."""
        if not self.terms.others:
            return False
        self.building = building.at(self.terms, self.now)
        if (terms := self.building.applied_to(self.terms)) is self.terms:
            self._schedule()
            return False
        self._drop_ledger()
        self.terms = terms
        for booking in self._waiting():
            self.ledger.replan(booking.id)
        self._rearrange()
        self._publish()
        return True

    def _has_lost_by_waiting(self, booking: Booking) -> bool:
        is_stale = not booking.reservation or booking.reservation.as_of < self.now
        return is_stale and metering.shortfall_under(booking, booking.target, self.now) > booking.shortfall

    def _release(self, booking: Booking) -> Booking:
        """The charger of a booking that has ended gives nothing more."""
        ledger = self.ledger
        held_power = booking.id in ledger and self.bookings[booking.id].holds_until > self.now
        booking = self._keep(booking._replace(handover=Handover(booking.handover.confirmed)))
        if held_power:
            ledger.remove(booking.id)
            self._revise()
        return booking

    def _after_end(self, booking: Booking) -> Booking:
        """A booking that has ended holds only what its charger may still give."""
        if booking.holds_until <= self.now:
            return self._release(booking)
        self._replan(self._pinned(booking))
        return self.bookings[booking.id]

    def _attend_to(self, booking: Booking) -> None:
        if (booking.handover.pin_at or self.now + 1) <= self.now:
            self._update(booking := self._pinned(booking), replan=False)
        if (booking.handover.resend_at or self.now + 1) <= self.now:
            self._issue(booking, booking.schedule)

    def _pinned(self, booking: Booking) -> Booking:
        return booking._replace(handover=booking.handover._replace(pinned=True, pin_at=None))


def _decided(site: Site, id: str, fingerprint: str, request: Request, charger: Charger | None) -> Booking:
    decision = site.decide(request)
    if decision.admitted:
        allowance = int(site.cars[-1]["allowance"]) if site.terms.settle_seconds else 0
        part = int(site.cars[-1]["owed"]) - allowance if request.partial else None
        return Booking(id, fingerprint, request, charger, decision, "admitted", part=part, allowance=allowance)
    kwh, value = decision.offer_kwh, None
    if kwh:
        offer = request._replace(
            energy_kwh=kwh, value=request.density * kwh, least_kwh=kwh if request.partial else None
        )
        value = site.decide(offer, commit=False).threshold_value
    return Booking(id, fingerprint, request, charger, decision, "rejected", revision=1, offer_value=value)


def _gives_up_power(booking: Booking, confirmed: Handover, now: int) -> bool:
    """Whether a confirmation rules out a plan under which the car may be drawing more just now, or on other lines."""
    left = max(_settling.watts_at(plan, now) for plan in (booking.schedule, *(it.schedule for it in confirmed.earlier)))
    dropped = (plan for plan in booking.handover.earlier if plan not in confirmed.earlier)
    return any(_settling.watts_at(plan.schedule, now) > (0 if plan.outlet else left) for plan in dropped)


def _is_borrowing(booking: Booking) -> bool:
    runs = booking.reservation.runs(booking.request.arrival, 0) if booking.reservation else None
    return runs is not None and bool((runs[:, HELD] != runs[:, PLANNED]).any())


def _end_of_rest(booking: Booking, now: int) -> int | None:
    """When a car that has just finished may start again, if it is still owed energy and has no later slot."""
    if not booking.schedule or booking.owed_at(now) < NEGLIGIBLE_JOULES:
        return None
    stopped_at, last_chance = booking.schedule[-1].end, booking.request.departure - LONGEST_SLOT_SECONDS
    return stopped_at + STEADY_SECONDS if last_chance <= stopped_at < now < stopped_at + STEADY_SECONDS else None


def _is_news(old: Booking, new: Booking, now: int) -> bool:
    """Whether a reading leaves the plan far enough from what the car needs to be worth a revision."""
    before, after = old.needs_at(now), new.needs_at(now)
    if (before.owed, before.wanted) == (after.owed, after.wanted):
        return False
    planned, tolerance = schedule.energy_after(old.target, now), METER_TOLERANCE + old.allowance // 2
    is_short = after.owed - schedule.energy_between(old.target, now, old.request.departure) > tolerance
    ends_too_soon = after.wanted > planned + tolerance >= before.wanted
    is_ahead = max(planned - after.wanted, before.owed - after.owed) > METER_TOLERANCE or not after.wanted
    return is_short or ends_too_soon or is_ahead
