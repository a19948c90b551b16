"""The words of the tables, for an operator who has not read the manual."""

from app.backtest.comparison import Comparison
from app.backtest.outcomes import NEARLY_ALL, STRANDED_KWH

_ROWS = {
    "Load sharing": (
        "Whoever leaves first is served first. Drivers pay for each kWh (pro rata), or only for a full charge."
    ),
    "First come": "Ampgate promises a whole request if it fits, and otherwise turns the driver away.",
    "Threshold": "The same, but a fuller site asks for more value per kWh. α sets how soon that price rises.",
    "Forecast": "The same, with prices learned for each time of day.",
    "Pulling forward": "Spare power is lent to parked cars, so that they charge sooner than planned.",
    "Partial admission": "A driver is promised what fits, and spare power serves the rest, until the car is full.",
    "Starter": (
        "Every car's first few kWh come first in line for spare power, to spread it over more cars. "
        "This row also shares fairly and allows for settling, as the preset live_site does."
    ),
}
COLUMNS = {
    "Of bound": "The share of the hindsight bound: the most that anyone could have earned, knowing the future.",
    "Fully charged": f"Drivers who got at least {NEARLY_ALL:.0%} of what their car needed.",
    "Stranded": f"Drivers who left almost empty: with under {STRANDED_KWH} kWh, though they needed more.",
    "Need promised": "The share of the cars' true need that was guaranteed at plug-in.",
    "Admitted": "Drivers who were not turned away.",
    "Left short": "Drivers who were admitted, but left with less than their car needed.",
    "Peak kW": "The highest power that all cars drew together.",
}


def rows(comparison: Comparison) -> dict[str, str]:
    """Only the words for policies that were run."""
    labels = " ".join(outcome.label for outcome in comparison.outcomes).lower()
    return {word: meaning for word, meaning in _ROWS.items() if word.lower() in labels}
