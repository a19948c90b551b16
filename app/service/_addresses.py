"""Which request an id means, since customers may use the same ids."""

from collections.abc import Sequence
from typing import NamedTuple

from app.schemas.problems import Problem
from app.store._scopes import EVERYTHING, Scope
from app.store.bookings import _Holder


class Address(NamedTuple):
    """Where a caller looks for a request. A `station_id` is binding, while `hints` only settle a tie."""

    scope: Scope
    station_id: str | None = None
    hints: tuple[str, ...] = ()

    def among(self, holders: Sequence[_Holder]) -> list[str]:
        """The stations that may be meant. Its own request comes first, so no one else can take an id from a caller."""
        seen = [it for it in holders if it.station_id in self.scope and self.station_id in (None, it.station_id)]
        if len(seen) > 1:
            hinted = [it for it in seen if it.station_id in self.hints]
            seen = hinted or [it for it in seen if it.mark == self.scope.mark] or seen
        return [it.station_id for it in seen]

    def station_of(self, id: str, holders: Sequence[_Holder]) -> str:
        if not (found := self.among(holders)):
            raise no_such_request(id)
        if len(found) > 1:
            detail = f"{len(found)} stations have a request {id!r}; say which one you mean with `?station_id=`"
            raise Problem(409, "ambiguous_id", detail, field="station_id")
        return found[0]


ANYWHERE = Address(EVERYTHING)


def no_such_request(id: str) -> Problem:
    return Problem(404, "request_not_found", f"there is no request {id!r}", field="id")
