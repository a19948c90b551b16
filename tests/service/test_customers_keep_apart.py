"""The seeded walk, by two customers who use the same ids on one installation while their keys are replaced."""

import random

import pytest

from tests.customers.installation import installation, places, table
from tests.service.test_anything_can_happen import SEEDS, STEPS, World
from tests.support.auditor import Auditor
from tests.support.client import STATION


class Customer(World):
    """The walk knows its station as `depot`, which stands for this customer's own in every call."""

    def __init__(self, operator, name, seed, **settings):
        self.operator, self.name, self.random, self.api = operator, name, random.Random(f"{name} {seed}"), None
        self.settings = {**STATION, "capacity_kw": 20, "max_power_kw": 11, **settings}
        self.auditor, self.now, self.cursor = Auditor(20), 0.0, {}
        self.bodies, self.records = {}, []
        self.restart()
        self.api.station(**self.settings)

    def restart(self):
        old, self.api = self.api, self.operator.customer(self.random.choice([f"{self.name}-*", f"{self.name}-1"]))
        send = self.api.request

        def request(method, path, *, json=None, params=None, **options):
            own = [{**it, "station_id": f"{self.name}-1"} if it and "station_id" in it else it for it in (json, params)]
            return send(method, path.replace("depot", f"{self.name}-1"), json=own[0], params=own[1], **options)

        self.api.request, self.api.clock = request, self.operator.clock
        if old:
            self.operator.revoke(old)
            assert old.get("/stations").status_code == 401

    def check_view(self):
        for path in ("/requests", "/alerts", "/changes"):
            assert self.api.all(path, limit=1000) == self.operator.all(path, station_id=f"{self.name}-1", limit=1000)
        assert places(table(self.api.get("/requests", params={"format": "csv"}))) == places(self.records)


@pytest.mark.any_database
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_four_rules_hold_for_each_customer_and_neither_sees_the_other(database_url, seed):
    with installation(database_url) as operator:
        acme, zeta = Customer(operator, "acme", seed, pull_forward=True), Customer(operator, "zeta", seed)
        for step in range(STEPS):
            customer = (acme, zeta)[step % 2]
            customer.now = max(acme.now, zeta.now)
            customer.records = customer.api.all("/requests", limit=1000)
            if step % 25 == 24:
                customer.restart()
            customer.step()
            customer.check_view()
    assert len(acme.bodies.keys() & zeta.bodies.keys()) > 3
