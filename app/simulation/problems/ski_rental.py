"""`problem: ski_rental`."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field

from app.algorithms import ski_rental
from app.algorithms.offline import Optimum
from app.schemas.fields import ACCEPT_INTEGRAL_FLOATS, Input
from app.simulation.contract import Outcome, PolicyClass, Simulation, Trial
from app.simulation.fields import ROUNDS

EXAMPLE: dict[str, Any] = {
    "problem": "ski_rental",
    "buy_price": 10,
    "learner": "leader",
    "instances": [{"days": 25}, {"days": 30}, {"days": 3}, {"days": 18}],
}


class Season(Input):
    days: Annotated[int, Field(strict=True, ge=0, le=10**9), ACCEPT_INTEGRAL_FLOATS]
    """How long the season turns out to last."""


class SkiRentalSimulation(Simulation):
    """Rent at 1 a day, or buy, without knowing how long the season lasts."""

    problem: Literal["ski_rental"]
    """Which problem to simulate."""
    buy_price: Annotated[int, Field(strict=True, ge=1, le=10**6), ACCEPT_INTEGRAL_FLOATS]
    """What buying costs, in days of rent."""
    parameter: Annotated[int, Field(strict=True, ge=1, le=10**15), ACCEPT_INTEGRAL_FLOATS] | None = None
    """b: rent for this many days, and buy on the next. By default the price."""
    instances: Annotated[list[Season], ROUNDS]
    """One season for each round."""

    def policies(self) -> PolicyClass:
        return PolicyClass(
            start=self.parameter or self.buy_price,
            baseline=self.buy_price,
            interval=ski_rental.rent_days_interval(self.phi, self.buy_price),
            grid=ski_rental.rent_days_grid(self.phi, self.buy_price),
            degradation_factor=partial(ski_rental.degradation_factor, buy_price=self.buy_price),
            competitive_ratio=partial(ski_rental.competitive_ratio, buy_price=self.buy_price),
            minimizes=True,
            whole_numbers=True,
        )

    def trials(self) -> Iterator[Trial]:
        return (self._trial(season.days) for season in self.instances)

    def _trial(self, days: int) -> Trial:
        def play(rent_days: float) -> Outcome:
            cost = ski_rental.cost(days, rent_days=int(rent_days), buy_price=self.buy_price)
            return Outcome(cost, {"rented_days": min(days, rent_days), "bought": days > rent_days})

        return Trial(play, lambda _: Optimum(ski_rental.optimal_cost(days, buy_price=self.buy_price)))
