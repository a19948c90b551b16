"""The most energy that cars could get under linear limits. It is a yardstick, so it imports nothing from Ampgate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

Floats = NDArray[np.float64]

SEMI_CONTINUOUS = 2  # zero, or within its bounds
MOST_NODES = 20


class Demand(NamedTuple):
    slots: range
    kwh: float
    max_kw: float
    loads: Floats  # what one kW puts on each limit
    min_kw: float = 0.0


def most_energy(cars: Sequence[Demand], limits: Floats, slot_hours: float, *, minimums: bool = False) -> float:
    """`limits` has a row for each limit, and a column for each slot.

    Minimum powers make it an integer program. If that is cut short, the answer is the best plan found so far.
    """
    owners = np.repeat(np.arange(len(cars)), [len(car.slots) for car in cars])
    slots = np.concatenate([car.slots for car in cars]).astype(int)
    # The variables are each car's power in each of its slots, and then the energy of which each car has use.
    loads = sparse.coo_array(np.array([car.loads for car in cars])[owners].T)
    rows = loads.row * limits.shape[1] + slots[loads.col]
    loading = sparse.coo_array((loads.data, (rows, loads.col)), shape=(limits.size, len(owners) + len(cars)))
    given = sparse.coo_array((np.full(len(owners), slot_hours), (owners, range(len(owners)))), (len(cars), len(owners)))
    surplus = sparse.hstack([given, -sparse.eye_array(len(cars))])
    least = np.append(np.array([car.min_kw * minimums for car in cars])[owners], np.zeros(len(cars)))
    most = np.append(np.array([car.max_kw for car in cars])[owners], [car.kwh for car in cars])
    result = milp(
        np.append(np.zeros(len(owners)), -np.ones(len(cars))),
        constraints=[LinearConstraint(loading, ub=limits.ravel()), LinearConstraint(surplus, lb=0)],
        bounds=Bounds(least, most),
        integrality=SEMI_CONTINUOUS * (least > 0),
        options={"node_limit": MOST_NODES},
    )
    if not result.success and not least.any():
        raise RuntimeError(result.message)
    return -(result.fun or 0.0)
