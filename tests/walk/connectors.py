"""Connectors at the walk's station: cars that name them, drivers who come for their bookings, and an electrician."""

from itertools import combinations

from tests.support.auditor import LINES, past_of, seconds

IDS = [f"CP{number}/1" for number in range(12)]
CARS = [None, None, {"unit": "A", "phases": 1}, {"unit": "A", "phases": 2}, {"unit": "W", "phases": None}]


class Connectors:
    def __init__(self, world):
        self._world, self._draw = world, world.random
        self._come = set()  # the bookings that have been taken over

    def wiring(self):
        return [self._connector(id) for id in IDS]

    def plug(self):
        return {"connector": self._draw.choice(IDS), "charger": self._draw.choice(CARS)}

    def come(self):
        """A driver plugs in at a booking, early or late, and with its tag or another."""
        world, draw = self._world, self._draw
        booked = [
            it for it in world.records.values() if it["status"] == "admitted" and it["arrival"] > it["decided_at"]
        ]
        if not booked:
            return
        old, world.count = draw.choice(booked), world.count + 1
        body = {"id": f"car {world.count}", "station_id": "depot", "connector": old["connector"]}
        body |= {"tag": draw.choice([old["tag"].upper(), old["tag"], "stranger"]), "charger": draw.choice(CARS)}
        body["metadata"] = {"car": body["id"]}
        world.auditor.capacity_was_cut |= bool(body["charger"])  # the car may have fewer phases than were booked
        if id := world._do("take_over", body):
            assert body["tag"] != "stranger"
            assert seconds(world.records[id]["arrival"]) <= world.now
            assert id != old["id"] or world.records[id]["promised_kwh"] >= old["promised_kwh"], "rule 2"
            assert world._do("take_over", body) != id, "a booking was taken over twice"
            world.seen.add("takeover")

    def rewire(self):
        connectors = list(self._world.settings["connectors"])
        for index in self._draw.sample(range(len(IDS)), self._draw.randint(1, 4)):
            connectors[index] = self._connector(IDS[index])
        self._world.auditor.capacity_was_cut = True
        if not self._world._do("configure", self._world.settings | {"connectors": connectors}, lowers=True):
            self._world.settings["connectors"] = connectors
            self._world.seen.add("rewiring")

    def check(self, records, settings, now):
        booked = [it for it in records if it["status"] == "admitted"]
        for one, other in combinations((it for it in booked if it["departure"]), 2):
            start = max(now, seconds(one["arrival"]), seconds(other["arrival"]))
            end = min(seconds(one["departure"]), seconds(other["departure"]))
            assert one["connector"] != other["connector"] or end <= start, "two stays overlap on a connector"
        connectors = {it.id: it for it in settings.connectors}
        for record in booked:
            _check_wiring(record, connectors[record["connector"]])
            if record["metadata"] and record["id"] not in self._come:
                self._note_arrival(record, now)
        self._world.seen |= {it["reason"] for it in records}

    def _note_arrival(self, record, now):
        """A car that is late has had nothing of its plan."""
        self._come.add(record["id"])
        if past_of(record, now):
            self._world.auditor.readings[record["id"]] = now, 0

    def _connector(self, id):
        draw = self._draw
        lines = draw.sample(LINES, draw.choice([1, 2, 3, 3, 3]))
        circuit = draw.choice(self._world.settings["circuits"])["id"]
        return {"id": id, "circuit": circuit, "lines": lines, "max_power_kw": draw.choice([2.3, 3.68]) * len(lines)}


def _check_wiring(record, connector):
    phases = record["charger"]["phases"] or len(connector.lines)
    assert record["circuit"] == connector.circuit
    assert set(record["lines"]) >= set(connector.lines[:phases]), "a car is not counted on a line that it uses"
    assert record["max_power_kw"] / phases <= connector.max_power_kw / len(connector.lines) + 1e-9
