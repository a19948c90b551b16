"""What one request adds to the totals of the day on which it was decided."""

from typing import NamedTuple


class Share(NamedTuple):
    delivered: int  # joules
    promised: int
    value: float
    bounded: float  # the most of its value that the day's hindsight bound has allowed for
