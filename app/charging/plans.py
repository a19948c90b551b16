"""Keeps a station's bookings and its engine in step, and publishes the plans that change.

The bookings are the truth. The ledger is built from them when needed, and behaves the same whether or not it was.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from app.charging import _needs, _search, _settling, metering, rollout, schedule
from app.charging._building import Building
from app.charging._search import Search
from app.charging._tariff import Market
from app.charging.booking import Booking, Change
from app.charging.handover import Handover, Replaced, _after_replugging, _is_at_charger
from app.charging.ledger import Ledger
from app.charging.profiles import resend_time
from app.charging.records import Pledges, Prices, Reservation
from app.charging.rollout import Holder, Overload, Step, _holder_of
from app.charging.schedule import Schedule
from app.charging.site import Site
from app.charging.terms import Terms

REBUILD_SECONDS = 86_400  # a ledger only grows, so it is built afresh this often
_BYTES_PER_BOOKING = 2500  # about, with a plan of a dozen periods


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
        search: Search | None = None,
        settled_at: int = 0,
        building: Building | None = None,
        market: Market | None = None,
    ) -> None:
        self.building = (building or Building()).as_of(terms, now)
        self.market = market or (terms.tariff.market if terms.tariff else Market())
        terms = self.building.applied_to(terms)._in_market(self.market)
        self.terms, self.prices, self.now, self.revise_at, self.cuts = terms, prices, now, revise_at, cuts
        self.bookings = {booking.id: booking for booking in bookings}  # in the order of admission
        self.touched: dict[str, Booking] = {}  # what the caller has yet to store
        self.changes: list[Change] = []  # and to publish, in this order
        self.search, self._pledges = search, pledges
        self.settled_at = settled_at  # until then, some car may still draw power that it has given up
        self._busy_until = now  # the time to which the present call is taking it
        self._ledger: Ledger | None = None
        self._in_handover = {id: it.holds_until for id, it in self.bookings.items() if _needs_watching(it.handover)}

    def __sizeof__(self) -> int:
        return _BYTES_PER_BOOKING * len(self.bookings) + (sys.getsizeof(self._ledger.site) if self._ledger else 0)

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
        for booking in (waiting := self._waiting()):
            if self.now < booking.request.departure <= moment:
                self._keep(booking._replace(shortfall=metering.shortfall_after(booking, booking, moment)))
        if seconds := self.terms.settle_seconds:
            self._note_fall(_settling.last_fall(self.bookings.values(), max(self.now, moment - seconds), moment))
        if any(booking.holds_until > moment for booking in reversed(self.bookings.values())):
            waiting = [*waiting, *self._held_back_until(moment)] if self.terms.settle_seconds else waiting
            ledger, self.now = self.ledger, moment
            ledger.site.advance(moment)
            self._keep_reservations()
            self._pin_envelopes()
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

    def _note_fall(self, moment: int) -> None:
        if moment and self.terms.settle_seconds:
            self.settled_at = max(self.settled_at, moment + self.terms.settle_seconds)

    def _held_back_until(self, moment: int) -> list[Booking]:
        """The cars whose plans may give less before this time than the book counts, since a rise of theirs waits."""
        ledger, now = self.ledger, self.now
        present = [it for it in self.bookings.values() if it.id in ledger and it.holds_until > moment]
        if self.site._binder.slots_until(now)[0]["end"] <= moment:
            return present
        planned = ledger._planned_now()
        return [it for it in present if it.id in planned and _settling.watts_at(it.schedule, now) < planned[it.id]]

    def _settled(self, plans: dict[str, tuple[Schedule, Schedule]]) -> None:
        """Hold back the rises that are due at once. In the ordered feed, a decrease counts once it is published."""
        now, seconds = self.now, self.terms.settle_seconds
        for id, (old, new) in plans.items() if not self.terms.confirm_plans else ():
            if _settling.watts_at(new, now) < _settling.watts_at(old, now) or self.bookings[id].handover.earlier:
                self._note_fall(now)
        for id, (old, new) in plans.items():
            if new != old:
                power, future = self.bookings[id].request.power, schedule.after(new, now)
                future = _settling.held_back(future, old, power, now=now, until=self.settled_at, seconds=seconds)
                plans[id] = old, schedule.revised(old, now, future)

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
        kept = [self._keep(self._without_stale_plan(booking)) for booking in bookings]
        for booking in bookings:
            self.ledger.replan(booking.id)
        self.site.refit(move_others=False)
        self._revise(before=shortfalls)
        for given, old in zip(bookings, kept, strict=True):
            if (booking := self.bookings[old.id]).revision == old.revision and old.schedule != given.schedule:
                booking = self._issue(booking, booking.schedule, interim=bool(booking.handover.target))  # an empty one
                self._schedule()
            self.ledger.update(booking, self.now)  # its old plan, which may have run for longer, no longer counts

    def _without_stale_plan(self, booking: Booking) -> Booking:
        """After a change of outlet, its plan stands for another current, and is one that its charger may still hold."""
        old, new = self.bookings.get(booking.id, booking).request.outlet, booking.request.outlet
        if old == new:
            return booking
        now, handover = self.now, booking.handover
        if stale := schedule.after(booking.schedule, now):
            replaced, target = Replaced(booking.revision, now, stale), schedule.after(booking.target, now)
            if self.terms.confirm_plans:
                handover = handover.after_publishing(replaced, arrival=booking.request.arrival, resend_at=None)
            else:  # until the next entry of the feed replaces it
                handover = handover._replace(earlier=(replaced,))
            handover = handover._replace(target=target)
        past = schedule.before(booking.schedule, now)
        return booking._replace(schedule=past, handover=_after_replugging(handover, old, new))

    def _revise(self, *, due: int = 0, unpinned: bool = False, before: Mapping[str, int] | None = None) -> None:
        for booking in self._waiting():
            if not booking.reservation or booking.reservation.as_of < self.now:  # it may have lost energy since
                self.ledger.replan(booking.id)
        if (self._pin_envelopes() or unpinned) and not self.site.are_reservations_within_limits():
            self._rearrange()
        elif due and self.search and self.search.at <= self.now:
            self._search_from(self.search.first, _search.EFFORT)
        else:
            self.site.revise(due=due)
        self._publish(before)

    def _rearrange(self) -> None:
        """Make every reservation fit the limits. The search starts afresh: at once, unless a round is to come."""
        if pending := self.search:
            self._search_from(None, 0)
            self.search = self.search and Search(pending.at)
        else:
            self._search_from(None, _search.EFFORT)

    def _search_from(self, first: str | None, effort: int) -> None:
        following = self.ledger._rearrange(effort // (_search.COST_OF_CIRCUITS if self.terms.circuits else 1), first)
        self.search = Search(_search.next_round(self.now, self._busy_until), following) if following else None

    def _pin_envelopes(self) -> bool:
        """Says whether any car is pinned."""
        pinned = {it.id: it for it in self._watched() if it.handover.pinned} if self._in_handover else {}
        if pinned or self.ledger._pins:
            self.ledger._keep_pins(pinned)
        return bool(pinned)

    def _publish(self, shortfalls: Mapping[str, int] | None = None) -> None:
        """Bring the bookings up to date with the engine, and queue the plans that changed.

        `shortfalls` has what was last published for bookings that the caller has changed since.
        """
        now, shortfalls, revised = self.now, dict(shortfalls or {}), self.ledger.take_revised()
        ids = {*revised, *shortfalls, *[booking.id for booking in self._waiting()]}
        plans, ends, seconds = dict[str, tuple[Schedule, Schedule]](), dict[str, int](), self.terms.settle_seconds
        for id in revised if len(ids) == len(revised) else self.ledger.in_order(ids):
            booking = self.bookings[id]
            future = schedule.after(booking.target, now) if id not in revised else revised[id][0]
            if seconds and future:
                ends[id] = future[-1].end
                future = _settling.delayed(future, seconds, now) if id in revised else future
            plans[id] = booking.schedule, schedule.revised(booking.schedule, now, future)
        if seconds:
            self._settled(plans)
        for id, (_, plan) in plans.items():
            new = old = self.bookings[id]
            shortfalls.setdefault(id, old.shortfall)
            if id in revised:
                new = self._reserved(old, revised[id][1])
            if id in revised and old.request.needs_all:
                new = _needs.with_grown_promise(new, self.ledger._car(id), now)
            if (shortfall := metering.shortfall_under(new, plan, now)) != old.shortfall:
                new = new._replace(shortfall=shortfall)
            if new is not old:
                self.touched[id] = self.bookings[id] = new
        issued = self._roll_out(plans)
        for id in plans:
            booking = self.bookings[id]
            if id not in issued and (not booking.revision or booking.shortfall != shortfalls[id]):
                self._issue(booking, booking.schedule)
        if any(self.bookings[id].handover.pinned for id in issued):  # their chargers may now hold more
            self._pin_envelopes()
        for id, end in ends.items():
            if not schedule.after(self.bookings[id].target, end - 1):  # settling took its end
                self.ledger.update(self.bookings[id], now)
        self._schedule()

    def _keep_reservations(self) -> None:
        """Note the reservations that have changed with no change of plan."""
        for id, (_, reservation) in self.ledger.take_revised().items():
            self._keep(self._reserved(self.bookings[id], reservation))

    def _reserved(self, booking: Booking, reservation: Reservation) -> Booking:
        allowance = int(self.ledger._car(booking.id)["allowance"]) if self.terms.settle_seconds else booking.allowance
        is_same = (reservation, allowance) == (booking.reservation, booking.allowance)
        return booking if is_same else booking._replace(reservation=reservation, allowance=allowance)

    def _roll_out(self, plans: Mapping[str, tuple[Schedule, Schedule]]) -> set[str]:
        """Publish as much as is safe of each car's change of plan, and say which cars got an entry."""
        changed = {id: pair for id, pair in plans.items() if pair[0] != pair[1]}
        steps = self._steps(changed) if changed else []
        if self.terms.confirm_plans:
            newest = {step.key: step for step in steps}  # only a car's newest plan is of any use
            for id, (_, plan) in plans.items():
                waits = id in changed and (id not in newest or newest[id].interim)
                self._aim(self.bookings[id], schedule.after(plan, self.now) if waits else None)
            steps = list(newest.values())
        for id, plan, interim in steps:
            self._issue(self.bookings[id], plan, interim=interim)
        return {step.key for step in steps}

    def _steps(self, changed: dict[str, tuple[Schedule, Schedule]]) -> list[Step]:
        self.site.check_capacity()
        in_doubt = [it for it in self._watched() if it.handover.earlier and it.id not in changed]
        plans = changed | {it.id: (it.schedule, it.schedule) for it in in_doubt} if in_doubt else changed
        in_order = not self.terms.confirm_plans
        is_simple = in_order and len(plans) == 1 and not self._in_handover
        holders = None if is_simple else {id: self._holder(self.bookings[id]) for id in plans}
        return list(rollout.roll_out(self.site, plans, holders, in_order=in_order))

    def _aim(self, booking: Booking, target: Schedule | None) -> None:
        if target != booking.handover.target:
            self._keep(booking._replace(handover=booking.handover._replace(target=target)))
            self.ledger.set_waiting(booking.id, target is not None)

    def _holder(self, booking: Booking) -> Holder:
        """A booking whose arrival has been put off may still have earlier plans, which then go on counting."""
        handover, arrival = booking.handover, booking.request.arrival
        counts = self.terms.confirm_plans and (bool(handover.earlier) or _is_at_charger(handover, arrival, self.now))
        return _holder_of(booking, at_charger=counts)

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
        elif handover.is_open:
            handover = Handover(handover.confirmed)
            self.ledger.set_waiting(booking.id, False)
        return self._report(booking._replace(schedule=plan, handover=handover), interim=interim)

    def _report(self, booking: Booking, *, interim: bool = False) -> Booking:
        """Add it to the feed, as its next revision."""
        booking = self._keep(booking._replace(revision=booking.revision + 1))
        self.changes.append(Change(self.now, booking, interim))
        return booking

    def _schedule(self) -> None:
        times = [self.site.next_revision(), self.search and self.search.at, self.building.due_at(self.terms)]
        for booking in self._watched():
            times.append(booking.handover.due_at)
            if (target := booking.handover.target) is not None:  # a wait that runs out has cost energy
                lapses_at = schedule.differ_until(target, schedule.after(booking.schedule, self.now))
                times.append(lapses_at if lapses_at > self.now else None)
        self.revise_at = min(filter(None, times), default=None)

    def _watched(self) -> Sequence[Booking]:
        """Bookings with a plan that is unconfirmed, waiting or cut."""
        if not self._in_handover:
            return ()
        return [self.bookings[id] for id, until in self._in_handover.items() if until > self.now]

    def _waiting(self) -> Sequence[Booking]:
        return [it for it in self._watched() if it.handover.target is not None] if self._in_handover else ()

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
