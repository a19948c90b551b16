"""What each limit has idle in each slot, beside all that the chargers may be holding. The rollout spends it."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.book import Book, Hop, Plug, Table, drawable, dtype_of
from app.charging.engine.compiling import compiled, entry_point
from app.charging.engine.loads import share_of, watts_of
from app.charging.engine.passing import by_reference

Ints = NDArray[np.int64]


class Party(Plug, Protocol):
    """A car in a rollout."""

    pinned: bool  # then the book already counts all that its charger may give
    keeps_earlier: bool  # its charger may go on with an earlier plan until it has confirmed the new one


PARTY = dtype_of(Party)


class Room(NamedTuple):
    """There is a column for each slot from the running one on, and a row for each party unless it says otherwise."""

    ends: Ints  # one row
    has: Ints  # the most that its charger may give
    wants: Ints
    rises: Ints  # not 0 where its new plan adds power at some instant. Kept only while a limit is exceeded
    idle: Ints  # row 0 is the site, and row g + 1 is gauge g
    parties: Table[Party]
    hops: Table[Hop]


@entry_point
def survey(book: Book, room: Room, alone: bool) -> None:
    """Work out what is idle. `alone` says that there are no other cars."""
    book = by_reference(book)
    state = book.state[0]
    for column in range(room.idle.shape[1]):
        slot = book.slots[state.running + column]
        room.idle[0, column] = slot.capacity - (0 if alone else slot.planned)
        for gauge in range(state.gauge_count):
            load = book.loads[(state.running + column) * state.gauge_count + gauge]
            room.idle[gauge + 1, column] = load.capacity - (0 if alone else load.planned)
        for index in range(len(room.parties)):
            has, wants = room.has[index, column], room.wants[index, column]
            on_the_book = 0 if alone else max(has, wants) if room.parties[index].pinned else wants
            _spend(room, room.parties[index], column, on_the_book, has)


@entry_point
def send_whole(room: Room, waiting: Ints) -> int:
    """Again and again, give the first of these parties whose plan fits all of it. Gives how many that were.

    They move to the front, in the order in which they were served, and the rest keep their order.
    """
    sent = place = 0
    while place < len(waiting):
        index = waiting[place]
        if not _fits(room, index):
            place += 1
            continue
        _give(room, index, room.wants[index])
        for later in range(place, sent, -1):
            waiting[later] = waiting[later - 1]
        waiting[sent] = index
        place = sent = sent + 1
    return sent


@entry_point
def send_part(room: Room, index: int, watts: Ints) -> None:
    _give(room, index, watts)


@entry_point
def most_now(room: Room, index: int, now: int) -> Ints:
    """The highest plan that a party could be given in the slots where no limit is exceeded: (start, end, watts)."""
    ends, party = room.ends, room.parties[index]
    periods, count = np.zeros((len(ends), 3), np.int64), 0
    for column in range(len(ends)):
        start = ends[column - 1] if column else now
        watts = 0 if _is_exceeded(room, party, column) else drawable(party, _allowance(room, index, column))
        if watts and not (count and periods[count - 1, 1] == start and periods[count - 1, 2] == watts):
            periods[count, 0], periods[count, 2], count = start, watts, count + 1
        if watts:
            periods[count - 1, 1] = ends[column]
    return periods[:count]


@compiled
def _fits(room: Room, index: int) -> bool:
    """Where a limit is exceeded, a plan may not even run on for longer within a slot."""
    for column in range(room.idle.shape[1]):
        wants = room.wants[index, column]
        if wants > room.has[index, column] and wants > _allowance(room, index, column):
            return False
        if room.rises[index, column] and _is_exceeded(room, room.parties[index], column):
            return False
    return True


@compiled
def _allowance(room: Room, index: int, column: int) -> int:
    party, has = room.parties[index], int(room.has[index, column])
    watts = has + max(0, int(room.idle[0, column]))
    for hop in room.hops[party.first_hop : party.last_hop]:
        if hop.line & party.lines:
            idle = max(0, room.idle[hop.gauge + 1, column])
            watts = min(watts, watts_of(party, hop, share_of(party, hop, has) + idle))
    return watts


@compiled
def _is_exceeded(room: Room, party: Party, column: int) -> bool:
    exceeded: bool = room.idle[0, column] < 0
    for hop in room.hops[party.first_hop : party.last_hop]:
        exceeded |= hop.line & party.lines != 0 and room.idle[hop.gauge + 1, column] < 0
    return exceeded


@compiled
def _give(room: Room, index: int, watts: Ints) -> None:
    party = room.parties[index]
    for column in range(len(watts)):
        had = room.has[index, column]
        room.has[index, column] = max(had, watts[column]) if party.keeps_earlier else watts[column]
        _spend(room, party, column, had, room.has[index, column])


@compiled
def _spend(room: Room, party: Party, column: int, before: int, after: int) -> None:
    if before != after:
        room.idle[0, column] -= after - before
        for hop in room.hops[party.first_hop : party.last_hop]:
            if hop.line & party.lines:
                room.idle[hop.gauge + 1, column] -= share_of(party, hop, after) - share_of(party, hop, before)
