"""A seeded mix of cars, readings, prices and sunshine, after which every view of the costs has to agree."""

import random

import pytest

from tests.api.billing import bill, cost, post, retariff
from tests.api.building import read, site
from tests.api.garage import EVERY_CAR, Garage
from tests.support import THOROUGH
from tests.support.client import at, energy, hours
from tests.support.servers import server_in_thread

MONTH_ENDS = 24 * 31


class Scene:
    def __init__(self, garage, seed):
        self.garage, self.random, self.totals = garage, random.Random(seed), {}
        garage.go(MONTH_ENDS - 20)
        tariff = {"per_kwh": 0.1, "export_per_kwh": 0.03, "peak_per_kw": 5}
        site(garage, fallback=5, timeout=7200, tariff=tariff, **EVERY_CAR)

    def step(self):
        weights = {
            self.plug: 3,
            self.wait: 6,
            self.meter: 5,
            self.finish: 2,
            self.sun: 3,
            self.post: 1,
            self.tariff: 0.3,
        }
        if record := self.random.choices(list(weights), list(weights.values()))[0]():
            assert record["energy_cost"] == cost(self.garage, record["id"]), "the writer and a reader disagree"

    def plug(self):
        self.totals[id := str(len(self.totals))] = self.garage.now, 0
        return self.garage.plug(id, self.random.randint(3, 30), self.garage.now + self.random.uniform(1, 9))

    def wait(self):
        self.garage.go(hours(at(self.garage.now + self.random.choice([0.02, 0.25, 0.7, 3]))))

    def meter(self):
        return self.totals and self.garage.meter(*self._total(self.random.choice(list(self.totals))))

    def finish(self):
        return self.totals and self.garage.finish(*self._total(self.random.choice(list(self.totals))))

    def sun(self):
        read(self.garage, self.random.choice([-25, -8, -3, 10]))

    def post(self):
        start = self.garage.now + self.random.uniform(-12, 5)
        post(self.garage, (start, start + self.random.uniform(0.1, 9), self.random.choice([-0.1, 0, 0.05, 0.2])))

    def tariff(self):
        retariff(self.garage, per_kwh=self.random.choice([0, 0.15]))

    def _total(self, id):
        (since, kwh), now = self.totals[id], self.garage.now
        kwh = round(kwh + self.random.choice([0, 0.5, 1, 1.1]) * energy(self.garage.record(id), since, now), 3)
        self.totals[id] = now, kwh
        return id, kwh


@pytest.mark.parametrize("seed", range(10 if THOROUGH else 1))
def test_records_days_and_months_add_up(database_url, seed):
    with server_in_thread(database_url) as url, Garage(url) as garage:
        scene = Scene(garage, f"{database_url.partition(':')[0]} {seed}")
        while garage.now < MONTH_ENDS + 20:
            scene.step()
        garage.go(garage.now + 72)
        records = [garage.finish(*scene._total(id)) for id in scene.totals]
        months, days = [bill(garage, month) for month in ("2027-03", "2027-04")], garage.all("/stations/depot/days")
        costs = [sum(it["energy_cost"] for it in view) for view in (garage.all("/requests"), days, months)]
    assert all(month["energy_kwh"] > 0 for month in months)
    assert sum(it["energy_kwh"] for it in months) == pytest.approx(sum(it["delivered_kwh"] for it in records))
    assert costs == pytest.approx([costs[0]] * 3, abs=1e-4)
