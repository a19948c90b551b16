"""Charging requests and what happens to them, as users send them."""

import hashlib
import math
import sys
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import orjson
from pydantic import BeforeValidator, Field

from app.charging._rating import Rating
from app.charging._signs import State
from app.charging.terms import UNSTATED, Charger, Outlet, Power, Request
from app.schemas import _ratings
from app.schemas._connectors import Tag
from app.schemas._readings import LineAmps
from app.schemas.circuits import Lines, check_lines, lines_agree, outlet_of
from app.schemas.fields import (
    ACCEPT_INTEGRAL_FLOATS,
    DeliveredEnergy,
    Energy,
    Id,
    Input,
    Kilowatts,
    Metadata,
    OfferPerKwh,
    PositiveKilowatts,
    Time,
    Value,
    instant,
)
from app.schemas.problems import Problem, invalid_field
from app.schemas.stations import ChargerSettings, StationSettings, power_between

LONGEST_STAY_DAYS = 14
FURTHEST_BOOKING_DAYS = 30
DAY = 86_400


class Stay(Input):
    arrival: Time | None = None
    """By default, now. If it has passed, the plan starts now. At most 30 days ahead."""
    departure: Time | None = None
    """At most 14 days after the plan starts. Only with `partial_admission` and `pull_forward` may it be left out."""
    energy_kwh: Energy | None = None
    """It may be left out where the departure may. A promise needs both."""
    value_per_kwh: OfferPerKwh | None = None
    """Instead of `value`."""
    min_energy_kwh: DeliveredEnergy | None = None
    """Under `partial_admission`, reject the request unless this much is promised."""
    needs_all: Annotated[bool, Field(strict=True)] = False
    """The energy is a need, not a guess. Its promise grows as room appears, and an alert stands until it is whole."""
    max_power_kw: PositiveKilowatts | None = None
    """Overrides the station's. By default, a car on fewer phases gets the station's maximum current."""
    min_power_kw: Kilowatts | None = None
    """Overrides the station's."""
    charger: ChargerSettings | None = None
    """Overrides the station's."""
    circuit: Id | None = None
    """The circuit that its charger hangs on. Required if the station has several."""
    lines: Lines | None = None
    """The lines of the supply that it draws from. By default, it counts on all three."""
    connector: Id | None = None
    """One of the station's `connectors`. The circuit, the lines and the maximum power follow from it."""
    tag: Tag | None = None
    """The driver's OCPP id tag, in any case. A car that plugs in takes over the connector's booking with its tag."""

    def resolve(self, station: StationSettings, *, now: int, value: float | None) -> tuple[Request, Charger | None]:
        self._check(station, value)
        zone, described = ZoneInfo(station.timezone), self.charger or station.charger
        charger, kwh = described.charger() if described else None, self.energy_kwh or UNSTATED
        rate = self.value_per_kwh
        if not (valued := value is not None or rate is not None):
            rate = station.min_value_per_kwh
        request = Request(
            now,
            _arrival(self.arrival, zone, now) if self.arrival else now,
            instant(self.departure, zone, "departure") if self.departure else UNSTATED,
            kwh,
            value or 0.0 if rate is None else rate * kwh,
            station.power(self.min_power_kw, self.max_power_kw, self.charger),
            least_kwh=self.min_energy_kwh or 0.0 if station.partial_admission else None,
            overstays=station.serves_every_car,
            value_per_kwh=rate,
            valued=valued,
            outlet=outlet_of(station.circuits, self.circuit, self.lines or (), charger),
            needs_all=self.needs_all,
        )
        if self.departure:
            check_departure(request, now)
        return request, charger

    def _check(self, station: StationSettings, value: float | None) -> None:
        if self.charger:
            self.charger.check()
        _check_value(value, self.value_per_kwh, self.energy_kwh or not station.serves_every_car)
        if self.departure and self.energy_kwh and value is not None and not self.min_energy_kwh:
            return
        stated = {"departure": self.departure, "energy_kwh": self.energy_kwh}
        for field, given in (stated | {"value": self.value_per_kwh if value is None else value}).items():
            if given is None and not station.serves_every_car:
                raise invalid_field(field, "is required, unless the station has `partial_admission` and `pull_forward`")
        if (self.min_energy_kwh or self.needs_all) and None in stated.values():
            raise _no_promise("min_energy_kwh" if self.min_energy_kwh else "needs_all")
        if self.min_energy_kwh and self.min_energy_kwh > (self.energy_kwh or 0):
            raise invalid_field("min_energy_kwh", "may not be more than `energy_kwh`")


