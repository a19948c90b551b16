"""Cars that obey each decrease as late as `settle_seconds` allows, and each increase at once."""

from tests.support.auditor import periods


class SlowCars:
    def __init__(self, seconds):
        self._seconds = seconds
        self._plans = {}  # by request: the revisions that its charger may hold
        self._replaced = {}  # by request: periods that no longer hold, but which the car may still be following
        self._most_watts = 0
        self._excused_until = 0  # an overload, which other auditors judge, takes as long to settle

    def check(self, held, now, capacity_kw, *, confirms):
        """The site's capacity holds. `held` has, for each car, the entries that its charger may be holding."""
        self._most_watts = max(self._most_watts, round(1000 * capacity_kw))  # a cut cannot wait for anyone
        plans = {id: {it["revision"]: periods(it) for it in entries} for id, entries in held.items()}
        for id, new in plans.items():
            old = self._plans.get(id, {})  # with none of it left, it was replaced before the car had come
            dropped = [it for revision in old.keys() - new.keys() for it in old[revision] if old.keys() & new.keys()]
            begun = [(start, min(end, now), watts) for start, end, watts in dropped if start < now]
            self._replaced[id] = [it for it in (*self._replaced.get(id, []), *begun) if it[1] + self._seconds > now]
        self._plans = plans if confirms else {}  # where plans count at once, the newest has the whole past
        prompt = [[it for plan in new.values() for it in plan] for new in plans.values()]
        slow = [[*car, *self._replaced[id]] for id, car in zip(plans, prompt, strict=True)]
        slow = [[(start, end + self._seconds, watts) for start, end, watts in car if end >= now - 900] for car in slow]
        if _load(prompt, now) > self._most_watts:
            self._excused_until = now + self._seconds + 1
        for moment in {start for car in slow for start, _, _ in car if start >= max(now, self._excused_until)}:
            if _load(prompt, moment - 1) <= self._most_watts >= _load(prompt, moment):
                assert _load(slow, moment) <= self._most_watts, "a rise comes before a decrease has settled"


def _load(cars, moment):
    return sum(max([0, *(watts for start, end, watts in car if start <= moment < end)]) for car in cars)
