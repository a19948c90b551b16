"""Routes: requests, their profiles, and the feed of changes."""

from typing import Annotated, Literal

from fastapi import Body, Path, Query, Request, Response

from app.api import _finding, examples
from app.api._finding import AtStation, address_of
from app.api.errors import responses
from app.api.routing import DEFAULT_PAGE_SIZE, Cursor, Order, PageSize, PathId, keyed_router, reply, runtime_of
from app.charging.booking import Status
from app.schemas.fields import IdText, SearchText, Time
from app.schemas.pages import ChangePage, RequestPage
from app.schemas.replies import FinishedRecord, ProfileRecord, Quote, RequestRecord
from app.schemas.requests import Amendment, ChargeRequest, Confirmation, Departure, MeterReading, QuoteRequest
from app.service import _listing, feed, profiles, requests

router = keyed_router("Requests")
RequestId = Annotated[PathId, Path(openapi_examples=examples.REQUEST_ID)]


@router.post(
    "/requests",
    summary="Ask for a charge",
    status_code=201,
    response_model=RequestRecord,
    responses={
        200: {"model": RequestRecord, "description": "A retry, or a booking that its car has taken over"},
        **responses(404, 409),
    },
)
async def post_request(
    call: Request, body: Annotated[ChargeRequest, Body(openapi_examples=examples.REQUESTS)]
) -> Response:
    """Ask for a charge. A rejection is a normal answer, with its reason and what would work."""
    record, is_new = await requests.submit(runtime_of(call), body)
    return reply(record, 201 if is_new else 200)


@router.post("/quotes", summary="Ask what the answer would be", response_model=Quote, responses=responses(404))
async def post_quote(call: Request, body: Annotated[QuoteRequest, Body(openapi_examples=examples.QUOTE)]) -> Response:
    """The decision that a request would get now. It reserves and stores nothing."""
    return reply(await requests.quote(runtime_of(call), body))


@router.get(
    "/requests",
    summary="Find requests",
    response_model=RequestPage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}, **responses(404)},
    openapi_extra={"parameters": [_finding.METADATA_PARAMETER]},
)
async def list_requests(
    call: Request,
    station_id: IdText | None = None,
    status: Status | None = None,
    limit: PageSize = DEFAULT_PAGE_SIZE,
    cursor: Cursor = None,
    order: Order = "oldest",
    unconfirmed: Annotated[
        bool | None, Query(description="True lists the plans that a backend has yet to send")
    ] = None,
    since: Annotated[Time | None, Query(alias="from", description="Decided at this time or later")] = None,
    until: Annotated[Time | None, Query(alias="to", description="Decided before this time")] = None,
    search: Annotated[SearchText | None, Query(description="Text within the id or a value of the metadata")] = None,
    connector: Annotated[IdText | None, Query(description="The id of the connector, such as `CP1/1`")] = None,
    format: Annotated[
        Literal["json", "csv"], Query(description="`csv` gives every match at once, whatever `limit` and `cursor` say")
    ] = "json",
) -> Response:
    """The requests that match all the filters given, in the order of decision."""
    filters = _listing.Filters(
        station_id, status, order == "newest", unconfirmed, since, until, search, connector, _finding.metadata_in(call)
    )
    if format == "csv":
        return await _finding.export(call, filters)
    return reply(await _listing.page(runtime_of(call), filters, cursor=cursor, limit=limit))


@router.get("/requests/{id}", summary="Read a request", response_model=RequestRecord, responses=responses(404, 409))
async def get_request(call: Request, id: RequestId, station_id: AtStation = None) -> Response:
    """The decision, and the plan as it stands now."""
    return reply(await requests.get(runtime_of(call), id, address_of(call, station_id)))


@router.patch("/requests/{id}", summary="Change a request", response_model=RequestRecord, responses=responses(404, 409))
async def amend_request(
    call: Request,
    id: RequestId,
    body: Annotated[Amendment, Body(openapi_examples=examples.AMENDMENT)],
    station_id: AtStation = None,
) -> Response:
    """Change the terms, or correct a physical fact. If new terms are refused, the old promise stands."""
    return reply(await requests.amend(runtime_of(call), id, body, address_of(call, station_id)))


