"""What the service answers. Times are UTC, to the second."""

from typing import Annotated, Any, Generic, Literal, NotRequired, TypeVar

from pydantic import WithJsonSchema
from typing_extensions import TypedDict

from app.algorithms.learners import LearnerName
from app.charging.booking import Status
from app.charging.terms import Line, Policy, Reason
from app.schemas._described import about

Instant = Annotated[str, WithJsonSchema({"type": "string", "format": "date-time"})]
Item = TypeVar("Item")


class Page(TypedDict, Generic[Item]):
    """Pass `next_cursor` as `cursor` to get what follows."""

    items: list[Item]
    next_cursor: str | None


class ChargerRecord(TypedDict):
    unit: Annotated[Literal["A", "W"], about("The unit of its profiles: amps per phase, or watts in all.")]
    volts: Annotated[int, about("Across one phase, or for DC the battery's highest.")]
    phases: Annotated[int | None, about("How many phases the car draws on. Null for DC.")]
    max_periods: Annotated[int, about("The most periods that it holds in one profile.")]
    step_amps: Annotated[float, about("The least change of current that it follows.")]


class CircuitRecord(TypedDict):
    id: Annotated[str, about("Your name for the circuit.")]
    parent: Annotated[str | None, about("The circuit that feeds it. Null if the grid connection does.")]
    max_amps: Annotated[float | None, about("Its limit on each line, if it has one.")]
    max_kw: Annotated[float | None, about("Its limit on all lines together, if it has one.")]
    meter: NotRequired[Annotated[dict[str, float], about("Its meter's settings. Absent if it has none.")]]


class ConnectorRecord(TypedDict):
    id: Annotated[str, about("The charger's OCPP identity, a slash and the connector's number.")]
    circuit: Annotated[str | None, about("The circuit that it hangs on, if that was given.")]
    lines: Annotated[list[Line] | None, about("The lines that feed its first, second and third phase, if known.")]
    max_power_kw: Annotated[float | None, about("Its rating on all its phases together, if it has one.")]


class TariffPeriodRecord(TypedDict):
    per_kwh: Annotated[float, about("What it adds to the cost of a kWh.")]
    start: Annotated[str, about("The local time of day at which it begins.")]
    end: Annotated[str, about("The local time of day at which it ends.")]
    days: Annotated[list[str] | None, about("The days of the week on which it applies. Null for all.")]
    months: Annotated[list[int] | None, about("The months in which it applies. Null for all.")]


class TariffRecord(TypedDict):
    per_kwh: Annotated[float, about("What a kWh costs at all times.")]
    periods: Annotated[list[TariffPeriodRecord], about("Prices by time of day. Where several apply, the first counts.")]
    export_per_kwh: Annotated[float, about("What an exported kWh earns.")]
    peak_per_kw: Annotated[float, about("The charge on the month's highest mean import.")]
    peak_minutes: Annotated[int, about("The time over which that mean is taken.")]
    peak_target_kw: Annotated[float | None, about("The peak to stay under, if one was set.")]


class Guarantee(TypedDict):
    """Worst-case bounds on hindsight value over earned value. They have conditions: see docs/theory.md.

    No ratio is proven for a station with circuits, a site meter or a tariff, so there the two ratios are null.
    """

    alpha_min: Annotated[float, about("The lowest α that the learner may choose.")]
    alpha_max: Annotated[float | None, about("The highest α that it may choose. Null if there is no limit.")]
    degradation_factor: Annotated[float, about("How many times worse today's worst case is than the best one.")]
    competitive_ratio: Annotated[float | None, about("The bound under today's prices.")]
    worst_competitive_ratio: Annotated[float | None, about("The bound under any prices that it may learn.")]


class Alerts(TypedDict):
    """How many of the station's cars need attention now."""

    shortfalls: Annotated[int, about("Cars that will get less than they were promised.")]
    pinned_cars: Annotated[int, about("Cars whose charger has stopped confirming plans.")]
    waiting_plans: Annotated[int, about("Cars that get more power once other chargers have confirmed.")]


