"""Drivers who state too little energy. Load sharing fills their cars, and a row without `until_full` does not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.backtest.outcomes import NEARLY_ALL
from app.backtest.sessions import Sessions


class Understated(NamedTuple):
    drivers: int
    kwh: float
    """What their cars took beyond what they stated."""


def understated(sessions: Sessions) -> Understated:
    stated = sessions.energy_kwh if sessions.stated_kwh is None else sessions.stated_kwh
    beyond = (sessions.energy_kwh - stated)[stated < NEARLY_ALL * sessions.energy_kwh]
    return Understated(len(beyond), round(float(np.sum(beyond)), 6))


def handicap(sessions: Sessions) -> Iterator[str]:
    if (found := understated(sessions)).drivers:
        yield (
            "The all-or-nothing rows are at a disadvantage: they stop at the energy that the driver stated, while load "
            "sharing and the partial rows, which have until_full, charge until a car is full. "
            f"Here {found.drivers:,} of {len(sessions):,} drivers stated too little, so {found.kwh:,.1f} kWh "
            f"({found.kwh / sessions.energy_kwh.sum():.1%} of all) are out of reach of the all-or-nothing rows."
        )
