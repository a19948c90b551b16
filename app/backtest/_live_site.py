"""The preset, as far as a replay can model it. No charger answers in a replay, so nothing is confirmed."""

from app.backtest.options import Options
from app.schemas._presets import PRESETS, Preset
from app.schemas.stations import StationSettings

NAME: Preset = "live_site"
REPLAYED = {name: value for name, value in PRESETS[NAME].items() if name != "confirm_plans"}


def preset_of(settings: StationSettings | None) -> Preset | None:
    return NAME if settings and settings.model_dump(include=set(REPLAYED)) == REPLAYED else None


def fields(options: Options) -> dict[str, object]:
    """The preset's settings, but for those that a flag changes."""
    return REPLAYED | {"starter_kwh": options.starter_kwh} | ({} if options.forecast else {"policy": "threshold"})
