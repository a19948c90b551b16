"""Calendar dates, as days since 1970 under each order in which they could be meant."""

import re
from collections import Counter
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from app.backtest.history import vocabulary
from app.backtest.history.text import fold

NO_DAY = -(10**7)

_EPOCH = date(1970, 1, 1).toordinal()
_TOKENS = re.compile(r"[0-9]+|[^\W0-9_]+")


class Days(NamedTuple):
    """A date read with the day, the month or the year first. A date that is plain is the same in all three."""

    day: int
    month: int
    year: int


NO_DAYS = Days(NO_DAY, NO_DAY, NO_DAY)


_NAMES = {name: number for number, names in enumerate(vocabulary.MONTHS, start=1) for name in names.split()}
_SHORT = {(name[:length], number) for name, number in _NAMES.items() for length in range(3, len(name) + 1)}
_MEANINGS = Counter(short for short, _ in _SHORT)
# "mar" is March everywhere, although Finnish November starts the same way.
_MONTHS = {short: number for short, number in _SHORT if _MEANINGS[short] == 1} | {"mar": 3}
_NOISE = {name[:length] for name in vocabulary.WEEKDAYS.split() for length in range(2, len(name) + 1)}
_NOISE |= set(vocabulary.DATE_FILLERS.split())


@lru_cache(maxsize=1 << 14)
def read_date(text: str) -> Days | None:
    """None unless the text is a date and nothing else: an unknown word might change its meaning."""
    tokens = _TOKENS.findall(fold(text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    names = [token for token in tokens if token not in numbers]
    if any(name not in _MONTHS and name not in _NOISE for name in names):
        return None
    # The last one counts, because a French or Spanish Tuesday is also "mar".
    months = [_MONTHS[name] for name in names if name in _MONTHS]
    days = _from_digits(numbers)
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        days = plain(_day_number(year, str(months[-1]), day))
    return None if days == NO_DAYS else days


def is_blank(text: str) -> bool:
    return all(token in _NOISE for token in _TOKENS.findall(fold(text)))


def plain(day: int) -> Days:
    return Days(day, day, day)


def _from_digits(numbers: list[str]) -> Days:
    match numbers:
        case [packed] if len(packed) == 8:
            return plain(_day_number(packed[:4], packed[4:6], packed[6:]))
        case [year, month, day] if len(year) == 4:
            return plain(_day_number(year, month, day))
        case [first, second, third]:
            return Days(
                day=_day_number(third, second, first),
                month=_day_number(third, first, second),
                year=_day_number(first, second, third),
            )
    return NO_DAYS


def _day_number(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return NO_DAY
    # Two-digit years also turn up padded to four, as in 0014-11-18.
    full_year = int(year) + (2000 if int(year) < 69 else 1900 if int(year) < 100 else 0)
    try:
        return date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return NO_DAY
