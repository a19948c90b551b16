"""The examples in /docs. Tried from the top, each one succeeds."""

import re
import secrets
from typing import Any

from fastapi.openapi.models import Example

from app.schemas.views import stamp

_RELATIVE_TIME = re.compile(rb"now\+(\d+)h")
_NEW_ID = "tx-{new}"


def dated(document: bytes, now: int) -> bytes:
    """Replace each `now+Nh` with a time, and give the request an id that no earlier visit has used up."""
    document = document.replace(_NEW_ID.encode(), f"tx-{secrets.token_hex(4)}".encode())
    return _RELATIVE_TIME.sub(lambda match: stamp((now // 3600 + int(match[1])) * 3600).encode(), document)


def _only(value: Any) -> dict[str, Example]:
    return {"example": Example(value=value)}


STATION_ID, REQUEST_ID, PROTOCOL = map(_only, ("depot", _NEW_ID, "ocpp1.6"))
STATION = _only(
    {
        "capacity_kw": 50,
        "min_value_per_kwh": 0.15,
        "max_value_per_kwh": 0.75,
        "timezone": "Europe/Berlin",
        "max_power_kw": 11,
        "charger": {"unit": "A", "volts": 230, "phases": 3},
    }
)
STATION_PATCH = _only({"capacity_kw": 64, "site_meter": {"fallback_kw": 20}, "tariff": {"per_kwh": 0.1}})
_PRICES = _only({"prices": [{"start": "now+1h", "end": "now+2h", "per_kwh": 0.04}]})
_SITE_READING = _only({"other_kw": 12.5})
LIMITS = _only({"limits": [{"start": "now+2h", "end": "now+3h", "capacity_kw": 30}]})
REQUESTS = _only({"id": _NEW_ID, "station_id": "depot", "departure": "now+8h", "energy_kwh": 18, "value": 6.3})
QUOTE = _only({"station_id": "depot", "arrival": "now+24h", "departure": "now+30h", "energy_kwh": 40})
AMENDMENT = _only({"departure": "now+9h", "energy_kwh": 20, "value": 7})
READING = _only({"delivered_kwh": 0.5})
CONFIRMATION = _only({"revision": 1})
DEPARTURE = _only({"delivered_kwh": 0.6})
_KEY = _only({"name": "acme", "stations": ["acme-*"], "role": "write"})
CLOCK = _only({"now": "now+2h"})
