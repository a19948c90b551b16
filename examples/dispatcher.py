"""Takes plans to the chargers: read the feed, send each car's newest plan, confirm it.

Ampgate publishes only plans that are safe beside whatever the other chargers may hold, so none waits for another.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta

from examples.ampgate_client import Ampgate, Json, Problem, log, request_path

CLOCK_LAG_SECONDS = 60


class Outbox:
    """One connected charger's plans. They go one at a time, or an older plan could overtake a newer one."""

    def __init__(self, ampgate: Ampgate, set_profile: Callable[[Json], Awaitable[bool | None]]) -> None:
        self.ampgate, self.set_profile = ampgate, set_profile
        self._request_ids: set[str] = set()
        self._news = asyncio.Event()

    def add(self, request_id: str) -> None:
        self._request_ids.add(request_id)
        self._news.set()

    async def run(self, retry_seconds: float) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(retry_seconds):
                    await self._news.wait()
            self._news.clear()
            due, self._request_ids = self._request_ids, set()
            for request_id in due:
                try:
                    await self._send(request_id)
                except Problem as problem:
                    log.error("%s cannot be sent: %s", request_id, problem)

    async def _send(self, request_id: str) -> None:
        record = await self.ampgate.call("GET", path := request_path(request_id))
        if record["status"] != "admitted" and not record["unconfirmed_since"]:
            return  # the car has left, and its profile went with its transaction
        target = {name: record["metadata"][name] for name in ("connector_id", "transaction_id")}
        profile = await self.ampgate.call("GET", f"{path}/profile", protocol="ocpp1.6", **target)
        if await self.set_profile(_backdated(profile["payload"])):
            await self.ampgate.call("POST", f"{path}/confirm", {"revision": profile["revision"]})
            log.info("%s: revision %d is confirmed", request_id, profile["revision"])
        else:  # until it is confirmed, Ampgate gives the old plan's power to no one else
            log.warning("%s: the charger did not accept revision %d", request_id, profile["revision"])
            self._request_ids.add(request_id)


class Dispatcher:
    def __init__(self, ampgate: Ampgate, station_id: str, *, poll_seconds: float) -> None:
        self.ampgate, self.station_id, self.poll_seconds = ampgate, station_id, poll_seconds
        self.outboxes: dict[str, Outbox] = {}  # by charger id

    async def run(self) -> None:
        while True:
            try:
                await self._follow_feed()
            except Problem as problem:
                if problem.code != "cursor_expired":
                    raise

    async def catch_up(self, charger_id: str | None = None, **which: object) -> None:
        """Send the plans of the requests that this filter lists, to one charger or to all."""
        for record in await self.ampgate.requests(station_id=self.station_id, **which):
            if charger_id in (None, charger_of(record)):
                self._dispatch(record["id"], charger_of(record))

    async def _follow_feed(self) -> None:
        """The cursor is taken first, so that no plan falls between the list and the feed."""
        page = await self.ampgate.call("GET", "/changes", station_id=self.station_id, cursor="now")
        await self.catch_up(unconfirmed=True)
        while True:
            query = {"station_id": self.station_id, "cursor": page["next_cursor"], "wait": self.poll_seconds}
            page = await self.ampgate.call("GET", "/changes", **query)
            for entry in page["items"]:
                self._dispatch(entry["request_id"], charger_of(entry))
                if entry["shortfall_kwh"]:
                    log.warning("%s is %.2f kWh short; tell the driver", entry["request_id"], entry["shortfall_kwh"])

    def _dispatch(self, request_id: str, charger_id: str) -> None:
        if outbox := self.outboxes.get(charger_id):  # a charger that is offline catches up when it connects
            outbox.add(request_id)


def charger_of(record: Json) -> str:
    """Empty for a request that another program made."""
    return str((record["metadata"] or {}).get("charger_id", ""))


def _backdated(payload: Json) -> Json:
    """The same limits, with the first one begun earlier. A charger whose clock lags would pause until the start."""
    schedule = payload["csChargingProfiles"]["chargingSchedule"]
    start = datetime.fromisoformat(schedule["startSchedule"]) - timedelta(seconds=CLOCK_LAG_SECONDS)
    schedule["startSchedule"] = f"{start:%Y-%m-%dT%H:%M:%SZ}"
    for period in schedule["chargingSchedulePeriod"][1:]:
        period["startPeriod"] += CLOCK_LAG_SECONDS
    return payload