class QuoteRequest(Stay):
    id: Id | None = None
    """Ignored, so that one body serves for a quote and for the request."""
    station_id: Id
    """The station at which the car charges."""
    value: Value | None = None
    """With no value at all, the quote is for the least that would be admitted, or for what the request would pay."""
    metadata: Metadata | None = None
    """Ignored too."""


class ChargeRequest(Stay):
    id: Id | None = None
    """Your own id, unique among your key's stations. Sending it again with the same body is a safe retry."""
    station_id: Id
    """The station at which the car charges."""
    value: Value | None = None
    """What the whole charge is worth, in your own currency or points. Where it may be left out, it is the least."""
    metadata: Metadata | None = None
    """Your own notes, as text. They come back in the record and in each entry of the feed."""

    def fingerprint(self) -> str:
        """Equal for bodies that mean the same, however their numbers and offsets are spelled.

        Fingerprints are stored, so a field that came after the first release counts only when it is used.
        """
        charger = self.charger and {name: it for name, it in self.charger if (name, it) != ("step_amps", 0.1)}
        amounts = [self.energy_kwh, self.value, self.max_power_kw, self.min_power_kw]
        meaning: list[Any] = [self.station_id, _meaning(self.arrival), _meaning(self.departure), *amounts, charger]
        lines, notes = self.lines and sorted(self.lines), self.metadata and sorted(self.metadata.items())
        later = [self.value_per_kwh, self.min_energy_kwh or None, self.circuit, lines, notes or None]
        if any(it is not None for it in later):
            meaning += later
        meaning += ["needs_all"] * self.needs_all
        if self.connector or self.tag:
            meaning.append({"connector": self.connector, "tag": self.tag and self.tag.casefold()})
        return hashlib.blake2b(orjson.dumps(meaning), digest_size=12).hexdigest()


class Amendment(Input):
    """New terms, which can be refused, or physical facts, which are always accepted."""

    departure: Time | None = None
    """The new departure. The car keeps only what is reserved inside its new stay, and the rest is decided afresh."""
    energy_kwh: Energy | None = None
    """The new total, including what has been delivered."""
    value: Value | None = None
    """The new value of the whole charge."""
    value_per_kwh: OfferPerKwh | None = None
    """Instead of `value`."""
    arrival: Time | None = None
    """The new arrival, decided like a new departure. It can change until a meter reading is above zero."""
    max_power_kw: PositiveKilowatts | None = None
    """The most that the car really draws."""
    min_power_kw: Kilowatts | None = None
    """The least on which it really charges. Some cars draw nothing at their charger's minimum."""
    metadata: Metadata | None = None
    """Your own notes. They replace the old ones, and `{}` clears them."""
    charger: ChargerSettings | None = None
    """The charger that it really uses, with the car's own phases. It replaces the whole description."""
    circuit: Id | None = None
    """The circuit that its charger really hangs on."""
    lines: Lines | None = None
    """The lines of the supply that it really draws from."""
    connector: Id | None = None
    """The connector to move to. It is refused if another stay is in the way there."""
    needs_all: Annotated[bool, Field(strict=True)] | None = None
    """Whether its energy is a need, as for a driver who is identified only after plugging in."""

    def applied_to(self, request: Request, zone: ZoneInfo, *, now: int, may_have_drawn: bool = True) -> Request:
        """The request with its new times, energy and value."""
        kwh = self.energy_kwh or request.energy_kwh
        _check_value(self.value, self.value_per_kwh, kwh)
        rate = request.value_per_kwh if self.value is None and self.value_per_kwh is None else self.value_per_kwh
        amended = request._replace(
            arrival=self._arrival_for(request, zone, now, may_have_drawn),
            departure=instant(self.departure, zone, "departure") if self.departure else request.departure,
            energy_kwh=kwh,
            value=(request.value if self.value is None else self.value) if rate is None else rate * kwh,
            value_per_kwh=rate,
            valued=request.valued or self.value is not None or self.value_per_kwh is not None,
            least_kwh=request.least_kwh and min(request.least_kwh, kwh),
            needs_all=request.needs_all if self.needs_all is None else self.needs_all,
        )
        if amended.needs_all and not (amended.departure and kwh):
            raise _no_promise("needs_all")
        if amended.departure != request.departure or amended.departure > now:
            check_departure(amended, now)
        elif amended.arrival != request.arrival and 0 < amended.departure <= amended.arrival:
            raise invalid_field("departure", "must be after the arrival")
        return amended

    @property
    def states_terms(self) -> bool:
        return any(
            it is not None for it in (self.arrival, self.departure, self.energy_kwh, self.value, self.value_per_kwh)
        )

    def rated(self, request: Request, old: Charger | None, station: StationSettings, rating: Rating | None) -> Rating:
        """What is now known of the car's own maximum."""
        if self.max_power_kw:
            return Rating(self.max_power_kw, self.charger.charger() if self.charger else old)
        return rating or _ratings.inferred(request.power, old, station)

    def placed(
        self, request: Request, old: Charger | None, station: StationSettings, rating: Rating | None = None
    ) -> tuple[Request, Charger | None]:
        """The request with its new power, charger and place in the wiring."""
        if self.charger:
            self.charger.check()
        charger, power = self.charger.charger() if self.charger else old, request.power
        if self.max_power_kw or self.min_power_kw is not None or charger != old:
            usual = Power.between(station.min_power_kw, power.most / 1000, old).least
            min_kw = station.min_power_kw if power.least == usual else power.least / 1000
            min_kw = min_kw if self.min_power_kw is None else self.min_power_kw
            max_kw = _ratings.max_kw(self.rated(request, old, station, rating), charger, station)
            power = power_between(min_kw, max_kw, charger)
        lines = self.lines or (request.outlet.lines if lines_agree(request.outlet.lines, charger) else ())
        check_lines(lines, charger)
        outlet = Outlet.of(charger, request.outlet.circuit, lines)
        if self.circuit is not None:
            outlet = outlet_of(station.circuits, self.circuit, lines, charger)
        return request._replace(power=power, outlet=outlet), charger

    def _arrival_for(self, request: Request, zone: ZoneInfo, now: int, may_have_drawn: bool) -> int:
        if not self.arrival or (arrival := _arrival(self.arrival, zone, now)) == request.arrival:
            return request.arrival
        if request.arrival > now or not may_have_drawn:
            return arrival
        raise invalid_field("arrival", "cannot change once the car has drawn energy", code="stay_has_begun")


