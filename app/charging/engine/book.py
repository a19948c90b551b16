"""The book: one station's slots, limits and cars, as tables that compiled code can read.

A car has a cell in each slot of its stay. What it *holds* there is its reservation, against which newcomers are priced.
What is *planned* is what its charger is to be told, and only `lending` writes that.
"""

from collections.abc import Iterator
from inspect import get_annotations
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, overload

import numpy as np

SmallInt = Annotated[int, "32 bits"]  # for cells and slots, which are most of a book's memory

FIRST_COME, THRESHOLD, FORECAST = range(3)
ADMITTED, BELOW_THRESHOLD, NO_CAPACITY, STAY_TOO_SHORT = range(4)
DRAWING, FULL, STALLED = range(3)
NEVER = 2**62
OVERSTAY_MARGIN_SECONDS = 6 * 3600  # of extra cells, since each reading lets an overstayer stay longer
NOBODY = -1
SITE = -1  # the number of the site's own limit. Those of its circuits count from 0


class Settings(Protocol):
    slot_seconds: int  # a temporary limit that starts or ends inside a slot cuts it into shorter ones
    limit_count: int  # of its circuits
    tapped_count: int  # those that some car has tapped. Only they have loads
    policy: int
    low: float  # the least and the most value per kWh: the paper's L and U
    high: float
    alpha: float
    has_forecast: bool
    steepness: float  # how fast a forecast price rises with utilization
    guard_ratio: float  # c; 0 turns the guard off
    least_promise: int  # for which a partial request is admitted
    moves_to_admit: bool  # parked cars may be moved for a newcomer
    reserves_late: bool
    lends: bool
    starter: int
    fair: bool
    until_full: bool
    settle_seconds: int
    steady_until: int  # other load has just risen, and until then cars are slowed rather than stopped
    has_tariff: bool
    has_target: bool  # for the month's peak
    is_untaught: bool  # none has been learned yet, so the target is only what the month has paid for
    peak_per_kw: float
    solar_cost: float  # of a kWh that would otherwise be exported
    hair: float  # costs per kWh that differ by less are as good as equal
    eagerness: float  # θ
    utc_offset: int  # these two as in `Habits`
    long_stay: int


class State(Settings, Protocol):
    now: int
    running: int  # the slot that holds now
    near: int  # no plan exceeds its reservation from this slot on
    horizon: int  # no car has a cell from this slot on
    oldest: int  # every car before this one is gone
    slot_count: int
    car_count: int
    cell_count: int
    has_needs: bool  # some car has come that needs all of its energy
    weighs_cost: bool  # false above the target, where spreading the load matters more
    credit: float  # admitted value that the guard has not pledged yet
    effort: int  # the cells that the search for a better arrangement may still look at
    searching: int  # the car for which that search is to go on, or NOBODY
    peak: int  # the most power planned in any slot that has run


class Load(Protocol):
    """One limit in one slot: in milliamps for a line of a circuit, and otherwise in watts."""

    capacity: int
    windfall: int  # what a meter shows to be free beyond that. It can be lent, but not promised
    held: int  # these two count each car with at least its pin
    planned: int
    held_unpinned: int  # and these as if there were no pins
    planned_unpinned: int


class Span(Protocol):
    start: int
    end: int


class Slot(Load, Span, Protocol):
    """Its load is that of the site's own limit."""

    forecast: float  # ln(price / L) at the reference utilization
    pledged: float  # the guard's credit per kWh of capacity
    cost: float  # of a kWh from the grid
    surplus: SmallInt  # the watts that would be exported but for the cars, by the meter
    likely_surplus: SmallInt  # and as foreseen
    may_promise: SmallInt  # the watts that the peak target leaves for promises, and for loans
    may_lend: SmallInt
    whole_capacity: SmallInt  # its `capacity` and `windfall`, for after `thrift.target` has narrowed them
    whole_windfall: SmallInt
    drawn: int  # the joules that cars have taken in it since the book was opened
    first_load: int  # of those on the tapped limits. Slots that no car has asked for have none, and 0 here


class Tap(Protocol):
    """A limit of a circuit, as one car loads it."""

    limit: int
    load: int  # that in a slot is at loads[first_load + load]
    watts_per_amp: int  # 0 for a limit in watts


