"""The columns that say where a session took place."""

from app.backtest.history.columns.choosing import named
from app.backtest.history.model import ReadOptions
from app.backtest.history.names import Sense, words
from app.backtest.history.profile import Column

_MOST_SEARCHED = 6


def find_site_columns(columns: list[Column], options: ReadOptions) -> list[Column]:
    """The likeliest first. The user may know a site by its id, its address or its chargers."""
    if options.site_column:
        return [named(columns, options.site_column, "--site-column")]
    places = sorted(filter(_names_a_place, columns), key=_rank, reverse=True)
    return places[:_MOST_SEARCHED] if options.sites else list(filter(_names_a_site, places))[:1]


def _names_a_site(column: Column) -> bool:
    """Chargers are not sites: many of them share one grid connection."""
    part = column.says(Sense.DETAIL) or words(column.name).endswith(("evse id", "evse uid", "connector id"))
    return column.says(Sense.SITE | Sense.ADDRESS) and not part


def _names_a_place(column: Column) -> bool:
    if not column.sample or column.says(Sense.ZONE | Sense.ENERGY | Sense.MONEY | Sense.POWER):
        return False
    is_time = not column.holds_numbers and (column.holds_dates or column.holds_clocks)
    return column.says(Sense.SITE | Sense.ADDRESS | Sense.CHARGER) and not is_time


def _rank(column: Column) -> tuple[bool, ...]:
    by_name = column.says(Sense.SITE), not column.says(Sense.CHARGER), column.says(Sense.NAME)
    return _names_a_site(column), *by_name, not column.says(Sense.IDENTIFIER)
