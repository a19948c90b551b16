"""What can happen to a station. These are the engine's entry points, for the live service and replays alike."""

import math

import numpy as np
from numpy.typing import NDArray

from app.charging.engine.admission import decide_whole
from app.charging.engine.book import (
    ADMITTED,
    BELOW_THRESHOLD,
    NEVER,
    SITE,
    STAY_TOO_SHORT,
    Book,
    Car,
    Slot,
    State,
    Table,
    Verdict,
    extent,
    missing,
    seconds_in,
    stay,
)
from app.charging.engine.compiling import allocating, compiled, entry_point
from app.charging.engine.lending import lend
from app.charging.engine.loads import fullest, headroom, hold, is_overloaded, spare, tightest, utilization
from app.charging.engine.passing import by_reference
from app.charging.engine.planning import follow, lacks, top_up
from app.charging.engine.pricing import bounded, price
from app.charging.engine.promising import decide_in_part
from app.charging.engine.rearranging import follow_moves, make_room
from app.charging.engine.roster import enter, leave, withdraw
from app.charging.engine.timing import is_renewal, next_due, pass_time
from app.charging.terms import METER_TOLERANCE

# A replay books as BOOK does, but spends no time on explaining its verdicts.
QUOTE, BOOK, REPLAY, ADVANCE, REVISE, REFIT, REARRANGE = range(7)
_UNSCHEDULED: int = np.int64(0)  # type: ignore[assignment]  # for a literal, Numba would compile a second copy


@entry_point
def run(book: Book, event: int, requests: Table[Car], verdicts: Table[Verdict], until: int) -> None:
    """The events share one entry point, because each entry point is compiled with its own copy of what it calls.

    The first three decide each request when it is asked, revise plans punctually on the way, and go on until a time.
    For a revision, that time is when it fell due, or 0 if something else has happened.
    """
    book = by_reference(book)
    if event == ADVANCE:
        pass_time(book, until)
    elif event == REVISE:
        _revise(book, until)
    elif event in (REFIT, REARRANGE):
        _refit(book, requests, event == REARRANGE)
    else:
        for index in range(len(requests)):
            _play_until(book, requests[index].asked_at)
            book.cars[book.state[0].car_count] = requests[index]
            _decide(book, verdicts[index], event)
        _play_until(book, until)


@entry_point
def next_revision(book: Book) -> int:
    book = by_reference(book)
    return next_due(book)


@entry_point
def is_within_capacity(book: Book, plans_too: bool) -> bool:
    """Only what is pinned may exceed a limit."""
    book = by_reference(book)
    state = book.state[0]
    for slot in range(state.running, state.horizon):
        for index in range(state.oldest, state.car_count if is_overloaded(book, slot) else 0):
            car = book.cars[index]
            if car.present and car.first_slot <= slot < car.last_slot:
                cell = book.cells[car.cell + slot]
                if cell.held > max(cell.pinned, headroom(book, car, slot, 1.0)):
                    return False
                if plans_too and cell.planned > max(cell.pinned, spare(book, car, slot)):
                    return False
    return True


@entry_point
def list_prices(state_row: Table[State], slots: Table[Slot], prices: NDArray[np.float64]) -> None:
    """What a very small request would pay per kWh in each of these slots, before the guard has its say."""
    state = state_row[0]
    for index in range(len(slots)):
        used = utilization(slots[index].held, slots[index].capacity)
        prices[index] = bounded(state, price(state, slots[index], used, used))


@allocating
def _decide(book: Book, verdict: Verdict, mode: int) -> None:
    """Decide on the car in the first unused row. For a quote, the book stays as it was."""
    car = enter(book)
    verdict.threshold, verdict.overruled, verdict.obstacle = math.nan, False, SITE
    if car.partial:
        decide_in_part(book, car, verdict, mode != QUOTE, mode != REPLAY)
    else:
        decide_whole(book, car, verdict, mode != QUOTE)
    if verdict.reason not in (ADMITTED, STAY_TOO_SHORT) and book.state[0].gauge_count:
        verdict.obstacle = _obstacle(book, car, verdict.reason == BELOW_THRESHOLD)
    if mode != QUOTE and verdict.reason == ADMITTED:
        lend(book, book.state[0].running)
    else:
        withdraw(book, car)


