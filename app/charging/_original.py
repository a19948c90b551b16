"""What an amended request first asked for and was promised."""

from typing import NamedTuple


class Original(NamedTuple):
    arrival: int
    departure: int
    energy_kwh: float
    value_per_kwh: float
    promised: int  # joules
