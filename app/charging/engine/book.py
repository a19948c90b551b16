"""The ledger of one station, as tables that compiled code can read.

A car has three rows of power. What it *holds* is its reservation, against which newcomers are priced. What is
*planned* is what its charger is told; it differs while the car borrows spare power. What is *pinned* is what a silent
charger may still be giving, and counts against the limits whatever the other two say.
"""

from collections.abc import Iterator
from inspect import get_annotations
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, overload

import numpy as np

from app.charging.engine.compiling import compiled

SmallInt = Annotated[int, "32 bits"]  # for cells, which are most of a book's memory

FIRST_COME, THRESHOLD, FORECAST = range(3)
ADMITTED, BELOW_THRESHOLD, NO_CAPACITY, STAY_TOO_SHORT = range(4)
NEVER = 2**62
OVERSTAY_MARGIN_SECONDS = 6 * 3600  # of extra cells, since each reading lets an overstayer stay longer
POWER_LINE = 8  # beside the bits of L1, L2 and L3: a gauge of watts, which every car on its circuit loads
SITE = -1  # the gauge of the site's own capacity


class State(Protocol):
    now: int
    running: int  # the slot that holds now
    near: int  # no loan reaches this slot
    slot_seconds: int  # a limit that starts or ends inside a slot cuts it into shorter ones
    slot_count: int
    gauge_count: int
    policy: int
    pull_forward: bool
    starter: int
    low: float  # the least and the most value per kWh: the paper's L and U
    high: float
    alpha: float
    has_forecast: bool
    steepness: float  # how fast a forecast price rises with utilization
    guard_ratio: float  # c; 0 turns the guard off
    credit: float  # admitted value that the guard has not pledged yet
    oldest: int  # every car before this one is gone
    car_count: int
    cell_count: int
    horizon: int  # no car has a cell from this slot on
    peak: int  # the most power planned in any slot that has run


class Slot(Protocol):
    start: int
    end: int
    capacity: int
    held: int
    planned: int
    forecast: float  # ln(price / L) at the reference utilization
    pledged: float  # the guard's credit per kWh of capacity


class Load(Protocol):
    """One gauge of the wiring in one slot: a line of a circuit in milliamps, or a circuit's power in watts."""

    capacity: int
    held: int
    planned: int


class Hop(Protocol):
    """A gauge on the way from a circuit to the grid."""

    gauge: int
    line: int


class Plug(Protocol):
    """What a car can draw, and which gauges that loads."""

    min_power: int
    max_power: int
    step: int  # its power is a multiple of this, as are the two limits
    lines: int
    volts: int
    phases: int
    first_hop: int
    last_hop: int


class Car(Plug, Protocol):
    circuit: int
    asked_at: int
    arrival: int
    departure: int  # its promise is due by then
    energy_kwh: float
    value: float
    density: float  # value per kWh
    partial: bool  # it pays pro rata, and takes any promise from `least` up
    least: int
    # Only a replay knows these two, and no decision reads them.
    leaves_at: int
    need: int  # it is full once it has taken this much
    # As of now:
    stays_until: int  # it may draw spare power until then
    ends_at: int  # and is on the book until then
    owed: int  # promised energy still to deliver; before the decision, all that it asks for
    wanted: int  # energy that it would still take
    taken: int
    intake: int  # the most spare power that its meter shows it can use
    on: bool  # whether it was charging just before now
    since: int  # when it last started or stopped
    stops_at: int  # the end of its plan
    pinned: bool
    waiting: bool  # its charger has not been given all of its plan, so its caller keeps count of its energy
    # Its place in the book:
    gone_at: int  # when a replay will find it full or gone, or did
    cell: int  # its power in slot s is at cells[cell + s]
    first_slot: int
    end_slot: int  # after its departure
    last_slot: int  # after its last cell
    rank: int  # for spare power, the highest first
    present: bool
    borrowing: bool  # its plan may differ from its reservation
    short: bool  # its reservation may not cover what it is owed
    moved: bool  # its reservation or its amounts changed, and have yet to be fitted to each other
    unplanned: bool  # its plan has yet to allow for its running loan
    revised: bool  # its rows were written since the flag was last cleared


