import httpx
import pytest
from ocpp.v16 import call

from examples.ocpp_backend import DRIVERS
from examples.reporter import Wish
from tests.examples.depot import MIDNIGHT, open_depot, story, until
from tests.support.client import at

# The first borrows all that it can at once, and has to give some back when the second comes.
PAIR = {"parked": Wish(20, 6, 0.5), "urgent": Wish(10, 1, 1)}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@story
async def test_a_congested_day_stays_within_capacity_and_keeps_every_promise(api):
    drivers = {
        "van": Wish(30, 5, 1),
        "quitter": Wish(20, 5, 0.9),
        "taxi": Wish(9, 1.5, 1),
        "miser": DRIVERS["miser"],
        "visitor": Wish(14, 3, 1),
        "optimist": Wish(60, 1, 1),
    }
    async with open_depot(api, drivers, capacity_kw=22, max_periods=3) as depot:
        for hour, id in [(0.1, "van"), (0.4, "quitter"), (0.6, "taxi"), (0.7, "miser")]:
            await depot.run_until(hour)
            await depot.arrive(id)
        await depot.run_until(1.6)
        await depot.chargers["quitter"].unplug()
        await depot.arrive("visitor")
        await depot.limit(2, 3, 9)
        await depot.run_until(3.3)
        await depot.arrive("optimist")
        await depot.run_until(5.25)

    grid, records = depot.grid, {id: depot.record(id) for id in drivers}
    assert grid.overloads == []
    assert grid.total().max() > 0.99 * 22_000
    for id in drivers.keys() - {"quitter", "miser"}:
        assert 0 < records[id]["promised_kwh"] <= grid.kwh(id) + 0.001 < drivers[id].energy_kwh + 0.2, id
        assert depot.chargers[id].watt_hours() == pytest.approx(grid.kwh(id) * 1000, abs=1)
    assert records["optimist"]["promised_kwh"] <= 11.04
    assert (records["miser"]["admitted"], depot.chargers["miser"].transaction_id, grid.kwh("miser")) == (False, None, 0)
    assert (records["quitter"]["status"], records["quitter"]["ended_at"]) == ("finished", at(1.6))
    assert records["quitter"]["delivered_kwh"] == pytest.approx(grid.kwh("quitter"), abs=0.001)


@story
async def test_a_plan_too_long_for_the_charger_arrives_piece_by_piece(api):
    async with open_depot(api, {"van": Wish(15, 2, 1)}, max_periods=3, pull_forward=False) as depot:
        api.limits((0.25, 0.5, 5), (0.75, 1, 0), (1.25, 1.5, 5))
        van = await depot.arrive("van")
        assert len(depot.record("van")["schedule"]) > 3
        await depot.run_until(2)
    assert (van.refusals, depot.grid.kwh("van")) == (0, pytest.approx(15, abs=0.2))


@story
async def test_the_garage_keeps_each_line_of_each_circuit_within_its_fuse(api):
    async with open_depot(api, DRIVERS, circuits=True) as depot:
        for id, badge in {"CP1": "commuter", "CP2": "taxi", "CP3": "guest", "CP4": "commuter"}.items():
            await depot.arrive(id, badge)
        await depot.run_until(0.5)
    draws = depot.grid.draws
    for three_phase, single_phase in [("CP1", "CP2"), ("CP3", "CP4")]:
        assert 24 < (draws[three_phase] / 690 + draws[single_phase] / 230).max() <= 25.001
    assert all(depot.grid.kwh(id) for id in draws)
    assert depot.grid.overloads == []


@story
async def test_the_grid_meter_sees_the_overload_when_a_plan_is_confirmed_but_not_followed(api):
    async with open_depot(api, PAIR) as depot:
        (await depot.arrive("parked")).install = lambda profile: True
        await depot.arrive("urgent")
    assert set(depot.grid.overloads) == {(0, "urgent")}


@story
async def test_an_offline_charger_keeps_its_power_until_it_is_back(api):
    async with open_depot(api, PAIR) as depot:
        await depot.arrive("parked")
        await depot.disconnect("parked")
        await depot.arrive("urgent")
        assert 0 < depot.grid.draws["urgent"][0] <= 16_000 - 11_040
        assert depot.record("urgent")["waiting_kwh"] > 0
        await depot.reconnect("parked")
        await depot.run_until(1)
    assert depot.grid.overloads == []
    assert depot.grid.kwh("urgent") >= 10


@story
async def test_a_refused_plan_pins_its_car_and_is_sent_again_until_it_is_accepted(api):
    async with open_depot(api, PAIR) as depot:
        parked = await depot.arrive("parked")
        parked.refuses = "TxProfile"
        await depot.arrive("urgent")
        await until(lambda: parked.refusals > 1)
        await depot.run_until(0.1)
        assert depot.record("parked")["pinned"]
        parked.refuses = None
        await depot.settle()
        assert not depot.record("parked")["pinned"]
    assert depot.grid.overloads == []
    assert all(depot.grid.kwh(id) for id in PAIR)


@story
async def test_a_restarted_backend_carries_on_with_running_charges(api):
    async with open_depot(api, PAIR) as depot:
        parked = await depot.boot("parked")
        parked._joules = 500 * 3.6e6
        await parked.plug_in("parked")
        await depot.settle()
        await depot.stop_backend()
        api.limits((0, 1, 6.9))
        await depot.start_backend()
        await depot.reconnect("parked")
        await depot.run_until(1)
        assert depot.record("parked")["delivered_kwh"] == pytest.approx(6.9)
        await parked.unplug()
    assert depot.record("parked")["status"] == "finished"


