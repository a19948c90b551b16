"""Steady drafts: a car that starts runs for five minutes, and one that stops rests for five minutes.

Some cars refuse to charge after a quick stop and start. The rule gives way only where a promise could not be kept
otherwise, or where a limit or another car's reservation leaves no power.
"""

from app.charging.engine.book import Car
from app.charging.engine.cars import drawable, round_up
from app.charging.engine.compiling import compiled
from app.charging.engine.filling import Draft, fill, room_in
from app.charging.terms import LEAST_AC_WATTS, STEADY_SECONDS

ROUNDS = 3  # of closing slots and filling again, which can make new bursts where slots are short


@compiled
def fill_steadily(draft: Draft, car: Car, energy: int, least: int, on: bool, since: int) -> int:
    """Fill in the energy, or as little as `least` if that is the price of steadiness, and give the amount.

    `on` and `since` say what the car was doing before the first column.
    """
    if not on:
        _close(draft, 0, since + STEADY_SECONDS, room_in(draft) - min(energy, least))
    energy = min(energy, room_in(draft))
    fill(draft, car, energy)
    for _ in range(ROUNDS):
        if not _close_brief_runs(draft, car, min(energy, least), on, since):
            break
        energy = min(energy, room_in(draft))
        fill(draft, car, energy)
    _fill_brief_runs(draft, car, on, since)
    return energy


@compiled
def refill_steadily(draft: Draft, car: Car, energy: int, on: bool, since: int) -> None:
    """For a car that has a plan. If it is charging, it is not stopped only to be started later."""
    if on and len(draft) and energy > 0:
        draft[0].least = max(draft[0].least, min(draft[0].room, car.min_power))
    fill_steadily(draft, car, energy, energy, on, since)


@compiled
def trickle(car: Car) -> int:
    """The power that keeps a car running."""
    return car.min_power or min(car.max_power, round_up(LEAST_AC_WATTS, car.step))


@compiled
def _close_brief_runs(draft: Draft, car: Car, needed: int, on: bool, since: int) -> bool:
    """Close the columns of a brief burst to come, and those that would end a brief pause that cannot be filled."""
    slack, closed, first = room_in(draft) - needed, False, -1
    fillable = False  # whether all of the present pause is still to come, and could have power
    for index in range(len(draft) + 1):
        now_on = index < len(draft) and draft[index].watts > 0
        if now_on != on and len(draft):
            start = draft[index].start if index < len(draft) else draft[index - 1].start + draft[index - 1].seconds
            if start - since < STEADY_SECONDS and (first >= 0 if on else not fillable):
                lost = _close(draft, first if on else index, start if on else since + STEADY_SECONDS, slack)
                slack, closed = slack - lost, closed or lost > 0
            on, since, first, fillable = now_on, start, index, True
        if index < len(draft) and not on:
            fillable &= drawable(car, draft[index].reach) > 0
    return closed


@compiled
def _close(draft: Draft, first: int, until: int, slack: int) -> int:
    """Close the columns from this one on that start before this time, if so much room can be spared."""
    end, lost = first, 0
    while end < len(draft) and draft[end].start < until:
        end, lost = end + 1, lost + draft[end].room * draft[end].seconds
    if lost > slack:
        return 0
    for index in range(first, end):
        column = draft[index]
        column.least = column.room = column.reach = 0
    return lost


@compiled
def _fill_brief_runs(draft: Draft, car: Car, on: bool, since: int) -> None:
    """Keep a car running where stopping it would make a brief burst or a brief pause."""
    watts = trickle(car)
    for index in range(len(draft)):
        column = draft[index]
        if on and not column.watts and (column.start - since < STEADY_SECONDS or _resumes_soon(draft, index)):
            column.watts = drawable(car, min(watts, column.reach))
        if on != (column.watts > 0):
            on, since = not on, column.start
        if on:
            watts = min(trickle(car), column.watts)


@compiled
def _resumes_soon(draft: Draft, first: int) -> bool:
    for index in range(first, len(draft)):
        column = draft[index]
        if column.start - draft[first].start >= STEADY_SECONDS or not (column.watts or column.reach):
            break
        if column.watts:
            return True
    return False
