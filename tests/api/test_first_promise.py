"""An amended request still shows what it first asked for and was promised."""

from tests.api.garage import EVERY_CAR, Garage, L, U
from tests.support.client import at
from tests.support.servers import server_in_thread


def history(record):
    return record["original"], record["amended_at"]


def test_the_first_promise_outlives_amendments_and_a_restart(database_url):
    first = {"arrival": at(8), "departure": at(10), "energy_kwh": 40, "value_per_kwh": U, "promised_kwh": 22.08}
    with server_in_thread(database_url) as url, Garage(url) as garage:
        garage.go(8)
        garage.open(**EVERY_CAR)
        assert history(garage.plug("a", 40, 10)) == (None, None)
        garage.go(8.5)
        assert history(garage.amend("a", energy_kwh=15)) == (first, at(8.5))
        garage.go(9)
        garage.amend("a", departure=at(12))
    with server_in_thread(database_url) as url, Garage(url) as garage:
        assert history(garage.record("a")) == (first, at(9))


def test_a_car_that_stated_nothing_was_first_promised_nothing(garage):
    garage.open(**EVERY_CAR)
    garage.plug("a", worth=None)
    first = {"arrival": at(8), "departure": None, "energy_kwh": None, "value_per_kwh": L, "promised_kwh": 0}
    assert garage.amend("a", energy_kwh=5, departure=at(12))["original"] == first


def test_neither_a_physical_fact_nor_a_refusal_counts_as_an_amendment(garage):
    garage.open()
    garage.plug("a", 10, 12)
    garage.amend("a", max_power_kw=7)
    garage.problem(409, "PATCH", "/requests/a", {"energy_kwh": 90})
    assert history(garage.record("a")) == (None, None)
