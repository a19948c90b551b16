"""Which settings an operator is advised to apply, and what applying each would end."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from app.backtest._live_site import preset_of
from app.backtest._rows import patched_rows
from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome
from app.backtest.patches import patches
from app.backtest.scenario import Scenario
from app.backtest.verdict import TIE, judge

_STARTER_COST = 0.05  # the share of the value that is worth a thought, to send fewer drivers away empty


class Offer(NamedTuple):
    key: str
    """The body's field in the JSON."""
    title: str
    summary: str
    warnings: list[str]
    body: str


def offers(scenario: Scenario, comparison: Comparison) -> list[Offer]:
    """The best first. There are none where load sharing should stay, whichever kind of it the site has."""
    rows, bodies = patched_rows(comparison), patches(scenario, comparison)
    warned = patch_warnings(scenario, comparison)
    return [
        Offer(key, title, _summary(comparison, rows[key]), warned[key], json.dumps(bodies[key], indent=2))
        for key, title in _advised(comparison, rows)
    ]


def patch_warnings(scenario: Scenario, comparison: Comparison) -> dict[str, list[str]]:
    """A backtest cannot see the station, so these name all that a body ends if the station has it."""
    rival, bodies = judge(comparison).rival, patches(scenario, comparison)
    return {
        key: [
            *_loss(row, rival),
            *_ends(row),
            *_ends_in_sharing(row),
            *_floor(row, bodies[key].get("min_value_per_kwh")),
        ]
        for key, row in patched_rows(comparison).items()
    }


def _advised(comparison: Comparison, rows: dict[str, Outcome]) -> Iterator[tuple[str, str]]:
    verdict, best, plain = judge(comparison), comparison.recommended, rows["patch"]
    if verdict.choice != "load_sharing":
        title, to_match = "Recommended" if verdict.choice == "ampgate" else "If you switch", verdict.rival
    elif best.value > (to_match := comparison.outcome("equal_shares")).value * (1 + TIE):
        title = "Only if your load sharing gives equal shares"
    else:
        return
    yield "patch" if best is plain else "patch_with_pull_forward", title
    starter = rows.get("patch_with_starter", best)
    if starter.drivers.stranded < best.drivers.stranded and starter.value >= best.value * (1 - _STARTER_COST):
        yield "patch_with_starter", "Or, so that fewer drivers leave almost empty"
    if plain is not best and plain.value >= to_match.value * (1 - TIE):
        yield "patch", "Or, if your backend cannot send revised plans"


def _summary(comparison: Comparison, row: Outcome) -> str:
    assert row.settings
    rule = "Each request is promised all of its energy, or is turned away."
    if row.is_partial:
        rule = "Each driver is promised what fits, and spare power serves the rest."
    if kwh := row.settings.starter_kwh:
        rule += f" Every car's first {kwh:g} kWh, its starter, come first in line for spare power."
    if row.settings.sharing == "fair":
        rule += " Cars of equal value share spare power equally."
    return (
        f"This is the row “{row.label}”. {rule} It earned {comparison.share_of_bound(row):.1%} of the most possible, "
        f"and {row.drivers.stranded:.1%} of drivers left almost empty.{_in_one_word(row)}"
    )


def _in_one_word(row: Outcome) -> str:
    """The body itself leaves the preset out, since that would stall a backend that confirms no plans."""
    if not (preset := preset_of(row.settings)):
        return ""
    return (
        f" It is what the preset {preset} gives. If your backend confirms each plan, add "
        f'"preset": "{preset}" to the body, which also turns confirm_plans on.'
    )


def _loss(row: Outcome, rival: Outcome) -> Iterator[str]:
    if row.value < rival.value * (1 - TIE):
        yield f"It earns {1 - row.value / rival.value:.1%} less than “{rival.label}”."
    if (ours := row.drivers.stranded) > (theirs := rival.drivers.stranded) + TIE:
        yield f"More drivers leave almost empty than under “{rival.label}”: {ours:.1%}, against {theirs:.1%}."


def _ends(row: Outcome) -> Iterator[str]:
    assert row.settings
    if row.pull_forward:
        yield "Plans change while cars are parked, so your backend must send every revised plan to its charger."
    else:
        yield "It turns pull_forward off, so spare power is no longer lent to parked cars."
    if not row.is_partial:
        yield (
            "It turns partial_admission off. A request with no departure, energy or value then fails with 422, so "
            "drivers who state nothing cannot charge. Parked cars get only what they were promised."
        )
    if not row.settings.starter_kwh:
        yield "If the station has a starter, which serves every car's first kWh first, this turns it off."


def _ends_in_sharing(row: Outcome) -> Iterator[str]:
    assert row.settings
    if row.pull_forward and row.settings.sharing != "fair":
        yield "If the station shares fairly, this ends that: one car may get all spare power while its equal waits."
    if row.pull_forward and not row.settings.until_full:
        yield "It turns until_full off, so a car stops at the energy that its driver stated."
    if seconds := row.settings.settle_seconds:
        yield f"It sets settle_seconds to {seconds}. If your cars take longer to obey a plan, keep your own figure."


def _floor(row: Outcome, least: float | None) -> Iterator[str]:
    if least is not None and row.settings and row.settings.policy != "first_come":
        yield f"It replaces the range of values. A request worth under {least:g} per kWh gets no promise."
