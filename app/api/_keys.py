"""Routes: keys that are limited to some stations."""

from typing import Annotated

from fastapi import Body, Request, Response

from app.api import examples
from app.api.errors import responses
from app.api.routing import DEFAULT_PAGE_SIZE, Cursor, PageSize, PathId, keyed_router, reply, runtime_of
from app.schemas._keys import CreatedKey, KeyPage, NewKey
from app.service import _scoped_keys

router = keyed_router("Keys")

_NOT_REQUIRED = "this service lets local programs call with no key; set AMPGATE_API_KEY before you hand this one out"


@router.post("/keys", summary="Make a key for some stations", status_code=201, response_model=CreatedKey)
async def post_key(call: Request, body: Annotated[NewKey, Body(openapi_examples=examples._KEY)]) -> Response:
    """The key works at once on every replica. This reply is the only one that shows it."""
    created = await _scoped_keys.create(runtime_of(call), body)
    if not call.scope["state"]["keys"]:
        created["warnings"] = [_NOT_REQUIRED]
    response = reply(created, 201)
    response.headers["Cache-Control"] = "no-store"
    return response


@router.get("/keys", summary="List the keys", response_model=KeyPage)
async def list_keys(call: Request, limit: PageSize = DEFAULT_PAGE_SIZE, cursor: Cursor = None) -> Response:
    """Those that were made here, without their secrets. Keys from the environment are not listed."""
    return reply(await _scoped_keys.page(runtime_of(call), cursor=cursor, limit=limit))


@router.delete("/keys/{id}", summary="Revoke a key", status_code=204, responses=responses(404))
async def delete_key(call: Request, id: PathId) -> Response:
    """Once this has answered, no replica accepts the key, and its open long polls and exports get nothing more."""
    await _scoped_keys.revoke(runtime_of(call), id)
    return Response(status_code=204)
