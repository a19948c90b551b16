"""What can happen to a station, in the live service and in replays alike.

Each event first changes what the cars hold, and ends by calling `lend`, which brings the plans up to date.
"""

import math

import numpy as np
from numpy import zeros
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
    Table,
    Tables,
    Verdict,
)
from app.charging.engine.cars import cell_of, first_slot_left, seconds_in, stay
from app.charging.engine.compiling import allocating, compiled, entry_point
from app.charging.engine.growing import grow_promises
from app.charging.engine.lending.renewals import first_slot_to_share, next_due
from app.charging.engine.lending.sharing import lend
from app.charging.engine.lending.steadying import shield_bursts, unshield_bursts
from app.charging.engine.loads import HELD, fullest, is_overloaded, room_to_draw, room_to_hold, tightest, utilization
from app.charging.engine.passing import open_book, release_gil, take_gil
from app.charging.engine.pricing import bounded, price
from app.charging.engine.promising import decide_in_part
from app.charging.engine.refitting import rearrange, refit, top_up_all
from app.charging.engine.reserving import fit_moved
from app.charging.engine.roster import enter, leave, withdraw
from app.charging.engine.thrift.buying import peak_to_buy
from app.charging.engine.thrift.costs import mean_cost, with_cost
from app.charging.engine.thrift.pouring import pour_again, put_off
from app.charging.engine.thrift.target import narrow, widen
from app.charging.engine.thrift.trading import make_way_for_newest
from app.charging.engine.thrift.waiting import appraise, worth_promising
from app.charging.engine.timing import pass_time
from app.charging.engine.yielding import make_way_for_starters
from app.charging.terms import METER_TOLERANCE

# A replay books as BOOK does, but spends no time on explaining its verdicts.
QUOTE, BOOK, REPLAY, ADVANCE, REVISE, POUR, REFIT, REARRANGE = range(8)
UNSCHEDULED = 0


@entry_point
def run(tables: Tables, event: int, requests: Table[Car], verdicts: Table[Verdict], until: int) -> None:
    """The events share one entry point, because each entry point is compiled with its own copy of what it calls.

    The first three decide each request when it is asked, revise plans punctually on the way, and go on until a time.
    For a revision, that time is when it fell due. The last two also book the requests without a decision.
    """
    book = open_book(tables)
    if event not in (REPLAY, REARRANGE):  # the others are over sooner than a busy process would give the GIL back
        _handle(book, event, requests, verdicts, until)
        return
    thread, failed = release_gil(), False
    try:
        _handle(book, event, requests, verdicts, until)
    except Exception:
        failed = True
    take_gil(thread)
    if failed:
        raise MemoryError("the engine ran out of memory, or past the end of a table")


@entry_point
def next_revision(tables: Tables) -> int:
    return next_due(open_book(tables))


@entry_point
def is_within_capacity(tables: Tables, plans_too: bool) -> bool:
    """Only pins may exceed a limit."""
    book = open_book(tables)
    for slot in range(book.running, book.horizon):
        if is_overloaded(book, slot) and _is_anyone_over(book, slot, plans_too):
            return False
    return True


@entry_point
def list_prices(tables: Tables, prices: NDArray[np.float64]) -> None:
    """What a very small request would pay per kWh in each slot, before the guard has its say."""
    book = open_book(tables)
    for number in range(len(prices)):
        used = utilization(book.slots[number].held, book.slots[number].capacity)
        cost = mean_cost(book, book.slots[number], book.slots[number].held, 1)
        prices[number] = with_cost(book, bounded(book, price(book, book.slots[number], used, used)), cost)


@allocating
def _handle(book: Book, event: int, requests: Table[Car], verdicts: Table[Verdict], until: int) -> None:
    if event == ADVANCE:
        pass_time(book, until)
    elif event == REVISE:
        _revise(book, until)
    elif event == POUR:
        _pour(book)
    elif event in (REFIT, REARRANGE):
        _refit(book, requests, event == REARRANGE, until)
    else:
        for index in range(len(requests)):
            _play_until(book, requests[index].asked_at)
            _decide(book, enter(book, requests[index]), verdicts[index], event)
        _play_until(book, until)


@allocating
def _decide(book: Book, car: Car, verdict: Verdict, event: int) -> None:
    """For a quote, the book stays as it was."""
    verdict.threshold, verdict.overruled, verdict.obstacle = math.nan, False, SITE
    narrow(book, peak_to_buy(book, car))
    if car.partial:
        _decide_in_part(book, car, verdict, event)
    else:
        decide_whole(book, car, verdict, event != QUOTE)
    if verdict.reason not in (ADMITTED, STAY_TOO_SHORT) and book.limit_count:
        verdict.obstacle = _obstacle(book, car, verdict.reason == BELOW_THRESHOLD)
    if event != QUOTE and verdict.reason == ADMITTED:
        grow_promises(book)
        verdict.promised = car.owed - car.allowance
        widen(book)
        _plan(book, UNSCHEDULED)
    else:
        widen(book)
        withdraw(book, car)


