"""The most that a car said it can draw, from which its maximum on any other charger follows."""

from typing import NamedTuple

from app.charging.terms import Charger


class Rating(NamedTuple):
    max_kw: float | None  # None if it stated none, and so has the station's
    charger: Charger | None = None  # the one for which it stated that
