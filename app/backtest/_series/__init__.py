"""Read prices, or a building's load, from the file that its publisher saved.

It is built from the history reader's parts, and like that reader it stops with a `HistoryError` rather than guess:

1. `formats` turns the bytes into grids of text, and `table` finds the one with a row for each interval.
2. `columns` decides which columns hold the times and the figures.
3. `times` places the rows on the time line, `intervals` gives each its length, and `units` the figures their meaning.
4. `fitting` lays the series over a history's quarter-hours.
"""

from app.backtest._series.model import LOAD, PRICES, Series, SeriesOptions
from app.backtest._series.reader import read_series

__all__ = ["LOAD", "PRICES", "Series", "SeriesOptions", "read_series"]
