"""Tells Ampgate what happens at one station: a car plugs in, its meter is read, its transaction ends.

A request's id follows from its transaction, and its `metadata` holds the rest, so a restart has nothing to lose.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from examples.ampgate_client import Ampgate, Json, Problem, log, request_path
from examples.dispatcher import charger_of


class Wish(NamedTuple):
    """OCPP 1.6 carries none of this. It comes from the driver's app or a fleet's roster, and any part may be absent."""

    energy_kwh: float | None = None
    hours: float | None = None
    value_per_kwh: float | None = None
    min_energy_kwh: float | None = None


class Charge(NamedTuple):
    charger_id: str
    connector_id: int
    transaction_id: int
    meter_start: int


class Reporter:
    def __init__(self, ampgate: Ampgate, station_id: str, drivers: Mapping[str, Wish], wiring: Json) -> None:
        self.ampgate, self.station_id, self.drivers, self.wiring = ampgate, station_id, drivers, wiring

    async def plug_in(self, charge: Charge, wish: Wish, arrival: datetime) -> bool:
        """Whether the car may charge. The body depends only on the transaction, so asking twice reserves once."""
        id = f"{charge.charger_id}:{charge.transaction_id}"
        needs = {name: it for name, it in wish._asdict().items() if name != "hours"}
        departure = (arrival + timedelta(hours=wish.hours)).isoformat() if wish.hours else None
        metadata = {name: str(it) for name, it in charge._asdict().items()}
        body = {"id": id, "station_id": self.station_id, "departure": departure, "metadata": metadata, **needs}
        try:
            await self._finish_predecessors(id, metadata)
            answer = await self.ampgate.call("POST", "/requests", body | self.wiring.get(charge.charger_id, {}))
        except Problem as problem:
            log.error("%s cannot be decided: %s", id, problem)
            return False
        log.info("%s: %s, with %g kWh promised", id, answer["reason"] or "admitted", answer["promised_kwh"])
        return bool(answer["admitted"])

    async def report(self, action: str, charger_id: str, transaction_id: int, watt_hours: float, **fields: str) -> None:
        """The action is `meter` or `finish`, and `watt_hours` is the meter's lifetime total."""
        path = request_path(id := f"{charger_id}:{transaction_id}")
        try:
            record = await self.ampgate.call("GET", path)
            if record["admitted"] and charger_of(record):
                kwh = max(0, watt_hours - int(record["metadata"]["meter_start"])) / 1000
                answer = await self.ampgate.call("POST", f"{path}/{action}", {"delivered_kwh": kwh, **fields})
                log.info("%s: %s at %.3f kWh %s", id, action, kwh, answer.get("ignored_reading", ""))
        except Problem as problem:
            log.error("%s: Ampgate refused a report: %s", id, problem)

    async def _finish_predecessors(self, id: str, metadata: Json) -> None:
        """A charger that crashed may never report the end of its last charge, which would go on holding power."""
        for record in await self.ampgate.requests(station_id=self.station_id, status="admitted"):
            is_here = charger_of(record) == metadata["charger_id"]
            if is_here and record["metadata"]["connector_id"] == metadata["connector_id"] and record["id"] != id:
                await self.ampgate.call("POST", f"{request_path(record['id'])}/finish")
