"""A seeded mix of everything that can happen to a station, audited after every step."""

import os
import random
from contextlib import ExitStack

import pytest

from tests.support import THOROUGH
from tests.support.auditor import Auditor, kwh_between, seconds
from tests.support.client import STATION, Client, at, body, hours
from tests.support.servers import server_in_thread

SEEDS = int(os.environ.get("STATEFUL_SEEDS", 1))
STEPS = 120 if THOROUGH else 60
CHARGERS = [None, {"unit": "A", "volts": 230, "phases": 1}, {"unit": "A", "volts": 208, "phases": 3}]


class World:
    def __init__(self, database_url, seed, **settings):
        self.database_url, self.random, self.servers = database_url, random.Random(seed), ExitStack()
        self.settings = {**STATION, "capacity_kw": 20, "max_power_kw": 11, "timezone": "Europe/Berlin", **settings}
        self.auditor, self.now, self.cursor = Auditor(20), 20.0, {}
        self.bodies, self.records = {}, []
        self.restart()
        self.api.clock(self.now)
        self.api.station(**self.settings)

    def step(self):
        weights = {
            self.request: 10,
            self.pass_time: 7,
            self.retry: 1,
            self.end: 2,
            self.meter: 3,
            self.amend: 3,
            self.set_limits: 1.5,
            self.change_settings: 1,
            self.restart: 0.3,
        }
        self.random.choices(list(weights), list(weights.values()))[0]()
        page = self.api.ok("GET", "/changes", limit=1000, **self.cursor)
        self.cursor = {"cursor": page["next_cursor"]}
        for entry in page["items"]:
            self.auditor.apply(entry)
        self.records = self.api.all("/requests", station_id="depot", limit=1000)
        self.auditor.check(self.records, seconds(at(self.now)))
        assert {record["id"] for record in self.records} == set(self.bodies), "rule 3: an answer was lost"

    def request(self):
        arrival = self.now + self.random.choice([0, 0, 0, -0.3, self.random.uniform(0, 5)])
        stay, kwh = self.random.uniform(0.4, 9), round(self.random.uniform(0.2, 30), 3)
        id, value = f"car {len(self.bodies)}", kwh * self.random.choice([0.1, 0.3, 0.8, 2.0])
        self.bodies[id] = body(arrival, arrival + stay, kwh, value, id=id, charger=self.random.choice(CHARGERS))
        quoted, record = (self.api.ok("POST", path, self.bodies[id]) for path in ("/quotes", "/requests"))
        assert quoted == {name: record[name] for name in quoted}

    def retry(self):
        if self.records:
            record = self.random.choice(self.records)
            reply = self.api.post("/requests", json=self.bodies[record["id"]])
            assert (reply.status_code, reply.json()) == (200, record)

    def pass_time(self):
        self.now = hours(at(self.now + self.random.choice([0.01, 0.1, 0.25, 0.6, 2.5])))
        self.api.clock(self.now)

    def end(self):
        if record := self._booked():
            self.api.ok("POST", f"/requests/{record['id']}/{self.random.choice(['cancel', 'finish'])}")

    def meter(self):
        if record := self._booked():
            read_at = self.now - self.random.choice([0, 0, 0.2])
            moment, latest = seconds(at(read_at)), self.auditor.readings.get(record["id"], (0, 0))
            possible = latest[1] + 1.2 * record["max_power_kw"] * (moment - latest[0]) / 3600
            kwh = max(
                latest[1], round(min(possible, kwh_between(record, 0, moment) * self.random.uniform(0.6, 1.3)), 3)
            )
            self.api.ok("POST", f"/requests/{record['id']}/meter", {"at": at(read_at), "delivered_kwh": kwh})
            self.auditor.readings[record["id"]] = max(latest, (moment, kwh))

    def amend(self):
        if record := self._booked():
            changes = {
                "departure": at(max(self.now, hours(record["arrival"])) + self.random.uniform(0.1, 9)),
                "energy_kwh": round(record["energy_kwh"] * self.random.uniform(0.4, 1.6), 3),
                "value": record["value"] * self.random.uniform(0.5, 2),
            }
            chosen = dict(self.random.sample(list(changes.items()), self.random.randint(1, 3)))
            if hours(record["arrival"]) > self.now and self.random.random() < 0.5:
                arrival = self.now + self.random.uniform(0, 9)
                chosen |= {"arrival": at(arrival), "departure": at(arrival + self.random.uniform(0.4, 9))}
            reply = self.api.patch(f"/requests/{record['id']}", json=chosen)
            assert reply.status_code in (200, 409), reply.text
            assert reply.status_code == 200 or self.api.record(record["id"]) == record

    def set_limits(self):
        starts = [self.now + self.random.uniform(-0.5, 4) for _ in range(self.random.randint(0, 2))]
        limits = [(start, start + self.random.uniform(0.1, 3), self.random.choice([0, 5, 13, 30])) for start in starts]
        self.api.limits(*limits)
        self.auditor.capacity_was_cut |= bool(limits)
        self.auditor.limits = [(seconds(at(start)), seconds(at(end)), kw) for start, end, kw in limits]

    def change_settings(self):
        choices = {
            "capacity_kw": [12, 20, 28],
            "slot_minutes": [10, 15, 60],
            "phi": [1.2, 3],
            "max_power_kw": [7.4, 11],
            "min_power_kw": [0, 1.38],
            "pull_forward": [False, True],
            "timezone": ["Asia/Kathmandu", "America/New_York"],
        }
        name = self.random.choice(list(choices))
        self.settings[name] = self.random.choice(choices[name])
        self.api.station(**self.settings)
        self.auditor.capacity_was_cut |= self.settings["capacity_kw"] < self.auditor.capacity_kw
        self.auditor.capacity_kw = self.settings["capacity_kw"]

    def restart(self):
        self.servers.close()
        self.api = self.servers.enter_context(Client(self.servers.enter_context(server_in_thread(self.database_url))))

    def _booked(self):
        booked = [record for record in self.records if record["status"] == "admitted"]
        return self.random.choice(booked) if booked else None


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(
    ("policy", "pull_forward"),
    [
        pytest.param("first_come", False, marks=pytest.mark.soak),
        pytest.param("first_come", True, marks=pytest.mark.any_database),
        pytest.param("threshold", False, marks=pytest.mark.any_database),
        pytest.param("threshold", True, marks=pytest.mark.soak),
        pytest.param("forecast", False, marks=pytest.mark.soak),
        ("forecast", True),
    ],
)
def test_the_four_rules_hold_after_every_step(database_url, policy, pull_forward, seed):
    name = f"{database_url.partition(':')[0]} {policy} {pull_forward} {seed}"
    world = World(database_url, name, policy=policy, pull_forward=pull_forward)
    with world.servers:
        for _ in range(STEPS):
            world.step()
    assert {record["admitted"] for record in world.records} == {True, False}