@allocating
def _decide_in_part(book: Book, car: Car, verdict: Verdict, event: int) -> None:
    is_thrifty, shielded = book.has_tariff and book.lends, zeros(book.car_count - book.oldest, np.int64)
    car.owed = energy = worth_promising(book, car) if is_thrifty else car.owed
    if book.fair and not (car.least or car.needs_all):  # a guess is no reason to stop a car that has just started
        shield_bursts(book, shielded)
    decide_in_part(book, car, verdict, event != QUOTE, event != REPLAY)
    unshield_bursts(book, shielded)
    if is_thrifty and energy and event != QUOTE and verdict.reason == ADMITTED:
        make_way_for_newest(book, energy)


@allocating
def _revise(book: Book, due: int) -> None:
    """Put free capacity to use: first for cars that are short, and then as loans."""
    narrow(book, 0)
    fit_moved(book)
    top_up_all(book, METER_TOLERANCE)
    grow_promises(book)
    widen(book)
    if book.has_target:  # a promise outranks it
        top_up_all(book, METER_TOLERANCE)
    _plan(book, due)


@allocating
def _plan(book: Book, due: int) -> None:
    first = first_slot_to_share(book, due)
    narrow(book, 0)
    if book.has_tariff and book.lends:
        appraise(book)
        put_off(book, first)
    make_way_for_starters(book, first)
    lend(book, first)
    widen(book)


@allocating
def _pour(book: Book) -> None:
    """Prices are never urgent. No power rises in the running slot, so a charger loses nothing by hearing of it late."""
    narrow(book, 0)
    pour_again(book)
    if book.lends:
        appraise(book)
        put_off(book, book.running + 1)
    lend(book, book.running + 1)
    widen(book)


@allocating
def _refit(book: Book, newcomers: Table[Car], move_others: bool, due: int) -> None:
    """Without `move_others`, a car that has changed gives way itself, and gets only free capacity."""
    for row in newcomers:
        car = enter(book, row)
        car.moved, car.wanted = True, car.wanted if car.partial else car.owed
    refit(book, move_others)
    if move_others:
        top_up_all(book, 0)
        rearrange(book)
    _revise(book, due)


@allocating
def _play_until(book: Book, moment: int) -> None:
    """As at a live station: what falls due is done first, and then each car that has gone is reported."""
    while moment > book.now:
        due, going = next_due(book), _next_to_go(book)
        pass_time(book, max(book.now, min(due, going, moment)))
        if due == book.now:
            _revise(book, due)
        if going <= book.now:
            _report_gone(book)


@compiled
def _next_to_go(book: Book) -> int:
    soonest = NEVER
    for number in range(book.oldest, book.car_count):
        if book.cars[number].present:
            soonest = min(soonest, book.cars[number].gone_at)
    return soonest


@allocating
def _report_gone(book: Book) -> None:
    for number in range(book.oldest, book.car_count):
        if book.cars[number].present and book.cars[number].gone_at <= book.now:
            leave(book, book.cars[number])
            _revise(book, UNSCHEDULED)


@allocating
def _obstacle(book: Book, car: Car, by_price: bool) -> int:
    """The limit that set the price for most of the stay, or else the one that withheld the most energy."""
    blame = zeros(book.limit_count - SITE, np.float64)
    for slot in range(*stay(book, car)):
        seconds = seconds_in(book, car, slot)
        if by_price:
            blame[fullest(book, car, slot, HELD)[2] - SITE] += seconds
        else:
            blame[tightest(book, car, slot) - SITE] += seconds * (car.max_power - room_to_hold(book, car, slot, 1.0))
    worst = 0
    for index in range(len(blame)):
        worst = index if blame[index] > blame[worst] else worst
    return worst + SITE


@compiled
def _is_anyone_over(book: Book, slot: int, plans_too: bool) -> bool:
    for number in range(book.oldest, book.car_count):
        car = book.cars[number]
        if car.present and first_slot_left(book, car) <= slot < car.last_slot:
            cell = cell_of(book, car, slot)
            if cell.held and cell.held > room_to_hold(book, car, slot, 1.0):
                return True
            if plans_too and cell.planned and cell.planned > room_to_draw(book, car, slot):
                return True
    return False
