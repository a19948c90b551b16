"""The record of one answered request."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from app.charging._claim import Claim
from app.charging._drawn import Drawn
from app.charging._original import Original
from app.charging._rating import Rating
from app.charging._share import Share
from app.charging._signs import Activity, Rest
from app.charging._tuples import quick_to_replace
from app.charging.engine.book import DRAWING, FULL, STALLED
from app.charging.handover import SETTLED, Handover
from app.charging.records import ANY_ENERGY, Decision, Progress, Reservation
from app.charging.schedule import Schedule, energy_between, state_before
from app.charging.terms import JOULES_PER_KWH, UNLIMITED, Charger, Request, joules

Status = Literal["admitted", "rejected", "finished", "cancelled"]

_RESTS = {None: DRAWING, "full": FULL, "stalled": STALLED, "faulted": STALLED}


class Reading(NamedTuple):
    at: int
    delivered: int  # joules since the start


class Intake(NamedTuple):
    """What a car's meter has shown that it can use, and the reading from which that is measured next."""

    watts: int
    at: int
    delivered: int
    is_asleep: bool = False  # it drew next to nothing, as a full car does
    # Of the readings in a row at which it drew the same share of its offer, if that was too little:
    offered: int = 0  # joules
    drawn: int = 0
    first_offer: int = 0  # watts
    share: float = 1.0  # what it takes of any offer, once that is believed


class _Resolution(NamedTuple):
    """The largest step in which a meter may be counting, and how many totals have shown that."""

    step: int = JOULES_PER_KWH
    totals: int = 0


_UNREAD = _Resolution()


class Needs(NamedTuple):
    """A car's energy at some moment, in joules."""

    owed: int
    wanted: int
    taken: int


@quick_to_replace
class Booking(NamedTuple):
    id: str
    fingerprint: str  # of the body that created it, to tell a retry from a clash
    request: Request
    charger: Charger | None
    decision: Decision
    status: Status
    schedule: Schedule = ()
    revision: int = 0
    shortfall: int = 0
    reading: Reading | None = None
    reservation: Reservation | None = None
    part: int | None = None  # the energy promised to a partial request
    offer_value: float | None = None  # on a rejection, the value at which the energy on offer would be admitted
    reading_stamp: int | None = None  # the time that the reading itself gave, if that was ahead of ours
    intake: Intake | None = None
    margin: int = 0  # joules that spare power adds at the end, for a car that draws less than it is offered
    handover: Handover = SETTLED
    metadata: Mapping[str, str] | None = None
    own_profile_id: bool = False  # release 0.1 made it, so its charger may know it by a profile id of its own
    original: Original | None = None  # once its terms or times have been amended
    amended_at: int | None = None
    rating: Rating | None = None
    counted: Share | None = None  # with which it is stored in its day, if it outlasted that
    resolution: _Resolution = _UNREAD
    cushion: tuple[int, int] = (0, 0)  # joules that are planned beyond what it is owed, and beyond what it wants
    allowance: int = 0  # joules that are reserved to make up for settling
    activity: Activity | None = None
    connector: str | None = None
    tag: str | None = None
    claim: Claim | None = None  # once its car has taken it over
    car_phases: int | None = None  # if it has more than its connector
    drawn: Drawn | None = None  # only if its station has had a tariff during its stay

    @property
    def promised(self) -> int:
        if self.status == "rejected":
            return 0
        return joules(self.request.energy_kwh) if self.part is None else self.part

    @property
    def rest(self) -> Rest | None:
        """Why it draws nothing of what it is offered, if it does not."""
        return self.activity.rest if self.activity else None

    @property
    def is_satisfied(self) -> bool:
        """Whether its battery was full by its departure. Then it is not short, whatever it was promised."""
        return bool(self.activity and 0 < self.activity.full_at <= self.request.departure)

    @property
    def heard_at(self) -> int:
        """The time of its last reading, whether or not that had a total."""
        read_at = self.reading.at if self.reading else 0
        return self.activity.heard_at if self.activity and self.activity.heard_at > read_at else read_at

    @property
    def ends_at(self) -> int | None:
        """When it ends or ended; None if it was rejected."""
        if self.status == "rejected":
            return None
        if self.request.left_at is not None:
            return self.request.left_at
        return self.request.stays_until(self.heard_at) if self.request.overstays else self.request.departure

    @property
    def holds_until(self) -> int:
        """Until when it counts against the limits. A charger can hold an earlier plan that goes on after the end."""
        until = self.ends_at or 0
        if self.schedule and self.schedule[-1].end > until:
            until = self.schedule[-1].end
        for plan in self.handover.earlier:
            until = max(until, plan.schedule[-1].end)
        return until

    @property
    def target(self) -> Schedule:
        """Its plan, with whatever is still waiting for other chargers to make room. Only the future is of use."""
        return self.schedule if self.handover.target is None else self.handover.target

    def status_at(self, now: int) -> Status:
        return "finished" if self.status == "admitted" and (self.ends_at or 0) <= now else self.status

    def delivered_at(self, moment: int) -> int:
        """The energy so far, taking the car to have followed its plan since the last reading, unless it rests."""
        at, delivered = self.reading or (0, 0)
        if self.activity and self.activity.rest:
            moment = min(moment, max(at, self.activity.since))
        if moment < at:
            return max(0, delivered - energy_between(self.schedule, moment, at))
        return delivered + energy_between(self.schedule, at, moment)

    def owed_at(self, moment: int) -> int:
        """The promised energy still to deliver."""
        return max(0, self.promised - self.delivered_at(moment))

    def needs_at(self, now: int) -> Needs:
        request, taken = self.request, self.delivered_at(now)
        if self.status_at(now) != "admitted":
            return Needs(0, 0, taken)
        owed = self.promised + self.cushion[0] + self.allowance
        wanted = joules(request.energy_kwh) + self.margin + self.cushion[1] + self.allowance
        wanted = max(0, wanted - taken) if request.energy_kwh else ANY_ENERGY
        return Needs(max(0, owed - taken) if request.departure > now else 0, wanted, taken)

    def progress_at(self, now: int) -> Progress:
        target, handover, activity = self.target, self.handover, self.activity
        on, since = state_before(self.schedule, now)
        if activity and not (on or activity.rest) and since < activity.since:  # it needs no pause after its own
            since = 0
        return Progress(
            self.ends_at or 0,
            self.holds_until,
            *self.needs_at(now),
            self.intake.watts if self.intake else UNLIMITED,
            on,
            since,
            target[-1].end if target else 0,
            handover.pinned,
            handover.target is not None,
            _RESTS[activity and activity.rest],
            self.allowance,
        )


class Change(NamedTuple):
    """A plan to send to a charger."""

    at: int
    booking: Booking
    interim: bool = False  # a second entry for this car follows, once others have made way