class StationRecord(TypedDict):
    id: Annotated[str, about("Your name for the station.")]
    capacity_kw: Annotated[float, about("The power available for charging, when no limit applies.")]
    min_value_per_kwh: Annotated[float, about("The least that a kWh is worth.")]
    max_value_per_kwh: Annotated[float, about("The most that a kWh is worth.")]
    timezone: Annotated[str, about("The IANA zone of its days, and of times sent with no offset.")]
    slot_minutes: Annotated[int, about("The step in which power is reserved and priced.")]
    max_power_kw: Annotated[float, about("The most that one car draws, unless its request says otherwise.")]
    min_power_kw: Annotated[float, about("The least that one car can draw while charging.")]
    charger: Annotated[ChargerRecord | None, about("What the chargers can follow, if that was described.")]
    policy: Annotated[Policy, about("How prices are set.")]
    phi: Annotated[float, about("The factor by which learning may worsen the worst case.")]
    learner: Annotated[LearnerName, about("How the next day's α is chosen each night.")]
    alpha: Annotated[float, about("The α that was set, from which learning started.")]
    pull_forward: Annotated[bool, about("Whether idle power is lent to parked cars.")]
    partial_admission: Annotated[bool, about("Whether a request may be promised part of its energy.")]
    starter_kwh: Annotated[float, about("Cars that have had less than this get spare power first.")]
    confirm_plans: Annotated[bool, about("Whether power moves between cars only after confirmations.")]
    sharing: Annotated[Literal["priority", "fair"], about("How cars of equal value share spare power.")]
    until_full: Annotated[bool, about("Whether spare power goes on past the energy that a driver stated.")]
    settle_seconds: Annotated[int, about("How much later power that one car gives up reaches another.")]
    site_meter: Annotated[dict[str, float] | None, about("The settings of the meter on its connection, if any.")]
    circuits: Annotated[list[CircuitRecord], about("The fuses and cabinets behind the grid connection.")]
    connectors: Annotated[list[ConnectorRecord], about("Where cars plug in.")]
    tariff: Annotated[TariffRecord | None, about("What electricity costs. Null if it is taken to be free.")]
    current_alpha: Annotated[float, about("Today's α: how steeply prices rise as a slot fills.")]
    has_forecast: Annotated[bool, about("Whether a learned forecast sets the prices.")]
    guarantee: Annotated[Guarantee, about("How far earnings can fall behind hindsight, at worst.")]
    alerts: NotRequired[Annotated[Alerts, about("How many cars need attention now.")]]
    warnings: NotRequired[
        Annotated[list[str], about("Figures that look like W or Wh. It is there only if there are some.")]
    ]


class PeriodRecord(TypedDict):
    start: Annotated[Instant, about("When it begins.")]
    end: Annotated[Instant, about("When it ends. That instant is no longer part of it.")]
    power_kw: Annotated[float, about("What the car may draw throughout the period.")]


class Obstacle(TypedDict):
    """A limit. With no circuit it is the station's capacity, and with no line it is the circuit's `max_kw`."""

    circuit: Annotated[str | None, about("The circuit whose limit it is. Null for the station's capacity.")]
    line: Annotated[Line | None, about("The line whose current it limits. Null for a limit in kW.")]


class Answer(TypedDict):
    station_id: Annotated[str, about("The station's id.")]
    arrival: Annotated[Instant, about("When the stay begins.")]
    departure: Annotated[Instant | None, about("When the car leaves. Null if the driver did not say.")]
    energy_kwh: Annotated[float | None, about("The energy asked for. Null if the driver did not say.")]
    value_per_kwh: Annotated[float | None, about("What each kWh is worth. Null in a quote that asks the price.")]
    min_energy_kwh: Annotated[float | None, about("The least promise that it takes. Null if it is all or nothing.")]
    needs_all: Annotated[bool, about("Whether its energy is a need, so that its promise grows as room appears.")]
    max_power_kw: Annotated[float, about("The most that the car draws, rounded to its charger's steps.")]
    min_power_kw: Annotated[float, about("The least that it can draw while charging.")]
    charger: Annotated[ChargerRecord | None, about("What its charger can follow, if that was described.")]
    circuit: Annotated[str | None, about("The circuit that its charger hangs on, if there is one.")]
    lines: Annotated[list[Line] | None, about("The lines that it draws from. If null, it counts on all three.")]
    connector: Annotated[str | None, about("The connector that it is on, if it named one.")]
    tag: Annotated[str | None, about("The driver's OCPP id tag, if it was given.")]
    admitted: Annotated[bool, about("The decision. It never changes.")]
    promised_kwh: Annotated[float, about("The energy that is guaranteed by the departure.")]
    reason: Annotated[Reason | None, about("Why it was rejected. Null if it was admitted.")]
    limited_by: Annotated[Obstacle | None, about("The limit that was most in the way of a rejected request.")]
    threshold_value: Annotated[
        float | None,
        about(
            "The least value at which these terms are granted, or null if there is none. Under partial "
            "admission, the value for a promise of all the energy, or on a rejection of `min_energy_kwh`."
        ),
    ]
    max_energy_kwh: Annotated[float | None, about("On a rejection, the most energy that fits.")]
    max_energy_value: Annotated[float | None, about("The value at which `max_energy_kwh` would be admitted.")]
    alpha: Annotated[float, about("The α with which it was decided.")]
    guard_overruled: Annotated[bool, about("Whether the worst-case guard overruled the forecast.")]
    schedule: Annotated[list[PeriodRecord], about("The plan, including its past periods. Idle time is left out.")]
    energy_cost: Annotated[float | None, about("What its energy costs, drawn and planned. Null with no tariff.")]
    warnings: NotRequired[
        Annotated[list[str], about("Figures that look like W or Wh. It is there only if there are some.")]
    ]


