"""What the service answers. Times are UTC, to the second."""

from typing import Annotated, Any, Generic, Literal, NotRequired, TypeVar

from pydantic import WithJsonSchema
from typing_extensions import TypedDict

from app.algorithms.learners import LearnerName
from app.charging.booking import Status
from app.charging.terms import Line, Policy, Reason

Instant = Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]
Item = TypeVar("Item")


class Page(TypedDict, Generic[Item]):
    """Pass `next_cursor` as `cursor` to get what follows."""

    items: list[Item]
    next_cursor: str | None


class ChargerRecord(TypedDict):
    unit: Literal["A", "W"]
    volts: int
    phases: int | None
    max_periods: int
    step_amps: float


class CircuitRecord(TypedDict):
    id: str
    parent: str | None
    max_amps: float | None
    max_kw: float | None


class Guarantee(TypedDict):
    """Worst-case bounds on hindsight value over earned value. They have conditions: see docs/theory.md.

    No ratio is proven for a station with circuits, so there the two ratios are null.
    """

    alpha_min: float
    alpha_max: float | None
    degradation_factor: float
    competitive_ratio: float | None
    worst_competitive_ratio: float | None


class Alerts(TypedDict):
    """How many of the station's cars need attention now.

    `shortfalls` will get less than they were promised. `pinned_cars` have a charger that has stopped confirming.
    `waiting_plans` get more power once other chargers have confirmed.
    """

    shortfalls: int
    pinned_cars: int
    waiting_plans: int


class StationRecord(TypedDict):
    id: str
    capacity_kw: float
    min_value_per_kwh: float
    max_value_per_kwh: float
    timezone: str
    slot_minutes: int
    max_power_kw: float
    min_power_kw: float
    charger: ChargerRecord | None
    policy: Policy
    phi: float
    learner: LearnerName
    alpha: float
    pull_forward: bool
    partial_admission: bool
    starter_kwh: float
    confirm_plans: bool
    circuits: list[CircuitRecord]
    current_alpha: float
    has_forecast: bool
    guarantee: Guarantee
    alerts: NotRequired[Alerts]


class PeriodRecord(TypedDict):
    start: Instant
    end: Instant
    power_kw: float


class Obstacle(TypedDict):
    """A limit. With no circuit it is the station's capacity, and with no line it is the circuit's `max_kw`."""

    circuit: str | None
    line: Line | None


class Answer(TypedDict):
    station_id: str
    arrival: Instant
    departure: Instant | None
    energy_kwh: float | None
    value_per_kwh: float | None
    min_energy_kwh: float | None
    max_power_kw: float
    min_power_kw: float
    charger: ChargerRecord | None
    circuit: str | None
    lines: list[Line] | None
    admitted: bool
    promised_kwh: float
    reason: Reason | None
    limited_by: Obstacle | None
    threshold_value: float | None
    max_energy_kwh: float | None
    max_energy_value: float | None
    alpha: float
    guard_overruled: bool
    schedule: list[PeriodRecord]


class Quote(Answer):
    """The decision that a request would get now. With no value, `admitted` says whether the energy fits."""

    value: float | None


class OriginalRecord(TypedDict):
    """A request as it was first decided."""

    arrival: Instant
    departure: Instant | None
    energy_kwh: float | None
    value_per_kwh: float
    promised_kwh: float


class RequestRecord(Answer):
    id: str
    value: float | None
    status: Status
    revision: int
    shortfall_kwh: float
    delivered_kwh: float | None
    decided_at: Instant
    ended_at: Instant | None
    confirmed_revision: int | None
    unconfirmed_since: Instant | None
    pinned: bool
    waiting_kwh: float
    metadata: dict[str, str] | None
    original: OriginalRecord | None
    amended_at: Instant | None


class FinishedRecord(RequestRecord):
    """`ignored_reading` is there only if `delivered_kwh` could not be true. It says why; the rest was done."""

    ignored_reading: NotRequired[str]


class ChangeRecord(TypedDict):
    """A plan to apply. An `interim` one lacks power that others have yet to give up, and the full plan follows."""

    cursor: str
    at: Instant
    station_id: str
    request_id: str
    revision: int
    status: Status
    interim: bool
    shortfall_kwh: float
    schedule: list[PeriodRecord]
    metadata: dict[str, str] | None


class LineRecord(TypedDict):
    line: Line
    capacity_amps: float
    reserved_amps: float


class SlotRecord(TypedDict):
    """For a circuit, `lines` has each line's current, and `capacity_kw` is its `max_kw` or what its lines carry."""

    start: Instant
    end: Instant
    capacity_kw: float
    reserved_kw: float
    price_per_kwh: float
    lines: NotRequired[list[LineRecord]]


class DayRecord(TypedDict):
    date: str
    alpha: float
    next_alpha: float
    requests: int
    admitted: int
    value: float
    hindsight_bound: float
    outside_value_range: int
    guard_overruled: int
    promised_kwh: float | None
    delivered_kwh: float | None


class LimitRecord(TypedDict):
    start: Instant
    end: Instant
    capacity_kw: float | None
    circuit: NotRequired[str]
    max_amps: NotRequired[float | None]


class OverloadRecord(Obstacle):
    """Load that a lowered limit has not removed, because a charger has not confirmed its new plan."""

    start: Instant
    end: Instant
    excess_kw: float | None
    excess_amps: float | None


class ShortfallRecord(TypedDict):
    request_id: str
    shortfall_kwh: float


class LimitsRecord(TypedDict):
    """The present and future limits, and the promises that cannot be kept in full."""

    limits: list[LimitRecord]
    shortfalls: list[ShortfallRecord]
    overloads: list[OverloadRecord]


class ProfileRecord(TypedDict):
    """`payload` is ready to send. At `resend_at`, if there is one, fetch the profile again and send that."""

    payload: dict[str, Any]
    resend_at: Instant | None
    revision: int


class ClockRecord(TypedDict):
    now: Instant
    manual: bool


class Health(TypedDict):
    status: Literal["ok"]
