"""The columns that say how much energy a session took, and what it was worth."""

from dataclasses import dataclass, replace
from itertools import starmap

from app.backtest.history.columns._registers import chained_pair, named_pairs, only_pair
from app.backtest.history.columns.choosing import best, most_exact, named, names_of
from app.backtest.history.model import HistoryError, ReadOptions
from app.backtest.history.names import Sense, energy_unit, is_value
from app.backtest.history.profile import Column
from app.backtest.history.text import quote


@dataclass(frozen=True)
class EnergySource:
    column: Column
    meter_start: Column | None = None
    """If set, `column` is the meter's reading at the end."""

    @property
    def columns(self) -> list[Column]:
        return [self.column, self.meter_start] if self.meter_start else [self.column]


def find_energy(columns: list[Column], options: ReadOptions) -> EnergySource:
    if options.meter_start and not options.energy:
        raise HistoryError("--meter-start needs --energy to name the meter's reading at the end.")
    numeric = [column for column in columns if column.holds_numbers]
    if not options.energy:
        return _recognised(numeric)
    column = named(columns, options.energy, "--energy")
    if options.meter_start:
        return EnergySource(column, named(columns, options.meter_start, "--meter-start"))
    return _with_its_start(column, numeric)


def _recognised(numeric: list[Column]) -> EnergySource:
    pairs = named_pairs(numeric)
    others = [column for column in numeric if not any(column in pair for pair in pairs)]
    if amount := energy_amount(others, planned=False):
        return next((it for it in starmap(EnergySource, pairs) if _is_finer(it, amount.column)), amount)
    if pair := only_pair(pairs):
        return EnergySource(*pair)
    if planned := energy_amount(others, planned=True):
        return planned
    if pair := chained_pair(numeric):
        raise HistoryError(f"No column was recognised as the energy, but two look like a meter's. Pass {pair.flags}.")
    raise HistoryError(
        "No column was recognised as the energy. Name it with --energy, or name the meter's two readings with "
        f"--meter-start FIRST --energy LAST. Numbers are in: {names_of(numeric, most=40)}."
    )


def _with_its_start(column: Column, numeric: list[Column]) -> EnergySource:
    """One of a meter's two readings is never a session's energy by itself, even if the user names it."""
    for pair in named_pairs(numeric):
        if column is pair.last:
            return EnergySource(*pair)
        if column is pair.first:
            raise HistoryError(f"{quote(column.name)} is the meter's reading at the start. Pass {pair.flags}.")
    if not _could_be_energy(column) and (chain := chained_pair(numeric, column)):
        raise HistoryError(f"{quote(column.name)} looks like the meter's running total. Pass {chain.flags}.")
    return EnergySource(column)


def energy_amount(columns: list[Column], *, planned: bool) -> EnergySource | None:
    candidates = [column for column in columns if _could_be_energy(column) and column.says(Sense.PLANNED) == planned]
    amount = most_exact(candidates, lambda column: (column.says(Sense.DELIVERED), _has_unit(column)), flag="--energy")
    return EnergySource(amount) if amount else None


def _could_be_energy(column: Column) -> bool:
    if not column.holds_numbers or column.says(Sense.NOT_SESSION_ENERGY | Sense.START | Sense.END):
        return False
    other = Sense.IDENTIFIER | Sense.POWER | Sense.PLUG_OUT | Sense.MONEY | Sense.READING
    return _has_unit(replace(column, name="")) or (column.says(Sense.ENERGY) and not column.says(other))


def _has_unit(column: Column) -> bool:
    return energy_unit(column.name) is not None or any(number.kwh_per_unit > 0 for number in column.numbers)


def _is_finer(meter: EnergySource, amount: Column) -> bool:
    """Whether the amount is the meter's difference, rounded to one decimal or none."""
    last, first = (column.amounts[0] for column in meter.columns)
    taken = replace(meter.column, cells=tuple(map("{:f}".format, last - first)))
    rough = all(number.either == round(number.either, 1) for number in amount.numbers)
    return rough and most_exact([amount, taken], lambda column: (column is amount,), flag="--energy") is taken


def find_value(columns: list[Column], options: ReadOptions, energy: EnergySource) -> Column | None:
    if options.value:
        return named(columns, options.value, "--value")
    plain = [column for column in columns if is_value(column.name) and column.holds_numbers]
    return best((column for column in plain if column not in energy.columns), lambda _: (), flag="--value")


def money_columns(columns: list[Column]) -> list[Column]:
    """Totals only. A cost may be the driver's or the operator's, so these are offered and never assumed."""
    other = Sense.UNIT_PRICE | Sense.RATE | Sense.TAX | Sense.IDENTIFIER
    totals = [column for column in columns if column.says(Sense.MONEY) and not column.says(other)]
    return [column for column in totals if any(number.either for number in column.numbers)]
