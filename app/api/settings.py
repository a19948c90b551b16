"""Settings, from the environment."""

import ipaddress
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="AMPGATE_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr = SecretStr("sqlite:///ampgate.db")
    api_key: SecretStr = SecretStr("")  # several, for rotation, are separated by commas
    read_only_api_key: SecretStr = SecretStr("")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    retention_days: Annotated[float, Field(gt=0, le=36_500)] | None = None
    # `ampgate serve` passes these two flags to its workers.
    serve_host: str = "127.0.0.1"
    serve_manual_clock: bool = False

    @property
    def full_keys(self) -> list[str]:
        return _split(self.api_key)

    @property
    def read_only_keys(self) -> list[str]:
        return _split(self.read_only_api_key)

    @property
    def needs_generated_key(self) -> bool:
        return not self.full_keys and (bool(self.read_only_keys) or not is_loopback(self.serve_host))


@lru_cache(maxsize=256)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _split(keys: SecretStr) -> list[str]:
    return keys.get_secret_value().replace(",", " ").split()
