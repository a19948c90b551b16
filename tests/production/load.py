"""Traffic that remembers every answer, and an audit of the service against those answers."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import httpx
import pytest

from tests.support.client import Client, body, energy, hours, plan
from tests.support.servers import eventually

CALLERS = 8
MOST_CALLS = 5000  # by each caller
HORIZON_HOURS = 240


def together(*calls):
    """Run each call in a thread of its own, all starting at once, and give their results."""
    start = threading.Barrier(len(calls))

    def run(call):
        start.wait()
        return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


@contextmanager
def in_background(*callers):
    """Each runs in a thread, until the event that it is given is set at the end of the block. Yields their futures."""
    stop = threading.Event()
    with ThreadPoolExecutor(len(callers)) as pool:
        futures = [pool.submit(caller, stop) for caller in callers]
        try:
            yield futures
        finally:
            stop.set()
            for future in futures:
                future.result()


def answer(url, request, headers=None):
    """Post as a backend would: again after each 503."""

    def attempt():
        reply = client.post("/requests", json=request)
        return reply.status_code != 503 and reply

    with Client(url, headers=headers) as client:
        return eventually(attempt)


class Load:
    def __init__(self, stations, headers=None):
        self.stations, self._headers = stations, headers
        self.answered = {}  # id: record
        self.in_doubt = {}  # id: body, for calls that got a 503 or no reply
        self.refusals = []
        self._seeds = random.Random(1)

    def running(self, url):
        return in_background(*(partial(self._call, url, self._seeds.getrandbits(32)) for _ in range(CALLERS)))

    def await_answers(self, count):
        target = len(self.answered) + count
        eventually(lambda: len(self.answered) >= target)

    def settle_doubts(self, url):
        while self.in_doubt:
            self._note(*self.in_doubt.popitem(), url)

    def _note(self, id, request, url):
        reply = answer(url, request, self._headers)
        assert reply.is_success, reply.text
        self.answered[id] = reply.json()

    def _call(self, url, seed, stop):
        dice = random.Random(seed)
        with Client(url, headers=self._headers) as client:
            for number in range(MOST_CALLS):
                request = self._request(dice, f"{seed}-{number}")
                self.in_doubt[request["id"]] = request
                try:
                    reply = client.post("/requests", json=request, headers={"Ampgate-Station": request["station_id"]})
                except httpx.TransportError:
                    return
                if reply.status_code == 503:
                    self.refusals.append(reply)
                else:
                    assert reply.status_code == 201, reply.text
                    self.answered[self.in_doubt.pop(request["id"])["id"]] = reply.json()
                if stop.wait(0.1 if reply.is_error else 0):
                    return

    def _request(self, dice, id):
        """Whole hours, so that a plan's power is constant within each slot."""
        arrival, stay, kwh = dice.randrange(1, HORIZON_HOURS - 8), dice.randint(1, 8), dice.randint(1, 10)
        value = kwh * dice.choice([0.05, 0.5, 2])
        return body(arrival, arrival + stay, kwh, value, id=id, station_id=dice.choice(self.stations))


def audit(api, answered):
    """The service holds exactly these records, its ledger is the sum of their plans, and each plan was fed once."""
    stored = api.all("/requests", limit=1000)
    assert len(stored) == len(answered)
    assert {record["id"]: record for record in stored} == answered
    admitted = [record for record in stored if record["admitted"]]
    assert all(energy(record) >= record["energy_kwh"] - 1e-9 for record in admitted)
    fed = Counter(change["request_id"] for change in api.all("/changes", limit=1000))
    assert fed == Counter(record["id"] for record in admitted)
    for station in {record["station_id"] for record in stored}:
        _audit_ledger(api, station, [record for record in admitted if record["station_id"] == station])


def _audit_ledger(api, station, records):
    periods = [period for record in records for period in plan(record)]
    for slot in api.slots(0, HORIZON_HOURS, station):
        moment = hours(slot["start"])
        planned = sum(kw for start, end, kw in periods if start <= moment < end)
        assert slot["reserved_kw"] == pytest.approx(planned)
        assert slot["reserved_kw"] <= slot["capacity_kw"]
