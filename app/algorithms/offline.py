"""Offline optima: what a solver proved about the best that hindsight allows."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.algorithms.solver import Matrix, minimize

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# With less time than this, HiGHS would spend it all setting up.
LEAST_SOLVER_SECONDS = 0.005


@dataclass(frozen=True, slots=True)
class Optimum:
    """The optimum if `exact`. Otherwise a bound that no solution beats, so a ratio against it errs on the high side."""

    value: float
    exact: bool = True


@dataclass(frozen=True, slots=True)
class BinaryProgram:
    """Minimize costs·x over 0/1 vectors x, keeping each row of a sparse matrix times x on one side of `limit`."""

    costs: Floats
    coefficients: Floats
    rows: Indices
    columns: Indices
    sense: Literal["<=", ">="]
    limit: float

    def solve(self, seconds: float) -> tuple[Mask | None, float]:
        """The best choice that HiGHS finds in the time, if any, and its lower bound on the cost."""
        count, limits = len(self.costs), np.full(self.rows.max() + 1, float(self.limit))
        open_ends = np.full_like(limits, math.inf)
        ranges = (-open_ends, limits) if self.sense == "<=" else (limits, open_ends)
        matrix = Matrix(self.rows, self.columns, self.coefficients)
        best = minimize(self.costs, np.ones(count), matrix, *ranges, whole=np.ones(count, np.bool_), seconds=seconds)
        return (None, -math.inf) if best.x is None else (best.x > 0.5, best.least_cost)
