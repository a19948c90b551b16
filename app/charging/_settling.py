"""A charger accepts a profile some seconds before its car has obeyed it. So rises are published that much later.

A rise to come is always put back, since another car may give way at that moment. One that is due at once waits only
while some decrease is still settling.
"""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise

from app.charging.booking import Booking
from app.charging.engine.book import NEVER
from app.charging.schedule import Period, Schedule, _merged, after, before, lower_of, upper_of
from app.charging.terms import UNLIMITED, Power


def delayed(plan: Schedule, seconds: int, now: int) -> Schedule:
    """A plan from now on, with each later rise put back. At any instant, it is the least of the seconds before."""
    periods, waits = list[Period](), list[tuple[int, int]]()  # until when, and at most how many watts
    last_end, last_watts = now, UNLIMITED
    for start, end, watts in plan if seconds else ():
        waits = [wait for wait in waits if wait[0] > start]
        if start > last_end or watts > last_watts:
            waits.append((start + seconds, 0 if start > last_end else last_watts))
        for index, (until, _) in enumerate([*waits, (end, watts)]):
            level, until = min([watts, *(most for _, most in waits[index:])]), min(until, end)
            periods += [Period(start, until, level)] if level and start < until else []
            start = max(start, until)
        last_end, last_watts = end, watts
    return _merged(periods) if seconds else plan


def undelayed(plan: Schedule, seconds: int, now: int) -> Schedule:
    """With the seconds before each later rise, in which no other charger may still be holding that power."""
    early = (Period(max(now, start - seconds), end - seconds, watts) for start, end, watts in after(plan, now + 1))
    return upper_of(plan, tuple(it for it in early if it.start < it.end))


def begun_sooner(envelope: Schedule, seconds: int) -> Schedule:
    """The same for periods that may overlap."""
    return tuple(Period(start - seconds, end, watts) for start, end, watts in envelope) if seconds else envelope


def held_back(plan: Schedule, sent: Schedule, power: Power, *, now: int, until: int, seconds: int) -> Schedule:
    """Until this time, a plan from now on gives no more than the car has just had, or has been sent already."""
    soon = before(after(sent, now), now + seconds + 1)
    rises = [new.start for old, new in pairwise((Period(now, now, UNLIMITED), *soon)) if _is_rise(old, new)]
    until = max(until, *rises[:1], now)
    if until == now or not plan or plan[0].start >= until:
        return plan
    had = (Period(now, until, watts),) if (watts := watts_at(sent, now - 1)) else ()
    allowed = tuple(it._replace(watts=drawable(power, it.watts)) for it in upper_of(before(soon, until), had))
    return lower_of(plan, (*(it for it in allowed if it.watts), Period(until, NEVER, UNLIMITED)))


def last_fall(bookings: Iterable[Booking], since: int, until: int) -> int:
    """The last time after `since`, and up to `until`, at which a charger may have begun to give less. 0 if none has."""
    plans = (plan for it in bookings for plan in (it.schedule, *(earlier.schedule for earlier in it.handover.earlier)))
    return max((_last_fall_in(plan, since, until) for plan in plans if plan and plan[-1].end > since), default=0)


def _last_fall_in(plan: Schedule, since: int, until: int) -> int:
    for index in range(bisect_right(plan, (until, NEVER)) - 1, -1, -1):
        _, end, watts = plan[index]
        if end <= since:
            break
        if end <= until and watts_at(plan[index + 1 : index + 2], end) < watts:
            return end
    return 0


def watts_at(plan: Schedule, moment: int) -> int:
    index = bisect_right(plan, (moment, NEVER))
    return plan[index - 1].watts if index and plan[index - 1].end > moment else 0


def drawable(power: Power, watts: int) -> int:
    return min(watts // power.step * power.step, power.most) if watts >= power.least else 0


def _is_rise(old: Period, new: Period) -> bool:
    return new.start > old.end or new.watts > old.watts
