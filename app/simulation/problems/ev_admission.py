"""`problem: ev_admission`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from app.algorithms.offline import Optimum
from app.charging import hindsight
from app.charging._binder import BLOCK_SLOTS
from app.charging._posted import Posted
from app.charging._tariff import Market
from app.charging.learning import Day, Memory, learn
from app.charging.records import NO_CARS, Prices, Records, as_cars, decision_of, earnings
from app.charging.replay import by_day
from app.charging.site import Site
from app.charging.terms import Request, Terms, joules
from app.charging.wiring import Wiring
from app.schemas import _plugging, views
from app.schemas._prices import MOST_PRICES, PostedPrice, PostedPrices
from app.schemas.fields import Id, Input, Time, Value, instant
from app.schemas.problems import Problem, invalid_field
from app.schemas.requests import DAY, Stay
from app.schemas.stations import StationSettings
from app.simulation.contract import Outcome, PolicyClass, Simulation, Trial
from app.simulation.fields import ROUNDS, Alpha, limit_total
from app.simulation.problems import _ev_bill
from app.simulation.problems.thresholds import threshold_policies

MOST_REQUESTS = 100_000
LONGEST_INSTANCE_DAYS = 400
MOST_SLOTS = 25_000_000  # summed over the stays of one instance, which is what its book takes in memory
_MOST_LOADS = 10_000_000  # slots in which a car is parked, times the limits of the circuits in use


def _request(arrival: str, departure: str, energy_kwh: float, value: float) -> dict[str, Any]:
    times = {"arrival": f"2027-03-01T{arrival}:00Z", "departure": f"2027-03-01T{departure}:00Z"}
    return {**times, "energy_kwh": energy_kwh, "value": value}


EXAMPLE: dict[str, Any] = {
    "problem": "ev_admission",
    "station": {"capacity_kw": 11, "min_value_per_kwh": 0.15, "max_value_per_kwh": 0.75},
    "instances": [
        {
            "requests": [
                _request("08:00", "12:00", 24, 4.8),
                _request("08:30", "12:00", 12, 2.0),
                _request("09:00", "11:00", 14, 10.5),
                _request("09:15", "13:00", 10, 6.0),
            ]
        }
    ],
}


class SimulatedRequest(Stay):
    id: Id | None = None
    """Ignored. Decisions come in the order of the requests."""
    station_id: Id | None = None
    """Ignored, so that the bodies of real requests can be used as they are."""
    arrival: Time
    """It is decided when it arrives. Requests that arrive together are decided in the order given."""
    value: Value | None = None
    """It may be left out where the live service allows that."""


class EvInstance(Input):
    """Requests to an empty station. The forecast policy learns from each instance for the next.

    A car leaves at its departure, or after a day if it names none.
    """

    requests: Annotated[list[SimulatedRequest], Field(max_length=MOST_REQUESTS, fail_fast=True)]
    """Each is decided at its arrival."""


class EvSimulation(Simulation):
    """Admit and schedule charging requests, with the engine of the live service."""

    problem: Literal["ev_admission"]
    """Which problem to simulate."""
    station: StationSettings
    """Its `phi`, `alpha` and `learner` stand in for `phi`, `parameter` and `learner` where only they are given."""
    parameter: Alpha = 1.0
    """α: how steeply the price rises as a slot fills."""
    instances: Annotated[list[EvInstance], ROUNDS]
    """One for each round."""
    prices: Annotated[list[PostedPrice], Field(max_length=MOST_PRICES, fail_fast=True)] = Field(default_factory=list)
    """As they would be posted to a station with a tariff. They hold for all instances, and are known from the start."""
    allow_extreme: Annotated[bool, Field(strict=True)] = False
    """Accept prices that are so high that they look as if they were per MWh, or in cents."""

    @field_validator("instances")
    @classmethod
    def _few_enough_requests(cls, instances: list[EvInstance]) -> list[EvInstance]:
        limit_total((len(instance.requests) for instance in instances), most=MOST_REQUESTS, of="requests")
        return instances

    @model_validator(mode="after")
    def _inherit_from_station(self) -> Self:
        inherited = {
            ours: getattr(self.station, theirs)
            for ours, theirs in (("phi", "phi"), ("parameter", "alpha"), ("learner", "learner"))
            if theirs in self.station.model_fields_set and ours not in self.model_fields_set
        }
        return self.model_copy(update=inherited)

    @property
    def terms(self) -> Terms:
        return replace(self.station.terms(), phi=self.phi)._in_market(self._market)

    @cached_property
    def _market(self) -> Market:
        station, value = self.station, self.station.max_value_per_kwh
        if station.tariff:
            with _blaming("station"):
                station.tariff.check(value_per_kwh=value, capacity_kw=station.capacity_kw)
        if not self.prices:
            return Market()
        if not station.tariff:
            raise invalid_field("station.tariff", "is required for prices; {} uses them alone", code="no_tariff")
        posted = PostedPrices(prices=self.prices, allow_extreme=self.allow_extreme)
        now = int(self.prices[0].start.replace(tzinfo=UTC).timestamp())
        return Market(Posted(posted.steps(station.terms().zone, now=now, value_per_kwh=value)))

    def policies(self) -> PolicyClass:
        terms = self.terms
        policies = threshold_policies(alpha=self.parameter, phi=self.phi, gamma=terms.gamma)
        return replace(
            policies,
            grid=policies.grid if terms.policy == "threshold" else (1.0,),
            degradation_factor=lambda alpha: views.guarantee(terms, alpha)["degradation_factor"],
            competitive_ratio=lambda alpha: views.guarantee(terms, alpha)["competitive_ratio"],
        )

    def trials(self) -> Iterator[Trial]:
        terms, prices, memory = self.terms, Prices(), Memory()
        instances = [self._cars(index, instance) for index, instance in enumerate(self.instances)]
        for cars, order in instances:
            yield _trial(terms, prices, cars, order)
            for start, end, requests in by_day(terms, cars) if terms.policy == "forecast" else ():
                prices, memory, _ = learn(terms, Day(start, end, NO_CARS, requests), prices, memory, learner="off")

    def _cars(self, index: int, instance: EvInstance) -> tuple[Records, list[int]]:
        """The requests in order of arrival, and where each was in the list."""
        where, terms = f"instances.{index}.requests", self.terms
        cars = as_cars(self._resolve(request, terms, f"{where}.{n}") for n, request in enumerate(instance.requests))
        if len(cars) and cars["ends_at"].max() - cars["arrival"].min() > LONGEST_INSTANCE_DAYS * DAY:
            raise invalid_field(where, f"one instance may span up to {LONGEST_INSTANCE_DAYS} days")
        if (cars["ends_at"] - cars["arrival"]).sum() // terms.slot_seconds > MOST_SLOTS:
            raise invalid_field(where, f"the stays of one instance may add up to {MOST_SLOTS:,} slots")
        order = cars["arrival"].argsort(kind="stable")
        if _loads_for(terms, cars[order]) > _MOST_LOADS:
            remedy = "use longer slots, or split it into several instances"
            raise invalid_field(where, f"too many circuits are in use for too many slots; {remedy}")
        return _ev_bill.stopping_when_full(cars[order]) if terms.tariff else cars[order], order.tolist()

    def _resolve(self, request: SimulatedRequest, terms: Terms, where: str) -> Request:
        with _blaming(where):
            now = instant(request.arrival, terms.zone, "arrival", round_up=True)
            resolved = _plugging.resolved(request, self.station, now=now, value=request.value)[0]
            return resolved._replace(left_at=resolved.departure or None)


@contextmanager
def _blaming(where: str) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        raise invalid_field(f"{where}.{problem.field}", problem.detail.partition(": ")[2], code=problem.code) from None


def _loads_for(terms: Terms, cars: Records) -> int:
    """For cars in the order of their arrival."""
    if not terms.circuits or not len(cars):
        return 0
    wiring, block = Wiring(terms), BLOCK_SLOTS * terms.slot_seconds
    outlets = np.unique(cars[list(hindsight.OUTLET)]).tolist()
    limits = {row for outlet in outlets for row in wiring.taps_of(*outlet).rows.tolist()}
    firsts, ends = cars["arrival"] // block, np.maximum.accumulate(cars["ends_at"] // block + 1)
    blocks = int((ends - np.maximum(firsts, np.r_[0, ends[:-1]])).sum())
    return blocks * BLOCK_SLOTS * len(limits)


def _trial(terms: Terms, prices: Prices, cars: Records, order: list[int]) -> Trial:
    if not len(cars):
        return Trial(lambda _: Outcome(0.0, [], 0.0 if terms.tariff else None), lambda _: Optimum(0.0))
    plays = 0

    def play(alpha: float) -> Outcome:
        nonlocal plays
        plays += 1  # only the first play is reported; the others are the learner's candidates
        site = Site(terms, prices._replace(alpha=alpha), int(cars["arrival"][0]))
        # Pro rata, a car goes on earning until it leaves. With a tariff, every car goes on costing.
        lasting = cars if terms.tariff else cars[cars["partial"]]
        verdicts = site.replay(cars, int(lasting["ends_at"].max(initial=0)), explain=plays == 1)
        cost = _ev_bill.energy_cost(site, terms.tariff) if terms.tariff else None
        decisions = _decisions(cars, verdicts, order, alpha) if plays == 1 else None
        return Outcome(float(earnings(site.cars).sum()) - (cost or 0.0), decisions, cost)

    if terms.tariff:
        return Trial(play, partial(_ev_bill.best_profit, terms, terms.tariff, cars))
    return Trial(play, lambda seconds: hindsight.optimum(terms, cars, seconds=seconds))


def _decisions(cars: Records, verdicts: Records, order: list[int], alpha: float) -> list[dict[str, Any]]:
    by_position = dict(zip(order, map(partial(_decision, alpha), cars["energy_kwh"].tolist(), verdicts), strict=True))
    return [decision for _, decision in sorted(by_position.items())]


def _decision(alpha: float, asked_kwh: float, verdict: Records) -> dict[str, Any]:
    decision, promised = decision_of(verdict, alpha), int(verdict["promised"])
    return {
        "admitted": decision.admitted,
        "reason": decision.reason,
        "threshold_value": decision.threshold_value,
        "guard_overruled": decision.overruled,
        "promised_kwh": (asked_kwh if promised == joules(asked_kwh) else views.kwh(promised)) * decision.admitted,
    }
