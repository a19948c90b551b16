"""One sort for every order of service. NumPy's takes no keys of two parts, and seconds to compile."""

from typing import Protocol

from numpy import zeros

from app.charging.engine.book import Table, dtype_of
from app.charging.engine.compiling import allocating, compiled


class Place(Protocol):
    """A place in a queue. The lowest `first` comes first, then the lowest `second`, and then the lowest `number`."""

    first: float
    second: float
    number: int


PLACE = dtype_of(Place)
Queue = Table[Place]


@allocating
def new_queue(size: int) -> Queue:
    return zeros(size, PLACE)


@compiled
def put(place: Place, first: float, second: float, number: int) -> None:
    place.first, place.second, place.number = first, second, number


@compiled
def sort(queue: Queue) -> None:
    """Shell's."""
    gap = 1
    while gap < len(queue) // 9:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, len(queue)):
            first, second, number = queue[index].first, queue[index].second, queue[index].number
            while index >= gap and _is_behind(queue[index - gap], first, second, number):
                queue[index], index = queue[index - gap], index - gap
            put(queue[index], first, second, number)
        gap //= 3


@compiled
def _is_behind(place: Place, first: float, second: float, number: int) -> bool:
    if place.first != first:
        return place.first > first
    return place.second > second if place.second != second else place.number > number
