"""Read a site's charging history from the file that its operator already has.

The work runs in four steps, each of which stops with a `HistoryError` rather than guess:

1. `formats` turns the bytes into grids of text, one per sheet or list of records.
2. `table` finds the header and the session rows, and `columns` decides which column means what.
3. `times` and `energy` read those columns, settling each convention from the whole column.
4. `reader` keeps the usable sessions and accounts for every other row.

Columns are chosen from about the first 2,000 rows and 1,000 columns of one sheet. If two are equally good and differ,
the user is asked. Plugging in and out is preferred to the start and end of charging, and exact energy to rounded.

Meter readings may be in Wh or kWh, which the size of their differences decides. A row is skipped as `meter_jumped` if
it rose by over 1,000 kWh and ten times the median session, or by over 150 kWh from a first reading of 0 that most
others do not have.

A driver stated nothing if the cell is empty or impossible, or if a column called `claimed` is false. Without that
column, a departure and an energy that both match exactly what happened are taken to have been filled in afterwards.
`stated_departure` (epoch seconds) and `stated_energy_kwh` then hold NaN. They are None if the file has no such column.

The order in dates is settled by one that fits only one order, or by three overnight stays that would otherwise last a
month. Failing that, dates with dots have the day first. Three such stays also prove that a spreadsheet has swapped days
and months. The zone comes from an offset in the cell, or else from `--file-timezone`, a zone's name in the cell, UTC in
the column's name, a zone column, or another column with the same instants. A time that occurs twice is read as the
first, unless the car would then leave before it came. A skipped one is read as if the clocks had not changed yet.
Years before 1980 or after 2099 count as missing.

A unit comes from the cell or the column's name. Otherwise the median session must be 1 to 150 kWh, or 5 minutes to 24
hours, in just one unit. `REASONS` explains every reason for which a row is skipped or flagged.
"""

from app.backtest.history.audit import REASONS
from app.backtest.history.model import ColumnReading, History, HistoryError, ReadOptions, RowGroup
from app.backtest.history.reader import read_history

__all__ = ["REASONS", "ColumnReading", "History", "HistoryError", "ReadOptions", "RowGroup", "read_history"]