class Cell(Protocol):
    held: SmallInt
    planned: SmallInt
    pinned: SmallInt


class Verdict(Protocol):
    reason: int
    threshold: float  # NaN when the energy does not fit
    room: int  # the most energy that fits without moving anyone
    overruled: bool
    promised: int
    obstacle: int  # the gauge that was most in the way of a rejected request


Row = TypeVar("Row", covariant=True)


class Table(Protocol[Row]):
    """A NumPy record array, as the type checker should see it."""

    @overload
    def __getitem__(self, index: int, /) -> Row: ...
    @overload
    def __getitem__(self, index: slice, /) -> "Table[Row]": ...
    def __setitem__(self, index: int, value: Any, /) -> None: ...
    def copy(self) -> "Table[Row]": ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...


def dtype_of(row: type) -> np.dtype[Any]:
    kinds: dict[object, type] = {int: np.int64, SmallInt: np.int32, float: np.float64, bool: np.bool_}
    fields = [field for base in reversed(row.__mro__) for field in get_annotations(base).items()]
    return np.dtype([(name, kinds[kind]) for name, kind in fields], align=True)


STATE, SLOT, LOAD, HOP, CAR, CELL, VERDICT = map(dtype_of, (State, Slot, Load, Hop, Car, Cell, Verdict))


class Book(NamedTuple):
    state: Table[State]  # one row
    slots: Table[Slot]
    cars: Table[Car]
    cells: Table[Cell]
    loads: Table[Load]  # gauge g in slot s is at s × gauge_count + g
    hops: Table[Hop]


@compiled
def slot_at(book: Book, moment: int) -> int:
    """The slot that holds this time, or the running one if the time has passed."""
    first, end = book.state[0].running, book.state[0].slot_count - 1
    while first < end:
        middle = (first + end) // 2
        if book.slots[middle].end <= moment:
            first = middle + 1
        else:
            end = middle
    return first


@compiled
def stay(state: State, car: Car) -> tuple[int, int]:
    """The half-open range of slots that are left until the car's departure."""
    first = max(car.first_slot, state.running)
    return first, max(first, car.end_slot) if car.departure > state.now else first


@compiled
def extent(state: State, car: Car) -> tuple[int, int]:
    """The half-open range of slots in which the car can have any power, an overstayer's and a pin's included."""
    first = max(car.first_slot, state.running)
    return first, car.last_slot if car.pinned else min(car.last_slot, max(car.end_slot, state.near))


@compiled
def start_in(state: State, car: Car, slot: Slot) -> int:
    return max(car.arrival, state.now, slot.start)


@compiled
def seconds_in(state: State, car: Car, slot: Slot) -> int:
    """How long the car can charge toward its promise in this slot. It holds power in all of the slot nonetheless."""
    return max(0, min(car.departure, slot.end) - start_in(state, car, slot))


@compiled
def seconds_parked(state: State, car: Car, slot: Slot) -> int:
    return max(0, min(car.stays_until, slot.end) - start_in(state, car, slot))


@compiled
def round_up(amount: int, step: int) -> int:
    return amount if step == 1 else -(-amount // step) * step


@compiled
def power_for(car: Car, energy: int, seconds: int) -> int:
    """The least power that the car can draw and that gives this energy in this time. It may exceed the maximum."""
    return max(car.min_power, round_up(-(-energy // seconds), car.step))


@compiled
def drawable(car: Plug, watts: int) -> int:
    """The most that the car can draw out of these watts."""
    if watts >= car.max_power:
        return car.max_power
    if watts < max(car.min_power, 1):
        return 0
    return watts if car.step == 1 else watts // car.step * car.step


@compiled
def missing(book: Book, car: Car) -> int:
    """Owed energy that the car's reservation does not cover; negative when it holds more than it needs."""
    state = book.state[0]
    energy = car.owed
    for slot in range(*stay(state, car)):
        energy -= book.cells[car.cell + slot].held * seconds_in(state, car, book.slots[slot])
    return energy
