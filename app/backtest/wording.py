"""The backtest in words and cells. The terminal, the JSON and the report all take them from here."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from app.backtest import advice, drivers
from app.backtest._offers import offers
from app.backtest._understating import handicap
from app.backtest.comparison import NEAR_EQUAL, Comparison
from app.backtest.history import RowGroup
from app.backtest.outcomes import STRANDED_KWH, Outcome
from app.backtest.patches import has_real_prices
from app.backtest.scenario import Scenario
from app.backtest.sessions import CLIP_REASONS, Sessions

MEASURES = ("Value", "Of bound", "kWh", "Admitted", "Left short", "Peak kW")
SCORES = ("Value", "Of bound", "Fully charged", "Stranded", "Need promised")
SCORES_EXPLAINED = (
    "The bound is the most that any scheduler could have earned, knowing the future. A stranded driver needed more "
    f"and left with under {STRANDED_KWH} kWh. A promise is made at plug-in, and counts up to what the car truly needed."
)
ENOUGH_DAYS = 28


def amount(number: float) -> str:
    if abs(number) >= 1e9 or 0 < abs(number) < 0.1:
        return f"{number:.3g}"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.2f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def cells(comparison: Comparison, outcome: Outcome) -> tuple[str, ...]:
    """One for each of `MEASURES`."""
    return (
        amount(outcome.value),
        f"{comparison.share_of_bound(outcome):.1%}",
        f"{outcome.energy_kwh:,.0f}",
        f"{outcome.admitted.sum():,}",
        f"{outcome.left_short:,}",
        f"{outcome.peak_kw:,.1f}",
    )


def scores(comparison: Comparison, outcome: Outcome) -> tuple[str, ...]:
    """One for each of `SCORES`."""
    return amount(outcome.value), *map("{:.1%}".format, (comparison.share_of_bound(outcome), *outcome.drivers))


def settings_body(outcome: Outcome) -> dict[str, Any] | None:
    """The station as it was replayed. A backtest knows nothing of wiring or of confirmations."""
    if not outcome.settings:
        return None
    return outcome.settings.model_dump(exclude_none=True, exclude={"circuits", "connectors", "confirm_plans"})


def patch_texts(scenario: Scenario, comparison: Comparison) -> Iterator[tuple[str, str]]:
    """Each advised body for PATCH, after lines that say whom it is meant for and what it ends."""
    for offer in offers(scenario, comparison):
        yield "\n".join([offer.title, offer.summary, *offer.warnings]), offer.body


def patch_caution(scenario: Scenario) -> str:
    prices = "" if has_real_prices(scenario) else " The values here are not your prices, so check the station's range."
    return (
        "These settings did best on this history, and may do less well in future. A body replaces all that it names. "
        f"The station keeps its capacity, chargers, wiring and time zone.{prices}"
    )


def settings_text(outcome: Outcome) -> str:
    return json.dumps(settings_body(outcome), indent=2)


def rows_cited(meaning: str, group: RowGroup, line_word: str) -> str:
    lines = ", ".join(map(str, group.lines)) + (", ..." if group.count > len(group.lines) else "")
    return f"{count(group.count, 'row')}: {meaning} ({line_word}{'s' * (group.count > 1)} {lines})"


def assumptions(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """What the figures rest on, as labels and texts."""
    yield from _premises(scenario, statements(scenario))
    yield from (("Note", note) for note in notes(scenario))


def _premises(scenario: Scenario, of_drivers: Iterable[str]) -> Iterator[tuple[str, str]]:
    sessions, (first, last) = scenario.sessions, scenario.period
    yield "Replayed", f"{count(len(sessions), 'session')}, {sessions.energy_kwh.sum():,.0f} kWh, {first} to {last}"
    yield "Values", scenario.valuation.description
    yield from (("Drivers", text) for text in of_drivers)
    for name, how in scenario.suggested.items():
        yield "Suggested", f"{name} = {getattr(scenario.stations[0], name):g}, with hindsight: {how}"
    for reason, group in scenario.clipped.items():
        yield "Clipped", rows_cited(CLIP_REASONS[reason], group, scenario.history.line_word)


def statements(scenario: Scenario) -> Iterator[str]:
    """What the policies were told about each car, and how guesses are scored."""
    sessions = scenario.sessions
    if not drivers.are_guessing(sessions):
        cause = "--assume-truth was given" if scenario.options.assume_truth else "the file has no statements of theirs"
        yield f"are assumed to state their true departure and need, because {cause}. Real drivers only guess"
        return
    yield _what_was_stated(sessions)
    seconds, kwh = drivers.usual_request(sessions)
    filled_in = f", and for a silent driver the median of the others, {kwh:.3g} kWh in {seconds / 3600:.3g} hours"
    yield (
        "pay for the energy that their car really takes, also where admission is all or nothing. There the backend "
        "asks once, for no more than an empty site can give in the stated stay"
    ) + (filled_in if drivers.silent(sessions).any() else "")


def _what_was_stated(sessions: Sessions) -> str:
    stated = "departure and energy"
    if sessions.stated_departure is None:
        stated = "energy (their true departure is assumed)"
    elif sessions.stated_kwh is None:
        stated = "departure (their true need is assumed)"
    return f"give the {stated} that they really stated; {drivers.silent(sessions).sum():,} of them were silent"


def notes(scenario: Scenario) -> Iterator[str]:
    station, value_per_kwh = scenario.stations[0], scenario.sessions.value_per_kwh
    low, high = station.min_value_per_kwh, station.max_value_per_kwh
    yield from handicap(scenario.sessions)
    if low == high:
        yield "Every kWh has the same price, so prices and α have nothing to choose between drivers."
    if below := int((value_per_kwh < low * (1 - 1e-9)).sum()):
        yield f"Below min_value_per_kwh, and so refused by every policy that prices: {count(below, 'session')}."
    if above := int((value_per_kwh > high * (1 + 1e-9)).sum()):
        yield f"Above max_value_per_kwh, and so outside the worst-case guarantee: {count(above, 'session')}."
    yield from _if_brief(scenario)


def _if_brief(scenario: Scenario) -> Iterator[str]:
    if (days := len(set(scenario.sessions.days()))) < ENOUGH_DAYS:
        yield f"Cars arrive on only {count(days, 'day')}, which is little to learn from or to judge by."


def findings(comparison: Comparison) -> Iterator[str]:
    best, sharing = comparison.recommended, comparison.outcome("sharing_pro_rata")
    drivers = len(best.admitted)
    if not sharing.left_short:
        yield "Load sharing fills every car at this capacity, so admission control has nothing to add."
    yield (
        f"Ampgate's best is “{best.label}”, at {comparison.share_of_bound(best):.1%} of the bound. "
        f"Of {count(drivers, 'driver')}, it turns {drivers - best.admitted.sum():,} away on arrival and leaves "
        f"{best.left_short or 'none'} short. Load sharing leaves {sharing.left_short:,} short."
    )
    yield _against(comparison, "sharing_pro_rata", "If drivers pay for part of a charge")
    yield _against(comparison, "sharing_full_charges", "If only a full charge counts")
    yield from advice.without_revisions(comparison)


def _against(comparison: Comparison, scoring: str, condition: str) -> str:
    ours, theirs = comparison.recommended.value, comparison.outcome(scoring).value
    if comparison.sharing_wins(scoring):
        return f"{condition}, load sharing wins: it earns {_margin(theirs, ours)} more than Ampgate."
    if ours * (1 - NEAR_EQUAL) > theirs:
        return f"{condition}, Ampgate earns {_margin(ours, theirs)} more than load sharing."
    return f"{condition}, load sharing earns as much as Ampgate."


def _margin(more: float, less: float) -> str:
    return amount(more - less) + (f" ({more / less - 1:.1%})" if less else "")
