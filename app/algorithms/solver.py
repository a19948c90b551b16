"""Linear and mixed-integer programs, solved by HiGHS."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# HiGHS seldom looks at the clock during presolve, and our programs are solved sooner without it.
_OPTIONS = {"output_flag": False, "presolve": "off", "mip_rel_gap": 0.0}


class Matrix(NamedTuple):
    """The entries that are not zero. Those in the same place add up."""

    rows: NDArray[np.integer[Any]]
    columns: NDArray[np.integer[Any]]
    entries: Floats


@dataclass(frozen=True, slots=True)
class Solution:
    status: str
    is_optimal: bool
    x: Floats | None  # the best that was found, if any
    duals: Floats  # of the rows, where no variable has to be whole
    least_cost: float  # that any x could have, where some variable has to be whole


def minimize(
    costs: Floats,
    most: Floats,
    matrix: Matrix,
    lows: Floats,
    highs: Floats,
    *,
    whole: NDArray[np.bool_] | None = None,
    seconds: float = math.inf,
) -> Solution:
    """Minimize costs·x for 0 ≤ x ≤ most, with each row of the matrix times x between its low and its high."""
    import highspy  # a server that only admits never needs it

    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, setting in (_OPTIONS | {"time_limit": seconds}).items():
        solver.setOptionValue(name, setting)
    count, height = len(costs), len(highs)
    places, place_of = np.unique(matrix.columns.astype(np.int64) * height + matrix.rows, return_inverse=True)
    by_column = places.searchsorted(np.arange(count) * height), places % height, np.bincount(place_of, matrix.entries)
    sizes = count, height, len(places), highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, 0.0
    kinds = np.zeros(count) if whole is None else whole
    solver.passModel(*sizes, costs, np.zeros(count), most, lows, highs, *by_column, kinds)
    solver.run()
    status, found, info = solver.getModelStatus(), solver.getSolution(), solver.getInfo()
    is_optimal = status == highspy.HighsModelStatus.kOptimal
    is_feasible = is_optimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(found.col_value) if is_feasible else None
    return Solution(solver.modelStatusToString(status), is_optimal, x, np.array(found.row_dual), info.mip_dual_bound)
