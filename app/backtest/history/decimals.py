"""Read a column of numbers, settling its decimal mark from evidence."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.backtest.history.cells.numbers import read_number
from app.backtest.history.model import DecimalMark, Floats, HistoryError, Mask
from app.backtest.history.profile import Column
from app.backtest.history.table import Body, Table
from app.backtest.history.text import quote

_NUMBER = np.dtype([("point", "f8"), ("comma", "f8"), ("kwh_per_unit", "f8")])
_TYPO_SHARE = 0.01
_LARGE_KWH = 150

Bounds = tuple[float, float]
Size = Literal["small", "large", "either"]
"""Which of 1.234 and 1234 is a sensible size for a column. With no unit, either is: as kWh and Wh they are equal."""


@dataclass(frozen=True)
class Amounts:
    values: Floats
    """NaN where the cell is missing or unreadable."""
    missing: Mask
    how: tuple[str, ...]


@dataclass(frozen=True)
class Numbers(Amounts):
    kwh_per_unit: Floats


def read_numbers(body: Body, column: Column, chosen: DecimalMark | None, expect: Size | None = None) -> Numbers:
    parsed = np.fromiter(map(read_number, body.cells(column)), _NUMBER, len(body.lines))
    point, comma = parsed["point"], parsed["comma"]
    smallest, largest = np.fmin(point, comma), np.fmax(point, comma)
    values, how = largest, []
    if chosen:
        values, how = parsed[chosen], [f"decimal {chosen} (--decimal)"]
        if (refuted := np.isnan(values) & ~np.isnan(largest)).mean() > _TYPO_SHARE:
            raise HistoryError(f"--decimal {chosen} does not fit {quote(column.name)}: {body.cite(column, refuted)}.")
    elif decided := _decide(body, column, point, comma, expect):
        # A cell that only one mark can explain is clear by itself, whatever its neighbours use.
        mark, evidence = decided
        values = np.where(np.isnan(parsed[mark]), largest, parsed[mark])
        how = [f"decimal {mark}: {evidence}"]
        # A `1.138` among decimal commas is a stray, unless a clear cell reaches a thousand.
        if expect == "small" and (strays := abs(values) > abs(smallest)).any() and not (abs(smallest) >= 1000).any():
            values = np.where(strays, smallest, values)
            how.append(f"{body.cite(column, strays)} is taken to use the other mark, or it would be in the thousands")
    return Numbers(values, body.missing(column), tuple(how), parsed["kwh_per_unit"])


def _decide(
    body: Body, column: Column, point: Floats, comma: Floats, expect: Size | None
) -> tuple[DecimalMark, str] | None:
    """The mark and the evidence for it, or None if the mark makes no difference."""
    proofs: dict[DecimalMark, Mask] = {
        "point": ~np.isnan(point) & np.isnan(comma),
        "comma": np.isnan(point) & ~np.isnan(comma),
    }
    mark, rival = sorted(proofs, key=lambda mark: -proofs[mark].sum())
    if proofs[mark].any() and proofs[rival].sum() <= _TYPO_SHARE * proofs[mark].sum():
        return mark, body.cite(column, proofs[mark])
    if not (doubtful := np.abs(point - comma) > 0).any():
        return None
    # With no unit, an `881` beside a `12.345` suggests Wh in thousands, whatever the rest of the file does.
    hopeless = proofs[mark].any() or (expect == "either" and (point[~doubtful] > _LARGE_KWH).any())
    if not hopeless and (found := _by_size(point, comma, doubtful, expect) or _by_file(body.table)):
        return found
    raise HistoryError(
        f"In {quote(column.name)}, {body.cite(column, doubtful)} could be {point[doubtful][0]:g} or "
        f"{comma[doubtful][0]:g}. Pass --decimal point or --decimal comma."
    )


def _by_size(point: Floats, comma: Floats, doubtful: Mask, expect: Size | None) -> tuple[DecimalMark, str] | None:
    smaller_with_point = np.abs(point[doubtful]) < np.abs(comma[doubtful])
    needed = (point > 0).sum() * (1 if expect == "either" else 0.5)
    if expect is None or doubtful.sum() < needed or len(np.unique(smaller_with_point)) > 1:
        return None
    mark: DecimalMark = "point" if smaller_with_point[0] == (expect != "large") else "comma"
    if expect == "either":
        return mark, "the other mark would mean the same energy in Wh"
    return mark, "with the other mark, sessions would be 1000 times too large or too small"


def _by_file(table: Table) -> tuple[DecimalMark, str] | None:
    cells = [(cell, column.name) for column in table.columns if column.holds_numbers for cell in column.sample]
    witnesses: dict[DecimalMark, str] = {}
    for cell, name in cells:
        number = read_number(cell)
        if np.isnan(number.point) != np.isnan(number.comma):
            witnesses.setdefault("comma" if np.isnan(number.point) else "point", f"{quote(cell)} in {quote(name)}")
    if not witnesses and table.grid.separator == "," and not any("," in cell for cell, _ in cells):
        return "point", "commas separate the columns"
    return witnesses.popitem() if len(witnesses) == 1 else None


def unit_by_size(column: Column, sizes: Floats, units: dict[str, float], usual: Bounds, cure: str) -> tuple[str, str]:
    """The one unit in which the median is of a usual size, and the evidence."""
    median = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
    fitting = [unit for unit, scale in units.items() if usual[0] <= median * scale <= usual[1]]
    if len(fitting) == 1:
        return fitting[0], f"no unit is given, and the median session of {median:,g} fits no other"
    raise HistoryError(f"{quote(column.name)} gives no unit, and its median of {median:,g} leaves it open. {cure}")
