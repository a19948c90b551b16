"""The reply to a simulation."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Output(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class ParameterInterval(Output):
    """The parameters whose degradation factor is at most φ."""

    min: int | float
    """0 stands for any positive number."""
    max: int | float | None
    """Null when there is no upper end."""


class SimulatedRound(Output):
    parameter: int | float
    """The parameter that was played in this round."""
    degradation_factor: float
    """How many times worse this parameter's worst case is than the best parameter's."""
    competitive_ratio: float | None
    """The worst `ratio` that this parameter allows, under the problem's conditions. Null where none is proven."""
    online: float
    """The policy's value, or its cost for ski rental and set cover."""
    offline: float
    """The best value or cost that hindsight allows."""
    offline_exact: bool
    """If false, `offline` is a bound that no solution beats, and the true ratio is at most `ratio`."""
    ratio: float | None
    """How many times better `offline` is than `online`. Null where that would divide by zero."""
    decisions: Any
    """What the policy did. The shape depends on the problem."""
    energy_cost: float | None = Field(None, exclude_if=lambda cost: cost is None)
    """What the cars' energy cost. Only a station with a tariff has it."""
    profit: float | None = Field(None, exclude_if=lambda profit: profit is None)
    """What drivers paid, less `energy_cost`. With a tariff, `online` is this too, and `offline` is also a profit."""


class SimulationReply(Output):
    parameter_interval: ParameterInterval
    """The parameters that `phi` allows."""
    best_fixed_parameter: int | float
    """The candidate in the interval with the best total over all rounds."""
    regret: float
    """How much better that candidate would have done. Negative if the parameters played beat it."""
    rounds: list[SimulatedRound]
    """One for each instance, in their order."""
