"""The potential-function policy of Alon, Awerbuch, Azar, Buchbinder and Naor, with the paper's growth rate θ.

Every set has a weight, and an element weighs as much as the sets that contain it. The potential is the sum of
n^(2·weight) over uncovered elements. An uncovered arrival multiplies the weights of its sets, and enough of those
sets are then bought to keep the potential from rising. Each set starts with weight 1/(θm), and on an arrival:

1. If one of its sets weighs more than 1, buy that set and stop.
2. Otherwise augment: multiply the weights of its sets by the least positive power of θ that leaves the element heavier
   than 1. The weight added, δ, is less than θ.
3. Imagine ⌈2δ·ln n⌉ random draws among its sets, each in proportion to the weight that it gained. An element that
   gained d is missed with probability at most n^(−2d), so the expected potential does not rise.
4. Make the draws one by one, each time buying the set that leaves the least expected potential. Stop as soon as the
   potential is no higher than before the arrival.

Every draw holds the arriving element, so it is covered. The paper relies on the potential for that, which works only
for θ ≥ 2: the potential starts as high as n^(1 + 2/θ), so an uncovered element can weigh up to 1/2 + 1/θ. For the same
reason, step 1 can apply only below θ = 2.

The ratio holds for every θ. Each augmentation multiplies the weight of some optimal set, which was at most 1, so there
are at most 2 + log m / log θ of them for each optimal set. An augmentation buys at most ⌈2θ·ln n⌉ sets, and leaves at
most one more for step 1. That is within 2θ·log n for n ≥ 10. For smaller n the ratio is at least n, and no run buys
more than n sets.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.algorithms.offline import Floats, Indices
from app.algorithms.set_cover.family import Family

_NOISE = 1e-12
# exp() of this is finite, yet far above any potential that the policy accepts.
_HUGE_EXPONENT = 500.0


@dataclass(frozen=True, slots=True)
class _Augmentation:
    """The sets whose weights just grew, and the uncovered elements in them."""

    sets: Indices
    elements: Indices
    pair_set: Indices
    """With `pair_element`, lists the memberships, as positions within `sets` and `elements`."""
    pair_element: Indices
    growth: float
    """The weight added over all the sets."""
    element_growth: Floats
    potential_before: float


class OnlineCover:
    """One run of the policy. It buys as few sets as the potential allows, unless `eager` has it use every draw."""

    def __init__(self, family: Family, theta: float, *, eager: bool = False) -> None:
        self._family, self._theta, self._eager = family, theta, eager
        self._log_n_squared = 2 * math.log(max(family.element_count, 1))
        self._set_weights = np.full(family.set_count, 1 / (theta * family.set_count))
        self._element_weights = family.containing.lengths / (theta * family.set_count)
        self._uncovered = np.ones(family.element_count, dtype=bool)

    @property
    def potential(self) -> float:
        return self._potential_of(np.arange(self._family.element_count))

    def arrive(self, element: int) -> list[int]:
        """Cover the element, and return the sets bought to do so."""
        if not self._uncovered[element]:
            return []
        sets = self._family.containing[element]
        heaviest = int(sets[self._set_weights[sets].argmax()])
        if self._set_weights[heaviest] > 1:
            # Possible only below θ = 2. Letting this weight grow further would void the bound on augmentations.
            return [self._buy(heaviest)]
        return self._restore_potential(self._augment(element, sets))

    def _augment(self, element: int, sets: Indices) -> _Augmentation:
        growth = self._set_weights[sets] * (self._multiplier(self._element_weights[element]) - 1)
        pair_set, members = self._family.members.gather(sets)
        open_pairs = self._uncovered[members]
        pair_set = pair_set[open_pairs]
        elements, pair_element = np.unique(members[open_pairs], return_inverse=True)
        element_growth = np.bincount(pair_element, growth[pair_set]).astype(float)
        before = self._potential_of(elements)
        self._set_weights[sets] += growth
        self._element_weights[elements] += element_growth
        return _Augmentation(sets, elements, pair_set, pair_element, float(growth.sum()), element_growth, before)

    def _multiplier(self, weight: float) -> float:
        """The least positive power of θ that lifts the weight above 1."""
        return math.pow(self._theta, max(1, math.floor(-math.log(weight, self._theta) + _NOISE) + 1))

    def _restore_potential(self, step: _Augmentation) -> list[int]:
        """Derandomize this: draw sets in proportion to their growth, so often that the expected potential falls."""
        bought = []
        draws = max(1, math.ceil(step.growth * self._log_n_squared))
        for draws_left in reversed(range(draws)):
            bought.append(self._buy(self._best_draw(step, draws_left)))
            goal = 0.0 if self._eager else step.potential_before * (1 + _NOISE)
            if self._potential_of(step.elements) <= goal:
                break
        return bought

    def _best_draw(self, step: _Augmentation, draws_left: int) -> int:
        """The set that leaves the least expected potential, were the remaining draws random. Ties take the first."""
        miss_chance = np.maximum(1 - step.element_growth / step.growth, _NOISE)
        log_terms = self._log_n_squared * self._element_weights[step.elements] + draws_left * np.log(miss_chance)
        log_terms[~self._uncovered[step.elements]] = -math.inf
        relief = np.bincount(step.pair_set, np.exp(log_terms - log_terms.max())[step.pair_element])
        return int(step.sets[(relief >= relief.max() * (1 - _NOISE)).argmax()])

    def _buy(self, chosen: int) -> int:
        self._uncovered[self._family.members[chosen]] = False
        return chosen

    def _potential_of(self, elements: Indices) -> float:
        exponents = self._log_n_squared * self._element_weights[elements[self._uncovered[elements]]]
        return float(np.exp(np.minimum(exponents, _HUGE_EXPONENT)).sum())
