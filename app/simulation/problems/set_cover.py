"""`problem: set_cover`."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from app.algorithms.set_cover import guarantee, offline
from app.algorithms.set_cover.family import Family
from app.algorithms.set_cover.online import OnlineCover
from app.schemas.fields import Input
from app.simulation.contract import Outcome, PolicyClass, Simulation, Trial
from app.simulation.fields import ROUNDS, limit_total

MOST_SETS = 100_000
MOST_MEMBERSHIPS = 1_000_000
MOST_ARRIVALS = 100_000

EXAMPLE: dict[str, Any] = {
    "problem": "set_cover",
    "sets": [["a", "b"], ["b", "c", "d"], ["d", "e"], ["a", "e", "f"], ["c", "f"]],
    "instances": [{"arrivals": ["b", "e", "c", "f"]}],
}


def _digits_if_integer(element: object) -> object:
    return str(element) if type(element) is int else element


_Name = Annotated[str, Field(max_length=128)]
Element = Annotated[_Name, BeforeValidator(_digits_if_integer, json_schema_input_type=_Name | int)]
Members = Annotated[list[Element], Field(max_length=MOST_MEMBERSHIPS, fail_fast=True)]


class SetCoverInstance(Input):
    arrivals: Annotated[list[Element], Field(max_length=MOST_ARRIVALS, fail_fast=True)]
    """The elements to cover, in the order of arrival."""


class SetCoverSimulation(Simulation):
    """Cover each element as it arrives, buying as few sets as possible."""

    problem: Literal["set_cover"]
    """Which problem to simulate."""
    sets: Annotated[list[Members], Field(min_length=1, max_length=MOST_SETS, fail_fast=True)]
    """Elements are text or integers. An integer is taken as its digits."""
    parameter: Annotated[float, Field(strict=True, gt=1, le=1e9)] = guarantee.BASELINE_THETA
    """θ: the factor by which the weights of sets grow."""
    instances: Annotated[list[SetCoverInstance], ROUNDS]
    """One for each round. Each starts with no sets bought."""

    @field_validator("sets")
    @classmethod
    def _few_enough_memberships(cls, sets: list[list[str]]) -> list[list[str]]:
        limit_total(map(len, sets), most=MOST_MEMBERSHIPS, of="elements of sets")
        return sets

    @field_validator("instances")
    @classmethod
    def _coverable(cls, instances: list[SetCoverInstance], info: ValidationInfo) -> list[SetCoverInstance]:
        limit_total((len(instance.arrivals) for instance in instances), most=MOST_ARRIVALS, of="arrivals")
        if "sets" in info.data:
            ground = set().union(*info.data["sets"])
            for index, instance in enumerate(instances):
                if strays := [element for element in instance.arrivals if element not in ground]:
                    raise ValueError(f"the arrivals of instance {index} include {strays[0]!r}, which is in no set")
        return instances

    @cached_property
    def _family(self) -> Family:
        return Family(self.sets)

    def policies(self) -> PolicyClass:
        elements, sets = self._family.element_count, self._family.set_count
        return PolicyClass(
            start=self.parameter,
            baseline=guarantee.BASELINE_THETA,
            interval=guarantee.theta_interval(self.phi, sets),
            grid=guarantee.theta_grid(self.phi, sets),
            degradation_factor=partial(guarantee.degradation_factor, sets=sets),
            competitive_ratio=partial(guarantee.competitive_ratio, elements=elements, sets=sets),
            minimizes=True,
        )

    def trials(self) -> Iterator[Trial]:
        return (self._trial(self._family.numbers(instance.arrivals)) for instance in self.instances)

    def _trial(self, arrivals: list[int]) -> Trial:
        def play(theta: float) -> Outcome:
            cover = OnlineCover(self._family, theta)
            bought = [cover.arrive(element) for element in arrivals]
            return Outcome(sum(map(len, bought)), bought)

        return Trial(play, lambda seconds: offline.optimum(self._family, arrivals, seconds=seconds))
