"""The backtest's advice as bodies for `PATCH /stations/{id}`."""

from typing import Any

from app.backtest._rows import patched_rows
from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome
from app.backtest.scenario import Scenario

_PRICING = {"policy", "learner", "alpha", "phi", "slot_minutes"}
_CHOSEN = _PRICING | {"pull_forward", "partial_admission", "starter_kwh", "sharing", "until_full"}
_VALUE_RANGE = {"min_value_per_kwh", "max_value_per_kwh"}


def patches(scenario: Scenario, comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Each names every setting that makes its row, defaults too, so that nothing depends on what the station had."""
    return {key: _patch(scenario, row) for key, row in patched_rows(comparison).items()}


def has_real_prices(scenario: Scenario) -> bool:
    return scenario.valuation.source == "column" or scenario.options.price_per_kwh is not None


def _patch(scenario: Scenario, outcome: Outcome) -> dict[str, Any]:
    """The station knows its capacity, chargers and wiring better than a history does, so those are never sent."""
    settings, options = outcome.settings, scenario.options
    assert settings, "only Ampgate's policies are recommended"
    # One end alone could cross the station's other end, and the whole body would be refused.
    has_range = has_real_prices(scenario) or all(getattr(options, name) is not None for name in _VALUE_RANGE)
    patch = settings.model_dump(include=_CHOSEN | _VALUE_RANGE if has_range else _CHOSEN)
    # Settling protects a fuse, so no advice turns it off.
    return patch | {"settle_seconds": settings.settle_seconds} if settings.settle_seconds else patch
