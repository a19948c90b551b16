"""Makes a default profile of 0 the only default on a charger, so that a car draws nothing without a plan.

Clearing all defaults at once would take ours too. A waiting car would get full power until it was back, or for good if
the gateway died just then. So ours goes in first, and the others are cleared around it.
"""

from app._gateway.calls import Calls
from app._gateway.protocol.dialect import Abilities, Dialect, Profile
from app._gateway.protocol.frames import Json

OUR_IDS = range(1_900_000, 1_901_000)  # of profiles. The first is the default's, and then comes each connector's plan
HIGHEST_SWEPT_LEVEL = 20  # each level takes a call. Above this, a second default of ours outranks the rest


class Defaults:
    def __init__(self, calls: Calls, dialect: Dialect, abilities: Abilities) -> None:
        self._calls, self._dialect, self._abilities = calls, dialect, abilities

    async def install(self, preferred_unit: str) -> str | None:
        """The unit in which it was accepted. A charger that does not say which it takes is offered both."""
        first = self._abilities.unit(preferred_unit)
        for unit in [first] if self._abilities.units else [first, "W" if first == "A" else "A"]:
            if await self._set(unit) or await self._displace_rival(unit):
                return unit
        return None

    async def sweep(self, unit: str, connectors: list[int]) -> bool:
        """Another default would beat ours if it were on a connector, or on a higher stack level."""
        top = HIGHEST_SWEPT_LEVEL if self._abilities.top_level is None else self._abilities.top_level
        statuses = {await self._clear({self._dialect.connector_field: number}) for number in connectors}
        if not statuses & {"Accepted", "Unknown"}:
            return False
        for level in range(1, min(top, HIGHEST_SWEPT_LEVEL) + 1):
            statuses.add(await self._clear({"stackLevel": level}))
        if top > HIGHEST_SWEPT_LEVEL and not await self._set(unit, top):
            await self._clear({"stackLevel": top})
            await self._set(unit, top)
        return "Accepted" not in statuses or await self._set(unit)  # some chargers keep ours on each connector

    async def _displace_rival(self, unit: str) -> bool:
        """OCPP 2.0.1 refuses a second default on one level. A stand-in on the next covers the exchange."""
        if self._abilities.top_level == 0 or not await self._set(unit, 1):
            return False
        await self._clear({"stackLevel": 0})
        return await self._set(unit)

    async def _set(self, unit: str, level: int = 0) -> bool:
        schedule = {"chargingRateUnit": unit, "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 0}]}
        profile = Profile(OUR_IDS[-1 if level else 0], "TxDefaultProfile", "Relative", schedule, level)
        return (await self._calls.make(self._dialect.set_profile(0, profile))).status == "Accepted"

    async def _clear(self, criteria: Json) -> str:
        message = self._dialect.clear({"chargingProfilePurpose": "TxDefaultProfile", **criteria})
        return (await self._calls.make(message)).status
