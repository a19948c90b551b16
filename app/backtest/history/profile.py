"""What a column appears to hold, judged from its name and a sample of its cells."""

import math
from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.backtest.history.cells.dates import NO_DAYS, read_date
from app.backtest.history.cells.numbers import Number, read_number
from app.backtest.history.cells.spans import read_span
from app.backtest.history.cells.stamps import NO_CLOCK, Stamp, read_clock, read_stamp
from app.backtest.history.model import Floats
from app.backtest.history.names import Sense, senses, side

# Meter readings and ids can fall in the range of a spreadsheet's dates, or of Unix time.
_NEVER_A_TIME = Sense.ENERGY | Sense.METER | Sense.MONEY | Sense.IDENTIFIER | Sense.POWER

# Databases and spreadsheets hang a bare time of day on their own day zero.
_NO_REAL_DATE = {NO_DAYS, *map(read_date, ("1899-12-30", "1899-12-31", "1900-01-01"))}
_DST = (0, 3600, 23 * 3600)


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    sample: tuple[str, ...]
    cells: tuple[str, ...] = ()
    """Unlike `sample`, these come from the same rows in every column."""

    def says(self, sense: Sense) -> bool:
        """Whether the name carries any of these senses."""
        return bool(senses(self.name) & sense)

    @property
    def side(self) -> Sense | None:
        return side(self.name)

    @cached_property
    def numbers(self) -> list[Number]:
        return [number for number in map(read_number, self.sample) if not math.isnan(number.either)]

    @cached_property
    def amounts(self) -> Floats:
        """`cells` as numbers or seconds: one row with a decimal point preferred, and one with a comma."""
        spans = self.holds_spans
        pairs = np.array([(read_span(cell),) * 2 if spans else read_number(cell)[:2] for cell in self.cells]).T
        return np.where(np.isnan(pairs), pairs[::-1], pairs)

    @cached_property
    def stamps(self) -> list[Stamp]:
        return [stamp for stamp in map(read_stamp, self.sample) if stamp]

    @property
    def holds_numbers(self) -> bool:
        return self._mostly(self.numbers)

    @property
    def holds_spans(self) -> bool:
        return self._mostly([cell for cell in self.sample if not math.isnan(read_span(cell))])

    @property
    def holds_dates(self) -> bool:
        """With or without times of day."""
        if self.holds_numbers and self.says(_NEVER_A_TIME):
            return False
        return self._mostly([stamp for stamp in self.stamps if stamp.days not in _NO_REAL_DATE])

    @property
    def holds_moments(self) -> bool:
        """Dates with times. Spreadsheets give bare dates a time of midnight, which does not count."""
        timed = any(stamp.clock not in (NO_CLOCK, 0) for stamp in self.stamps)
        return self.holds_dates and timed and not self.holds_shifted_midnights

    @property
    def holds_shifted_midnights(self) -> bool:
        """Bare dates that a data portal has converted to UTC: always one whole hour, or two over a year."""
        clocks = {stamp.clock for stamp in self.stamps}
        named_date = self.says(Sense.DATE) and not self.says(Sense.TIME)
        zoned = len(self.stamps) >= 5 and all(stamp.zone for stamp in self.stamps)
        return named_date and zoned and all(clock % 3600 == 0 for clock in clocks) and max(clocks) - min(clocks) in _DST

    @property
    def holds_clocks(self) -> bool:
        if self.holds_numbers:
            # A bare hour, as in `start_hour`, is no time of day, and neither is a number under another name.
            named = self.says(Sense.TIME) and not self.says(_NEVER_A_TIME | Sense.DURATION) and not self.holds_dates
            return named and (self.holds_day_fractions or self._mostly(list(filter(read_clock, self.sample))))
        return self._mostly([stamp for stamp in self.stamps if stamp.days in _NO_REAL_DATE])

    @property
    def holds_day_fractions(self) -> bool:
        fractions = [number.either for number in self.numbers]
        return self.holds_numbers and min(fractions) >= 0 and 0 < max(fractions) < 1

    @property
    def is_zoned(self) -> bool:
        return self.says(Sense.UTC) or self._mostly([stamp for stamp in self.stamps if stamp.zone])

    def _mostly(self, found: Sized) -> bool:
        return len(found) > 0 and 2 * len(found) >= len(self.sample)
