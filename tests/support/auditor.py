"""Checks the four rules on the service's replies. It shares no code with the service."""

from collections import defaultdict
from datetime import datetime
from fractions import Fraction
from functools import cache, lru_cache, partial

KWH_TOLERANCE = 1e-6
NEGLIGIBLE_KWH = 0.05
LINES = ["L1", "L2", "L3"]


@lru_cache(maxsize=1 << 16)
def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def periods(record):
    return [(seconds(p["start"]), seconds(p["end"]), round(p["power_kw"] * 1000)) for p in record["schedule"]]


def kwh_between(record, since, until):
    return sum(watts * max(0, min(end, until) - max(start, since)) for start, end, watts in periods(record)) / 3.6e6


def past_of(record, now):
    return [(start, min(end, now), watts) for start, end, watts in periods(record) if start < now]


def future_of(record, now):
    return periods({"schedule": [period for period in record["schedule"] if seconds(period["end"]) > now]})


def power_at(plans, moment):
    return sum(watts for plan in plans for start, end, watts in plan if start <= moment < end)


@cache
def _is_whole_steps(watts, watts_per_amp, step_amps):
    return (Fraction(watts, watts_per_amp) / Fraction(str(step_amps))).denominator == 1


class Wiring:
    """A station's limits, by name: "site", (circuit, "kW") or (circuit, line). Amounts are in watts or amps."""

    def __init__(self, capacity_kw):
        self.capacity_kw, self.circuits, self.supply = capacity_kw, [], {"volts": 230, "phases": 3}
        self.limits = []  # start, end, kW and, on a circuit, its id, amps and line
        self.other = None  # gives the load that is no car's, by limit and time

    def capacity(self, name, moment):
        circuit, unit = (None, "kW") if name == "site" else name
        running = [(*limit, None, None, None)[2:6] for limit in self.limits if limit[0] <= moment < limit[1]]
        own = [(kw, amps if line in (None, unit) else None) for kw, id, amps, line in running if id == circuit]
        amounts = [kw if unit == "kW" else amps for kw, amps in own]
        lasting = next((it for it in self.circuits if it["id"] == circuit), {"max_kw": self.capacity_kw})
        rated = lasting.get("max_kw" if unit == "kW" else "max_amps")
        amount = min((it for it in amounts if it is not None), default=1e9 if rated is None else rated)
        other = self.other(name, moment) if self.other else 0
        return max(0, (round(1000 * amount) if unit == "kW" else amount) - other)

    def shares(self, record):
        """What one watt to this car puts on each limit."""
        parents = {circuit["id"]: circuit.get("parent") for circuit in self.circuits}
        path = [record.get("circuit")] if record.get("circuit") in parents else list(parents)
        while len(path) < len(parents) and parents[path[-1]]:
            path.append(parents[path[-1]])
        lines, charger = record.get("lines") or LINES, record["charger"]
        if charger and charger["phases"]:
            watts_per_amp = charger["volts"] * charger["phases"]
        elif charger or record.get("lines"):
            watts_per_amp = self.supply["volts"] * (len(lines) if charger or len(lines) != 2 else 1)
        else:
            watts_per_amp = self.supply["volts"] * self.supply["phases"]
        on_lines = {(id, line): 1 / watts_per_amp for id in path for line in lines}
        return {"site": 1, **{(id, "kW"): 1 for id in path}, **on_lines}

    def load(self, car, moment):
        """The most that any of a car's plans puts on each limit. Each plan comes with the record it was made for."""
        most = defaultdict(float)
        for record, plan in car:
            for name, share in self.shares(record).items() if (watts := power_at([plan], moment)) else ():
                most[name] = max(most[name], watts * share)
        return most

    def overloads(self, cars, now, also_at=()):
        """When and where a limit is exceeded. A car is the plans that it may be following, as for `load`."""
        changes = defaultdict(lambda: defaultdict(float))
        edges = {now, *(edge for limit in self.limits for edge in limit[:2] if edge > now)}
        changes.update({moment: defaultdict(float) for moment in (*edges, *also_at)})
        for car in cars:
            last = defaultdict(float)
            for moment in sorted({max(now, edge) for _, plan in car for period in plan for edge in period[:2]}):
                load = self.load(car, moment)
                for name in {*load, *last}:
                    changes[moment][name] += load[name] - last[name]
                last = load
        loads, found = defaultdict(float), []
        for moment in sorted(changes):
            if moment in edges or self.other:
                capacity = cache(partial(self.capacity, moment=moment))
            for name, change in changes[moment].items():
                loads[name] += change
            found += [(moment, name) for name, load in loads.items() if load > 1e-6 and load > 1e-6 + capacity(name)]
        return found


