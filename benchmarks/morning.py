"""Takes parked stations through time on a manual clock, and makes a fleet cheaply by copying a few of them."""

import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from sqlalchemy import select

from app.charging.terms import RENEWAL_SECONDS
from app.schemas.views import stamp
from app.store import bulk, tables
from app.store.database import Database
from app.store.migrate import migrate
from benchmarks import load, servers, traffic
from benchmarks.load import Call
from benchmarks.parking import STEP_SECONDS, Json, Kind, Site
from benchmarks.traffic import HOUR, MONDAY
from tests.support.client import Client
from tests.support.servers import ServerProcess

ORIGINALS = 5
STEPS = 24
ENDS_AT = MONDAY + 9 * HOUR + 600
CONNECTIONS = 32
SLOT_SECONDS = 900


class Backend:
    """Sends each kind of call for all stations together, so that each kind can be timed."""

    def __init__(self, server: ServerProcess, sites: list[Site], now: int) -> None:
        self.port, self.api, self.sites, self.now = server.port, Client(server.url), sites, now
        self.results: dict[str, list[load.Result]] = defaultdict(list)
        self._draw = random.Random(0)
        self.api.clock(stamp(now))
        self._cursor = self.api.ok("GET", "/changes", cursor="now")["next_cursor"]

    def step(self, filled: float = 1) -> None:
        """Five minutes pass. A renewal's plans are confirmed when they come, or their cars would be pinned."""
        self.now += STEP_SECONDS
        if self.now % SLOT_SECONDS == 0:
            self.api.clock(stamp(self.now - RENEWAL_SECONDS))
            self._follow_feed()
        self.api.clock(stamp(self.now))
        self._follow_feed()
        self.send("readings", [car.reading(self.now) for it in self.sites for car in it.due_for_reading(self.now)])
        self._follow_feed()
        leaving = [it for it in self.sites for _ in range(len(it.cars) - it.kind.parked + it.kind.turnover)]
        self.send("finishes", [site.departure(self.now) for site in leaving])
        self._follow_feed()
        arriving = [site for site in self.sites for _ in range(round(filled * site.kind.parked) - len(site.cars))]
        self.send("admissions", [site.arrival(self._draw, self.now)[1] for site in arriving])
        self._follow_feed()

    def send(self, kind: str, calls: list[Call]) -> None:
        if calls:
            self._draw.shuffle(calls)
            self.results[kind].append(load.send(self.port, calls, connections=CONNECTIONS))

    def _follow_feed(self) -> None:
        """Confirm plans until no more come. A car that has had no entry by then was rejected."""
        while entries := self._new_entries():
            self.send("confirmations", [call for site in self.sites for call in site.take(entries[site.id])])
        for site in self.sites:
            site.cars = {id: car for id, car in site.cars.items() if car.has_plan}

    def _new_entries(self) -> dict[str, list[Json]]:
        entries = defaultdict(list)
        while (page := self.api.ok("GET", "/changes", cursor=self._cursor, limit=1000))["items"]:
            self._cursor = page["next_cursor"]
            for entry in page["items"]:
                entries[entry["station_id"]].append(entry)
        return entries


@dataclass(frozen=True, slots=True)
class Morning:
    """A few stations as they stand at `ENDS_AT`, after two hours in which they filled up."""

    sites: list[Site]
    stations: dict[str, Json]  # their rows
    requests: dict[str, list[Json]]

    @classmethod
    def live(cls, kind: Kind) -> "Morning":
        sites = [Site(f"site-{number}", kind) for number in range(ORIGINALS)]
        with servers.sqlite_file() as path:
            with ServerProcess(f"sqlite:///{path}", "--manual-clock") as server:
                backend = Backend(server, sites, ENDS_AT - STEPS * STEP_SECONDS)
                load.send(server.port, traffic.stations(ORIGINALS, **kind.settings), connections=1)
                for step in range(1, STEPS + 1):
                    backend.step(filled=min(1, step / 15))
            return cls(sites, *rows_of(f"sqlite:///{path}"))

    def copy_to(self, url: str, count: int) -> list[Site]:
        """Fill a new database with this many stations. Its feed starts empty."""
        with closing(Database(url)) as database:
            migrate(database)
            with database.writing() as connection:
                for number, original in self._originals(count):
                    id = f"site-{number}"
                    rows = [it | {"id": f"{it['id']}-{number}", "station_id": id} for it in self.requests[original.id]]
                    bulk.insert(connection, tables.stations, [self.stations[original.id] | {"id": id}])
                    bulk.insert(connection, tables.requests, rows)
        return [_copy(original, number) for number, original in self._originals(count)]

    def _originals(self, count: int) -> Iterator[tuple[int, Site]]:
        return ((number, self.sites[number % len(self.sites)]) for number in range(count))


def _copy(site: Site, number: int) -> Site:
    cars = [replace(car, id=f"{car.id}-{number}") for car in site.cars.values()]
    return Site(f"site-{number}", site.kind, {car.id: car for car in cars})


def rows_of(url: str) -> tuple[dict[str, Json], dict[str, list[Json]]]:
    requests = defaultdict(list)
    with closing(Database(url)) as database, database.reading() as connection:
        for row in connection.execute(select(tables.requests).order_by(tables.requests.c.seq)).mappings():
            requests[row["station_id"]].append({name: value for name, value in row.items() if name != "seq"})
        return {row["id"]: dict(row) for row in connection.execute(select(tables.stations)).mappings()}, requests
