"""Making room for one car by moving others.

This is maximum flow by augmenting paths. A car takes power in a full slot from a second car, which makes up for it
in another slot, and so on until someone finds free capacity. Cars with no minimum power reach the best arrangement
that there is, to within a watt. With a minimum the problem is NP-hard, and the search can miss one. With circuits it
misses any that needs two cars to give way in one slot, each on a limit of its own.
"""

from typing import Protocol

import numpy as np
from numpy import zeros
from numpy.typing import NDArray

from app.charging.engine.book import SITE, Book, Table, dtype_of
from app.charging.engine.cars import cell_of, drawable, missing, power_for, seconds_in, stay
from app.charging.engine.compiling import allocating, compiled
from app.charging.engine.loads import first_limit_in_the_way, hold, left_after_giving, room_to_hold, tap_on

NO_VALUE = -1.0  # no car is worth less per kWh
TAKERS_PER_SLOT = 4  # with circuits, since cars on other lines can be helped by other givers

CarNumbers = NDArray[np.int64]


class Link(Protocol):
    """A car on a path, and the trade that put it there."""

    car: int
    need: int  # the energy that it has to find
    taker: int  # the link that takes from it
    slot: int
    taker_watts: int  # what the two hold in that slot after the trade
    watts: int


LINK = dtype_of(Link)


@allocating
def make_room(book: Book, number: int, outranks: float, searches: float) -> None:
    """Cover what a car is missing, as far as possible. Cars worth less per kWh than `outranks` may lose energy.

    It gives up after so many searches among all cars, and stops at its next gain once the book's `effort` is spent.
    Unlike a time limit, those are the same on every machine. Each car that is touched is marked as moved.
    """
    car = book.cars[number]
    lacking = missing(car)
    if lacking <= 0:
        return
    everyone = _others_present(book, number)
    partners, amount = everyone[:0], car.max_power * book.slot_seconds
    while lacking > 0 and amount > 0 and searches > 0:
        amount, searches = min(amount, lacking), searches - len(partners) / max(1, len(everyone))
        # Cars that could help in one slot usually can in many. Asking them first is quick, and revises fewer plans.
        gained, partners = _augment(book, number, amount, partners, outranks)
        if not gained:
            gained, partners = _augment(book, number, amount, everyone, outranks)
            searches -= 1
        lacking -= gained
        if gained and book.effort <= 0:
            return
        if not gained:
            amount = amount // 4 if amount > car.step * book.slot_seconds else min(amount - 1, 1)


@allocating
def _others_present(book: Book, number: int) -> CarNumbers:
    numbers, count = zeros(book.car_count - book.oldest, np.int64), 0
    for other in range(book.oldest, book.car_count):
        if other != number and book.cars[other].present:
            numbers[count] = other
            count += 1
    return numbers[:count]


@allocating
def _augment(book: Book, number: int, amount: int, among: CarNumbers, outranks: float) -> tuple[int, CarNumbers]:
    """Find at least this much energy for a car, by a breadth-first search among these others, and make the trades.

    Gives the energy gained, and the others that were on the path.
    """
    links: Table[Link] = zeros(len(among) + 1, LINK)
    links[0].car, links[0].need, links[0].taker = number, amount, -1
    unreached, left = among.copy(), len(among)
    visits = zeros(book.horizon - book.running, np.int64)
    head, count, is_thorough = 0, 1, book.cars[number].needs_all  # what is too little for one car may do for another
    while head < count:
        taker, need = book.cars[links[head].car], links[head].need
        if is_thorough and head and _spread(book, links, head, False) >= need:
            return _trade(book, links, head, _spread(book, links, head, True))
        for slot in range(*stay(book, taker)):
            book.effort -= 1
            searched = visits[slot - book.running]
            if searched and (not (book.limit_count or is_thorough) or _is_on_path(links, head, slot)):
                continue
            held, seconds = cell_of(book, taker, slot).held, seconds_in(book, taker, slot)
            if (taker.max_power - held) * seconds < need:
                continue
            wanted = power_for(taker, held * seconds + need, seconds)
            if wanted <= room_to_hold(book, taker, slot, 1.0):
                hold(book, taker, slot, wanted)
                return _trade(book, links, head, (wanted - held) * seconds)
            visits[slot - book.running] += 1
            if searched >= (TAKERS_PER_SLOT if book.limit_count else 1):
                continue
            limit, book.effort = first_limit_in_the_way(book, taker, slot, wanted), book.effort - left
            for place in range(left - 1, -1, -1):
                giver = book.cars[unreached[place]]
                if limit != SITE and tap_on(book, giver, limit) < 0:  # as most cars in a garage are not on it
                    continue
                seconds = seconds_in(book, giver, slot)
                has = cell_of(book, giver, slot).held if seconds else 0
                keeps = left_after_giving(book, giver, taker, slot, wanted) if has else -1
                if keeps >= 0:
                    link = links[count]
                    link.car, link.taker, link.slot, link.taker_watts = unreached[place], head, slot, wanted
                    link.watts = drawable(giver, keeps)
                    link.need = (has - link.watts) * seconds
                    if giver.density < outranks:
                        return _trade(book, links, count, 0)
                    count, left = count + 1, left - 1
                    unreached[place] = unreached[left]
        head += 1
    return 0, among[:0]


@compiled
def _spread(book: Book, links: Table[Link], last: int, commit: bool) -> int:
    """How much of its need the last car of a path finds by going faster wherever it charges anyway."""
    car, need, gained = book.cars[links[last].car], links[last].need, 0
    first, end = stay(book, car)
    for slot in range(end - 1, first - 1, -1):
        held, seconds = cell_of(book, car, slot).held, seconds_in(book, car, slot)
        if held and seconds and gained < need and not _is_on_path(links, last, slot):
            watts = min(room_to_hold(book, car, slot, 1.0), power_for(car, held * seconds + need - gained, seconds))
            gained, book.effort = gained + max(0, watts - held) * seconds, book.effort - 1
            if commit and watts > held:
                hold(book, car, slot, watts)
    return gained


@compiled
def _is_on_path(links: Table[Link], last: int, slot: int) -> bool:
    """Two trades in one slot would each count on the same free capacity."""
    link = links[last]
    while link.taker >= 0 and link.slot != slot:
        link = links[link.taker]
    return link.taker >= 0


@allocating
def _trade(book: Book, links: Table[Link], last: int, gained: int) -> tuple[int, CarNumbers]:
    """Walk a path back from its last link, which gained this much, to the car that started it."""
    link, path, length = links[last], zeros(last, np.int64), 0
    while link.taker >= 0:
        giver, taker = book.cars[link.car], book.cars[links[link.taker].car]
        gained = (link.taker_watts - cell_of(book, taker, link.slot).held) * seconds_in(book, taker, link.slot)
        hold(book, giver, link.slot, link.watts)
        hold(book, taker, link.slot, link.taker_watts)
        giver.moved, path[length] = True, link.car
        link, length = links[link.taker], length + 1
    book.cars[link.car].moved = True
    return gained, path[:length]
