"""A database that a release left in the middle of a day opens whole, and the day goes on."""

from contextlib import closing
from urllib.parse import unquote

import pytest

from tests.compatibility import RECORDINGS, dumps
from tests.compatibility.exchanges import load, replay
from tests.support.client import Client, energy, hours, plan
from tests.support.servers import server_in_thread

KWH_TOLERANCE = 1e-6


def test_what_a_release_stored_reads_the_same_and_carries_on(release, database_url):
    faults = list(faults_after_upgrade(release, database_url))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("loss", "symptom"),
    [
        ("UPDATE stations SET pledges = NULL", "POST /quotes"),
        ("DELETE FROM memories WHERE station_id = 'yard'", "next_alpha"),
        ("DELETE FROM memories WHERE station_id = 'office'", "price_per_kwh"),
        ("UPDATE stations SET prices = json_set(prices, '$.forecast', NULL)", "has_forecast"),
        ("DELETE FROM limits WHERE former", "capacity_kw"),
        ("DELETE FROM limits WHERE station_id = 'garage'", "garage is over its limit"),
        ("UPDATE requests SET handover = NULL", "pinned was True"),
        ("UPDATE requests SET details = NULL WHERE id = 'dear'", "circuit was 'north'"),
        ("UPDATE limits SET milliamps = NULL", "max_amps"),
        ("UPDATE requests SET fingerprint = ''", "status was 200, and is 409"),
        ("UPDATE requests SET schedule = '[]' WHERE id = 'office-0-0'", "office-0-0 lacks"),
    ],
)
def test_a_loss_of_stored_data_is_noticed(sqlite_url, loss, symptom):
    with closing(faults_after_upgrade(RECORDINGS / "0.2.0", sqlite_url, loss)) as faults:
        assert any(symptom in fault for fault in faults)


def faults_after_upgrade(release, database_url, loss=""):
    dumps.restore(release, database_url)
    dumps.execute(database_url, loss or "SELECT 1")
    exchanges = load(release / "stored.jsonl")
    with server_in_thread(database_url) as url, Client(url) as api:
        for exchange in exchanges:
            yield from replay(api, exchange)
        records = api.all("/requests")
        yield from _exceeded_limits(records, exchanges)
        yield from _broken_promises(records, exchanges)
        yield from _gaps_in_the_feed(records, api.ok("GET", "/changes", limit=1000)["items"])


def _exceeded_limits(records, exchanges):
    """From the upgrade on, and by the capacities and limits that the release reported."""
    first_replies = {it["path"]: it["reply"] for it in reversed(exchanges)}
    upgraded_at = hours(first_replies["/clock"]["now"])
    for station in first_replies["/stations"]["items"]:
        limits = first_replies[f"/stations/{station['id']}/limits"]["limits"]
        limits = [(hours(it["start"]), hours(it["end"]), it["capacity_kw"]) for it in limits if "circuit" not in it]
        periods = [period for it in records if it["station_id"] == station["id"] for period in plan(it)]
        for moment in {max(edge, upgraded_at) for span in periods + limits for edge in span[:2]}:
            if round(sum(_kw_at(periods, moment)), 3) > min(_kw_at(limits, moment), default=station["capacity_kw"]):
                yield f"{station['id']} is over its limit at hour {moment}"


def _kw_at(spans, moment):
    return [kw for start, end, kw in spans if start <= moment < end]


def _broken_promises(records, exchanges):
    readings = {unquote(it["path"].split("/")[2]): it["body"] for it in exchanges if it["path"].endswith("/meter")}
    for record in records:
        if record["admitted"] and record["ended_at"] == record["departure"]:
            reading = readings.get(record["id"], {"at": record["arrival"], "delivered_kwh": 0})
            given = reading["delivered_kwh"] + energy(record, hours(reading["at"]), hours(record["departure"]))
            if (lacking := record["energy_kwh"] - record["shortfall_kwh"] - given) > KWH_TOLERANCE:
                yield f"{record['id']} lacks {lacking} kWh"


def _gaps_in_the_feed(records, entries):
    for record in records:
        revisions = [entry["revision"] for entry in entries if entry["request_id"] == record["id"]]
        if record["admitted"] and revisions != list(range(1, record["revision"] + 1)):
            yield f"{record['id']} is at revision {record['revision']}, and the feed has {revisions}"
