"""Read each session's energy in kWh, and what that was worth."""

import numpy as np

from app.backtest.history._meters import POSSIBLE_KWH, SUBTRACT, USUAL_KWH, counts_as_ocpp, read_rise
from app.backtest.history.cells.numbers import KWH_PER_UNIT
from app.backtest.history.columns._registers import Registers, is_reading
from app.backtest.history.columns.amounts import EnergySource
from app.backtest.history.decimals import Amounts, Numbers, Size, read_numbers, unit_by_size
from app.backtest.history.model import Floats, HistoryError, ReadOptions
from app.backtest.history.names import Sense, energy_unit
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.text import quote

_SYMBOLS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh"}
_SIZES: dict[str | None, Size] = {"kwh": "small", "wh": "large", None: "either"}
_UNIT_FLAGS = "--energy-unit kwh or --energy-unit wh"


def read_energy(body: Body, source: EnergySource, options: ReadOptions) -> Amounts:
    named = energy_unit(source.column.name) or energy_unit(source.columns[-1].name)
    stated = options.energy_unit or named
    numbers = _read_amounts(body, source, options, stated)
    typed = ~np.isnan(numbers.kwh_per_unit)
    bare = numbers.values[~typed & (numbers.values > 0)]
    how = ["units are typed in the cells"] if typed.any() else []
    scale = 1.0
    if len(bare):
        unit, evidence = _unit(source, options, stated, bare)
        scale = KWH_PER_UNIT[unit]
        how.append(f"{_SYMBOLS[unit]}: {evidence}")
    if source.column.says(Sense.PLANNED):
        how.append("this is energy requested, which is often more than was taken")
    # Rounding to a milliwatt-hour removes the float noise of scaling, so that Wh and kWh files agree exactly.
    kwh = np.round(numbers.values * np.where(typed, numbers.kwh_per_unit, scale), 6)
    return Amounts(kwh, numbers.missing, (*how, *numbers.how))


def _read_amounts(body: Body, source: EnergySource, options: ReadOptions, unit: str | None) -> Numbers:
    if source.meter_start:
        return read_rise(body, Registers(source.column, source.meter_start), options.decimal, unit)
    typed = energy_unit(source.column.sample[0]) if source.column.sample else None
    return read_numbers(body, source.column, options.decimal, _SIZES.get(typed or unit))


def _unit(source: EnergySource, options: ReadOptions, stated: str | None, amounts: Floats) -> tuple[str, str]:
    if options.energy_unit:
        return options.energy_unit, "--energy-unit"
    if not stated and counts_as_ocpp(source, amounts):
        return "wh", "these are OCPP's readings, and too large for kWh"
    column, median = source.column, float(np.median(amounts))
    remedy = _remedy(source, median)
    if not stated:
        return unit_by_size(column, amounts, {unit: KWH_PER_UNIT[unit] for unit in ("kwh", "wh")}, USUAL_KWH, remedy)
    if POSSIBLE_KWH[0] <= median * KWH_PER_UNIT[stated] < POSSIBLE_KWH[1]:
        return stated, "the name says so"
    raise HistoryError(f"{quote(column.name)} says {_SYMBOLS[stated]}, but its median is {median:,g}. {remedy}")


def _remedy(source: EnergySource, median: float) -> str:
    """To name a unit for a running total would only make its sum look right."""
    if source.meter_start or median < USUAL_KWH[1]:
        return f"Pass {_UNIT_FLAGS}."
    if is_reading(source.column) or median * KWH_PER_UNIT["wh"] >= POSSIBLE_KWH[1]:
        return f"{SUBTRACT} If not, name the session's own energy with --energy."
    return f"{SUBTRACT} If not, pass {_UNIT_FLAGS}."


def read_value(body: Body, column: Column, energy: Amounts, options: ReadOptions) -> Amounts:
    if column.says(Sense.RATE) and column.says(Sense.MONEY | Sense.TAX):
        raise HistoryError(f"{quote(column.name)} is a rate. Give --value a session's total, or a price per kWh.")
    numbers = read_numbers(body, column, options.decimal)
    if not column.says(Sense.UNIT_PRICE):
        return numbers
    unit = energy_unit(column.name) or "kwh"
    how = (f"a price per {_SYMBOLS[unit]}, so it is multiplied by the energy", *numbers.how)
    return Amounts(numbers.values * energy.values / KWH_PER_UNIT[unit], numbers.missing, how)
