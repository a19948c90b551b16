"""What a booking remembers of the request with which its car took it over, to know a retry of that."""

from typing import NamedTuple


class Claim(NamedTuple):
    id: str | None  # None if the body had none
    fingerprint: str
