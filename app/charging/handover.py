"""What a charger may be holding, at a station whose backend confirms each plan.

It may hold any plan from its last confirmed one to the newest. Their upper edge is its *envelope*.
"""

from typing import NamedTuple

from app.charging.schedule import Schedule, after, upper_of

PATIENCE_SECONDS = 60  # a car whose charger is silent for this long is pinned
MOST_EARLIER = 8  # beyond this, the oldest plans are merged, which can only make the envelope larger


class Replaced(NamedTuple):
    revision: int
    at: int
    schedule: Schedule


class Handover(NamedTuple):
    confirmed: int | None = None  # the revision
    since: int | None = None  # when the oldest plan that is not confirmed was published
    earlier: tuple[Replaced, ...] = ()  # plans before the newest that the charger may still hold
    pin_at: int | None = None
    pinned: bool = False
    target: Schedule | None = None  # the plan that it will get, once other chargers have made room
    resend_at: int | None = None

    @property
    def is_open(self) -> bool:
        return self.since is not None or self.target is not None

    @property
    def is_in_doubt(self) -> bool:
        """Whether its charger may hold power that a lowered limit no longer allows."""
        return self.pinned or bool(self.earlier)

    @property
    def due_at(self) -> int | None:
        """When something has to be done for it, if nothing else happens."""
        return min(self.pin_at, self.resend_at) if self.pin_at and self.resend_at else self.pin_at or self.resend_at

    @property
    def earlier_periods(self) -> Schedule:
        """Of all the earlier plans, so they may overlap."""
        return sum([plan.schedule for plan in self.earlier], ())

    def after_publishing(self, replaced: Replaced, *, arrival: int, resend_at: int | None) -> "Handover":
        """A booking whose stay has not begun is at no charger, so its earlier plans do not count."""
        now = replaced.at
        plans = (*self.earlier, replaced._replace(schedule=after(replaced.schedule, now))) if arrival <= now else ()
        earlier = tuple(plan for plan in plans if plan.schedule and plan.schedule[-1].end > now)
        if len(earlier) > MOST_EARLIER:
            first, second, *rest = earlier
            earlier = (second._replace(schedule=upper_of(after(first.schedule, now), second.schedule)), *rest)
        pin_at = max(now, arrival) + PATIENCE_SECONDS if self.pin_at is None or arrival > now else self.pin_at
        return self._replace(
            since=self.since or now, earlier=earlier, pin_at=None if self.pinned else pin_at, resend_at=resend_at
        )

    def after_confirming(self, revision: int, *, newest: int, arrival: int, now: int) -> "Handover":
        """Any news from a charger unpins its car. If a later plan is still on its way, the wait starts again."""
        if revision == newest:
            return Handover(revision, target=self.target, resend_at=self.resend_at)
        earlier = tuple(plan for plan in self.earlier if plan.revision >= revision)
        since, pin_at = earlier[0].at if earlier else self.since, max(now, arrival) + PATIENCE_SECONDS
        if self.since is None:  # the newest plan was published before the station asked for confirmations
            return self._replace(confirmed=revision)
        return self._replace(confirmed=revision, since=since, earlier=earlier, pin_at=pin_at, pinned=False)


SETTLED = Handover()
