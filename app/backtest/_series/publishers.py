"""What publishers leave unsaid in their files, because it never changes."""

import re
from typing import NamedTuple

from app.backtest.history.names import words
from app.backtest.history.table import Table


class Publisher(NamedTuple):
    name: str
    signature: str
    """Found in the format and the names of the columns, each in plain words and between bars."""
    column: str | None = None
    unit: str | None = None
    zone: str | None = None
    day_first: bool = False


_PUBLISHERS = (
    Publisher("ENTSO-E", r"\|mtu\b", column="day ahead", day_first=True),
    Publisher("SMARD", r"auflosung|(original|calculated) resolution", zone="Europe/Berlin"),
    Publisher("Nord Pool", r"\|entry per area|\|delivery start cet\|", unit="mwh"),
    Publisher("aWATTar", r"\|start timestamp\|.*marketprice", column="marketprice", unit="mwh"),
    Publisher("Energy-Charts", r"\|unix seconds\|(.*\|)?price\|", unit="mwh"),
    Publisher("Tibber", r"^(?=.*\|starts at\|).*\|total\|", column="total", unit="kwh"),
    Publisher("Octopus", r"\|value (inc|exc) vat\|", column="value inc vat", unit="cents"),
    Publisher("evcc", r"^json[^|]*\brates\b(?=.*\|start\|)(?=.*\|end\|).*\|(value|price)\|", unit="kwh"),
)
NOBODY = Publisher("", "")


def publisher_of(table: Table) -> Publisher:
    text = "|".join(map(words, [table.grid.source, *table.header.names])) + "|"
    return next((it for it in _PUBLISHERS if re.search(it.signature, text)), NOBODY)
