"""Whenever cars leave and readings come, the days add up to what the meters say."""

import os
import random

import pytest

from app.service import learner
from tests.api.garage import EVERY_CAR, POLICIES, Garage, L, U
from tests.compatibility import RECORDINGS, dumps
from tests.support import THOROUGH
from tests.support.client import at, energy, hours
from tests.support.servers import server_in_thread

SEEDS = int(os.environ.get("STATEFUL_SEEDS", 1))
STEPS = 200 if THOROUGH else 70
KINDS = [{}, {"pull_forward": True}, {"partial_admission": True}, EVERY_CAR, {**EVERY_CAR, "confirm_plans": True}]
LONGER_STAY = "departure = departure + 2 * 86400, ends_at = ends_at + 2 * 86400"


def totals(garage, name="delivered_kwh"):
    return [day[name] for day in garage.all("/stations/depot/days", limit=2)]


class Nights:
    """Cars come and go at all hours, and each draws its own share of its plan."""

    def __init__(self, garage, seed, settings):
        self.garage, self.random, self.may_be_silent = (
            garage,
            random.Random(seed),
            EVERY_CAR.items() <= settings.items(),
        )
        self.shares, self.meters = {}, {}
        garage.open(**settings, policy=self.random.choice(POLICIES), timezone="Europe/Berlin")

    def step(self):
        weights = {self.plug: 5, self.wait: 6, self.read: 4, self.finish: 2, self.cancel: 0.5, self.amend: 1}
        self.random.choices(list(weights), list(weights.values()))[0]()
        self.garage.confirm_all()
        for day in self.garage.all("/stations/depot/days"):
            assert 0 <= day["value"] <= day["hindsight_bound"]

    def plug(self):
        draw, id = self.random, f"car{self.random.getrandbits(32)}"
        arrival = self.garage.now + draw.choice([0, 0, draw.uniform(0, 30)])
        stated = draw.choice([5, 20, 45]), arrival + draw.uniform(2, 30)
        if self.may_be_silent:
            stated = [draw.choice([it, it, None]) for it in stated]
        if self.garage.plug(id, *stated, draw.uniform(L, U), arrival=arrival)["admitted"]:
            self.shares[id] = draw.choice([0, 0.3, 1, 1.1])

    def wait(self):
        self.garage.go(hours(at(self.garage.now + self.random.choice([0.2, 1, 3, 7, 26]))))

    def read(self, id=None):
        if id := id or self._any():
            self.garage.meter(id, self._meter(id))

    def finish(self):
        if (id := self._any()) and self.garage.record(id)["status"] != "cancelled":
            assert "ignored_reading" not in self.garage.finish(id, self._meter(id))

    def cancel(self):
        if id := self._any():
            self.garage.cancel(id)

    def amend(self):
        if id := self._any():
            reply = self.garage.patch(f"/requests/{id}", json={"energy_kwh": self.random.choice([3, 30, 60])})
            assert reply.status_code in (200, 409), reply.text

    def _any(self):
        return self.random.choice(list(self.shares)[-8:]) if self.shares else None

    def _meter(self, id):
        self.meters[id] = round(self.shares[id] * energy(self.garage.record(id), until=self.garage.now), 3)
        return self.meters[id]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("settings", KINDS)
def test_daily_totals_add_up_to_the_meters(sqlite_url, settings, seed):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(18)
        nights = Nights(garage, f"{settings} {seed}", settings)
        for _ in range(STEPS):
            nights.step()
        for _ in range(3):
            garage.go(garage.now + 24)
            for id in nights.shares:
                nights.read(id)
            assert sum(totals(garage)) == pytest.approx(sum(nights.meters.values()))
        assert sum(nights.meters.values()) > 0
        records = [it for it in garage.all("/requests") if it["status"] != "cancelled"]
        assert sum(totals(garage, "promised_kwh")) == pytest.approx(sum(it["promised_kwh"] for it in records))


@pytest.fixture
def garage(database_url):
    with server_in_thread(database_url) as url, Garage(url) as client:
        client.go(22)
        yield client


@pytest.mark.any_database
@pytest.mark.parametrize("settings", KINDS)
def test_a_car_that_leaves_after_midnight_counts_with_its_meter(garage, settings):
    garage.open(**settings)
    garage.plug("a", 45, 31)
    garage.go(24.5)
    assert totals(garage) == [pytest.approx(energy(garage.record("a"), until=24.5))]
    garage.finish("a", 12)
    assert (totals(garage), totals(garage, "promised_kwh")) == ([12], [45])
    assert totals(garage, "value") == [pytest.approx(U * (12 if settings.get("partial_admission") else 45))]
    garage.plug("b", 1, 26)
    garage.go(25)
    garage.finish("b", 1)
    garage.go(48)
    assert totals(garage) == [12, 1]
    garage.meter("a", 13)
    assert totals(garage) == [13, 1]


def test_so_does_one_that_leaves_at_the_stroke_of_midnight(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", 45, 31)
    garage.go(24)
    for _ in range(2):
        garage.finish("a", 12)
        assert totals(garage) == [12]


@pytest.mark.parametrize("settings", KINDS)
@pytest.mark.parametrize("end", ["cancel", "finish"])
def test_a_booking_that_ends_before_it_begins_keeps_no_day_from_being_counted(sqlite_url, settings, end):
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        garage.go(22)
        garage.open(**settings)
        garage.plug("early", 10, 44, arrival=40), garage.plug("late", 10, 44, arrival=22)
        garage.go(23)
        garage.amend("late", arrival=at(40))
        getattr(garage, end)("late")
        garage.go(30)
        getattr(garage, end)("early")
        garage.plug("b", 5, 32), garage.plug("c", 5, 36, arrival=34)
        garage.go(48)
        assert totals(garage) == pytest.approx([0, 10])


@pytest.mark.parametrize("finishes", [True, False])
def test_an_erased_request_stays_in_its_day_with_its_last_reading(garage, finishes):
    garage.open()
    garage.plug("a", 20, 26)
    garage.go(25 if finishes else 27)
    garage.finish("a", 12) if finishes else garage.meter("a", 12)
    assert garage.delete("/requests/a").status_code == 204
    assert totals(garage) == [12]


def test_a_day_that_a_release_stored_follows_a_car_that_was_still_there(sqlite_url):
    dumps.restore(RECORDINGS / "0.2.0", sqlite_url)
    dumps.execute(
        sqlite_url,
        f"UPDATE requests SET {LONGER_STAY} WHERE id = 'office-24-1'",
    )
    with server_in_thread(sqlite_url) as url, Garage(url) as garage:
        record = garage.finish("office-24-1", 12)
        days = garage.all("/stations/office/days")
        assert [day["delivered_kwh"] for day in days] == [95, 95 - record["promised_kwh"] + 12]


@pytest.mark.parametrize("departure", [23, 31])
def test_a_reading_counts_that_comes_while_the_day_is_studied(garage, monkeypatch, departure):
    study = learner.study

    def study_and_then_finish(*arguments):
        outcome = study(*arguments)
        garage.finish("a", 3)
        return outcome

    monkeypatch.setattr(learner, "study", study_and_then_finish)
    garage.open()
    garage.plug("a", 10, departure)
    garage.go(25)
    assert totals(garage) == [3]
