"""The backtest's advice as bodies for `PATCH /stations/{id}`."""

from typing import Any

from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome
from app.backtest.scenario import Scenario
from app.schemas.stations import StationSettings

_CHOSEN = {"policy", "learner", "alpha", "partial_admission", "starter_kwh"}
_VALUE_RANGE = ("min_value_per_kwh", "max_value_per_kwh")


def patches(scenario: Scenario, comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Pulling forward is unsafe with a backend that ignores revised plans, so it has to be asked for by name."""
    return {
        "patch": _patch(scenario, comparison.recommended_without_revisions),
        "patch_with_pull_forward": _patch(scenario, comparison.recommended),
    }


def has_real_prices(scenario: Scenario) -> bool:
    return scenario.valuation.source == "column" or scenario.options.price_per_kwh is not None


def _patch(scenario: Scenario, outcome: Outcome) -> dict[str, Any]:
    """The station knows its capacity, chargers and wiring better than a history does, so those are never sent."""
    settings, options = outcome.settings, scenario.options
    assert settings, "only Ampgate's policies are recommended"
    usual = StationSettings.model_fields
    changed = {
        name for name in ("phi", "slot_minutes", "pull_forward") if getattr(settings, name) != usual[name].default
    }
    prices = {name for name in _VALUE_RANGE if has_real_prices(scenario) or getattr(options, name) is not None}
    return settings.model_dump(include=_CHOSEN | changed | prices)