class Plug(Protocol):
    """What a car can draw, and which limits that loads."""

    min_power: int
    max_power: int
    step: int  # its power is a multiple of this, as are the other two
    first_tap: int
    end_tap: int


class Outlet(Protocol):
    """Where a car is wired. The engine reads only the taps that follow from it."""

    circuit: int
    lines: int
    volts: int
    phases: int


class Request(Protocol):
    asked_at: int
    arrival: int
    departure: int  # its promise is due by then
    energy_kwh: float
    value: float
    density: float  # value per kWh
    partial: bool  # it pays pro rata, and takes any promise from `least` up
    least: int
    needs_all: bool


class Fate(Protocol):
    """Only a replay knows these, and no decision reads them."""

    leaves_at: int
    need: int  # it is full once it has taken this much
    gone_at: int  # when it will be found full or gone, or was


class Progress(Protocol):
    stays_until: int  # it may charge until then
    ends_at: int  # and is on the book until then
    owed: int  # promised energy still to deliver; before the decision, all that it asks for
    wanted: int  # energy that it would still take
    taken: int
    intake: int  # the most spare power that its meter shows it can use
    on: bool  # whether it was charging just before now
    since: int  # when it last started or stopped
    stops_at: int  # the end of its plan, or NEVER until `lending` has worked that out
    pinned: bool
    waiting: bool  # its charger has not been given all of its plan, so its caller keeps count of its energy
    rest: int  # why it draws nothing of what it is offered, or else DRAWING
    allowance: int  # the part of `owed` and `wanted` that only makes up for settling


class Car(Progress, Fate, Request, Outlet, Plug, Protocol):
    cell: int  # its cell in slot s is at cells[cell + s]
    first_slot: int
    end_slot: int  # after its departure
    last_slot: int  # after its last cell
    reserved: int  # the energy that it holds from now on
    rank: int  # for spare power, the highest first
    level: float  # what a kWh now is likely to save or earn, by `thrift.waiting`
    worth: float  # and so the most that it should pay for one, rather than wait
    spent: float  # on the energy that it has taken since it was put on the book
    present: bool
    moved: bool  # its reservation has yet to be fitted to what it is owed
    revised: bool  # its cells were written since the caller last read them


class Cell(Protocol):
    held: SmallInt
    planned: SmallInt
    pinned: SmallInt  # see `pins`


class Habit(Protocol):
    """One quantile of how long one kind of driver really stays, or of how much its car takes."""

    share: float  # of what the driver stated


class Verdict(Protocol):
    reason: int
    threshold: float  # NaN when the energy does not fit
    room: int  # the most energy that fits without moving anyone
    overruled: bool
    promised: int
    obstacle: int  # the limit that was most in the way of a rejected request


Row = TypeVar("Row", covariant=True)


class Rows(Protocol[Row]):
    """A table of the book, as compiled code sees it."""

    def __getitem__(self, index: int, /) -> Row: ...
    def __setitem__(self, index: int, value: Any, /) -> None: ...


class Table(Protocol[Row]):
    """A NumPy record array, as the type checker should see it."""

    @overload
    def __getitem__(self, index: int, /) -> Row: ...
    @overload
    def __getitem__(self, index: slice, /) -> "Table[Row]": ...
    def __setitem__(self, index: int, value: Any, /) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...


class Book(State, Protocol):
    """What `passing.open_book` makes of the `Tables`."""

    slots: Rows[Slot]
    cars: Rows[Car]
    cells: Rows[Cell]
    loads: Rows[Load]
    taps: Rows[Tap]
    habits: Rows[Habit]


class Tables(NamedTuple):
    """A book as Python holds it, in NumPy record arrays."""

    state: Any  # one row
    slots: Any
    cars: Any
    cells: Any
    loads: Any
    taps: Any
    habits: Any


def dtype_of(row: type) -> np.dtype[Any]:
    kinds: dict[object, type] = {int: np.int64, SmallInt: np.int32, float: np.float64, bool: np.bool_}
    fields = [field for base in reversed(row.__mro__) for field in get_annotations(base).items()]
    return np.dtype([(name, kinds[kind]) for name, kind in fields], align=True)


STATE, SLOT, LOAD, TAP, CAR, CELL, VERDICT = map(dtype_of, (State, Slot, Load, Tap, Car, Cell, Verdict))
HABIT = dtype_of(Habit)