class Quote(Answer):
    """The decision that a request would get now. With no value, `admitted` says whether the energy fits."""

    value: Annotated[float | None, about("What the whole charge is worth. Null if that was not stated.")]


class OriginalRecord(TypedDict):
    """A request as it was first decided."""

    arrival: Annotated[Instant, about("The arrival that was first given.")]
    departure: Annotated[Instant | None, about("The departure that was first given, if any.")]
    energy_kwh: Annotated[float | None, about("The energy that was first asked for, if any.")]
    value_per_kwh: Annotated[float, about("What each kWh was first worth.")]
    promised_kwh: Annotated[float, about("The first promise.")]


class RequestRecord(Answer):
    id: Annotated[str, about("Your id for the request, or the one that was generated.")]
    value: Annotated[float | None, about("What the whole charge is worth. Null if that was not stated.")]
    status: Annotated[Status, about("Where the request stands. An admitted one ends as `finished` or `cancelled`.")]
    revision: Annotated[int, about("The plan's number. It starts at 1, and rises with each new plan.")]
    shortfall_kwh: Annotated[float, about("Promised energy that the plan can no longer give.")]
    delivered_kwh: Annotated[float | None, about("The latest meter reading. Null if there is none.")]
    decided_at: Annotated[Instant, about("When the request was first decided.")]
    ended_at: Annotated[Instant | None, about("When it finished or was cancelled.")]
    state: Annotated[
        Literal["full", "stalled", "faulted"] | None,
        about("Null unless the car draws nothing. It is `stalled` if it is neither taken to be full nor faulted."),
    ]
    confirmed_revision: Annotated[int | None, about("The newest plan that its charger has confirmed.")]
    unconfirmed_since: Annotated[Instant | None, about("Since when a plan has been waiting for its confirmation.")]
    pinned: Annotated[bool, about("Whether its charger is silent, so that all it may hold stays reserved.")]
    waiting_kwh: Annotated[float, about("Energy that it gets once other chargers have confirmed.")]
    metadata: Annotated[dict[str, str] | None, about("Your own notes, as the request gave them.")]
    original: Annotated[
        OriginalRecord | None, about("The first decision. Null unless its times or terms were amended.")
    ]
    amended_at: Annotated[Instant | None, about("When its times or terms were last amended.")]


class FinishedRecord(RequestRecord):
    """`ignored_reading` is there only if `delivered_kwh` could not be true. It says why; the rest was done."""

    ignored_reading: NotRequired[Annotated[str, about("Why `delivered_kwh` was left out.")]]


class ChangeRecord(TypedDict):
    """A plan to apply. An `interim` one lacks power that others have yet to give up, and the full plan follows."""

    cursor: Annotated[str, about("Pass it as `cursor` to get the entries after this one.")]
    at: Annotated[Instant, about("When the plan was made.")]
    station_id: Annotated[str, about("The station's id.")]
    request_id: Annotated[str, about("The request's id.")]
    revision: Annotated[int, about("The plan's number. It starts at 1, and rises with each new plan.")]
    status: Annotated[Status, about("Where the request stands. An admitted one ends as `finished` or `cancelled`.")]
    interim: Annotated[bool, about("Whether more power follows once other cars have made way.")]
    shortfall_kwh: Annotated[float, about("Promised energy that the plan can no longer give.")]
    schedule: Annotated[list[PeriodRecord], about("The plan, including its past periods. Idle time is left out.")]
    metadata: Annotated[dict[str, str] | None, about("Your own notes, as the request gave them.")]


class LineRecord(TypedDict):
    line: Annotated[Line, about("Which line of the supply.")]
    capacity_amps: Annotated[float, about("The most current that it may carry in this slot.")]
    reserved_amps: Annotated[float, about("The current that cars hold on it.")]
    limit_amps: NotRequired[Annotated[float, about("With a meter, the limit for the cars and the other load.")]]
    other_amps: NotRequired[Annotated[float, about("With a meter, the other load, as `other_kw` is for a site.")]]


