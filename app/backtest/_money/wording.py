"""What a business case rests on, and its tables, in words and cells. The terminal, JSON and report all use them."""

from collections.abc import Iterator
from itertools import islice

from app.backtest import wording
from app.backtest._money.books import Bill
from app.backtest._money.case import Case
from app.backtest._money.premises import Premises
from app.backtest._money.rows import Row
from app.backtest.outcomes import NEARLY_ALL
from app.backtest.patches import has_real_prices
from app.charging._other_load import QUARTER

COLUMNS = ("kWh", "Energy cost", "Peak kW", "Peak cost", "Profit", "Of bound", "Fully charged")
_LABELS = {
    "uncontrolled": "Uncontrolled",
    "equal_shares": "Equal shares",
    "sharing_pro_rata": "Earliest departure",
    "best_cap": "Equal shares under {:g} kW",
    "partial_starter": "Ampgate",
    "peak_target": "Ampgate with a target of {:g} kW",
}
_ROWS = {
    "uncontrolled": "Each car charges at full power on arrival. It waits only while the connection is full.",
    "equal_shares": "Every car gets the same part of what the building leaves, as at most sites.",
    "sharing_pro_rata": "Power goes to whoever said they leave first.",
    "best_cap": "Equal shares under the cap on the whole site that turned out best for this history.",
    "partial_starter": "The preset live_site, with your tariff. It learns from earlier days only.",
    "peak_target": "Ampgate with peak_target_kw set to the peak that hindsight bought in a middling month.",
}
_COLUMNS = {
    "Costs": "What the cars add to the site's bill. The building's own energy and peak are not counted.",
    "Peak kW": "The highest mean import of the whole site, building included.",
    "Profit": "What drivers pay, less both costs.",
    "Of bound": "The share of the most profit that any scheduler could have made, knowing the future.",
    "Fully charged": f"Drivers who got at least {NEARLY_ALL:.0%} of what their car needed.",
}


def money(amount: float) -> str:
    return wording.amount(round(amount, 2) + 0.0) if abs(amount) >= 0.1 else f"{round(amount, 2) + 0.0:.2f}"


def label(row: Row) -> str:
    return _LABELS[row.name].format(row.cap_kw)


def cells(case: Case, row: Row) -> tuple[str, ...]:
    """One for each of `COLUMNS`."""
    share = case.share_of_bound(row)
    shares = "" if share is None else f"{share:.1%}", f"{row.outcome.drivers.fully_charged:.1%}"
    return *bill_cells(row.bill), money(row.profit), *shares


def bound_cells(case: Case) -> tuple[str, ...]:
    """Empty if there is no bound."""
    if not case.hindsight:
        return ()
    return *bill_cells(Bill.of(case.hindsight.months)), money(case.hindsight.profit), "", ""


def bill_cells(bill: Bill) -> tuple[str, ...]:
    return f"{bill.energy_kwh:,.0f}", money(bill.energy_cost), f"{bill.peak_kw:,.1f}", money(bill.peak_cost)


def glossary(case: Case) -> dict[str, str]:
    names = {"best_cap": "Best cap", "peak_target": "Target"}
    return {names.get(row.name) or label(row): _ROWS[row.name] for row in case.rows} | _COLUMNS


def assumptions(premises: Premises) -> Iterator[tuple[str, str]]:
    """As labels and texts."""
    yield from wording._premises(premises.scenario, islice(wording.statements(premises.scenario), 1))
    if premises.tariff:
        yield "Tariff", _tariff(premises)
    yield from (("Note", note) for note in notes(premises))


def notes(premises: Premises) -> Iterator[str]:
    yield from cautions(premises)
    if premises.books.tariff.peak_per_kw:
        yield from _part_months(premises)
    if "prices" in premises.series:
        yield "Ampgate learns each day's prices at 13:00 on the day before."
    if "other_load" in premises.series:
        yield (
            "The capacity is the limit for the building and the cars together. The building's load is taken as steady "
            "within each quarter-hour, and Ampgate forecasts it from earlier days."
        )
    if QUARTER % (60 * premises.scenario.options.slot_minutes) and premises.tariff:
        yield "Slots do not fit into quarter-hours, so Ampgate's load is evened out and its peak may be understated."
    yield from wording._if_brief(premises.scenario)


def cautions(premises: Premises) -> Iterator[str]:
    """What makes the money less than real."""
    scenario, books = premises.scenario, premises.books
    if premises.tariff and not has_real_prices(scenario):
        yield "What drivers pay is not known, and it decides which energy is worth buying. Pass --price-per-kwh."
    if (cost := books.costs.mean()) > (paid := scenario.sessions.value.sum() / scenario.sessions.energy_kwh.sum()):
        yield (
            f"A kWh costs {cost:.3g} on average and drivers pay {paid:.3g}, so charging loses money, and Ampgate will "
            "leave cars short. Check the units, or pass what a kWh is worth to you with --price-per-kwh."
        )
    for name, fitted in premises.fitted.items():
        noun = premises.series[name].kind.noun
        if (weeks := fitted.weeks) is not None:
            yield (
                f"The {noun} series is moved {wording.count(abs(weeks), 'week')} {'back' if weeks < 0 else 'on'}, "
                "and keeps its weekdays and times of day on the site's clock. The result is therefore modelled."
            )
        if fitted.filled:
            yield f"The {noun} series lacks {fitted.filled / 4:,g} hours, which are estimated from other times."


def _tariff(premises: Premises) -> str:
    books, tariff = premises.books, premises.books.tariff
    energy = f"a kWh costs {books.costs.mean():.4g}"
    if books.costs.max() > books.costs.min():
        energy += f" on average, from {books.costs.min():.4g} to {books.costs.max():.4g}"
    export = f"; an exported one earns up to {tariff.export_per_kwh:g}" * bool(tariff.export_per_kwh)
    peak = f"; each month's highest mean over {tariff.peak_seconds // 60} minutes costs {tariff.peak_per_kw:g} per kW"
    return energy + export + peak * bool(tariff.peak_per_kw)


def _part_months(premises: Premises) -> Iterator[str]:
    if parts := [f"{month.share:.0%} of {month.name}" for month in premises.books.months if month.share < 1]:
        yield (
            f"The history covers {' and '.join(parts)}. Every row pays only that part of such a month's peak charge, "
            "as if the rest of the month were alike."
        )
