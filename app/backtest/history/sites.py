"""Group rows by site, and select the sites that the user asked for."""

import fnmatch
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from app.backtest.history.model import HistoryError, Mask
from app.backtest.history.names import Sense
from app.backtest.history.profile import Column
from app.backtest.history.table import Body
from app.backtest.history.text import listing, quote, tidy

_STEM = re.compile(r"[^\W\d_]\D*?\d{0,2}[\W_]+(?=[^\W\d_]{0,3}\d)|\D{3,}(?=\d)")
"""A charger's name up to its own number."""


@dataclass(frozen=True)
class Sites:
    column: Column | None
    rows: dict[str, int]
    selected: tuple[str, ...]
    elsewhere: Mask


def read_sites(body: Body, candidates: list[Column], wanted: tuple[str, ...]) -> Sites:
    """Use the first candidate column that holds every wanted site."""
    for column in candidates:
        rows = _count(body, column)
        if all(matches := [_matching(rows, name) for name in wanted]):
            keys = set().union(*matches)
            elsewhere = np.fromiter((bool(keys) and _key(cell) not in keys for cell in body.cells(column)), np.bool_)
            return Sites(column, rows, tuple(name for name in rows if _key(name) in keys), elsewhere)
    if not wanted:
        return Sites(None, {}, (), np.zeros(len(body.lines), np.bool_))
    if not candidates:
        raise HistoryError("--site was given, but no column was recognised as the site. Name it with --site-column.")
    rows = _count(body, candidates[0])
    raise HistoryError(
        f"--site {listing(name for name in wanted if not _matching(rows, name))} is not in "
        f"{quote(candidates[0].name)}, which holds {listing(rows, most=30)}. "
        "Pass one of those, a pattern such as 'North-*', or another --site-column."
    )


def site_warnings(body: Body, sites: Sites) -> list[str]:
    """With no column of sites, chargers called `North-01` and `South-01` are the only sign that there are several."""
    if len(sites.rows) > 1 and not sites.selected:
        return [f"The file has {len(sites.rows):,} sites, all read as one. Choose with --site."]
    chargers = [column for column in body.texts if column.says(Sense.CHARGER) and not column.says(Sense.DETAIL)]
    for column in () if sites.column else chargers:
        stems = Counter(match[0] + "*" for cell in body.cells(column) if (match := _STEM.match(cell)))
        if len(set(map(_key, stems))) > 1 and 2 * stems.total() > len(body.lines) and not column.stamps:
            return [f"{quote(column.name)} suggests several sites, read as one. Choose with --site: {listing(stems)}."]
    return []


def _matching(names: Iterable[str], wanted: str) -> set[str]:
    """The keys of the name itself, or else of the names that fit it as a pattern."""
    keys, pattern = set(map(_key, names)), _key(tidy(wanted))
    return keys & {pattern} or set(fnmatch.filter(keys, pattern.replace("[", "[[]")))


def _count(body: Body, column: Column) -> dict[str, int]:
    """Rows per site, under its most common spelling."""
    spellings: dict[str, str] = {}
    rows: Counter[str] = Counter()
    for name, count in Counter(filter(None, body.cells(column))).most_common():
        rows[spellings.setdefault(_key(name), name)] += count
    return dict(rows.most_common())


def _key(name: str) -> str:
    return " ".join(name.casefold().split())
