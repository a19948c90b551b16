"""What a slot costs under each policy."""

import math

from app.algorithms import threshold
from app.charging.engine.book import FIRST_COME, Book, Slot
from app.charging.engine.compiling import compiled, inlined

TIE = 1e-9  # at a flat tariff every request is a tie, so float noise must not decide
REFERENCE_UTILIZATION = 0.6
# Capacity is perishable: the sooner a slot comes, the fewer of the expected cars can still claim it.
LAST_MINUTE_DISCOUNT = 0.5  # in the logarithm of the price
LAST_MINUTE_SECONDS = 3 * 3600

_threshold_price = compiled(threshold.price)
_threshold_level = compiled(threshold.utilization_at)


@compiled
def price(book: Book, slot: Slot, before: float, after: float) -> float:
    """The price per kWh of raising the slot's utilization from `before` to `after`."""
    if book.policy == FIRST_COME:
        return 0.0
    if book.has_forecast:
        halfway = (before + after) / 2
        return book.low * math.exp(_log_forecast(book, slot) + book.steepness * (halfway - REFERENCE_UTILIZATION))
    return _threshold_price(before, book.low, book.high, book.alpha)


@compiled
def level_for(book: Book, slot: Slot, density: float) -> float:
    """The utilization up to which this value per kWh covers the slot's price."""
    density *= 1 + TIE
    if book.policy == FIRST_COME or density >= book.high:
        return 1.0
    if density < book.low or not book.has_forecast:
        return _threshold_level(density, book.low, book.high, book.alpha)
    above = (math.log(density / book.low) - _log_forecast(book, slot)) / book.steepness
    return min(1.0, max(0.0, REFERENCE_UTILIZATION + above))


@compiled
def bounded(book: Book, price_per_kwh: float) -> float:
    """Forecast prices roam freely from slot to slot, but what a request pays stays within [L, U]."""
    return min(book.high, max(book.low, price_per_kwh)) if book.has_forecast else price_per_kwh


@inlined
def cost_when_empty(book: Book, slot: Slot) -> float:
    """It ranks slots as their prices do, on a scale on which filling a slot adds 1."""
    return _log_forecast(book, slot) / book.steepness if book.has_forecast else 0.0


@compiled
def _log_forecast(book: Book, slot: Slot) -> float:
    if slot.start - book.now >= LAST_MINUTE_SECONDS:  # as most slots are, and dividing is slow
        return slot.forecast
    lead = slot.start - book.now + book.now % book.slot_seconds if slot.start > book.now else 0
    return slot.forecast - LAST_MINUTE_DISCOUNT * max(0.0, 1 - lead / LAST_MINUTE_SECONDS)
