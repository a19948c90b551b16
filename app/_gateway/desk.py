"""The calls that make, find and finish one charger's requests."""

import secrets
from collections.abc import Callable, Mapping
from zoneinfo import ZoneInfo

from app._gateway import bodies
from app._gateway.api import Ampgate, Problem
from app._gateway.charge import Charge, Request
from app._gateway.charger import Charger
from app._gateway.directory import Directory, Place
from app._gateway.drivers import Driver
from app._gateway.protocol.frames import Json, time_text

RECENT = 8  # of a connector's requests, among which a late or repeated message is looked for
LONGEST_TAG = 36
LATE_SECONDS = range(120, 86_400)  # a start that is this old waited in a queue; an older one shows a wrong clock

Drivers = Callable[[], Mapping[str, Driver]]


class Desk:
    def __init__(self, charger: Charger, ampgate: Ampgate, directory: Directory, drivers: Drivers) -> None:
        self._charger, self._ampgate, self._directory, self._drivers = charger, ampgate, directory, drivers

    async def call(
        self, method: str, request: Request, route: str = "", body: Json | None = None, **query: str
    ) -> Json:
        answer = await self._ampgate.call(method, request.path(route), body, station=request.station_id, **query)
        request.metadata = answer.get("metadata", request.metadata) or {}  # somebody else may have replaced it
        return answer

    async def records(self, place: Place) -> list[Json]:
        """The connector's newest requests, and all that are admitted."""
        station, where = place.station_id, {"station_id": place.station_id, "connector": place.connector_id}
        page = await self._ampgate.call("GET", "/requests", station=station, order="newest", limit=RECENT, **where)
        found = {it["id"]: it for it in page["items"]}
        if page["next_cursor"]:
            older = await self._ampgate.items("/requests", station=station, status="admitted", **where)
            found |= {it["id"]: it for it in older}
        return [it | {"metadata": it["metadata"] or {}} for it in found.values() if it["admitted"]]

    def has_come(self, record: Json) -> bool:
        """False for a booking that awaits its car."""
        return "charger_id" in record["metadata"] or record["id"] in self._charger.request_ids()

    async def confirm_for_absent_car(self, record: Json) -> None:
        """No charger holds its plans, so what it has given up can go to other cars."""
        is_unconfirmed = record["status"] != "finished" and record["confirmed_revision"] != record["revision"]
        if is_unconfirmed and not record["delivered_kwh"]:  # one that has drawn has only lost its notes
            await self.call("POST", Request.of(record), "/confirm", {"revision": record["revision"]})

    async def look_up(self) -> None:
        await self._directory.look_up(self._charger.identity)

    async def require_confirmations(self, place: Place) -> None:
        if not place.confirms_plans:
            await self._directory.station(place.station_id)

    async def ask(self, place: Place, charge: Charge) -> Json | None:
        """The admitted request. If the driver's terms are not granted, the car may still get spare power."""
        station = await self._directory.station(place.station_id)
        body, terms = self._body(place, charge, station), self._terms(charge, station)
        for wanted in (terms, {}) if terms else ({},):
            try:
                record = await self._decide(body | wanted, is_retry=charge.was_rejected)
            except Problem as problem:
                reason = str(problem)
            else:
                if record["admitted"]:
                    return record
                reason = record["reason"]
            outcome = "is refused what its driver stated" if wanted else "gets no power for now"
            self._charger.log.warning(f"has a car on %s that {outcome}: %s", place.connector_id, reason)
        charge.was_rejected = True
        return None

    async def state_terms(self, request: Request, charge: Charge) -> None:
        """For a tag that is presented after the request was made."""
        if terms := self._terms(charge, await self._directory.station(request.station_id)):
            await self.call("PATCH", request, body=terms)

    async def finish(self, request: Request, kwh: float | None = None) -> None:
        record = await self.call("POST", request, "/finish", {"delivered_kwh": kwh})
        self._charger.log.info("has finished request %r, at %s kWh", request.id, record["delivered_kwh"])
        if doubt := record.get("ignored_reading"):
            self._charger.log.warning("ended request %r with a reading that cannot be true: %s", request.id, doubt)

    def notes(self, charge: Charge) -> dict[str, str]:
        return {"charger_id": self._charger.identity, **charge.notes()}

    async def _decide(self, body: Json, *, is_retry: bool) -> Json:
        """A retry asks for a quote first, so that a car that waits for hours leaves one rejection on record."""
        station = body["station_id"]
        if is_retry and not (quote := await self._ampgate.call("POST", "/quotes", body, station=station))["admitted"]:
            return quote
        id = f"{body['connector'].replace('/', '-')[:100]}-{secrets.token_hex(6)}"
        return await self._ampgate.call("POST", "/requests", body | {"id": id}, station=station)

    def _body(self, place: Place, charge: Charge, station: Json) -> Json:
        described = bodies.charger(station["charger"], self._charger.abilities)
        body = {"station_id": place.station_id, "connector": place.connector_id, "charger": described}
        if charge.tag and charge.tag.isprintable() and len(charge.tag) <= LONGEST_TAG:
            body["tag"] = charge.tag
        began = (charge.start_stamp or 0) - self._charger.clock.offset
        if int(self._ampgate.now() - began) in LATE_SECONDS:
            body["arrival"] = time_text(began)
        return body | {"metadata": self.notes(charge)}

    def _terms(self, charge: Charge, station: Json) -> Json:
        if (driver := self._drivers().get((charge.tag or "").casefold())) is None:
            return {}
        return {"value_per_kwh": station["min_value_per_kwh"]} | driver.terms(
            self._ampgate.now(), ZoneInfo(station["timezone"])
        )
