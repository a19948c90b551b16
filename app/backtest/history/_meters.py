"""A session's energy as the rise of a meter's register."""

import re
from dataclasses import replace

import numpy as np

from app.backtest.history.cells.numbers import KWH_PER_UNIT
from app.backtest.history.columns._registers import Registers, is_reading
from app.backtest.history.columns.amounts import EnergySource
from app.backtest.history.decimals import Bounds, Numbers, read_numbers
from app.backtest.history.model import DecimalMark, Floats, HistoryError, Mask
from app.backtest.history.names import energy_unit, words
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.text import quote

# Bounds on the median session, in kWh. Each spans less than a factor of 1000, so that at most one unit fits.
USUAL_KWH: Bounds = (1.0, 150.0)
"""Enough to infer a unit that the file does not state."""
POSSIBLE_KWH: Bounds = (0.1, 1000.0)
"""Enough to believe a unit that it does."""
SUBTRACT = "If it is the meter's running total, name the reading at the start with --meter-start."

_OCPP_NAME = re.compile(r"\b(meter ?stop|stop ?value)$")
_MOST_LIFETIME_KWH = 1e6


def read_rise(body: Body, pair: Registers, decimal: DecimalMark | None, unit: str | None) -> Numbers:
    """The last reading less the first, in the last one's unit."""
    by_size = None if decimal else _mark_by_size(pair, unit)
    last, first = (read_numbers(body, column, decimal or by_size) for column in pair)
    ratio = _kwh_per_unit(pair.first, first) / _kwh_per_unit(pair.last, last)
    rise = last.values - first.values * np.nan_to_num(ratio, nan=1.0)
    if (rise < 0).any() and not (rise > 0).any():
        raise HistoryError(
            f"{quote(pair.last.name)} is never above {quote(pair.first.name)}. "
            f"If they are the other way round, pass {Registers(pair.first, pair.last).flags}."
        )
    marks = (f"decimal {by_size}: only this mark gives sessions of a usual size",) if by_size else last.how
    how = ("the meter's last reading less its first", *marks)
    return replace(last, values=rise, missing=last.missing | first.missing, how=how)


def counts_as_ocpp(source: EnergySource, rises: Floats) -> bool:
    """OCPP's registers are whole Wh. Some exports keep its names for kWh, so the sizes have to speak against that."""
    if not (source.meter_start and _OCPP_NAME.search(words(source.column.name))) or (rises % 1).any():
        return False
    register = np.median([number.either for number in source.column.numbers] or [0])
    return bool(np.quantile(rises, 0.75, method="lower") > USUAL_KWH[1] or register > _MOST_LIFETIME_KWH)


def jumps(body: Body, source: EnergySource, kwh: Floats) -> Mask:
    """Rises that no car took: the meter was changed, or a charger that could not read it reported a start of 0."""
    if not (source.meter_start and (kwh > 0).any()):
        return np.zeros(len(kwh), np.bool_)
    from_zero = np.fromiter((not re.search("[1-9]", cell) for cell in body.cells(source.meter_start)), np.bool_)
    restarts_every_time = from_zero.mean() > 0.5
    most = np.where(from_zero & (not restarts_every_time), USUAL_KWH[1], POSSIBLE_KWH[1])
    jumped: Mask = kwh > np.maximum(most, 10 * np.quantile(kwh[kwh > 0], 0.5, method="lower"))
    return jumped


def total_warnings(source: EnergySource, kwh: Floats) -> list[str]:
    """A register that is read as the energy gives a total which is far too large, though no row is faulty."""
    median = np.median(kwh)
    if not source.meter_start and (is_reading(source.column) or median >= POSSIBLE_KWH[1]):
        return [f"{quote(source.column.name)} is read as each session's energy, typically {median:,g} kWh. {SUBTRACT}"]
    return []


def _kwh_per_unit(column: Column, numbers: Numbers) -> Floats:
    named = KWH_PER_UNIT.get(energy_unit(column.name) or "", np.nan)
    return np.where(np.isnan(numbers.kwh_per_unit), named, numbers.kwh_per_unit)


def _mark_by_size(pair: Registers, unit: str | None) -> DecimalMark | None:
    """Where every reading is like `811.200`, their differences tell. With no unit, kWh and Wh come to the same."""
    if not all(abs(it.point - it.comma) > 0 for column in pair for it in column.numbers if it.either):
        return None
    scale = KWH_PER_UNIT[unit or (energy_unit(pair.last.sample[0]) if pair.last.sample else None) or "kwh"]
    marks: tuple[DecimalMark, ...] = ("point", "comma")
    for mark, rises in zip(marks, pair.last.amounts - pair.first.amounts, strict=True):
        if (rises > 0).any() and USUAL_KWH[0] <= scale * np.median(rises[rises > 0]) <= USUAL_KWH[1]:
            return mark
    return None
