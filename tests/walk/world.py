"""Drivers, chargers and an operator act at random on two copies of a station, of which one keeps restarting."""

import random

from app.charging.forecast import BINS, Forecast
from app.charging.records import Prices
from app.schemas.views import stamp
from tests.charging.builders import ORIGIN
from tests.support.auditor import LINES, Auditor, kwh_between, seconds
from tests.walk.building import CIRCUIT_METER, SITE_METER, Building
from tests.walk.chargers import Chargers
from tests.walk.connectors import Connectors
from tests.walk.depot import Depot
from tests.walk.market import Supplier, check_target, peak_of
from tests.walk.settling import SlowCars

PLUGS = [
    ({"unit": "A", "phases": 1}, [["L1"], ["L1"], ["L2"], ["L3"], None]),
    ({"unit": "A", "phases": 1, "volts": 400, "step_amps": 1.0}, [["L1", "L2"], ["L3", "L1"]]),
    ({"unit": "A", "phases": 2}, [["L2", "L3"]]),
    ({"unit": "A", "phases": 3, "max_periods": 4}, [LINES, None]),
    ({"unit": "W", "phases": None}, [LINES, None]),
    (None, [None]),
]


class World:
    def __init__(self, seed, *, circuits=None, building=None, tariff=None, connectors=False, restarts=True, **settings):
        """Whatever is not given is drawn. Without the copy that restarts, a step takes half the time."""
        self.random = draw = random.Random(seed)
        self.now = ORIGIN + draw.randrange(86_400)
        self.settings = {
            "capacity_kw": 20,
            "min_value_per_kwh": 0.1,
            "max_value_per_kwh": 2.0,
            "max_power_kw": 11.04,
            "slot_minutes": draw.choice([15, 15, 15, 2, 60]),
            "policy": draw.choice(["first_come", "threshold", "forecast"]),
            "starter_kwh": draw.choice([0, 2]),
            **{name: draw.random() < 0.6 for name in ("pull_forward", "partial_admission", "confirm_plans")},
            "sharing": draw.choice(["priority", "fair"]),
            "until_full": draw.random() < 0.5,
            "settle_seconds": draw.choice([0, 15]),
            **settings,
        }
        self.building = Building(draw) if (draw.random() < 0.4 if building is None else building) else None
        self.settings["site_meter"] = self.building and SITE_METER
        if draw.random() < 0.5 if circuits is None else circuits:
            self.settings |= {"charger": {"unit": "A"}, "circuits": self._wiring()}
        self.connectors = Connectors(self) if connectors else None
        if self.connectors:
            self.settings["connectors"] = self.connectors.wiring()
        self.supplier = Supplier(draw) if (seed % 3 == 2 if tariff is None else tariff) else None
        self.settings["tariff"] = self.supplier and self.supplier.tariff()
        curve = [draw.uniform(0, 1.5) for _ in range(BINS)]
        prices = Prices(draw.choice([0.7, 1, 2]), Forecast(curve, curve, 1.0, 1.2))
        self.warm, *self.cold = (Depot(self.settings, prices, self.now) for _ in range(1 + restarts))
        self.auditor = Auditor(self.settings["capacity_kw"])
        self.auditor.circuits = self.settings.get("circuits", [])
        self.auditor.capacity_was_cut = self.settings["confirm_plans"]  # a silent charger can cost others energy
        self.auditor.capacity_was_cut |= bool(self.building)
        self.records, self.count = {}, 0
        self.chargers, self.slow_cars = Chargers(self.auditor), SlowCars(self.settings["settle_seconds"])
        self.seen = set()  # what has come up, so that a test can tell that its walk went somewhere

    def step(self):
        weights = {
            self.request: 5,
            self.pass_time: 8,
            self.end: 1.5,
            self.meter: 5,
            self.report: 2,
            self.amend: 2,
            self.move: 2,
            self.correct: 1.5,
            self.set_limits: 0.7,
            self.read_meters: 6 * bool(self.building),
            self.post_prices: 2 * bool(self.supplier),
            self.pay_for_peak: 0.5 * bool(self.supplier),
            self.learn: 0.5 * bool(self.supplier),
            self.change_tariff: 0.4 * bool(self.supplier),
            self.change_settings: 0.4,
            self.confirm: 14 * self.settings["confirm_plans"],
        }
        if self.connectors:
            weights |= {self.connectors.come: 3, self.connectors.rewire: 0.6}
        self.random.choices(list(weights), list(weights.values()))[0]()

    def request(self):
        draw, self.count = self.random, self.count + 1
        arrival = self.now + draw.choice([0, 0, 0, 0, -1000, 5, 200, draw.randrange(18_000)])
        kwh, rate = round(draw.choice([0.3, 8, 30]) * draw.uniform(0.1, 1), 3), draw.choice([0.05, 0.1, 0.3, 0.8, 2.0])
        body = {"id": f"car {self.count}", "station_id": "depot", "arrival": stamp(arrival), **self._plug()}
        body |= {"departure": stamp(max(arrival, self.now) + draw.randrange(200, 30_000)), "energy_kwh": kwh}
        body |= draw.choice([{"value": kwh * rate}, {"value_per_kwh": rate}])
        if self.settings["partial_admission"] and draw.random() < 0.2:
            body["min_energy_kwh"] = round(kwh * draw.random(), 3)
        elif self.settings["partial_admission"] and self.settings["pull_forward"] and draw.random() < 0.3:
            del body[draw.choice(["departure", "energy_kwh"])]
            body.pop("value", None)
        elif draw.random() < 0.25:
            body["needs_all"] = True
        if self.connectors:
            body["tag"] = draw.choice(["ann", "bob"])
        before = self.supplier and peak_of(self.warm.live)
        self._do("request", body, about=body["id"])
        if self.supplier and not self.building:
            check_target(self.warm.live, before)

    def pass_time(self):
        self.now += self.random.choice(
            [1, 3, 20, 61, 200, 900, 2000, 900 - self.now % 900, self.random.randrange(9000)]
        )
        self._do("wait", lowers=bool(self.building))

    def read_meters(self):
        self._do("read_meters", *self.building.reading(self.settings, self.now), lowers=True)

    def post_prices(self):
        self._do("post_prices", self.supplier.prices(self.now))

    def pay_for_peak(self):
        self._do("pay_for_peak", self.supplier.peak())

    def learn(self):
        self._do("learn", self.supplier.thrift())

    def change_tariff(self):
        self.settings["tariff"] = self.supplier.tariff() if self.random.random() < 0.85 else None
        self._do("configure", dict(self.settings))

    def end(self):
        if record := self._pick("admitted", "admitted", "admitted", "cancelled"):
            if record["status"] == "admitted" and self.random.random() < 0.3:
                self._do("cancel", record["id"])
            else:
                self.chargers.forget(record["id"])
                self._do("finish", record["id"], None)

    def meter(self):
        if record := self._pick("admitted", "admitted", "finished"):
            id, at = record["id"], self.now - self.random.choice([0, 0, 0, 700])
            last_at, last = self.auditor.readings.get(id, (0, 0))
            habit = random.Random(id)
            share = habit.choice([None, None, 1 / 3, 1]) or self.random.choice([0, 0.4, 0.97, 0.97, 1, 1.1])
            kwh, step = last + share * kwh_between(record, last_at, at), habit.choice([0.001, 0.001, 0.1, 0.5])
            kwh = round((kwh + 1e-9) // step * step, 3)
            booking = self.warm.booking(id)
            if at >= max(last_at, booking.heard_at) and booking.reading != (at, round(kwh * 3.6e6)):
                self.auditor.readings[id] = at, kwh
            assert self._do("meter", id, at, kwh) is None or at < last_at

    def report(self):
        if record := self._pick("admitted"):
            state = self.random.choice(["full", "full", "faulted", "charging", "charging"])
            self.auditor.resting.add(record["id"])
            self._do("report", record["id"], state)

    def amend(self):
        if record := self._pick("admitted"):
            changes = {
                "departure": stamp(max(self.now, seconds(record["arrival"])) + self.random.randrange(300, 30_000)),
                "energy_kwh": round((record["energy_kwh"] or 5) * self.random.uniform(0.4, 1.6) + 0.001, 3),
                "value_per_kwh": record["value_per_kwh"] * self.random.uniform(0.5, 2),
            }
            chosen = dict(self.random.sample(list(changes.items()), self.random.randint(1, 3)))
            if self.connectors and len(chosen) == len(changes):  # as for a tag that is shown after plugging in
                chosen["needs_all"] = True
            self._amend(record, self.random.choice([chosen, chosen, {"value_per_kwh": record["value_per_kwh"]}]))

    def move(self):
        """A booking that has not begun gets another stay."""
        if (record := self._pick("admitted")) and seconds(record["arrival"]) > self.now and record["departure"]:
            arrival = self.now + self.random.choice([5, self.random.randrange(1, 20_000)])
            times = {"arrival": stamp(arrival), "departure": stamp(arrival + self.random.randrange(300, 20_000))}
            if self._amend(record, times):
                self.seen.add("move")
                moved = self.records[record["id"]]
                is_disjoint = arrival >= seconds(record["departure"]) or times["departure"] <= record["arrival"]
                if is_disjoint and moved["min_energy_kwh"] is None and not moved["delivered_kwh"]:
                    assert moved["threshold_value"] <= moved["value"] * (1 + 1e-6), "it moved without paying"
                    assert self.settings["confirm_plans"] or not moved["shortfall_kwh"], "it moved into full hours"

    def _amend(self, record, changes):
        if refusal := self._do("amend", record["id"], changes):
            self.seen.add("refusal")
            assert self.records[record["id"]] == record, "a refusal changed something"
        return not refusal

    def correct(self):
        if record := self._pick("admitted"):
            phases = {"charger": {"unit": "A", "phases": self.random.choice([1, 3])}}
            facts = self.random.choice([self._plug(), phases, {"max_power_kw": self.random.choice([4.5, 7.4, 22])}])
            if seconds(record["arrival"]) > self.now and record["departure"] and self.random.random() < 0.5:
                facts = {"arrival": stamp(self.random.randrange(self.now, seconds(record["departure"])))}
            self.auditor.capacity_was_cut = True
            self._do("amend", record["id"], facts)

    def confirm(self):
        """Plans and confirmations come late, twice, out of order or never."""
        if waiting := [id for id, record in self.records.items() if record["unconfirmed_since"]]:
            newest = self.records[id := self.random.choice(waiting)]["revision"]
            revision = max(1, newest - self.random.choice([0, 0, 0, 0, 1, 3]))
            self._do("confirm", id, revision, lowers=self.chargers.confirm(id, revision))

    def set_limits(self):
        limits, draw = [], self.random
        for _ in range(draw.randint(0, 3)):
            start = self.now + draw.choice([0, -500, draw.randrange(9000)])
            limit = (start, max(start, self.now) + draw.choice([60, draw.randrange(1, 9000)]))
            if (circuits := self.auditor.circuits) and draw.random() < 0.6:
                amps = draw.choice([0, 10, 20]), draw.choice([None, None, "L2"])
                limits.append((*limit, draw.choice([None, 6]), draw.choice(circuits)["id"], *amps))
            else:
                limits.append((*limit, draw.choice([0, 5, 13, 30]), None, None, None))
        self.auditor.limits, self.auditor.capacity_was_cut = limits, True
        names = ("start", "end", "capacity_kw", "circuit", "max_amps", "line")
        bodies = [dict(zip(names, (stamp(it[0]), stamp(it[1]), *it[2:]), strict=True)) for it in limits]
        self._do("limit", bodies, lowers=True)

    def change_settings(self):
        choices = {
            "capacity_kw": [12, 20, 28],
            "slot_minutes": [10, 15, 60],
            "pull_forward": [False, True],
            "partial_admission": [False, True],
            "sharing": ["priority", "fair"],
            "until_full": [False, True],
            "circuits": [self._wiring()] if self.auditor.circuits else [[]],
        }
        if self.connectors:  # they hang on the circuits that there are
            del choices["circuits"]
        name = self.random.choice(list(choices))
        self.settings[name] = self.random.choice(choices[name])
        auditor = self.auditor
        auditor.capacity_kw, auditor.circuits = self.settings["capacity_kw"], self.settings.get("circuits", [])
        auditor.limits = [it for it in auditor.limits if it[3] in (None, *(c["id"] for c in auditor.circuits))]
        auditor.capacity_was_cut |= name in ("capacity_kw", "circuits")
        self._do("configure", dict(self.settings), lowers=True)

    def _do(self, action, *arguments, about=None, lowers=False):
        answer, feed = self.warm.do(self.now, action, *arguments)
        ids = [*self.records, *([about] if about in self.warm.rows else [])]
        self.records = {id: self.warm.record(id) for id in ids}
        for cold in self.cold:
            cold.restart()
            assert cold.do(self.now, action, *arguments) == (answer, feed), "a restart changed the outcome"
            assert [cold.rows[id] for id in ids] == [self.warm.rows[id] for id in ids], "a restart changed a row"
        assert all(self.warm.stored(id) == self.warm.booking(id) for id in ids), "rule 3: something was not stored"
        self.auditor.other = self.building and self.building.load(self.settings, self.now)
        for entry in feed:
            is_outdated = self.building and seconds(entry["at"]) < self.now  # the auditor knows only the present load
            if self.settings["confirm_plans"]:
                self.auditor.note(entry)
                self.chargers.take(entry)
                if is_outdated:
                    self.chargers.excuse(entry["request_id"])
            elif is_outdated:
                self.auditor.note(entry)
            else:
                self.auditor.apply(entry, self.records)
        if self.connectors:
            self.connectors.check(self.records.values(), self.warm.settings, self.now)
        self.auditor.check(self.records.values(), self.now)
        if self.settings["confirm_plans"]:
            self.seen |= self.chargers.check(self.warm.live, lowers)
        if self.settings["settle_seconds"]:
            most_kw = max([self.settings["capacity_kw"], *(it[2] for it in self.auditor.limits if not it[3])])
            self.slow_cars.check(
                self._held(), self.now, most_kw + 6 * bool(self.building), confirms=self.settings["confirm_plans"]
            )
        self._tidy()
        return answer

    def _held(self):
        if self.settings["confirm_plans"]:
            return self.chargers.held
        return {id: [record] for id, record in self.records.items() if record["status"] != "finished"}

    def _tidy(self):
        for id, record in list(self.records.items()):
            self.seen |= {name for name in ("pinned", "waiting_kwh", "shortfall_kwh", "limited_by") if record[name]}
            self.seen.add(record["state"])
            over = not record["admitted"] or (record["ended_at"] and seconds(record["ended_at"]) < self.now - 3600)
            if over and not self.chargers.may_give(id, self.now):
                self.chargers.forget(id)
                for table in (self.records, self.warm.rows, *(cold.rows for cold in self.cold)):
                    table.pop(id, None)
                self.auditor.forget(id)

    def _pick(self, *statuses):
        status = self.random.choice(statuses)
        records = [record for record in self.records.values() if record["status"] == status]
        return self.random.choice(records) if records else None

    def _plug(self):
        if self.connectors:
            return self.connectors.plug()
        charger, lines = self.random.choice(PLUGS)
        circuit = self.random.choice(self.auditor.circuits)["id"] if self.auditor.circuits else None
        return {"charger": charger, "lines": self.random.choice(lines), "circuit": circuit}

    def _wiring(self):
        circuits, draw = [], self.random
        for number in range(draw.randint(1, 5)):
            rating = draw.choice([{"max_amps": 16}, {"max_amps": 25.5}, {"max_kw": 9}, {"max_amps": 32, "max_kw": 15}])
            rating |= {"meter": CIRCUIT_METER} if self.building and "max_amps" in rating and draw.random() < 0.5 else {}
            circuits.append(
                {"id": f"c{number}", "parent": draw.choice([None, *(it["id"] for it in circuits)]), **rating}
            )
        return circuits
