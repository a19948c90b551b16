"""What a charger may be holding, at a station whose backend confirms each plan.

It may hold any plan from its last confirmed one to the newest. Their upper edge is its *envelope*.
"""

from itertools import combinations
from typing import NamedTuple

from app.charging._tuples import quick_to_replace
from app.charging.schedule import Schedule, after, upper_of
from app.charging.terms import Outlet

PATIENCE_SECONDS = 60  # a car whose charger is silent for this long is pinned
MOST_EARLIER = 8  # beyond this, the oldest plans are merged, which can only make the envelope larger
_EARLY_SECONDS = 300  # a car that is due so soon may be plugged in, by a clock that runs ahead of ours


class Replaced(NamedTuple):
    revision: int
    at: int
    schedule: Schedule
    outlet: Outlet | None = None  # the one that it was made for, if the car's has changed since


@quick_to_replace
class Handover(NamedTuple):
    confirmed: int | None = None  # the revision
    since: int | None = None  # when the oldest plan that is not confirmed was published
    earlier: tuple[Replaced, ...] = ()  # plans before the newest that the charger may still hold
    pin_at: int | None = None
    pinned: bool = False
    target: Schedule | None = None  # the plan that it will get, once other chargers have made room
    resend_at: int | None = None
    unsent: tuple[Replaced, ...] = ()  # those of a booking that is at no charger, in case one is confirmed after all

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
        """Of all the earlier plans that were made for the car's present outlet, so they may overlap."""
        return sum([plan.schedule for plan in self.earlier if plan.outlet is None], ())

    def after_publishing(self, replaced: Replaced, *, arrival: int, resend_at: int | None) -> "Handover":
        """The earlier plans of a booking that is at no charger do not count."""
        now, since = replaced.at, self.since or replaced.at
        replaced = replaced._replace(schedule=after(replaced.schedule, now))
        if not _is_at_charger(self, arrival, now):
            unsent, pin_at = _at_most_a_few((*self.unsent, *self.earlier, replaced), now), arrival + PATIENCE_SECONDS
            return self._replace(
                since=since, earlier=(), unsent=unsent, pin_at=pin_at, pinned=False, resend_at=resend_at
            )
        earlier, pin_at = _at_most_a_few((*self.earlier, replaced), now), _end_of_patience(self, arrival, now)
        soonest = None if self.pinned else min(pin_at, self.pin_at or pin_at)
        return self._replace(since=since, earlier=earlier, pin_at=soonest, resend_at=resend_at)

    def after_confirming(self, revision: int, *, newest: int, arrival: int, now: int) -> "Handover":
        """Any news from a charger unpins its car. If a later plan is still on its way, the wait starts again."""
        if revision == newest:
            return Handover(revision, target=self.target, resend_at=self.resend_at)
        if self.since is None:  # the newest plan was published before the station asked for confirmations
            return self._replace(confirmed=revision)
        earlier = tuple(plan for plan in (*self.unsent, *self.earlier) if plan.revision >= revision)
        heard = self._replace(confirmed=revision, earlier=earlier, unsent=(), pinned=False)
        return heard._replace(since=earlier[0].at if earlier else self.since, pin_at=now + PATIENCE_SECONDS)


SETTLED = Handover()


def _is_at_charger(handover: Handover, arrival: int, now: int) -> bool:
    return handover.confirmed is not None or arrival <= now + _EARLY_SECONDS


def _end_of_patience(handover: Handover, arrival: int, now: int) -> int:
    return (max(now, arrival) if handover.confirmed is None else now) + PATIENCE_SECONDS


def _after_replugging(handover: Handover, old: Outlet, new: Outlet) -> Handover:
    def marked(plans: tuple[Replaced, ...]) -> tuple[Replaced, ...]:
        return tuple(plan._replace(outlet=None if plan.outlet == new else plan.outlet or old) for plan in plans)

    return handover._replace(earlier=marked(handover.earlier), unsent=marked(handover.unsent))


def _at_most_a_few(plans: tuple[Replaced, ...], now: int) -> tuple[Replaced, ...]:
    """Those that are not over. Only plans for one outlet can be merged."""
    left = [plan for plan in plans if plan.schedule and plan.schedule[-1].end > now]
    for first, second in combinations(left, 2) if len(left) > MOST_EARLIER else ():
        if first.outlet == second.outlet:
            merged = second._replace(schedule=upper_of(after(first.schedule, now), second.schedule))
            return tuple(merged if plan is second else plan for plan in left if plan is not first)
    return tuple(left)