@router.delete(
    "/requests/{id}", summary="Erase a request that has ended", status_code=204, responses=responses(404, 409)
)
async def erase_request(call: Request, id: PathId, station_id: AtStation = None) -> Response:
    """Its feed entries go with it. Its id is then free, so a late retry of the request would be decided anew."""
    await requests.erase(runtime_of(call), id, address_of(call, station_id))
    return Response(status_code=204)


@router.get(
    "/requests/{id}/profile",
    summary="Get the plan in OCPP or OCPI form",
    response_model=ProfileRecord,
    responses=responses(404, 409),
)
async def get_profile(
    call: Request,
    id: RequestId,
    protocol: Annotated[profiles.Protocol, Query(openapi_examples=examples.PROTOCOL)],
    connector_id: Annotated[int, Query(ge=1, lt=2**31, description="The connector, or in OCPP 2.0.1 the EVSE")] = 1,
    transaction_id: Annotated[str | None, Query(max_length=128, description="Required for OCPP 2.0.1")] = None,
    change: Annotated[str | None, Query(description="The `cursor` of an entry in `/changes`, to get that plan")] = None,
    station_id: AtStation = None,
) -> Response:
    """What is left of the plan, as a charging profile."""
    runtime = runtime_of(call)
    return reply(
        await profiles.get(
            runtime,
            id,
            protocol,
            connector_id=connector_id,
            transaction_id=transaction_id,
            change=change,
            _address=address_of(call, station_id),
        )
    )


@router.post(
    "/requests/{id}/meter",
    summary="Report a meter reading",
    response_model=RequestRecord,
    responses=responses(404, 409),
)
async def post_reading(
    call: Request,
    id: RequestId,
    body: Annotated[MeterReading, Body(openapi_examples=examples.READING)],
    station_id: AtStation = None,
) -> Response:
    """Report the energy delivered so far. The rest is planned again; an older reading changes nothing."""
    return reply(await requests.meter(runtime_of(call), id, body, address_of(call, station_id)))


@router.post(
    "/requests/{id}/confirm",
    summary="Confirm that the charger has a plan",
    response_model=RequestRecord,
    responses=responses(404, 409),
)
async def confirm_plan(
    call: Request,
    id: RequestId,
    body: Annotated[Confirmation, Body(openapi_examples=examples.CONFIRMATION)],
    station_id: AtStation = None,
) -> Response:
    """The charger has accepted this revision of the plan. It is safe to repeat, and an older one changes nothing."""
    return reply(await requests.confirm(runtime_of(call), id, body, address_of(call, station_id)))


@router.post(
    "/requests/{id}/finish",
    summary="Report that the car has left",
    response_model=FinishedRecord,
    responses=responses(404, 409),
)
async def finish_request(
    call: Request,
    id: RequestId,
    body: Annotated[Departure | None, Body(openapi_examples=examples.DEPARTURE)] = None,
    station_id: AtStation = None,
) -> Response:
    """The car has left. What remains is freed at once."""
    return reply(await requests.finish(runtime_of(call), id, body or Departure(), address_of(call, station_id)))


@router.post(
    "/requests/{id}/cancel", summary="Cancel a charge", response_model=RequestRecord, responses=responses(404, 409)
)
async def cancel_request(call: Request, id: RequestId, station_id: AtStation = None) -> Response:
    """The charge is called off. What remains is freed at once."""
    return reply(await requests.cancel(runtime_of(call), id, address_of(call, station_id)))


@router.get(
    "/changes", summary="Follow new and revised plans", response_model=ChangePage, responses=responses(404, 409)
)
async def list_changes(
    call: Request,
    cursor: Annotated[
        str | None, Query(description="The last one applied, or `now`. By default, the oldest kept")
    ] = None,
    station_id: IdText | None = None,
    wait: Annotated[float, Query(ge=0, le=feed.LONGEST_WAIT_SECONDS, description="Seconds to wait for an entry")] = 0,
    limit: PageSize = DEFAULT_PAGE_SIZE,
) -> Response:
    """New and revised plans, in the order in which to apply them. They are kept for 7 days."""
    return reply(await feed.follow(runtime_of(call), cursor=cursor, station_id=station_id, limit=limit, wait=wait))
