"""Which new plans fit beside all that the chargers may be holding.

It works on a copy of the book's loads, in which the `planned` sums count what each charger may hold.
"""

from typing import Protocol

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import NEVER, Book, Plug, Table, Tables, dtype_of
from app.charging.engine.cars import drawable, slot_at
from app.charging.engine.compiling import allocating, compiled, entry_point
from app.charging.engine.loads import PLANNED, room_beside, shift
from app.charging.engine.passing import open_book
from app.charging.engine.rows import PERIOD, append_period

Ints = NDArray[np.int64]


class Party(Plug, Protocol):
    """A car in a rollout."""

    pinned: bool  # then the book already counts all that its charger may hold
    keeps_earlier: bool  # its charger may go on with an earlier plan until it has confirmed the new one
    replugged: bool  # some of what it has was made for another outlet
    first_slot: int
    end_slot: int
    stake: int  # that in slot s is at stakes[stake + s]
    stuck_at: int  # the slot in which its plan last did not fit
    rises: bool  # it wants more than it has in some slot
    falls: bool  # or less
    first_rise: int  # how much more it wants in the running slot


class Stake(Protocol):
    """One party in one slot."""

    has: int  # the most that its charger may give
    wants: int
    adds: int  # not 0 if its plan has more, at some instant, than its charger may hold already
    part: int  # of its plan, which it is sent meanwhile


PARTY, STAKE = dtype_of(Party), dtype_of(Stake)
HAS, WANTS, ADDS, PART = range(4)


@entry_point
def survey(tables: Tables, parties: Table[Party], periods: Ints, ends: Ints, alone: bool) -> Table[Stake]:
    """Count what the parties have, instead of what they want. If they are `alone`, the loads start at nothing.

    The periods are those that the first party has, then those that it wants, and so on. Each lot goes up to an end.
    """
    book = open_book(tables)
    stakes = _lay_out(book, parties, periods, ends)
    for index in range(len(parties)):
        party, first, middle = parties[index], ends[2 * index - 1] if index else 0, ends[2 * index]
        for place in range(first, middle, PERIOD):
            _mark(book, party, stakes, periods, place, HAS)
        for place in range(middle, ends[2 * index + 1], PERIOD):
            _mark(book, party, stakes, periods, place, WANTS)
            if party.replugged or not _is_covered(book, periods, place, first, middle):
                _mark(book, party, stakes, periods, place, ADDS)
        for slot in range(party.first_slot, party.end_slot):
            has, wants = stakes[party.stake + slot].has, stakes[party.stake + slot].wants
            shift(book, party, slot, PLANNED, 0 if alone else max(has, wants) if party.pinned else wants, has)
            party.rises, party.falls = party.rises or wants > has, party.falls or wants < has
            party.first_rise = wants - has if slot == book.running else party.first_rise
    return stakes


@entry_point
def send_whole(tables: Tables, parties: Table[Party], stakes: Table[Stake], waiting: Ints) -> int:
    """Again and again, give the first of these parties whose plan fits all of it. Gives how many that were.

    They move to the front, in the order in which they were served, and the rest keep their order.
    """
    book = open_book(tables)
    sent = place = 0
    while place < len(waiting):
        index = waiting[place]
        if not _fits(book, parties[index], stakes):
            place += 1
            continue
        _give(book, parties[index], stakes, WANTS)
        for later in range(place, sent, -1):
            waiting[later] = waiting[later - 1]
        waiting[sent] = index
        sent += 1
        place = place + 1 if parties[index].keeps_earlier else sent  # only then can it have made room
    return sent


@entry_point
def send_part(tables: Tables, parties: Table[Party], stakes: Table[Stake], index: int, periods: Ints) -> None:
    book, party = open_book(tables), parties[index]
    for slot in range(party.first_slot, party.end_slot):
        stakes[party.stake + slot].part = 0
    for place in range(0, len(periods), PERIOD):
        _mark(book, party, stakes, periods, place, PART)
    _give(book, party, stakes, PART)


@entry_point
def most_now(tables: Tables, parties: Table[Party], stakes: Table[Stake], index: int) -> Ints:
    """The periods of the highest plan that fits beside what the other chargers may hold."""
    book, party = open_book(tables), parties[index]
    periods, used = zeros(PERIOD * (party.end_slot - party.first_slot), np.int64), 0
    for slot in range(party.first_slot, party.end_slot):
        watts = drawable(party, _room(book, party, stakes, slot))
        used = append_period(periods, used, max(book.now, book.slots[slot].start), book.slots[slot].end, watts)
    return periods[:used]


@allocating
def _lay_out(book: Book, parties: Table[Party], periods: Ints, ends: Ints) -> Table[Stake]:
    count = first = 0
    for index in range(len(parties)):
        party, start, end = parties[index], NEVER, 0
        for place in range(first, ends[2 * index + 1], PERIOD):
            start, end = min(start, periods[place]), max(end, periods[place + 1])
        party.first_slot = party.stuck_at = slot_at(book, start)
        party.end_slot = slot_at(book, end - 1) + 1 if end > book.now else party.first_slot
        party.stake, first = count - party.first_slot, ends[2 * index + 1]
        count += party.end_slot - party.first_slot
    return zeros(count, STAKE)


@compiled
def _mark(book: Book, party: Party, stakes: Table[Stake], periods: Ints, place: int, field: int) -> None:
    slot, end, watts = slot_at(book, periods[place]), periods[place + 1], periods[place + 2]
    while max(book.now, book.slots[slot].start) < end:
        stake, slot = stakes[party.stake + slot], slot + 1
        if field == HAS:
            stake.has = max(stake.has, watts)
        elif field == WANTS:
            stake.wants = max(stake.wants, watts)
        elif field == PART:
            stake.part = max(stake.part, watts)
        else:
            stake.adds = watts


@compiled
def _is_covered(book: Book, periods: Ints, place: int, first: int, end: int) -> bool:
    """Whether what is left of one period lies under these others at every instant."""
    moment, reached = 0, max(book.now, periods[place])
    while moment < reached < periods[place + 1]:
        moment = reached
        for other in range(first, end, PERIOD):
            if periods[other] <= reached < periods[other + 1] and periods[other + 2] >= periods[place + 2]:
                reached = periods[other + 1]
    return bool(reached >= periods[place + 1])


@compiled
def _fits(book: Book, party: Party, stakes: Table[Stake]) -> bool:
    if party.stuck_at < party.end_slot and not _fits_in(book, party, stakes, party.stuck_at):
        return False
    for slot in range(party.first_slot, party.end_slot):
        if not _fits_in(book, party, stakes, slot):
            party.stuck_at = slot
            return False
    return True


@compiled
def _fits_in(book: Book, party: Party, stakes: Table[Stake], slot: int) -> bool:
    stake = stakes[party.stake + slot]
    return (stake.wants <= stake.has and not stake.adds) or stake.wants <= max(0, _room(book, party, stakes, slot))


@compiled
def _room(book: Book, party: Party, stakes: Table[Stake], slot: int) -> int:
    return room_beside(book, party, slot, PLANNED, stakes[party.stake + slot].has, 1.0)


@compiled
def _give(book: Book, party: Party, stakes: Table[Stake], field: int) -> None:
    for slot in range(party.first_slot, party.end_slot):
        stake = stakes[party.stake + slot]
        watts = stake.wants if field == WANTS else stake.part
        watts = max(watts, stake.has) if party.keeps_earlier else watts
        shift(book, party, slot, PLANNED, stake.has, watts)
        stake.has = watts
