"""The verdict in money, and the settings that go with it."""

import json
from collections.abc import Iterator
from typing import Any

from app.backtest import _offers, patches
from app.backtest._money.case import Case, lead_of
from app.backtest._money.premises import Premises
from app.backtest._money.rows import Row
from app.backtest._money.wording import label, money
from app.backtest._offers import Offer
from app.backtest.verdict import TIE
from app.backtest.wording import count
from app.schemas._tariffs import TariffSettings

PATCH = "patch_with_starter"


def a_month(premises: Premises, amount: float) -> float:
    return amount / sum(month.share for month in premises.books.months)


def headline(premises: Premises, case: Case) -> str:
    ours, rival, equal = case.recommended, case.rival, case.row("equal_shares")

    def more(row: Row, other: Row) -> str:
        return f"{money(a_month(premises, row.profit - other.profit))} a month more"

    over_equal = rival is not equal and lead_of(ours, equal) > 0
    if case.choice == "ampgate":
        also = f", and {more(ours, rival)} than the best rival, “{label(rival)}”" * (rival is not equal)
        return f"Use Ampgate: it makes {more(ours, equal)} than equal shares{also}."
    if case.choice == "tie" and over_equal:
        return f"Ampgate makes {more(ours, equal)} than equal shares. “{label(rival)}” ties, but promises nothing."
    if case.choice == "tie":
        return f"A tie on profit with “{label(rival)}”, so switch only for Ampgate's promises."
    still = f" Ampgate still makes {more(ours, equal)} than plain equal shares." * over_equal
    return f"Use load sharing: “{label(rival)}” makes {more(rival, ours)} than Ampgate.{still}"


def reasons(premises: Premises, case: Case) -> Iterator[str]:
    ours, (first, last) = case.recommended, premises.scenario.period
    days = count((last - first).days + 1, "day")
    for rival in dict.fromkeys([case.row("equal_shares"), case.rival]):
        yield f"Over these {days}, against “{label(rival)}”, {label(ours)} {_differences(ours, rival)}."
    yield f"It promises {ours.outcome.drivers.promised:.0%} of the need at plug-in, where the rivals promise nothing."
    if case.rival.name == "best_cap":
        yield "The rival's cap was chosen with hindsight. A real site would have to guess it."
    if case.uncontrolled_peak_kw > case.station.capacity_kw:
        yield f"With no limit at all the site would draw {case.uncontrolled_peak_kw:,.1f} kW, which is too much for it."
    if hours := (premises.books.other_kw > case.station.capacity_kw).sum() / 4:
        yield f"The building alone exceeds the connection for {hours:,g} hours, in which cars get nothing."
    if not case.hindsight:
        yield "The history is too large to work out the most that hindsight allows."


def patch(premises: Premises, case: Case) -> dict[str, Any]:
    """A body for PATCH. It has the peak target that was tried, since a first month has nothing to learn one from."""
    outcome = case.ours[-1].outcome
    settings, body = outcome.settings, patches._patch(premises.scenario, outcome)
    assert settings
    if settings.site_meter:
        body |= {"capacity_kw": settings.capacity_kw, "site_meter": settings.site_meter.model_dump(exclude_unset=True)}
    return body | {"tariff": _whole(settings.tariff)} if settings.tariff else body


def _whole(tariff: TariffSettings) -> dict[str, Any]:
    """A station keeps the parts of its tariff that a body leaves out."""
    return tariff.model_dump() | {"periods": [period.model_dump(exclude_none=True) for period in tariff.periods]}


def warnings(premises: Premises, case: Case) -> Iterator[str]:
    ours, equal = case.recommended.outcome, case.row("equal_shares").outcome
    if (full := ours.drivers.fully_charged) < equal.drivers.fully_charged - TIE:
        remedy = " A higher value per kWh fills more cars, for a higher bill." * bool(premises.tariff)
        yield f"{full:.1%} of cars leave full, against {equal.drivers.fully_charged:.1%} with equal shares.{remedy}"
    yield from _offers._ends(ours)
    yield from _offers._ends_in_sharing(ours)
    if premises.tariff:
        yield "It replaces the station's tariff with the one that was replayed."
    if "prices" in premises.series:
        yield "Your backend must send each day's prices to POST /stations/{id}/prices."
    if "other_load" in premises.series:
        yield "Your backend must send the site's meter readings, and capacity_kw becomes the whole connection's limit."


def offer(premises: Premises, case: Case) -> Offer | None:
    """None where load sharing should stay, whichever kind of it the site has."""
    if case.choice == "load_sharing" and lead_of(case.recommended, case.row("equal_shares")) <= 0:
        return None
    title = "Recommended" if case.choice == "ampgate" else "If you switch"
    summary = f"These are the settings of the row “{label(case.ours[-1])}”."
    summary += _offers._in_one_word(case.recommended.outcome) + _on_the_target(case)
    return Offer(PATCH, title, summary, list(warnings(premises, case)), json.dumps(patch(premises, case), indent=2))


def _on_the_target(case: Case) -> str:
    if len(case.ours) == 1:
        return ""
    learning, fixed = case.ours
    why = " The peak_target_kw is for the first month, when there is nothing yet to learn a peak from."
    if lead_of(fixed, learning) > 0:
        gain = money(fixed.profit - learning.profit)
        return f"{why} Here it made {gain} more than learning did, so keep it while your site's demand stays the same."
    return f"{why} Set it to null after that, since learning did as well here."


def _differences(ours: Row, theirs: Row) -> str:
    def than(amount: float) -> str:
        return f"{money(abs(amount))} {'less' if round(amount, 2) < 0 else 'more'}"

    costs = {
        "energy": ours.bill.energy_cost - theirs.bill.energy_cost,
        "the peak": ours.bill.peak_cost - theirs.bill.peak_cost,
    }
    paid = " and ".join(f"{than(amount)} for {what}" for what, amount in costs.items() if round(amount, 2))
    taken = f"takes {than(ours.outcome.value - theirs.outcome.value)} from drivers"
    return f"pays {paid}, and {taken}" if paid else taken