class Confirmation(Input):
    revision: Annotated[int, Field(strict=True, ge=1, lt=2**31), ACCEPT_INTEGRAL_FLOATS]
    """The revision of the plan that the charger has accepted."""


def _huge_if_too_long(number: object) -> object:
    """JSON allows integers that no float can hold."""
    return math.inf if type(number) is int and abs(number) > sys.float_info.max else number


class Departure(Input):
    delivered_kwh: (
        Annotated[float, Field(strict=True, allow_inf_nan=True), BeforeValidator(_huge_if_too_long)] | None
    ) = None
    """The total that the car took. A figure that cannot be true is left out, and `ignored_reading` says why."""


def _zero_if_nearly(number: object) -> object:
    """Idle meters report figures just below zero."""
    return 0.0 if type(number) is float and -0.05 < number < 0 else number


class MeterReading(Input):
    at: Time | None = None
    """When the meter was read. By default, now."""
    delivered_kwh: Annotated[DeliveredEnergy, BeforeValidator(_zero_if_nearly)] | None = None
    """The total since the start of this charge. It may be left out if one of the next three is given."""
    state: State | None = None
    """`full` says that the car has paused by itself, which is OCPP's `SuspendedEV`."""
    power_kw: Annotated[Kilowatts, BeforeValidator(_zero_if_nearly)] | None = None
    """What it draws now."""
    amps: LineAmps | None = None
    """What it draws now on each of the supply's lines. Those that it does not use are freed for other cars."""


class ClockSetting(Input):
    now: Time
    """With no offset, it is UTC."""


def check_departure(request: Request, now: int) -> None:
    if request.departure <= now:
        raise invalid_field("departure", "has already passed", code="departure_passed")
    if request.departure <= request.arrival:
        raise invalid_field("departure", "must be after the arrival")
    if request.departure - max(request.arrival, request.asked_at) > LONGEST_STAY_DAYS * DAY:
        raise invalid_field("departure", f"a stay may last up to {LONGEST_STAY_DAYS} days", code="stay_too_long")


def _arrival(moment: datetime, zone: ZoneInfo, now: int) -> int:
    if (arrival := instant(moment, zone, "arrival", round_up=True)) > now + FURTHEST_BOOKING_DAYS * DAY:
        raise invalid_field("arrival", f"must be within {FURTHEST_BOOKING_DAYS} days", code="too_far_ahead")
    return arrival


def _no_promise(field: str) -> Problem:
    return invalid_field(field, "needs a `departure` and an `energy_kwh`, as every promise does")


def _check_value(value: float | None, value_per_kwh: float | None, has_energy: float) -> None:
    if value is not None and value_per_kwh is not None:
        raise invalid_field("value_per_kwh", "give either this or `value`, not both")
    if value is not None and not has_energy:
        raise invalid_field("value", "is for the whole charge, so it needs `energy_kwh`; send `value_per_kwh` instead")


def _meaning(moment: datetime | None) -> float | str | None:
    if moment is None:
        return None
    return moment.timestamp() if moment.tzinfo else moment.isoformat()
