"""What drivers said in advance: when they would leave, and how much energy they wanted."""

from dataclasses import replace

import numpy as np

from app.backtest.history.columns import Layout
from app.backtest.history.columns.amounts import energy_amount
from app.backtest.history.columns.stay import TimeSource, find_departure
from app.backtest.history.energy import read_energy
from app.backtest.history.model import Floats, Mask, ReadOptions
from app.backtest.history.names import Sense
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.times import read_stay

_NO = {"false", "f", "no", "n", "0", "0.0", "faux", "non", "falsch", "nein", "onwaar", "nee", "falso", "nei", "nej"}

Statements = dict[str, tuple[list[Column], Floats]]
"""The columns and the figures of `stated_departure` and `stated_energy`, where the file has them."""


def read_statements(body: Body, layout: Layout, options: ReadOptions, actual: list[Floats]) -> Statements:
    """`actual` is each row's arrival, departure and energy. A figure is NaN where the driver stated nothing."""
    planned = [column for column in body.texts if column.says(Sense.PLANNED) and column not in layout.columns]
    options = replace(options, departure=None, duration=None, duration_unit=None, energy_unit=None)
    found: Statements = {}
    if end := find_departure(planned, options, layout.arrival):
        end = replace(end, zone=layout.arrival.zone) if isinstance(end, TimeSource) else end
        came, leaves = (times.seconds for times in read_stay(body, layout.arrival, end, options))
        found["stated_departure"] = end.parts, np.where(leaves > came, actual[0] + leaves - came, np.nan)
    if source := energy_amount(planned, planned=True):
        kwh = read_energy(body, source, options).values
        found["stated_energy"] = source.columns, np.where(kwh > 0, kwh, np.nan)
    silent = _filled_in(body, [figures for _, figures in found.values()], actual[1:])
    return {fact: (columns, np.where(silent, np.nan, figures)) for fact, (columns, figures) in found.items()}


def _filled_in(body: Body, stated: list[Floats], outcome: list[Floats]) -> Mask:
    """Where a driver said nothing, some exports copy in what happened. A column such as `claimed` may say where."""
    if claimed := next((column for column in body.texts if column.says(Sense.CLAIMED)), None):
        return np.fromiter((cell.lower() in _NO for cell in body.cells(claimed)), np.bool_)
    return np.all(np.equal(stated, outcome), axis=0) if len(stated) == len(outcome) else np.zeros(1, np.bool_)
