"""A simulated OCPP 1.6J charge point: one connector, 16 A on each phase, and a car that draws all that it may.

    python -m examples.charge_point CP1 --driver commuter

The car stays until Ctrl-C, or until the backend stops the transaction. It goes on charging while the backend is away.
"""

import argparse
import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from ocpp.routing import after, on
from ocpp.v16 import ChargePoint, call, call_result
from websockets import ConnectionClosed, InvalidHandshake, Subprotocol, connect

VOLTS, LEAST_AMPS, MOST_AMPS = 230, 6, 16
MOST_WATTS = 3 * VOLTS * MOST_AMPS

log = logging.getLogger("charge_point")


class SimulatedChargePoint(ChargePoint):
    """It keeps its profiles and goes on charging while it is offline, as a real one does."""

    def __init__(self, id: str, *, clock: Callable[[], float] = time.time, max_periods: int = 16) -> None:
        super().__init__(id, connection=None, response_timeout=10)
        self.clock, self.max_periods = clock, max_periods
        self.transaction_id: int | None = None
        self.profiles: dict[str, dict[str, Any]] = {}  # of each purpose, the one that is in force
        self._joules, self._metered_until = 0.0, int(clock())

    async def go_online(self, url: str) -> None:
        self._connection = await connect(f"{url}/{self.id}", subprotocols=[Subprotocol("ocpp1.6")], proxy=None)
        self._listener = asyncio.create_task(self._listen())

    async def go_offline(self) -> None:
        await self._connection.close()
        await self._listener

    async def boot(self) -> None:
        await self.call(call.BootNotification(charge_point_model="Simulator", charge_point_vendor="Ampgate"))

    async def plug_in(self, id_tag: str) -> None:
        message = call.StartTransaction(1, id_tag, self.watt_hours(), self._timestamp())
        # Validation runs in a thread, and the first profile could overtake the answer that names its transaction.
        answer = await self.call(message, skip_schema_validation=True)
        self.transaction_id = answer.transaction_id
        if (status := answer.id_tag_info["status"]) != "Accepted":
            log.info("the backend answers %s", status)
            await self.unplug("DeAuthorized")

    async def send_reading(self) -> None:
        reading = {"timestamp": self._timestamp(), "sampled_value": [{"value": str(self.watt_hours())}]}
        await self.call(call.MeterValues(1, [reading], self.transaction_id))

    async def unplug(self, reason: str = "EVDisconnected") -> None:
        if self.transaction_id is not None:
            message = call.StopTransaction(self.watt_hours(), self._timestamp(), self.transaction_id, reason)
            self.transaction_id = None
            self.profiles.pop("TxProfile", None)
            await self.call(message)

    @on("SetChargingProfile")
    def on_profile(self, connector_id: int, cs_charging_profiles: dict[str, Any]) -> Any:
        is_installed = self.install(cs_charging_profiles | {"connector_id": connector_id})
        return call_result.SetChargingProfile("Accepted" if is_installed else "Rejected")

    @on("ClearChargingProfile")
    def on_clear(self, **criteria: Any) -> Any:
        wanted = {"charging_profile_id": criteria["id"]} if "id" in criteria else criteria
        found = [purpose for purpose, profile in self.profiles.items() if wanted.items() <= profile.items()]
        self.watt_hours()  # what was drawn so far was drawn under these profiles
        for purpose in found:
            del self.profiles[purpose]
        return call_result.ClearChargingProfile("Accepted" if found else "Unknown")

    @on("RemoteStopTransaction")
    def on_remote_stop(self, transaction_id: int) -> Any:
        return call_result.RemoteStopTransaction("Accepted" if transaction_id == self.transaction_id else "Rejected")

    @after("RemoteStopTransaction")
    async def after_remote_stop(self, transaction_id: int) -> None:
        if transaction_id == self.transaction_id:
            log.info("the backend stops the transaction")
            await self.unplug("Remote")

    def install(self, profile: dict[str, Any]) -> bool:
        purpose, periods = profile["charging_profile_purpose"], profile["charging_schedule"]["charging_schedule_period"]
        is_ours = self.transaction_id is not None and profile.get("transaction_id") == self.transaction_id
        if len(periods) > self.max_periods or (purpose == "TxProfile" and not is_ours):
            return False
        self.watt_hours()  # what was drawn so far was drawn under the old profile
        self.profiles[purpose] = max(profile, self.profiles.get(purpose, profile), key=_precedence)
        log.info("%s: %s", purpose, ", ".join(f"{it['limit']} from {it['start_period']} s" for it in periods))
        return True

    def watts(self, moment: int) -> float:
        """The transaction's own profile comes first, then the default one. With neither there is no limit."""
        if self.transaction_id is None:
            return 0
        limits = (_limit(self.profiles[it], moment) for it in ("TxProfile", "TxDefaultProfile") if it in self.profiles)
        return next((limit for limit in limits if limit is not None), MOST_WATTS)

    def watt_hours(self) -> int:
        """Bring the meter up to date, and read it."""
        now = int(self.clock())
        self._joules += sum(map(self.watts, range(self._metered_until, now)))
        self._metered_until = now
        return int(self._joules // 3600)

    def _timestamp(self) -> str:
        return f"{datetime.fromtimestamp(self.clock(), UTC):%Y-%m-%dT%H:%M:%SZ}"

    async def _listen(self) -> None:
        with contextlib.suppress(ConnectionClosed):
            await self.start()


def _precedence(profile: dict[str, Any]) -> tuple[bool, int]:
    """A connector's own profile beats one for the whole charger. After that, the higher stack level wins."""
    return bool(profile.get("connector_id")), profile["stack_level"]


def _limit(profile: dict[str, Any], moment: int) -> float | None:
    """In watts, or None if the profile has not started."""
    schedule = profile["charging_schedule"]
    start = datetime.fromisoformat(schedule["start_schedule"]).timestamp() if "start_schedule" in schedule else 0
    if not (begun := [it for it in schedule["charging_schedule_period"] if start + it["start_period"] <= moment]):
        return None
    watts_per_amp = VOLTS * begun[-1].get("number_phases", 3)
    amps = float(begun[-1]["limit"]) / (1 if schedule["charging_rate_unit"] == "A" else watts_per_amp)
    return min(amps, MOST_AMPS) * watts_per_amp if amps >= LEAST_AMPS else 0


async def _stay(charger: SimulatedChargePoint, url: str, meter_seconds: float) -> None:
    while charger.transaction_id is not None:
        await asyncio.sleep(meter_seconds)
        log.info("drawing %.2f kW; the meter shows %d Wh", charger.watts(int(time.time())) / 1000, charger.watt_hours())
        try:
            if charger._listener.done():
                await charger.go_online(url)
            await charger.send_reading()
        except (OSError, ConnectionClosed, InvalidHandshake):
            log.info("the backend does not answer")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("id", nargs="?", default="CP1")
    parser.add_argument("--driver", default="commuter", help="the badge: commuter, taxi, optimist, miser or guest")
    parser.add_argument("--backend", default="ws://127.0.0.1:9000")
    parser.add_argument("--meter-seconds", type=float, default=10)
    options = parser.parse_args()
    charger = SimulatedChargePoint(options.id)
    await charger.go_online(options.backend)
    await charger.boot()
    try:
        await charger.plug_in(options.driver)
        await _stay(charger, options.backend, options.meter_seconds)
    finally:
        await charger.unplug()
        await charger.go_offline()


if __name__ == "__main__":
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    log.setLevel(logging.INFO)
    try:
        asyncio.run(main())
    except KeyboardInterrupt:
        log.info("unplugged")
    except (OSError, ConnectionClosed) as error:
        raise SystemExit(f"no connection to the backend: {error}") from None
