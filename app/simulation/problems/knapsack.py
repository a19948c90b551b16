"""`problem: knapsack`."""

from collections.abc import Iterator
from itertools import compress
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from app.algorithms import knapsack
from app.schemas.fields import Input
from app.simulation.contract import Outcome, Trial
from app.simulation.fields import ROUNDS, Amount, PositiveAmount, limit_total
from app.simulation.problems.thresholds import ThresholdSimulation

MOST_ITEMS = 250_000

EXAMPLE: dict[str, Any] = {
    "problem": "knapsack",
    "min_density": 1,
    "max_density": 20,
    "capacity": 10,
    "instances": [
        {
            "items": [
                {"value": 3, "weight": 3},
                {"value": 2, "weight": 2},
                {"value": 24, "weight": 3},
                {"value": 12, "weight": 3},
                {"value": 76, "weight": 4},
            ]
        }
    ],
}


class Item(Input):
    value: Amount
    """What admitting the item earns."""
    weight: PositiveAmount
    """How much of the capacity it takes."""


class KnapsackInstance(Input):
    items: Annotated[list[Item], Field(max_length=MOST_ITEMS, fail_fast=True)]
    """In the order of arrival."""


class KnapsackSimulation(ThresholdSimulation):
    """Admit or reject each item as it arrives."""

    problem: Literal["knapsack"]
    """Which problem to simulate."""
    capacity: PositiveAmount = 1.0
    """The most weight that fits."""
    instances: Annotated[list[KnapsackInstance], ROUNDS]
    """One for each round. Each starts with an empty knapsack."""

    @field_validator("instances")
    @classmethod
    def _few_enough_items(cls, instances: list[KnapsackInstance]) -> list[KnapsackInstance]:
        limit_total((len(instance.items) for instance in instances), most=MOST_ITEMS, of="items")
        return instances

    def trials(self) -> Iterator[Trial]:
        return (self._trial(instance.items) for instance in self.instances)

    def _trial(self, items: list[Item]) -> Trial:
        values, weights = [item.value for item in items], [item.weight for item in items]

        def play(alpha: float) -> Outcome:
            admitted = knapsack.admit(
                values, weights, capacity=self.capacity, low=self.min_density, high=self.max_density, alpha=alpha
            )
            return Outcome(sum(compress(values, admitted)), admitted)

        return Trial(play, lambda seconds: knapsack.optimum(values, weights, capacity=self.capacity, seconds=seconds))