class Forgetful(httpx.AsyncHTTPTransport):
    """While `has_expired`, every poll of the feed is for a cursor that the service refuses."""

    has_expired, refusals = False, 0

    async def handle_async_request(self, request):
        reply = await super().handle_async_request(request)
        if self.has_expired and "wait" in request.url.params:
            await reply.aclose()
            request.url = request.url.copy_set_param("cursor", "999999")
            reply = await super().handle_async_request(request)
            self.refusals += reply.status_code == 409
        return reply


@story
async def test_plans_arrive_although_the_cursor_has_expired(api):
    transport = Forgetful(verify=False)
    async with open_depot(api, PAIR, transport=transport) as depot:
        await depot.arrive("parked")
        transport.has_expired = True
        await depot.arrive("urgent")
    assert transport.refusals
    assert (depot.grid.draws["urgent"][0] >= 10_000, depot.grid.overloads) == (True, [])


@pytest.mark.parametrize(("connector_id", "stack_level"), [(1, 0), (0, 3)], ids=["on a connector", "on a higher level"])
@story
async def test_a_default_profile_left_by_another_backend_gives_no_car_power(api, connector_id, stack_level):
    schedule = {"charging_rate_unit": "A", "charging_schedule_period": [{"start_period": 0, "limit": 16}]}
    old = {"charging_profile_id": 9, "charging_profile_purpose": "TxDefaultProfile", "charging_schedule": schedule}
    async with open_depot(api, PAIR) as depot:
        charger = await depot.boot(
            "parked", left_behind=old | {"connector_id": connector_id, "stack_level": stack_level}
        )
        await depot.disconnect("parked")
        charger.transaction_id = 1
        assert charger.watts(MIDNIGHT) == 0


@story
async def test_a_full_car_keeps_its_place_so_that_it_can_resume(api):
    async with open_depot(api, PAIR) as depot:
        parked = await depot.arrive("parked")
        await parked.call(call.StatusNotification(1, "NoError", "SuspendedEV"))
        await depot.arrive("urgent")
        assert depot.record("parked")["status"] == "admitted"
    assert depot.grid.overloads == []


@pytest.mark.parametrize("refuses", ["TxDefaultProfile", "ClearChargingProfile"])
@story
async def test_a_charger_that_refuses_to_replace_its_default_profile_may_not_charge(api, refuses):
    async with open_depot(api, PAIR) as depot:
        charger = await depot.boot("parked", refuses=refuses)
        await charger.plug_in("parked")
    assert (charger.transaction_id, api.all("/requests")) == (None, [])


@story
async def test_a_charger_that_reboots_gets_its_plan_again(api):
    async with open_depot(api, PAIR) as depot:
        charger = await depot.arrive("parked")
        before = dict(charger.profiles)
        charger.profiles.clear()
        await charger.boot()
        await until(lambda: "TxProfile" in charger.profiles)
    assert charger.profiles == before


@story
async def test_a_new_transaction_ends_one_whose_end_was_never_reported(api):
    async with open_depot(api, PAIR) as depot:
        await depot.arrive("parked")
        await depot.disconnect("parked")
        await depot.run_until(0.1)
        await depot.arrive("parked", "urgent")
    assert [record["status"] for record in api.all("/requests")] == ["finished", "admitted"]


@story
async def test_a_station_with_an_ordered_feed_is_switched_to_confirmed_plans(api):
    async with open_depot(api, PAIR, confirm_plans=False, partial_admission=False) as depot:
        await depot.arrive("parked")
    station = api.ok("GET", "/stations/depot")
    assert (station["confirm_plans"], station["partial_admission"], station["capacity_kw"]) == (True, False, 16)
    assert depot.grid.total().any()


class Unreliable(httpx.AsyncHTTPTransport):
    """Answers the first request for a charge with a 503, and loses the answer to the second."""

    posts = 0

    async def handle_async_request(self, request):
        is_post = (request.method, request.url.path) == ("POST", "/requests")
        self.posts += is_post
        if is_post and self.posts == 1:
            return httpx.Response(503, headers={"Retry-After": "0"})
        reply = await super().handle_async_request(request)
        if is_post and self.posts == 2:
            await reply.aclose()
            raise httpx.ReadError("the connection broke")
        return reply


@story
async def test_retries_and_a_repeated_start_reserve_once(api):
    transport = Unreliable(verify=False)
    async with open_depot(api, PAIR, transport=transport) as depot:
        charger = await depot.arrive("parked")
        transaction_id = charger.transaction_id
        await charger.plug_in("parked")
        await depot.settle()
    assert (transport.posts, charger.transaction_id, charger.refusals) == (4, transaction_id, 0)
    assert len(api.all("/requests")) == 1


@story
async def test_the_energy_register_is_found_among_other_samples_and_counted_from_the_start(api):
    samples = [
        {"value": "16", "measurand": "Current.Import", "unit": "A"},
        {"value": "400", "phase": "L1"},
        {"value": "502.5", "measurand": "Energy.Active.Import.Register", "unit": "kWh"},
    ]
    async with open_depot(api, PAIR) as depot:
        charger = await depot.boot("parked")
        charger.watt_hours = lambda: 500_000
        await charger.plug_in("parked")
        await charger.call(
            call.MeterValues(1, [{"timestamp": at(0), "sampled_value": samples}], charger.transaction_id)
        )
        await depot.settle()
    assert depot.record("parked")["delivered_kwh"] == 2.5