class Auditor(Wiring):
    """Tell it what was done to one station, and show it every record and every entry of the feed."""

    def __init__(self, capacity_kw):
        super().__init__(capacity_kw)
        self.readings = {}  # by request: when, and how many kWh
        self.resting = set()  # the requests that have rested, or whose chargers have reported a state
        self.capacity_was_cut = False  # or anything else happened that can break a promise
        self._records, self._seen_at = {}, 0
        self._applied = {}  # by request: the feed's latest entry

    def check(self, records, now):
        """The records need not include those that had ended, and were seen, before."""
        records = {record["id"]: record for record in records}
        cars = [[(record, future_of(record, now))] for record in records.values()]
        assert not self.overloads(cars, now), "rule 1: over a limit"
        for id, record in records.items():
            self._check_plan(record)
            self._check_promise(record, now)
            if before := self._records.get(id):
                assert record["admitted"] == before["admitted"], "rule 3: an answer changed"
                assert past_of(record, self._seen_at) == past_of(before, self._seen_at), "rule 4: the past changed"
                assert (record["revision"] > before["revision"]) >= (record["schedule"] != before["schedule"])
            entry = self._applied.get(id)
            assert bool(entry) == record["admitted"], "a plan is missing from the feed"
            assert not entry or (entry["schedule"], entry["revision"]) == (record["schedule"], record["revision"])
        self._records, self._seen_at = records, now

    def apply(self, entry, records=None):
        """An entry may not raise any load to beyond its limit, even for as long as it takes to apply the next.

        With circuits it needs to know where each car is: from the entry if that says, and else from the records.
        """

        def car(it):
            place = it if "charger" in it else (records or {}).get(it.get("request_id"), {"charger": None})
            return [(place, future_of(it, now))]

        now, old = seconds(entry["at"]), self.note(entry)
        for moment, name in self.overloads(list(map(car, self._applied.values())), now):
            rose = self.load(car(entry), moment)[name] > self.load(car(old), moment)[name] + 1e-6
            assert not rose, "an increase came before its decrease"

    def note(self, entry):
        """Take an entry whose place in the order does not matter, and give the one before it."""
        old, now = self._applied.get(entry["request_id"], {"schedule": [], "revision": 0}), seconds(entry["at"])
        assert entry["revision"] == old["revision"] + 1
        assert past_of(entry, now) == past_of(old, now), "rule 4: back-dated"
        self._applied[entry["request_id"]] = entry
        return old

    def forget(self, id):
        self._applied.pop(id, None)

    def _check_plan(self, record):
        if not record["admitted"]:
            assert (record["schedule"], record["promised_kwh"]) == ([], 0)
        free_from, charger = max(seconds(record["arrival"]), seconds(record["decided_at"])), record["charger"]
        for start, end, watts in periods(record):
            assert free_from <= start < end, "rule 2: outside the stay"
            free_from = end
            if end > self._seen_at and not self._is_corrected(record, start):
                assert max(record["min_power_kw"], 0.001) <= watts / 1000 <= record["max_power_kw"], "rule 2: power"
                if charger and charger["unit"] == "A":
                    watts_per_amp = charger["volts"] * (charger["phases"] or 1)
                    assert _is_whole_steps(watts, watts_per_amp, charger["step_amps"]), "rule 2: steps"
        if record["schedule"] and record["ended_at"]:
            assert free_from <= seconds(record["ended_at"]), "it charges after it left"
        if record["schedule"] and record["min_energy_kwh"] is None:
            assert free_from <= seconds(record["departure"]), "rule 2: outside the stay"

    def _is_corrected(self, record, start):
        """Whether the period was made for a car whose power has been corrected since."""
        before = self._records.get(record["id"], record)
        facts = ("min_power_kw", "max_power_kw", "charger")
        return start <= self._seen_at and any(before[name] != record[name] for name in facts)

    def _check_promise(self, record, now):
        if not record["promised_kwh"]:
            assert not record["shortfall_kwh"]
            return
        assert record["promised_kwh"] <= record["energy_kwh"]
        assert record["promised_kwh"] >= (
            record["energy_kwh"] if record["min_energy_kwh"] is None else record["min_energy_kwh"] - KWH_TOLERANCE
        )
        if record["shortfall_kwh"]:
            has_cause = record["id"] in self.readings or record["id"] in self.resting
            assert self.capacity_was_cut or has_cause, "rule 2: short with no outside cause"
        least, most = (0 if kwh < NEGLIGIBLE_KWH - KWH_TOLERANCE else kwh for kwh in self._shortfall(record, now))
        if not NEGLIGIBLE_KWH - KWH_TOLERANCE <= least <= NEGLIGIBLE_KWH + KWH_TOLERANCE:
            assert least - KWH_TOLERANCE <= record["shortfall_kwh"] <= most + KWH_TOLERANCE, "rule 2: the shortfall"

    def _shortfall(self, record, now):
        """The least and the most that it can be. They differ only where the plan no longer tells the whole story."""
        (read_at, delivered), departure = self.readings.get(record["id"], (0, 0)), seconds(record["departure"])
        lacking = record["promised_kwh"] - delivered - kwh_between(record, read_at, departure)
        if record["state"]:
            self.resting.add(record["id"])
        if record["id"] in self.resting:  # its plan no longer says what it has had, or has reserved
            return 0, record["promised_kwh"]
        if record["ended_at"] and (left_at := seconds(record["ended_at"])) < departure:
            if record["status"] == "cancelled":
                return 0, record["promised_kwh"]
            return lacking - record["max_power_kw"] * (departure - left_at) / 3600, lacking
        if read_at > departure:
            return lacking, lacking + kwh_between(record, departure, read_at)
        if record["waiting_kwh"] and departure > now:  # it is worked out afresh when the wait ends
            return 0, lacking
        return lacking, lacking
