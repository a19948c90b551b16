"""The loop of a backend that uses the REST API itself: read the feed, send each newest plan, and confirm it.

    python -m examples.rest_loop garage

It prints each profile in place of sending it, so use it only on a station with no real chargers. A real backend also
retries its calls, and serves its chargers in parallel.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

import httpx

Json = dict[str, Any]
WAIT_SECONDS = 30


def plans_to_send(ampgate: httpx.Client, station_id: str) -> Iterator[str]:
    """The ids of requests, for ever. The cursor is taken first, so that no plan falls between the list and the feed."""
    feed = _get(ampgate, "/changes", station_id=station_id, cursor="now")
    waiting = _get(ampgate, "/requests", station_id=station_id, unconfirmed=True, limit=1000)
    yield from (record["id"] for record in waiting["items"])
    while True:
        feed = _get(ampgate, "/changes", station_id=station_id, cursor=feed["next_cursor"], wait=WAIT_SECONDS)
        yield from (entry["request_id"] for entry in feed["items"])


def deliver(ampgate: httpx.Client, request_id: str, charger_accepts: Callable[[str, Json], bool]) -> None:
    """Until a plan is confirmed, Ampgate gives the power of the one before it to no other car."""
    path = f"/requests/{quote(request_id, safe='')}"
    profile = _get(ampgate, f"{path}/profile", protocol="ocpp1.6")
    if charger_accepts(request_id, profile["payload"]):
        ampgate.post(f"{path}/confirm", json={"revision": profile["revision"]}).raise_for_status()


def _get(ampgate: httpx.Client, path: str, **query: Any) -> Json:
    document: Json = ampgate.get(path, params=query, timeout=2 * WAIT_SECONDS).raise_for_status().json()
    return document


def _show(request_id: str, payload: Json) -> bool:
    print(request_id, "SetChargingProfile", json.dumps(payload), flush=True)
    return True


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit("usage: python -m examples.rest_loop STATION [URL]")
    station_id, url = [*sys.argv[1:], "http://127.0.0.1:8000"][:2]
    headers = {"Authorization": f"Bearer {key}"} if (key := os.environ.get("AMPGATE_API_KEY")) else {}
    with httpx.Client(base_url=url, headers=headers, trust_env=False) as client:
        for request_id in plans_to_send(client, station_id):
            deliver(client, request_id, _show)
