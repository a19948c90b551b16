"""Pick one column: the one that the user named, or the best of the candidates."""

from collections.abc import Callable, Iterable
from itertools import product
from operator import attrgetter

from app.backtest.history.model import HistoryError
from app.backtest.history.names import words
from app.backtest.history.profile import Column
from app.backtest.history.text import listing, quote, tidy

_UNIT_RATIOS = (1, 1000, 1 / 1000, 60, 1 / 60, 3600, 1 / 3600)


def matching(columns: list[Column], name: str) -> list[Column]:
    """Columns by exact name, by position as in `#3`, or by name apart from case, accents and punctuation."""
    letters = words(name).replace(" ", "")
    return (
        [column for column in columns if column.name == tidy(name)]
        or [column for column in columns if f"#{column.index + 1}" == name]
        or [column for column in columns if letters and words(column.name).replace(" ", "") == letters]
    )


def named(columns: list[Column], name: str, flag: str) -> Column:
    if not (found := matching(columns, name)):
        raise HistoryError(f"{flag} {quote(name)} is not a column. The columns are {names_of(columns, most=40)}.")
    if len(found) > 1:
        positions = " or ".join(f"'#{column.index + 1}'" for column in found[:6])
        raise HistoryError(f"Several columns are called {quote(name)}. Give {flag} a position: {positions}.")
    return found[0]


def best(
    candidates: Iterable[Column],
    rank: Callable[[Column], tuple[int, ...]],
    *,
    flag: str,
    contents: Callable[[Column], object] = attrgetter("sample"),
) -> Column | None:
    """The candidate of the highest rank. Equals are a problem only if their contents differ."""
    ranks = {column: rank(column) for column in candidates}
    top = max(ranks.values(), default=None)
    leaders = [column for column in ranks if ranks[column] == top]
    if any(contents(column) != contents(leaders[0]) for column in leaders[1:]):
        rivals = " or ".join(f"{quote(column.name)} (#{column.index + 1})" for column in leaders[:6])
        raise HistoryError(f"The {flag.lstrip('-')} could be {rivals}. Choose one with {flag}.")
    return leaders[0] if leaders else None


def most_exact(columns: Iterable[Column], rank: Callable[[Column], tuple[int, ...]], *, flag: str) -> Column | None:
    """Like `best`, but a column that repeats another, rounded or in another unit, gives way to the more exact one."""
    # The more significant digits a column has, the more exact it is.
    digits = {one: sum(len(f"{x:f}".replace(".", "").strip("0")) for x in one.amounts[0] if x > 0) for one in columns}
    ordered = sorted(digits, key=lambda column: (digits[column], rank(column)), reverse=True)
    exact = {one: next(other for other in ordered if other is one or _rounds(one, other)) for one in ordered}
    leader = best(digits, rank, flag=flag, contents=exact.get)
    return exact[leader] if leader else None


def _rounds(rough: Column, exact: Column) -> bool:
    """Whether `rough` is `exact` in some unit, rounded or cut off. A single row has to agree to two decimals."""
    rows = rough.amounts[0] > 0
    for shown, true, ratio in product(rough.amounts[:, rows], exact.amounts[:, rows], _UNIT_RATIOS):
        decimals = next((count for count in (0, 1) if len(shown) > 1 and (shown == shown.round(count)).all()), 2)
        lost = (true * ratio - shown) * 10**decimals
        if rows.any() and ((lost > -0.501) & (lost < 1)).all():
            return True
    return False


def names_of(columns: Iterable[Column], most: int = 12) -> str:
    return listing((column.name for column in columns), most)
