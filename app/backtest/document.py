"""The backtest as JSON.

`reading` is what `ampgate inspect --json` prints. `values` and `drivers` say what was assumed of each. `clipped` counts
the rows that were changed: `stay_over_14_days` and `energy_above_power` are cut to fit, and `out_of_range` is left out.
Each of the `capacities` has its `verdict`, whose `choice` is `ampgate`, `tie` or `load_sharing`, its `policies`, and
the patches. Its `settings` are the whole station as it was replayed, placeholder prices included.
"""

from dataclasses import asdict
from typing import Any

from app.backtest import advice, drivers, wording
from app.backtest._live_site import preset_of
from app.backtest._offers import offers, patch_warnings
from app.backtest._understating import understated
from app.backtest.comparison import Comparison
from app.backtest.outcomes import Learning, Outcome
from app.backtest.patches import patches
from app.backtest.scenario import Scenario
from app.backtest.verdict import judge


def backtest_json(scenario: Scenario, comparisons: list[Comparison]) -> dict[str, Any]:
    return {
        **_replayed(scenario),
        "chosen_with_hindsight": scenario.suggested | {"policy": "the recommended one earned the most on this history"},
        "notes": list(wording.notes(scenario)),
        "capacities": [_comparison(each) | _settings(scenario, each) for each in comparisons],
    }


def _replayed(scenario: Scenario) -> dict[str, Any]:
    first, last = scenario.period
    return {
        "sessions": len(scenario.sessions),
        "energy_kwh": round(float(scenario.sessions.energy_kwh.sum()), 6),
        "first_day": first.isoformat(),
        "last_day": last.isoformat(),
        "values": asdict(scenario.valuation),
        "drivers": _drivers(scenario),
        "clipped": {reason: group.count for reason, group in scenario.clipped.items()},
        "example_lines": {reason: group.lines for reason, group in scenario.clipped.items()},
    }


def _settings(scenario: Scenario, comparison: Comparison) -> dict[str, Any]:
    return {
        **patches(scenario, comparison),
        "advised_patches": [offer.key for offer in offers(scenario, comparison)],
        "patch_warnings": patch_warnings(scenario, comparison),
    }


def _drivers(scenario: Scenario) -> dict[str, Any]:
    sessions = scenario.sessions
    return {
        "departure": "assumed_true" if sessions.stated_departure is None else "stated",
        "energy": "assumed_true" if sessions.stated_kwh is None else "stated",
        "silent": int(drivers.silent(sessions).sum()),
        "understated": understated(sessions)._asdict(),
        "description": " ".join(f"Drivers {text}." for text in wording.statements(scenario)),
    }


def _verdict(comparison: Comparison) -> dict[str, Any]:
    verdict = judge(comparison)
    return {
        "choice": verdict.choice,
        "against": verdict.rival.name,
        "wins": verdict.wins,
        "losses": verdict.losses,
        "headline": advice.headline(comparison),
        "reasons": list(advice.reasons(comparison)),
    }


def _comparison(comparison: Comparison) -> dict[str, Any]:
    return {
        "capacity_kw": comparison.station.capacity_kw,
        "verdict": _verdict(comparison),
        "hindsight_bound": comparison.bound,
        "policies": [_outcome(comparison, outcome) for outcome in comparison.outcomes],
        "load_sharing_wins": {
            scoring: comparison.sharing_wins(f"sharing_{scoring}") for scoring in ("pro_rata", "full_charges")
        },
        "findings": list(wording.findings(comparison)),
        "dates": [day.isoformat() for day in comparison.calendar.dates],
        "daily_bounds": comparison.daily_bounds.tolist(),
        "recommended": comparison.recommended.name,
        "settings": wording.settings_body(comparison.recommended),
        "settings_without_pull_forward": wording.settings_body(comparison.recommended_without_revisions),
    }


def _outcome(comparison: Comparison, outcome: Outcome) -> dict[str, Any]:
    return {
        "name": outcome.name,
        "pull_forward": outcome.pull_forward,
        "value": outcome.value,
        "share_of_bound": comparison.share_of_bound(outcome),
        **outcome.drivers._asdict(),
        "energy_kwh": round(outcome.energy_kwh, 6),
        "admitted": int(outcome.admitted.sum()),
        "left_short": outcome.left_short,
        "peak_kw": outcome.peak_kw,
        "daily_values": outcome.daily_values.tolist(),
        "learning": outcome.learning and _learning(outcome.learning),
        "settings": wording.settings_body(outcome),
        "preset": preset_of(outcome.settings),
    }


def _learning(learning: Learning) -> dict[str, Any]:
    return {
        "daily_alphas": learning.alphas.tolist(),
        "best_fixed_alpha": learning.best_fixed_alpha,
        "regret": float(learning.regret[-1]),
    }
