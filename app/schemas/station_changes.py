"""The bodies that change a station: all of its settings, or some of them."""

from typing import Annotated, Any

from pydantic import Field, ValidationError, create_model

from app.schemas._meters import SiteMeter
from app.schemas._presets import PRESETS, Preset
from app.schemas._tariffs import TariffSettings
from app.schemas.fields import Id, Input
from app.schemas.problems import invalid
from app.schemas.stations import ChargerSettings, StationSettings

_Ignored = Field(description="Ignored, so that a station can be sent back as GET returned it.")


class _RestOfRecord(Input):
    id: Annotated[Id | None, _Ignored] = None
    current_alpha: Annotated[Any, _Ignored] = None
    has_forecast: Annotated[Any, _Ignored] = None
    guarantee: Annotated[Any, _Ignored] = None
    alerts: Annotated[Any, _Ignored] = None
    warnings: Annotated[Any, _Ignored] = None


class _WithPreset(Input):
    preset: Preset | None = None
    """`live_site` sets what a site with real chargers needs. A setting given beside it wins. It is not stored."""


def _all_optional(model: type[Input]) -> Any:
    """The same fields. They show no defaults, or a generated client would send those along."""
    fields: dict[str, Any] = {
        name: (field.rebuild_annotation(), Field(default_factory=lambda: None, description=field.description))
        for name, field in model.model_fields.items()
    }
    return create_model(model.__name__, __base__=Input, **fields)


class StationBody(_WithPreset, _RestOfRecord, StationSettings):
    """All the settings of a site behind one grid connection. Those left out take their defaults."""


class ChargerPatch(_all_optional(ChargerSettings)):  # type: ignore[misc]
    """What changes about the station's charger. The rest is kept."""


class SiteMeterPatch(_all_optional(SiteMeter)):  # type: ignore[misc]
    """What changes about the site's meter. The rest is kept."""


class TariffPatch(_all_optional(TariffSettings)):  # type: ignore[misc]
    """What changes about the tariff. The rest is kept, and `periods` is replaced whole."""


class StationPatch(_WithPreset, _RestOfRecord, _all_optional(StationSettings)):  # type: ignore[misc]
    """What to change. Null clears `max_power_kw`, `charger`, `site_meter` or `tariff`. A list is replaced whole."""

    charger: ChargerPatch | None = None
    """What changes about the chargers. Null removes their description."""
    site_meter: SiteMeterPatch | None = None
    """What changes about the site's meter. Null removes it."""
    tariff: TariffPatch | None = None
    """What changes about the tariff. Null removes it, along with the prices that were posted for the future."""


def replaced(old: StationSettings | None, body: StationSettings) -> StationSettings:
    return _checked(_given(body, old))


def patched(old: StationSettings, patch: StationPatch) -> StationSettings:
    given = _given(patch, old)
    if old.charger and given.get("charger") is not None:
        given["charger"] = _patched_charger(old.charger, given["charger"])
    for name, part in (("site_meter", old.site_meter), ("tariff", old.tariff)):
        if part and given.get(name) is not None:
            given[name] = part.model_dump() | given[name]
    return _checked(old.model_dump() | given)


def _given(body: Input, old: StationSettings | None) -> dict[str, Any]:
    given = body.model_dump(exclude_unset=True, exclude=set(_RestOfRecord.model_fields))
    is_a_record = not body.model_fields_set.isdisjoint(_RestOfRecord.model_fields)
    # A record shows the capacity where no maximum was set. Sent back as it came, that sets none.
    shown = (old.capacity_kw,) * 2 if old and old.max_power_kw is None else None
    if is_a_record and (given.get("capacity_kw"), given.get("max_power_kw")) == shown:
        del given["max_power_kw"]
    return PRESETS[preset] | given if (preset := given.pop("preset", None)) else given


def _patched_charger(old: ChargerSettings, given: dict[str, Any]) -> dict[str, Any]:
    new = old.model_dump() | given
    was_dc_in_amps = (old.unit, old.phases) == ("A", None)
    if (new["unit"], new["phases"]) == ("A", None) and not was_dc_in_amps and "volts" not in given:
        del new["volts"]  # the one that is stored need not be a battery's, so it has to be stated
    return new


def _checked(document: dict[str, Any]) -> StationSettings:
    try:
        settings = StationSettings.model_validate(document)
    except ValidationError as error:
        raise invalid(error.errors()) from None
    settings.check()
    return settings
