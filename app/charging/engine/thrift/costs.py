"""What energy costs. A slot's solar surplus comes first, at what exporting it would pay, and then the grid."""

from app.charging.engine.book import Book, Slot
from app.charging.engine.compiling import compiled, inlined
from app.charging.terms import RENEWAL_SECONDS, UNLIMITED


@inlined
def surplus_in(book: Book, slot: Slot) -> int:
    """The meter knows best about a slot that is running or about to."""
    return slot.surplus if slot.start <= book.now + RENEWAL_SECONDS else slot.likely_surplus


@compiled
def mean_cost(book: Book, slot: Slot, load: int, watts: int) -> float:
    """Per kWh, of adding these watts to the cars' load."""
    sunny = min(max(0, surplus_in(book, slot) - load), watts)
    return slot.cost + (book.solar_cost - slot.cost) * sunny / watts if sunny else slot.cost


@compiled
def affordable(book: Book, slot: Slot, density: float, load: int) -> int:
    """The watts beside this load whose cost this value per kWh covers."""
    sunny = max(0, surplus_in(book, slot) - load)
    if sunny and density < book.solar_cost:
        return 0
    return UNLIMITED if density >= slot.cost else sunny


@compiled
def with_cost(book: Book, price: float, cost: float) -> float:
    """A cost above L takes L's place, so that the price of scarcity runs from there up to U."""
    if not book.has_tariff:
        return price
    return max(price, cost) if cost <= book.low else cost + max(0.0, price - book.low) * _squeeze(book, cost)


@compiled
def without_cost(book: Book, density: float, cost: float) -> float:
    """The inverse: the highest price of scarcity that this value per kWh covers, given that it covers the cost."""
    if not book.has_tariff or cost <= book.low or density >= book.high:
        return density
    return book.low + max(0.0, density - cost) / max(_squeeze(book, cost), 1e-12)


@inlined
def _squeeze(book: Book, cost: float) -> float:
    return (book.high - cost) / (book.high - book.low) if cost < book.high else 0.0
