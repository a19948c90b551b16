"""Routes: stations."""

from typing import Annotated

from fastapi import Body, Path, Query, Request, Response

from app.api import examples
from app.api.errors import responses
from app.api.routing import DEFAULT_PAGE_SIZE, Cursor, Order, PageSize, PathId, keyed_router, reply, runtime_of
from app.schemas._alerts import AlertPage
from app.schemas._site_readings import MetersRecord, SiteReading
from app.schemas.fields import IdText, Time
from app.schemas.pages import DayPage, SlotPage, StationPage
from app.schemas.replies import LimitsRecord, StationRecord
from app.schemas.station_changes import StationBody, StationPatch
from app.schemas.stations import CapacityLimits
from app.service import _alerts, _building, erasing, stations, utilization

MOST_SLOTS = 10_000

router = keyed_router("Stations")
StationId = Annotated[PathId, Path(openapi_examples=examples.STATION_ID)]


@router.put(
    "/stations/{id}",
    summary="Create or replace a station",
    response_model=StationRecord,
    responses={201: {"model": StationRecord, "description": "Created"}, **responses(409)},
)
async def put_station(
    call: Request, id: StationId, settings: Annotated[StationBody, Body(openapi_examples=examples.STATION)]
) -> Response:
    """Create a station, or replace its settings. Bookings and what has been learned are kept."""
    record, is_new = await stations.put(runtime_of(call), id, settings)
    return reply(record, 201 if is_new else 200)


@router.patch(
    "/stations/{id}", summary="Change some settings", response_model=StationRecord, responses=responses(404, 409)
)
async def patch_station(
    call: Request, id: StationId, patch: Annotated[StationPatch, Body(openapi_examples=examples.STATION_PATCH)]
) -> Response:
    """Change the settings given, and keep the rest. Plans move to fit at once, so follow `/changes`."""
    return reply(await stations.patch(runtime_of(call), id, patch))


@router.get("/stations", summary="List the stations", response_model=StationPage)
async def list_stations(call: Request, limit: PageSize = DEFAULT_PAGE_SIZE, cursor: Cursor = None) -> Response:
    """Every station, with its settings and alerts."""
    return reply(await stations.page(runtime_of(call), cursor=cursor, limit=limit))


@router.get("/stations/{id}", summary="Read a station", response_model=StationRecord, responses=responses(404))
async def get_station(call: Request, id: StationId) -> Response:
    """Its settings, what it has learned, and how many of its cars need attention."""
    return reply(await stations.get(runtime_of(call), id))


@router.delete(
    "/stations/{id}", summary="Delete a station and its history", status_code=204, responses=responses(404, 409)
)
async def delete_station(call: Request, id: PathId) -> Response:
    """Its requests, feed entries, limits and all that it has learned go with it. Refused while cars are booked."""
    await erasing.delete_station(runtime_of(call), id)
    return Response(status_code=204)


@router.get(
    "/stations/{id}/utilization",
    summary="See load and prices, slot by slot",
    response_model=SlotPage,
    responses=responses(404),
)
async def get_utilization(
    call: Request,
    id: StationId,
    since: Annotated[Time | None, Query(alias="from", description="By default, now")] = None,
    until: Annotated[Time | None, Query(alias="to", description="By default, 24 hours after `from`")] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_SLOTS)] = MOST_SLOTS,
    cursor: Cursor = None,
    circuit: Annotated[IdText | None, Query(description="To see one circuit, with the current on each line")] = None,
    exact: Annotated[bool, Query(description="Cut the slots at every change of limit or planned load")] = False,
) -> Response:
    """Capacity, reserved power and price, for each slot that overlaps the range.

    A slot shows its lowest capacity and its highest load, which may not coincide. With `exact`, the records cover
    just the range, and their capacity and load hold at every instant.
    """
    return reply(
        await utilization.page(
            runtime_of(call), id, since=since, until=until, cursor=cursor, limit=limit, circuit=circuit, exact=exact
        )
    )


@router.put(
    "/stations/{id}/limits", summary="Set temporary limits", response_model=LimitsRecord, responses=responses(404)
)
async def put_limits(
    call: Request, id: StationId, limits: Annotated[CapacityLimits, Body(openapi_examples=examples.LIMITS)]
) -> Response:
    """Set a capacity that differs for a while. Plans move to fit at once, so follow `/changes`."""
    return reply(await stations.put_limits(runtime_of(call), id, limits))


@router.get("/stations/{id}/limits", summary="Read the limits", response_model=LimitsRecord, responses=responses(404))
async def get_limits(call: Request, id: StationId) -> Response:
    """Present and future limits, with the promises that cannot be kept and any load that still exceeds a limit."""
    return reply(await stations.get_limits(runtime_of(call), id))


@router.post(
    "/stations/{id}/meter", summary="Report the building's load", response_model=MetersRecord, responses=responses(404)
)
async def post_site_reading(
    call: Request, id: StationId, reading: Annotated[SiteReading, Body(openapi_examples=examples._SITE_READING)]
) -> Response:
    """Plans give way at once, and come back once the room has lasted. An old or repeated reading changes nothing."""
    return reply(await _building.read(runtime_of(call), id, reading))


@router.get("/stations/{id}/meter", summary="See the meters", response_model=MetersRecord, responses=responses(404))
async def get_meters(call: Request, id: StationId) -> Response:
    """Each meter's last reading, and what it leaves for the cars."""
    return reply(await _building.get(runtime_of(call), id))


@router.get("/stations/{id}/days", summary="See what each day earned", response_model=DayPage, responses=responses(404))
async def list_days(
    call: Request, id: StationId, limit: PageSize = DEFAULT_PAGE_SIZE, cursor: Cursor = None, order: Order = "oldest"
) -> Response:
    """The learning history: each finished local day that had requests."""
    return reply(await stations.days(runtime_of(call), id, cursor=cursor, limit=limit, newest_first=order == "newest"))


@router.get("/alerts", summary="See what is wrong now", response_model=AlertPage, responses=responses(404))
async def list_alerts(
    call: Request,
    station_id: Annotated[IdText | None, Query(description="By default, every station")] = None,
    limit: PageSize = DEFAULT_PAGE_SIZE,
    cursor: Cursor = None,
) -> Response:
    """Limits that may be exceeded, promises that cannot be kept and chargers that are silent, the worst first."""
    return reply(await _alerts.page(runtime_of(call), station_id=station_id, cursor=cursor, limit=limit))
