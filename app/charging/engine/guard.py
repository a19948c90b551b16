"""The guard: holds any advice to a competitive ratio of c + 1. docs/theory.md has the proof.

Admitted value becomes credit, and credit is pledged to slots. Turning a request away at some value per kWh needs a
pledge of 1/c of that on each open slot of its stay. Filling a slot needs a pledge that reaches U/c when it is full.
Advice is followed whenever the credit can pay for it.
"""

import math

from app.charging.engine.book import FORECAST, Book, Slot
from app.charging.engine.compiling import compiled
from app.charging.terms import JOULES_PER_KWH


@compiled
def keeps_accounts(book: Book) -> bool:
    """It does so from the first day, before there is any advice to overrule."""
    return book.policy == FORECAST and book.guard_ratio > 0


@compiled
def is_watching(book: Book) -> bool:
    return book.has_forecast and book.guard_ratio > 0


@compiled
def ceiling_price(book: Book, slot: Slot) -> float:
    """The value per kWh below which this slot can turn requests away for free."""
    return min(book.high, max(book.low, book.guard_ratio * slot.pledged))


@compiled
def cost_of_load(book: Book, slot: Slot, load: int, unmet_density: float) -> float:
    """What it takes to raise a slot to this load, and to leave demand worth this much per kWh unmet in it."""
    level = max(_pledge_needed(book, slot, load), min(unmet_density, book.high) / book.guard_ratio)
    return max(0.0, level - slot.pledged) * _capacity_kwh(book, slot)


@compiled
def most_density_refusable(book: Book, first: int, end: int) -> float:
    """The highest value per kWh that the credit can pay to turn away from these slots."""
    level = math.inf
    while True:
        funds, size = max(0.0, book.credit), 0.0
        for number in range(first, end):
            slot = book.slots[number]
            if slot.held < slot.capacity and slot.pledged <= level:
                funds += slot.pledged * _capacity_kwh(book, slot)
                size += _capacity_kwh(book, slot)
        if size == 0 or funds / size >= level:
            return min(book.high, book.guard_ratio * level)
        level = funds / size


@compiled
def level_for(book: Book, slot: Slot, density: float) -> float:
    """How far a partial request has to be let into this slot before the rest of it can be turned away for free."""
    density = min(density, book.high)
    if density < book.low or book.guard_ratio * slot.pledged >= density:
        return 0.0
    return 1 - math.log(book.high / density) / book.guard_ratio


@compiled
def record_unmet(book: Book, slot: Slot, density: float) -> None:
    _pledge(book, slot, min(density, book.high) / book.guard_ratio)


@compiled
def record_admission(book: Book, first: int, end: int, value: float) -> None:
    book.credit += value
    for number in range(first, end):
        slot = book.slots[number]
        _pledge(book, slot, _pledge_needed(book, slot, slot.held))
    book.credit = max(0.0, book.credit)


@compiled
def record_rejection(book: Book, first: int, end: int, density: float) -> None:
    level = min(density, most_density_refusable(book, first, end)) / book.guard_ratio
    for number in range(first, end):
        if book.slots[number].held < book.slots[number].capacity:
            _pledge(book, book.slots[number], level)
    book.credit = max(0.0, book.credit)


@compiled
def _pledge(book: Book, slot: Slot, level: float) -> None:
    if level > slot.pledged:
        book.credit -= (level - slot.pledged) * _capacity_kwh(book, slot)
        slot.pledged = level


@compiled
def _pledge_needed(book: Book, slot: Slot, load: int) -> float:
    """The least pledge from which requests at the ceiling price would carry the slot to U/c as they fill it."""
    if slot.capacity == 0:
        return 0.0
    ratio, utilization = book.guard_ratio, load / slot.capacity
    curve = book.high / ratio * math.exp(-ratio * (1 - utilization))
    return min(curve, book.low * utilization) if utilization < 1 / ratio else curve


@compiled
def _capacity_kwh(book: Book, slot: Slot) -> float:
    start = slot.start if slot.start > book.now else book.now - book.now % book.slot_seconds
    return slot.capacity * (slot.end - start) / JOULES_PER_KWH
