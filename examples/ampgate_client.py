"""Calls to Ampgate. Each one that a backend makes can be repeated safely, so all of them are retried."""

import asyncio
import logging
from typing import Any
from urllib.parse import quote

import httpx

Json = dict[str, Any]
TIMEOUT_SECONDS = 70  # longer than the longest poll

log = logging.getLogger("backend")


class Problem(Exception):
    """Ampgate refused the call, and would refuse it again."""

    def __init__(self, document: Json) -> None:
        super().__init__(f"{document['code']}: {document['detail']}")
        self.code: str = document["code"]


class Ampgate(httpx.AsyncClient):
    def __init__(self, url: str, key: str | None = None, *, retry_seconds: float = 1, **options: Any) -> None:
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=TIMEOUT_SECONDS, trust_env=False, **options)
        self.retry_seconds = retry_seconds

    async def call(self, method: str, path: str, body: Json | None = None, /, **query: Any) -> Json:
        reply = await self._answer(self.build_request(method, path, json=body, params=query))
        document: Json = reply.json()
        if reply.is_error:
            raise Problem(document)
        return document

    async def requests(self, **query: Any) -> list[Json]:
        page = await self.call("GET", "/requests", **query)
        rest = await self.requests(**query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
        return [*page["items"], *rest]

    async def _answer(self, request: httpx.Request) -> httpx.Response:
        while True:
            try:
                reply = await self.send(request)
            except httpx.TransportError as error:
                cause, pause = repr(error), self.retry_seconds
            else:
                if not reply.is_server_error:
                    return reply
                cause, pause = reply.reason_phrase, float(reply.headers.get("Retry-After", self.retry_seconds))
            log.warning("%s %s: %s; trying again in %g s", request.method, request.url.path, cause, pause)
            await asyncio.sleep(pause)


def request_path(request_id: str) -> str:
    return f"/requests/{quote(request_id, safe='')}"
