"""`problem: one_way_trading`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from app.algorithms import trading
from app.algorithms.offline import Optimum
from app.schemas.fields import Input
from app.simulation.contract import Outcome, Trial
from app.simulation.fields import ROUNDS, Amount, PositiveAmount, limit_total
from app.simulation.problems.thresholds import ThresholdSimulation

MOST_OFFERS = 250_000

EXAMPLE: dict[str, Any] = {
    "problem": "one_way_trading",
    "min_density": 1,
    "max_density": 20,
    "instances": [
        {"prices": [2, 5, 3, 12]},
        {
            "buyers": [
                {"tranches": [{"price": 6, "quantity": 0.2}, {"price": 3, "quantity": 0.5}]},
                {"tranches": [{"price": 15, "quantity": 0.3}]},
            ]
        },
    ],
}


class Tranche(Input):
    price: Amount
    """What the buyer pays per unit."""
    quantity: PositiveAmount
    """The most that is bought at this price, out of a stock of 1."""


class Buyer(Input):
    tranches: Annotated[list[Tranche], Field(min_length=1, max_length=MOST_OFFERS, fail_fast=True)]
    """What the buyer offers, the highest price first."""

    @field_validator("tranches")
    @classmethod
    def _concave(cls, tranches: list[Tranche]) -> list[Tranche]:
        if any(later.price > earlier.price for earlier, later in pairwise(tranches)):
            raise ValueError("revenue must be concave, so a price may not exceed the one before it")
        return tranches


class Market(Input):
    """Either `prices`, each good for any amount, or `buyers` with concave revenue."""

    prices: Annotated[list[Amount], Field(max_length=MOST_OFFERS, fail_fast=True)] | None = None
    """Prices per unit, in the order of arrival."""
    buyers: Annotated[list[Buyer], Field(max_length=MOST_OFFERS, fail_fast=True)] | None = None
    """Instead of `prices`: buyers, in the order of arrival."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.prices is None) == (self.buyers is None):
            raise ValueError("give either prices or buyers")
        return self

    def offer_count(self) -> int:
        return len(self.prices or ()) + sum(len(buyer.tranches) for buyer in self.buyers or ())

    def curves(self) -> list[trading.Buyer]:
        if self.buyers is None:
            return [[trading.Tranche(price)] for price in self.prices or ()]
        return [[trading.Tranche(offer.price, offer.quantity) for offer in buyer.tranches] for buyer in self.buyers]


class TradingSimulation(ThresholdSimulation):
    """Sell a stock of 1, in any fractions, to buyers as they arrive."""

    problem: Literal["one_way_trading"]
    """Which problem to simulate."""
    instances: Annotated[list[Market], ROUNDS]
    """One for each round. Each starts with the whole stock."""

    @field_validator("instances")
    @classmethod
    def _few_enough_offers(cls, markets: list[Market]) -> list[Market]:
        limit_total((market.offer_count() for market in markets), most=MOST_OFFERS, of="prices and tranches")
        return markets

    def trials(self) -> Iterator[Trial]:
        return (self._trial(market.curves()) for market in self.instances)

    def _trial(self, buyers: list[trading.Buyer]) -> Trial:
        return Trial(
            play=lambda alpha: Outcome(*trading.sell(buyers, low=self.min_density, high=self.max_density, alpha=alpha)),
            solve=lambda _: Optimum(trading.optimal_revenue(buyers)),
        )