@allocating
def _obstacle(book: Book, car: Car, by_price: bool) -> int:
    """The gauge that set the price for most of the stay, or else the one that withheld the most energy."""
    state = book.state[0]
    blame = np.zeros(state.gauge_count + 1)
    for slot in range(*stay(state, car)):
        seconds = seconds_in(state, car, book.slots[slot])
        if by_price:
            blame[fullest(book, car, slot, False)[2] + 1] += seconds
        else:
            blame[tightest(book, car, slot)[1] + 1] += seconds * (car.max_power - headroom(book, car, slot, 1.0))
    worst = 0
    for gauge in range(len(blame)):
        worst = gauge if blame[gauge] > blame[worst] else worst
    return worst - 1


@allocating
def _play_until(book: Book, moment: int) -> None:
    """As at a live station: what falls due is done first, and then each car that has gone is reported."""
    state = book.state[0]
    while moment > state.now:
        due, going = next_due(book), NEVER
        for index in range(state.oldest, state.car_count):
            going = min(going, book.cars[index].gone_at) if book.cars[index].present else going
        pass_time(book, max(state.now, min(due, going, moment)))
        if due == state.now:
            _revise(book, due)
        for index in range(state.oldest, state.car_count if going <= state.now else 0):
            if book.cars[index].present and book.cars[index].gone_at <= state.now:
                leave(book, book.cars[index])
                _revise(book, _UNSCHEDULED)


@allocating
def _revise(book: Book, due: int) -> None:
    """Put free capacity to use: first for cars that are short, then, if the station pulls forward, as loans.

    A renewal leaves the running slot as it is, so that a charger loses nothing by hearing of it up to a minute late.
    """
    state = book.state[0]
    follow_moves(book)
    for index in _by_density(book, True):
        car = book.cars[index]
        car.short = missing(book, car) > 0
        if car.short and lacks(book, car) > METER_TOLERANCE:
            top_up(book, car)
    renewing = is_renewal(book, due) and not _any_unplanned(book) and not is_overloaded(book, state.running)
    lend(book, state.running + renewing)


@allocating
def _refit(book: Book, newcomers: Table[Car], move_others: bool) -> None:
    """Book cars without a decision, then make every reservation fit the limits and what its car is owed.

    With `move_others`, cars are rearranged to keep every promise that can be kept, and where none does, the lowest
    values per kWh give way. Without it, a car that has changed gives way itself, and gets only free capacity.
    """
    state = book.state[0]
    for newcomer in newcomers:
        book.cars[state.car_count] = newcomer
        car = enter(book)
        car.moved, car.wanted = True, car.wanted if car.partial else car.owed
    order = _by_density(book, False)
    for index in order[::-1]:
        if move_others or book.cars[index].moved:
            _give_way(book, book.cars[index])
    for index in order:
        if book.cars[index].moved:
            follow(book, book.cars[index])
    for index in order[: len(order) if move_others else 0]:
        if lacks(book, book.cars[index]) > 0:
            top_up(book, book.cars[index])
    for index in order[: len(order) if move_others else 0]:
        if lacks(book, book.cars[index]) > 0:
            make_room(book, index, -1.0, np.inf)
            make_room(book, index, book.cars[index].density, np.inf)
    _revise(book, _UNSCHEDULED)


@compiled
def _give_way(book: Book, car: Car) -> None:
    state = book.state[0]
    for slot in range(*extent(state, car)):
        cell = book.cells[car.cell + slot]
        if cell.held > headroom(book, car, slot, 1.0):
            hold(book, car, slot, headroom(book, car, slot, 1.0))
            car.moved = True


@compiled
def _any_unplanned(book: Book) -> bool:
    found = False
    for index in range(book.state[0].oldest, book.state[0].car_count):
        found |= book.cars[index].unplanned
    return found


@allocating
def _by_density(book: Book, only_short: bool) -> list[int]:
    """Cars on the book, the highest value per kWh first, and among equals the first to be admitted."""
    state = book.state[0]
    order = [0 for _ in range(0)]
    for index in range(state.oldest, state.car_count):
        car = book.cars[index]
        if car.present and (car.short or not only_short):
            place = len(order)
            while place and book.cars[order[place - 1]].density < car.density:
                place -= 1
            order.insert(place, index)
    return order
