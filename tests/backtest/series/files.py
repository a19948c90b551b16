"""Series written as publishers write them, and what they should read as."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from app.backtest._series import PRICES, SeriesOptions, read_series

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN = datetime(2027, 3, 27, 23, tzinfo=UTC), datetime(2027, 10, 30, 22, tzinfo=UTC)  # local midnights


def steps(first=AUTUMN, minutes=60, count=6):
    """Each one's start and end in Berlin, and a figure that differs from all others."""
    times = [(first + timedelta(minutes=minutes * place)).astimezone(BERLIN) for place in range(count + 1)]
    return [(start, end, 80.25 - 7 * n * (-1) ** n) for n, (start, end) in enumerate(pairwise(times))]


def table(header, line, rows):
    return "\n".join([*filter(None, [header]), *(line(*row) for row in rows)])


def read(folder, content, kind=PRICES, **options):
    path = folder / "series"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return read_series(path, kind, SeriesOptions(**{"site_zone": "Europe/Berlin"} | options))


def intervals(series):
    return list(zip(series.starts.tolist(), series.ends.tolist(), series.values.round(9).tolist(), strict=True))


def expected(rows, scale=1.0):
    return [(start.timestamp(), end.timestamp(), round(figure * scale, 9)) for start, end, figure in rows]


def utc(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