class SlotRecord(TypedDict):
    """For a circuit, `lines` has each line's current, and `capacity_kw` is its `max_kw` or what its lines carry."""

    start: Annotated[Instant, about("When it begins.")]
    end: Annotated[Instant, about("When it ends. That instant is no longer part of it.")]
    capacity_kw: Annotated[float, about("The least capacity at any instant of the slot.")]
    reserved_kw: Annotated[float, about("The power that cars hold. For a past slot, the highest planned.")]
    price_per_kwh: Annotated[float, about("What a very small request would pay here, at today's prices.")]
    lines: NotRequired[Annotated[list[LineRecord], about("For a circuit, the current on each line.")]]
    limit_kw: NotRequired[Annotated[float, about("With a site meter, the limit for the cars and the other load.")]]
    other_kw: NotRequired[
        Annotated[float, about("With a site meter, the other load: its mean in the past, and later the forecast.")]
    ]


class DayRecord(TypedDict):
    date: Annotated[str, about("The local date on which its requests were decided.")]
    alpha: Annotated[float, about("The α that decided them.")]
    next_alpha: Annotated[float, about("The α that was learned for the next day.")]
    requests: Annotated[int, about("How many requests were decided.")]
    admitted: Annotated[int, about("How many of them were admitted.")]
    value: Annotated[float, about("What they have earned.")]
    hindsight_bound: Annotated[float, about("No scheduler could have earned more from them.")]
    outside_value_range: Annotated[int, about("How many had a value per kWh outside the station's range.")]
    guard_overruled: Annotated[int, about("How many decisions the worst-case guard overruled.")]
    promised_kwh: Annotated[float | None, about("What they were promised. Null for days from release 0.1.")]
    delivered_kwh: Annotated[
        float | None,
        about(
            "What their meters say, also after midnight. Since its last reading, a car counts with its plan. "
            "Null for days from release 0.1."
        ),
    ]
    energy_cost: NotRequired[Annotated[float | None, about("The sum of their `energy_cost`. Null with no tariff.")]]


class LimitRecord(TypedDict):
    start: Annotated[Instant, about("When it begins.")]
    end: Annotated[Instant, about("When it ends. That instant is no longer part of it.")]
    capacity_kw: Annotated[float | None, about("The power allowed meanwhile. Null if only the current is limited.")]
    circuit: NotRequired[Annotated[str, about("The circuit that is limited. Absent for the whole station.")]]
    max_amps: NotRequired[Annotated[float | None, about("The current allowed on each line of the circuit.")]]
    line: NotRequired[Annotated[str, about("The only line whose current is limited. Absent if all are.")]]


class OverloadRecord(Obstacle):
    """Load that a lowered limit has not removed, because a charger has not confirmed its new plan."""

    start: Annotated[Instant, about("When it begins.")]
    end: Annotated[Instant, about("When it ends. That instant is no longer part of it.")]
    excess_kw: Annotated[float | None, about("By how much a limit in kW may be exceeded.")]
    excess_amps: Annotated[float | None, about("By how much a limit in amps may be exceeded.")]


class ShortfallRecord(TypedDict):
    request_id: Annotated[str, about("The request's id.")]
    shortfall_kwh: Annotated[float, about("Promised energy that the plan can no longer give.")]


class LimitsRecord(TypedDict):
    """The present and future limits, and the promises that cannot be kept in full."""

    limits: Annotated[list[LimitRecord], about("Those that have not ended.")]
    shortfalls: Annotated[list[ShortfallRecord], about("The booked cars that will get less than they were promised.")]
    overloads: Annotated[list[OverloadRecord], about("Where chargers that have not confirmed may exceed a limit.")]
    warnings: NotRequired[
        Annotated[list[str], about("Figures that look like W or Wh. It is there only if there are some.")]
    ]


class ProfileRecord(TypedDict):
    """`payload` is ready to send. At `resend_at`, if there is one, fetch the profile again and send that."""

    payload: Annotated[dict[str, Any], about("The message for the charger, in the protocol that was asked for.")]
    resend_at: Annotated[Instant | None, about("When to fetch the rest of a plan that was cut to fit the charger.")]
    revision: Annotated[int, about("The plan's number. It starts at 1, and rises with each new plan.")]


class ClockRecord(TypedDict):
    now: Annotated[Instant, about("The service's time.")]
    manual: Annotated[bool, about("Whether it moves only by `POST /clock`.")]


class Health(TypedDict):
    status: Annotated[Literal["ok"], about("Always `ok`. A failure is an error reply.")]
