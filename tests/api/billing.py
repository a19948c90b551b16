"""Helpers for scenes at a station that pays for its electricity."""

from contextlib import closing

from app.store import stations
from app.store.database import Database
from tests.support.client import at, hours

PRICES, BILL = "/stations/depot/prices", "/stations/depot/bill"


def steps(*prices):
    return {"prices": [{"start": at(start), "end": at(end), "per_kwh": price} for start, end, price in prices]}


def hourly(first, *prices):
    return [(first + hour, first + hour + 1, price) for hour, price in enumerate(prices)]


def post(garage, *prices, **fields):
    return garage.ok("POST", PRICES, steps(*prices) | fields)


def prices(garage, start, end):
    """An estimate has a fourth entry."""
    items = garage.ok("GET", PRICES, **{"from": at(start), "to": at(end)})["items"]
    return [(hours(it["start"]), hours(it["end"]), it["per_kwh"], *["estimated"] * it["estimated"]) for it in items]


def retariff(garage, **tariff):
    return garage.ok("PATCH", "/stations/depot", {"tariff": tariff})["tariff"]


def bill(garage, month=None):
    return garage.ok("GET", BILL, **({"month": month} if month else {}))


def cost(garage, id):
    return garage.record(id)["energy_cost"]


def stored(database_url):
    """The station as a fresh process would load it."""
    return query(database_url, lambda connection: stations.load(connection, ["depot"])[0])


def query(database_url, read):
    with closing(Database(database_url)) as database, database.reading() as connection:
        return read(connection)
