"""Read each session's energy in kWh, and what that was worth."""

import numpy as np

from app.backtest.history.cells.numbers import KWH_PER_UNIT
from app.backtest.history.columns.amounts import EnergySource
from app.backtest.history.decimals import Amounts, Numbers, Size, read_numbers, unit_by_size
from app.backtest.history.model import Floats, HistoryError, ReadOptions
from app.backtest.history.names import Sense, energy_unit
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.text import quote

_SYMBOLS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh"}
_SIZES: dict[str | None, Size] = {"kwh": "small", "wh": "large", None: "either"}
_REMEDY = "Pass --energy-unit kwh or --energy-unit wh."

# Bounds on the median session, in kWh. Each spans less than a factor of 1000, so that at most one unit fits.
_USUAL_KWH = (1.0, 150.0)
"""Enough to infer a unit that the file does not state."""
_POSSIBLE_KWH = (0.1, 1000.0)
"""Enough to believe a unit that it does."""


def read_energy(body: Body, source: EnergySource, options: ReadOptions) -> Amounts:
    stated = options.energy_unit or energy_unit(source.column.name)
    numbers = _read_amounts(body, source, options, stated)
    typed = ~np.isnan(numbers.kwh_per_unit)
    bare = numbers.values[~typed & (numbers.values > 0)]
    how = ["units are typed in the cells"] if typed.any() else []
    scale = 1.0
    if len(bare):
        unit, evidence = _unit(source.column, options, stated, bare)
        scale = KWH_PER_UNIT[unit]
        how.append(f"{_SYMBOLS[unit]}: {evidence}")
    if source.column.says(Sense.PLANNED):
        how.append("this is energy requested, which is often more than was taken")
    # Rounding to a milliwatt-hour removes the float noise of scaling, so that Wh and kWh files agree exactly.
    kwh = np.round(numbers.values * np.where(typed, numbers.kwh_per_unit, scale), 6)
    return Amounts(kwh, numbers.missing, (*how, *numbers.how))


def _read_amounts(body: Body, source: EnergySource, options: ReadOptions, unit: str | None) -> Numbers:
    if source.meter_start is None:
        typed = energy_unit(source.column.sample[0]) if source.column.sample else None
        return read_numbers(body, source.column, options.decimal, _SIZES.get(typed or unit))
    end, start = (read_numbers(body, column, options.decimal) for column in source.columns)
    units = {energy_unit(column.name) for column in source.columns} - {None}
    if len(units) > 1 or (np.abs(end.kwh_per_unit - start.kwh_per_unit) > 0).any():
        raise HistoryError("The two meter readings are in different units. Name a column of energy with --energy.")
    how = ("the meter's last reading less its first", *end.how)
    return Numbers(end.values - start.values, end.missing | start.missing, how, end.kwh_per_unit)


def _unit(column: Column, options: ReadOptions, stated: str | None, amounts: Floats) -> tuple[str, str]:
    if options.energy_unit:
        return options.energy_unit, "--energy-unit"
    if not stated:
        return unit_by_size(column, amounts, {unit: KWH_PER_UNIT[unit] for unit in ("kwh", "wh")}, _USUAL_KWH, _REMEDY)
    median = float(np.median(amounts))
    if _POSSIBLE_KWH[0] <= median * KWH_PER_UNIT[stated] < _POSSIBLE_KWH[1]:
        return stated, "the name says so"
    raise HistoryError(f"{quote(column.name)} says {_SYMBOLS[stated]}, but its median is {median:,g}. {_REMEDY}")


def read_value(body: Body, column: Column, energy: Amounts, options: ReadOptions) -> Amounts:
    if column.says(Sense.RATE) and column.says(Sense.MONEY | Sense.TAX):
        raise HistoryError(f"{quote(column.name)} is a rate. Give --value a session's total, or a price per kWh.")
    numbers = read_numbers(body, column, options.decimal)
    if not column.says(Sense.UNIT_PRICE):
        return numbers
    unit = energy_unit(column.name) or "kwh"
    how = (f"a price per {_SYMBOLS[unit]}, so it is multiplied by the energy", *numbers.how)
    return Amounts(numbers.values * energy.values / KWH_PER_UNIT[unit], numbers.missing, how)
