"""Routes: prices and bills."""

from typing import Annotated

from fastapi import Body, Query, Request, Response

from app.api import examples
from app.api.errors import responses
from app.api.routing import PathId, keyed_router, reply, runtime_of
from app.api.stations import StationId
from app.schemas._prices import BillRecord, Month, PostedPrices, PricesRecord
from app.schemas.fields import Time
from app.service import _prices

router = keyed_router("Prices and bills")


@router.post("/stations/{id}/prices", summary="Post prices", response_model=PricesRecord, responses=responses(404))
async def post_prices(
    call: Request, id: StationId, prices: Annotated[PostedPrices, Body(openapi_examples=examples._PRICES)]
) -> Response:
    """The station needs a `tariff`, to which they are added. Plans move at once, so follow `/changes`.

    The reply has the whole cost of a kWh, from the first of these prices to the last.
    """
    return reply(await _prices.post(runtime_of(call), id, prices))


@router.get(
    "/stations/{id}/prices", summary="See what a kWh costs", response_model=PricesRecord, responses=responses(404)
)
async def get_prices(
    call: Request,
    id: StationId,
    since: Annotated[Time | None, Query(alias="from", description="By default, this quarter-hour")] = None,
    until: Annotated[Time | None, Query(alias="to", description="By default, 24 hours after `from`")] = None,
) -> Response:
    """The tariff and the posted prices together. Past times have the tariff that was in force then."""
    return reply(await _prices.get(runtime_of(call), id, since=since, until=until))


@router.delete("/stations/{id}/prices", summary="Stop using posted prices", status_code=204, responses=responses(404))
async def delete_prices(call: Request, id: PathId) -> Response:
    """From now on only the tariff counts, until prices are posted again. What the past has cost does not change."""
    await _prices.withdraw(runtime_of(call), id)
    return Response(status_code=204)


@router.get("/stations/{id}/bill", summary="See a month's bill", response_model=BillRecord, responses=responses(404))
async def get_bill(
    call: Request,
    id: StationId,
    month: Annotated[Month | None, Query(description="Such as 2027-06. By default, this month")] = None,
) -> Response:
    """What the cars' energy and the site's peak have cost so far, in a month of the station's local calendar."""
    return reply(await _prices.bill(runtime_of(call), id, month))
