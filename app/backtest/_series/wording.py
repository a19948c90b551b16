"""What was read from a series' file, in words and as JSON."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.backtest._series.model import Series


def described(series: Series) -> Iterator[tuple[str, str]]:
    """Labels and texts."""
    first, last = (datetime.fromtimestamp(it, series.zone) for it in (series.starts[0], series.ends[-1]))
    gaps = f", with gaps of {series.gap_seconds / 3600:,.4g} hours in all" if series.gap_seconds else ""
    unit, values = series.kind.unit, series.values
    yield "File", series.source
    yield "Intervals", f"{len(values):,}, of {_lengths(series)}{gaps}"
    yield "Span", f"{first:%a %d %b %Y %H:%M %Z} to {last:%a %d %b %Y %H:%M %Z}"
    yield "Mean", f"{series.mean:,.6g} {unit}, from {values.min():,.6g} to {values.max():,.6g}"
    yield "Column", series.column
    yield from (("", f"  {decision}") for decision in series.how)
    yield from (("Warning", warning) for warning in series.warnings)


def series_json(series: Series) -> dict[str, Any]:
    start, end = (datetime.fromtimestamp(it, UTC) for it in (series.starts[0], series.ends[-1]))
    return {
        "intervals": len(series.values),
        "start": f"{start:%Y-%m-%dT%H:%M:%SZ}",
        "end": f"{end:%Y-%m-%dT%H:%M:%SZ}",
        "gap_hours": round(series.gap_seconds / 3600, 3),
        "mean": round(series.mean, 6),
        "min": round(float(series.values.min()), 6),
        "max": round(float(series.values.max()), 6),
        "unit": series.kind.unit,
        "unit_in_file": series.unit,
        "column": series.column,
        "source": series.source,
        "how": series.how,
        "warnings": series.warnings,
    }


def _lengths(series: Series) -> str:
    minutes = np.unique(series.ends - series.starts) / 60
    if len(minutes) > 3:
        return f"{minutes[0]:.4g} to {minutes[-1]:.4g} minutes"
    return " or ".join(f"{it:.4g}" for it in minutes) + " minutes"
