"""A station's settings and limits, as users send them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator

from app.algorithms.learners import LearnerName
from app.algorithms.threshold import alpha_interval
from app.charging.terms import Charger, Limit, Line, Policy, Power, Terms, joules, watts_at_most
from app.schemas import circuits as wiring
from app.schemas._connectors import MOST_CONNECTORS, ConnectorSettings, check_connectors
from app.schemas._meters import SiteMeter, check_unit
from app.schemas._tariffs import TariffSettings
from app.schemas.circuits import MOST_CIRCUITS, Amps, CircuitSettings
from app.schemas.fields import (
    ACCEPT_INTEGRAL_FLOATS,
    DeliveredEnergy,
    Id,
    Input,
    Kilowatts,
    PositiveKilowatts,
    Time,
    ValuePerKwh,
    Zone,
    instant,
)
from app.schemas.problems import invalid_field

DEFAULT_LEARNER: LearnerName = "leader"
MOST_LIMITS = 1000
USUAL_CABLE_AMPS = 32
_LONGEST_SETTLING = 900


class ChargerSettings(Input):
    """What a charger can follow. An AC charger implies a minimum of 6 A."""

    unit: Literal["A", "W"]
    """The unit of its charging profiles: amps per phase, or watts in all."""
    volts: Annotated[int, Field(strict=True, ge=100, le=1500), ACCEPT_INTEGRAL_FLOATS] = 230
    """Across one phase of the car. For a DC charger that takes amps, give the highest battery voltage."""
    phases: Annotated[int, Field(strict=True, ge=1, le=3), ACCEPT_INTEGRAL_FLOATS] | None = 3
    """Null for DC."""
    max_periods: Annotated[int, Field(strict=True, ge=3, le=2**53), ACCEPT_INTEGRAL_FLOATS] = 16
    """The most periods that it holds in one profile."""
    step_amps: Annotated[float, Field(strict=True, ge=0.1, le=10)] = 0.1
    """The least change of current that it follows, such as 1 for whole amps. A multiple of 0.1."""

    @field_validator("step_amps")
    @classmethod
    def _in_tenths(cls, amps: float) -> float:
        if abs(amps - round(amps, 1)) > 1e-9:
            raise ValueError("must be a multiple of 0.1")
        return round(amps, 1)

    def check(self) -> None:
        if self.unit == "A" and self.phases is None and "volts" not in self.model_fields_set:
            detail = "is required for a DC charger that takes amps: give the highest battery voltage, or use the unit W"
            raise invalid_field("charger.volts", detail)

    def charger(self) -> Charger:
        return Charger(self.unit, self.volts, self.phases, self.max_periods, self.step_amps)


class StationSettings(Input):
    """A site behind one grid connection."""

    capacity_kw: PositiveKilowatts
    """The power available for charging or, with a `site_meter`, the limit of the whole connection."""
    min_value_per_kwh: ValuePerKwh
    """The least that a kWh is worth: the paper's L."""
    max_value_per_kwh: ValuePerKwh
    """The most that a kWh is worth: the paper's U. It may equal the least."""
    timezone: Zone = "UTC"
    """An IANA name. It sets the learner's midnight, and the meaning of times with no offset."""
    slot_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 15
    """The step in which power is reserved and priced."""
    max_power_kw: PositiveKilowatts | None = None
    """The most that one car draws, unless its request says otherwise. By default, the capacity."""
    min_power_kw: Kilowatts = 0.0
    """The least that one car can draw while charging."""
    charger: ChargerSettings | None = None
    """What the chargers can follow, unless a request says otherwise."""
    policy: Policy = "threshold"
    """How prices are set: by how full a slot is, by a learned forecast, or not at all."""
    phi: Annotated[float, Field(strict=True, ge=1, le=1e6)] = 2.0
    """The most that learning may degrade the worst case."""
    learner: LearnerName = DEFAULT_LEARNER
    """How the next day's α is chosen each night."""
    alpha: Annotated[float, Field(strict=True, ge=1e-9, le=1e9)] = 1.0
    """Where learning starts, or the fixed α when the learner is off. It must lie in the interval that φ allows."""
    pull_forward: Annotated[bool, Field(strict=True)] = False
    """Revise plans to use idle power. The backend has to follow `/changes`."""
    partial_admission: Annotated[bool, Field(strict=True)] = False
    """Value is pro rata, and a request may be promised part of its energy. Spare power serves the rest."""
    starter_kwh: DeliveredEnergy = 0.0
    """Each car's first kWh come first in line for spare power."""
    confirm_plans: Annotated[bool, Field(strict=True)] = False
    """Give power to another car only once its last holder's charger has confirmed a plan without it."""
    circuits: Annotated[list[CircuitSettings], Field(max_length=MOST_CIRCUITS, fail_fast=True)] = Field(
        default_factory=list
    )
    """The fuses and cabinets behind the grid connection."""
    sharing: Literal["priority", "fair"] = "priority"
    """Under `fair`, cars of equal value share spare power equally, and take turns when it is too little for all."""
    until_full: Annotated[bool, Field(strict=True)] = False
    """Spare power goes on past the energy that a driver stated, last in line."""
    settle_seconds: Annotated[int, Field(strict=True, ge=0, le=_LONGEST_SETTLING), ACCEPT_INTEGRAL_FLOATS] = 0
    """Power that one car gives up reaches another only this much later, since a car takes a while to obey."""
    site_meter: SiteMeter | None = None
    """If a building shares the connection. Its readings go to `/stations/{id}/meter`."""
    connectors: Annotated[list[ConnectorSettings], Field(max_length=MOST_CONNECTORS, fail_fast=True)] = Field(
        default_factory=list
    )
    """Where cars plug in. A request may then name its `connector` in place of the wiring."""
    tariff: TariffSettings | None = None
    """What electricity costs. With none, it is taken to be free. Market prices go to `/stations/{id}/prices`."""

    @field_validator("max_value_per_kwh")
    @classmethod
    def _at_least_the_least(cls, high: float, info: ValidationInfo) -> float:
        if high < info.data.get("min_value_per_kwh", 0):
            raise ValueError("must be at least min_value_per_kwh")
        return high

    def check(self) -> None:
        """The rules that span several fields."""
        if self.charger:
            self.charger.check()
        self.power()
        if self.site_meter:
            check_unit("site_meter", self.site_meter, self.capacity_kw, "W")
        if self.tariff:
            self.tariff.check(value_per_kwh=self.max_value_per_kwh, capacity_kw=self.capacity_kw)
        wiring.check_wiring(self.circuits, has_voltage=self.supply is not None, slot_minutes=self.slot_minutes)
        check_connectors(self.connectors, self.circuits, self.supply, self.capacity_kw)
        interval = alpha_interval(self.phi, self.terms().gamma)
        if self.alpha not in interval:
            ends = f"{interval.low:.6f} to {interval.high:.6f}" if interval.high else f"{interval.low:.6f} and up"
            raise invalid_field("alpha", f"must lie in the interval that phi allows, {ends}")

    @property
    def supply(self) -> Charger | None:
        """The charger from which the supply's voltage is known, which a DC charger does not tell."""
        return self.charger.charger() if self.charger and self.charger.phases else None

    @cached_property
    def _connectors_by_id(self) -> dict[str, ConnectorSettings]:
        return {it.id: it for it in self.connectors}

    @property
    def serves_every_car(self) -> bool:
        return self.partial_admission and self.pull_forward

    def terms(self, limits: tuple[Limit, ...] = ()) -> Terms:
        supply = self.supply or Charger("W")
        others = self.site_meter.loads(watts_at_most(self.capacity_kw)) if self.site_meter else []
        others += [load for it in self.circuits if it.meter for load in it.meter.loads(it.circuit())]
        return Terms(
            capacity=watts_at_most(self.capacity_kw),
            low=self.min_value_per_kwh,
            high=self.max_value_per_kwh,
            zone=ZoneInfo(self.timezone),
            slot_seconds=60 * self.slot_minutes,
            policy=self.policy,
            phi=self.phi,
            pull_forward=self.pull_forward,
            limits=limits,
            starter=joules(self.starter_kwh),
            confirm_plans=self.confirm_plans,
            circuits=tuple(circuit.circuit() for circuit in self.circuits),
            volts=supply.volts,
            phases=supply.phases or 3,
            fair=self.sharing == "fair",
            until_full=self.until_full,
            settle_seconds=self.settle_seconds,
            others=tuple(others),
            tariff=self.tariff.tariff() if self.tariff else None,
        )

    def power(
        self, min_kw: float | None = None, max_kw: float | None = None, charger: ChargerSettings | None = None
    ) -> Power:
        """What a car can draw here, given what its request overrides."""
        usual, own = (it.charger() if it else None for it in (self.charger, charger))
        max_kw = self.max_kw_on(own) if max_kw is None else max_kw
        return power_between(self.min_power_kw if min_kw is None else min_kw, max_kw, own or usual)

    def max_kw_on(self, own: Charger | None) -> float:
        """The maximum of a car that states none, on a charger of its own or else on the station's."""
        usual = self.charger.charger() if own and self.charger else None
        if self.max_power_kw:
            return at_the_same_current(self.max_power_kw, usual, own)
        # No maximum current was stated, so no car is held to less than a common cable carries.
        cable_kw = USUAL_CABLE_AMPS * own.watts_per_amp / 1000 if own else 0.0
        return min(self.capacity_kw, max(cable_kw, at_the_same_current(self.capacity_kw, usual, own)))


