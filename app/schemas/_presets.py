"""Names for settings that belong together."""

from typing import Any, Literal

Preset = Literal["live_site"]

PRESETS: dict[Preset, dict[str, Any]] = {
    "live_site": {
        "partial_admission": True,
        "pull_forward": True,
        "confirm_plans": True,
        "starter_kwh": 2.0,
        "policy": "forecast",
        "sharing": "fair",
        "until_full": True,
        "settle_seconds": 15,
    }
}
