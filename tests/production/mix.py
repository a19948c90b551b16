"""Backends that make every kind of call at stations with every feature on, and hold the service to each answer."""

import random
from contextlib import contextmanager, suppress
from functools import partial

import httpx

from tests.production.load import in_background
from tests.support.auditor import LINES, Wiring, future_of, kwh_between, seconds
from tests.support.client import Client, at
from tests.support.servers import eventually

STATIONS, MOST_CARS = 4, 8
CIRCUITS = [{"id": "main", "max_amps": 32}, {"id": "north", "parent": "main", "max_amps": 20}]
FEATURES = {"pull_forward": True, "partial_admission": True, "confirm_plans": True, "circuits": CIRCUITS}
SETTINGS = {"capacity_kw": 20, "max_power_kw": 11.04, "charger": {"unit": "A"}, **FEATURES}
FIXED = ("admitted", "decided_at", "arrival", "circuit", "lines", "metadata")
AMENDABLE = ("departure", "energy_kwh", "promised_kwh")
RISING = ("revision", "confirmed_revision", "delivered_kwh")


class Mix:
    def __init__(self, api):
        self.hours = 0.0  # set before the service's clock is, so it is never behind
        api.clock(self.hours)
        self.backends = [Backend(self, api.station(f"site-{n}", **SETTINGS)["id"], n == 0) for n in range(STATIONS)]

    @property
    def answers(self):
        return sum(backend.answers for backend in self.backends)

    @contextmanager
    def running(self, url, answers):
        """The block begins once this many more calls are answered. The backends go on until it ends."""
        target = self.answers + answers
        with in_background(*(partial(backend.run, url) for backend in self.backends)) as callers:
            eventually(lambda: self.answers >= target or any(caller.done() for caller in callers))
            yield

    def audit(self, api):
        for backend in self.backends:
            backend.audit(api)


