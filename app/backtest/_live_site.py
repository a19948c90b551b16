"""The preset, as far as a replay can model it. No charger answers in a replay, so nothing is confirmed."""

from app.schemas._presets import PRESETS, Preset
from app.schemas.stations import StationSettings

NAME: Preset = "live_site"
REPLAYED = {name: value for name, value in PRESETS[NAME].items() if name != "confirm_plans"}


def preset_of(settings: StationSettings | None) -> Preset | None:
    return NAME if settings and settings.model_dump(include=set(REPLAYED)) == REPLAYED else None
