"""What the chargers may be holding where plans are confirmed: each plan's current, on the lines it was made for."""

from tests.support.auditor import future_of, seconds

EARLY_SECONDS = 300  # a car that is due so soon may be at its charger already


class Chargers:
    def __init__(self, wiring):
        self._wiring = wiring
        self._entries = {}  # by request: all from the last confirmed one on
        self.held, self._checked = {}, {}  # those that its charger may hold, now and at the last check
        self._answered = set()
        self._lowered = set()  # the limits that came to be exceeded by no fault of a new plan

    def take(self, entry):
        id = entry["request_id"]
        at_charger = id in self._answered or seconds(entry["arrival"]) <= seconds(entry["at"]) + EARLY_SECONDS
        if entry["status"] != "finished":
            self._entries[id] = [*self._entries.get(id, []), entry]
            self.held[id] = [*(self.held.get(id, []) if at_charger else []), entry]

    def confirm(self, id, revision):
        """Whether it is of a plan that was taken never to have reached a charger."""
        entries = self._entries[id] = [it for it in self._entries.get(id, []) if it["revision"] >= revision]
        is_surprise = any(entry not in self.held[id] for entry in entries)
        self.held[id] = self._checked[id] = entries
        self._answered.add(id)
        return is_surprise

    def forget(self, id):
        for table in (self._entries, self.held):
            table.pop(id, None)

    def excuse(self, id):
        """Its newest plan was made for a limit that may have fallen since."""
        self._checked[id] = self.held.get(id, [])

    def may_give(self, id, now):
        return any(future_of(entry, now) for entry in self.held.get(id, []))

    def check(self, station, lowers):
        """No mix of their plans exceeds a limit, but for one that was lowered, which is reported. Gives what it saw."""
        now = station.now
        cars = {id: _plans(entries, now) for id, entries in self.held.items()}
        found = self._wiring.overloads(cars.values(), now)
        self._lowered = {name for _, name in found} if lowers else self._lowered
        assert {name for _, name in found} <= self._lowered, "rule 1: the chargers may exceed a limit"
        reported = station.overloads() if found else []
        for moment, name in found:
            gauge = None if name == "site" else (name[0], None if name[1] == "kW" else name[1])
            assert any(it.gauge == gauge and it.start <= moment < it.end for it in reported), "an overload is hidden"
        for id in (id for id in cars if found and self.held[id] != self._checked.get(id)):
            old, early = _plans(self._checked.get(id, []), now), station.terms.settle_seconds
            # The seconds before a rise count as the car's own.
            old += [(entry, [(start - early, end - early, watts) for start, end, watts in plan]) for entry, plan in old]
            ends = [end for _, plan in old for _, end, _ in plan]
            for moment, name in self._wiring.overloads(cars.values(), now, also_at=ends):
                rose = self._wiring.load(cars[id], moment)[name] > self._wiring.load(old, moment)[name] + 1e-6
                assert not rose, "a new plan adds to an overload"
        self._checked = dict(self.held)
        return {"overload"} if found else set()


def _plans(entries, now):
    return [(entry, future_of(entry, now)) for entry in entries]