def at_the_same_current(kw: float, usual: Charger | None, own: Charger | None) -> float:
    """A maximum that was meant for one charger, for a car on fewer phases. The cable carries no more amps for it."""
    if not (usual and usual.phases and own and own.phases):
        return kw
    return kw * min(1.0, own.watts_per_amp / usual.watts_per_amp)


@lru_cache(maxsize=1024)  # so that bookings share these few values
def power_between(min_kw: float, max_kw: float, charger: Charger | None) -> Power:
    power = Power.between(min_kw, max_kw, charger)
    if power.most < max(power.least, 1):
        field = "charger" if charger and min_kw <= max_kw else "min_power_kw"
        least = max(power.least, power.step) / 1000
        hint = "; the minimum looks like W, and has to be in kW" if min_kw >= 1000 else ""
        raise invalid_field(field, f"a car would need at least {least:g} kW, but max_power_kw is {max_kw:g}{hint}")
    return power


class CapacityLimit(Input):
    start: Time
    """When the limit begins."""
    end: Time
    """When it is lifted."""
    capacity_kw: Kilowatts | None = None
    """It replaces the capacity of the station, or of the circuit, for this while. Of two limits, the lower holds."""
    circuit: Id | None = None
    """The circuit that is limited. By default, the whole station is."""
    max_amps: Amps | None = None
    """On each line of the circuit."""
    line: Line | None = None
    """The only line that `max_amps` limits."""

    def resolve(self, zone: ZoneInfo, station: StationSettings | None, field: str) -> Limit:
        start, end = instant(self.start, zone, f"{field}.start"), instant(self.end, zone, f"{field}.end", round_up=True)
        if end <= start:
            raise invalid_field(f"{field}.end", "must be after the start")
        circuits: Sequence[CircuitSettings] = station.circuits if station else ()
        if self.circuit is not None and all(it.id != self.circuit for it in circuits):
            raise wiring.unknown_circuit(f"{field}.circuit", self.circuit)
        if self.max_amps is not None and self.circuit is None:
            raise invalid_field(f"{field}.circuit", "is required for a limit in amps", code="circuit_required")
        if self.max_amps is not None and station and not station.supply:
            raise wiring.no_voltage(f"{field}.max_amps")
        if self.capacity_kw is None and self.max_amps is None:
            raise invalid_field(f"{field}.capacity_kw", "is required, unless the limit is a circuit's `max_amps`")
        if self.line and self.max_amps is None:
            raise invalid_field(f"{field}.max_amps", "is required for a limit on a `line`")
        watts, milliamps = wiring.watts(self.capacity_kw), wiring.milliamps(self.max_amps)
        return Limit(start, end, watts, circuit=self.circuit or "", milliamps=milliamps, line=self.line or "")


class CapacityLimits(Input):
    limits: Annotated[list[CapacityLimit], Field(max_length=MOST_LIMITS, fail_fast=True)]
    """They replace all present and future limits. An empty list lifts them."""

    def resolve(self, zone: ZoneInfo, station: StationSettings | None = None) -> list[Limit]:
        return sorted(limit.resolve(zone, station, f"limits.{index}") for index, limit in enumerate(self.limits))
