"""The rows of a comparison that have a body for PATCH."""

from app.backtest.comparison import Comparison
from app.backtest.outcomes import Outcome


def patched_rows(comparison: Comparison) -> dict[str, Outcome]:
    """By the body's field in the JSON. Pulling forward is unsafe with some backends, so `patch` never does."""
    rows = {"patch": comparison.recommended_without_revisions, "patch_with_pull_forward": comparison.recommended}
    starter = next((it for it in comparison.outcomes if it.name == "partial_starter"), None)
    return rows | {"patch_with_starter": starter} if starter else rows