class Backend:
    """It makes one call at a time, and repeats one that got no reply before it does anything else."""

    def __init__(self, mix, station, moves_clock):
        self.mix, self.station, self.moves_clock, self.dice = mix, station, moves_clock, random.Random(station)
        self.answers, self.in_doubt, self.kinds = 0, None, set()
        self.records, self.feed, self.cursor = {}, [], {}  # the latest answer by request, and every entry read
        self.plans = {}  # by request and revision, from answers and from the feed alike
        self.parked, self.held = [], {}  # `held` has the entries that each charger may be holding
        self.wiring, self.limits = Wiring(SETTINGS["capacity_kw"]), []
        self.wiring.circuits = CIRCUITS

    def run(self, url, stop):
        with Client(url) as api, suppress(httpx.TransportError):
            if self.in_doubt:
                self._send(api)
            while not stop.is_set():
                self._follow_feed(api)
                self.in_doubt = self._next_call()
                self._send(api)

    def audit(self, api):
        if self.in_doubt:
            self._send(api)
        self._follow_feed(api)
        stored = api.all("/requests", station_id=self.station, limit=1000)
        assert sorted(record["id"] for record in stored) == sorted(self.records), "a request was lost or doubled"
        for record in stored:
            self._note(record)
            revisions = [entry["revision"] for entry in self.feed if entry["request_id"] == record["id"]]
            assert revisions == list(range(1, record["revision"] + 1)) * record["admitted"], "the feed has a gap"
        assert api.all("/changes", station_id=self.station, limit=1000) == self.feed, "the feed was rewritten"
        limits = api.ok("GET", f"/stations/{self.station}/limits")["limits"]
        expected = [limit[:3] for limit in self.limits if limit[1] > self._now]
        assert [(seconds(it["start"]), seconds(it["end"]), it["capacity_kw"]) for it in limits] == expected

    @property
    def _now(self):
        return seconds(at(self.mix.hours))

    def _send(self, api):
        kind, method, path, body = self.in_doubt
        reply = api.request(method, path, json=body)
        assert reply.is_success or reply.json()["code"] == "amendment_refused", (self.in_doubt, reply.text)
        if reply.is_success and path.startswith("/requests"):
            self._note(record := reply.json(), amended=kind == "amend")
            if kind == "request" and record["admitted"]:
                self.parked.append(record["id"])
                self.held[record["id"]] = []
        self.in_doubt, self.answers = None, self.answers + 1
        self.kinds.add(kind)

    def _note(self, record, amended=False):
        before = self.records.get(record["id"], record)
        for name in (*FIXED, *(() if amended else AMENDABLE)):
            assert record[name] == before[name], f"an answer was lost: {name}"
        for name in RISING:
            assert (record[name] or 0) >= (before[name] or 0), f"an answer was lost: {name}"
        assert before["status"] in ("admitted", record["status"]), "an answer was lost: status"
        self._note_plan(record["id"], record)
        self.records[record["id"]] = record

    def _note_plan(self, id, plan):
        known = self.plans.setdefault((id, plan["revision"]), plan["schedule"])
        assert known == plan["schedule"], "one revision has two plans"

    def _follow_feed(self, api):
        page = api.ok("GET", "/changes", station_id=self.station, limit=1000, **self.cursor)
        self.cursor, self.feed = {"cursor": page["next_cursor"]}, self.feed + page["items"]
        for entry in page["items"]:
            self._note_plan(entry["request_id"], entry)
            self.held.get(entry["request_id"], []).append(entry)
        if not self._unconfirmed():  # until then, a charger may hold a plan from before the limit
            self.wiring.limits = self.limits
        now = self._now
        cars = [[(self.records[id], future_of(entry, now)) for entry in held] for id, held in self.held.items()]
        assert not self.wiring.overloads(cars, now), "the published plans may exceed a limit"

    def _unconfirmed(self):
        return [id for id, held in self.held.items() if held[-1]["revision"] != self.records[id]["confirmed_revision"]]

    def _next_call(self):
        cars = len(self.parked)
        weights = {
            self.request: 4 * (cars < MOST_CARS),
            self.meter: 4 * bool(cars),
            self.amend: 1.5 * bool(cars),
            self.cancel: 0.1 * cars,
            self.finish: 0.25 * len(self.held),
            self.confirm: 12 * bool(self._unconfirmed()),
            self.limit: 0.7,
            self.clock: 5 * self.moves_clock,
        }
        (action,) = self.dice.choices(list(weights), list(weights.values()))
        return action.__name__, *action()

    def request(self):
        dice, id = self.dice, f"{self.station}-{len(self.records)}"
        lines = dice.choice([["L1"], ["L1"], ["L2"], LINES])
        body = {"id": id, "station_id": self.station, "value_per_kwh": dice.choice([0.1, 0.5, 2]), "lines": lines}
        body |= {"circuit": dice.choice(CIRCUITS)["id"], "charger": {"unit": "A", "phases": len(lines)}}
        return "POST", "/requests", body | {"metadata": {"bay": id}} | (self._needs() if dice.random() < 0.8 else {})

    def meter(self):
        record = self.records[self.dice.choice(self.parked)]
        kwh = round(0.97 * kwh_between(self.held[record["id"]][-1], 0, self._now), 3)
        return "POST", f"/requests/{record['id']}/meter", {"delivered_kwh": max(kwh, record["delivered_kwh"] or 0)}

    def amend(self):
        return "PATCH", f"/requests/{self.dice.choice(self.parked)}", self._needs()

    def cancel(self):
        """The car stays at its charger."""
        return "POST", f"/requests/{self.parked.pop(self.dice.randrange(len(self.parked)))}/cancel", None

    def finish(self):
        del self.held[id := self.dice.choice(list(self.held))]
        self.parked = [other for other in self.parked if other != id]
        return "POST", f"/requests/{id}/finish", None

    def confirm(self):
        id = self.dice.choice(self._unconfirmed())
        self.held[id] = self.held[id][-self.dice.choice([1, 1, 1, 2]) :]
        return "POST", f"/requests/{id}/confirm", {"revision": self.held[id][0]["revision"]}

    def limit(self):
        start, kw = self.mix.hours + self.dice.uniform(0.2, 1), self.dice.choice([0, 5, 13])
        limit = {"start": at(start), "end": at(start + 1), "capacity_kw": kw}
        self.limits, self.wiring.limits = [(seconds(limit["start"]), seconds(limit["end"]), kw)], []
        return "PUT", f"/stations/{self.station}/limits", {"limits": [limit]}

    def clock(self):
        self.mix.hours += self.dice.choice([5, 40, 200, 600]) / 3600
        return "POST", "/clock", {"now": at(self.mix.hours)}

    def _needs(self):
        return {"departure": at(self.mix.hours + self.dice.uniform(1, 6)), "energy_kwh": self.dice.randint(2, 25)}
