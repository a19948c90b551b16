import functools
from collections import Counter

import httpx
import pytest
from ocpp.v16 import call

from examples.dispatcher import Dispatcher
from examples.reporter import Wish
from tests.examples.depot import open_depot, run, until
from tests.support.client import at

# The first borrows the whole site at once, and has to give it back when the second comes.
PAIR = {"parked": Wish(20, 6, 2), "urgent": Wish(10, 1, 2)}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def story(test):
    @functools.wraps(test)
    def wrapper(**fixtures):
        run(test(**fixtures))

    return wrapper


class Recorder(httpx.AsyncHTTPTransport):
    def __init__(self):
        super().__init__(verify=False)
        self.profiles = Counter()

    async def handle_async_request(self, request):
        if request.url.path.endswith("/profile"):
            self.profiles[request.url.params["change"]] += 1
        return await super().handle_async_request(request)


@story
async def test_a_congested_day_stays_within_capacity_and_keeps_every_promise(api):
    drivers = {
        "van": Wish(42, 8, 2),
        "commuter": Wish(30, 7.5, 1.9),
        "quitter": Wish(30, 6, 1.8),
        "taxi": Wish(9, 1.5, 2),
        "miser": Wish(8, 2, 0.05),
        "visitor": Wish(14, 3, 2),
        "courier": Wish(11, 2, 2),
    }
    recorder = Recorder()
    async with open_depot(api, drivers, capacity_kw=22, max_periods=3, transport=recorder) as depot:
        for hour, id in [(0.1, "van"), (0.2, "commuter"), (0.4, "quitter"), (0.6, "taxi"), (0.7, "miser")]:
            await depot.run_until(hour)
            await depot.arrive(id)
        await depot.run_until(1.6)
        await depot.chargers["quitter"].unplug()
        await depot.arrive("visitor")
        assert min(slot["reserved_kw"] for slot in api.slots(2, 3)) > 9
        await depot.limit(2, 3, 9)
        await depot.run_until(3.3)
        await depot.arrive("courier")
        await depot.run_until(8.25)

    grid, records = depot.grid, {id: depot.records(id)[-1] for id in drivers}
    assert grid.overloads == []
    for id in drivers.keys() - {"quitter", "miser"}:
        assert records[id]["admitted"]
        assert 0 <= grid.kwh(id) - drivers[id].energy_kwh < 0.2, id  # a plan may run up to a minute too long
        assert depot.chargers[id].watt_hours() == pytest.approx(grid.kwh(id) * 1000, abs=1)
    assert (records["miser"]["reason"], grid.kwh("miser")) == ("below_threshold", 0)
    assert (records["quitter"]["status"], records["quitter"]["ended_at"]) == ("finished", at(1.6))
    assert records["quitter"]["delivered_kwh"] == pytest.approx(grid.kwh("quitter"), abs=0.001)
    # The day was as hard as it is meant to be.
    assert grid.total().max() > 0.99 * 22_000
    assert max(recorder.profiles.values()) > 1, "no plan had to be resent"


@story
async def test_cars_that_a_limit_moves_stay_within_capacity_after_each_profile(api):
    drivers = {"van": Wish(20, 4, 2), "taxi": Wish(8, 3, 2)}
    async with open_depot(api, drivers, capacity_kw=11.04) as depot:
        for id in drivers:
            await depot.arrive(id)
        await depot.limit(1, 2, 6)
        await depot.run_until(4)
    assert depot.grid.overloads == []
    assert all(depot.grid.kwh(id) >= wish.energy_kwh for id, wish in drivers.items())


@story
async def test_a_backend_that_is_behind_sends_each_entrys_own_plan_and_not_the_newest(api):
    async with open_depot(api, PAIR, capacity_kw=16) as depot:
        parked = await depot.arrive("parked")
        await depot.arrive("urgent")
        sent = len(parked.accepted)
        # These calls block the backend's loop, so it sees neither until both are made.
        api.ok("PATCH", f"/requests/{depot.records('parked')[0]['id']}", {"energy_kwh": 18})
        api.ok("POST", f"/requests/{depot.records('urgent')[0]['id']}/cancel")
        await depot.settle()
    assert (len(parked.accepted), depot.grid.overloads) == (sent + 2, [])


@story
async def test_the_grid_meter_sees_the_overload_when_revisions_are_not_applied(api, monkeypatch):
    apply = Dispatcher._apply

    async def first_plans_only(self, entry):
        if entry["revision"] == 1:
            await apply(self, entry)

    monkeypatch.setattr(Dispatcher, "_apply", first_plans_only)
    async with open_depot(api, PAIR, capacity_kw=16) as depot:
        await depot.arrive("parked")
        await depot.arrive("urgent")
    assert depot.grid.overloads == [(0, "urgent")]


@story
async def test_power_that_an_offline_charger_holds_goes_to_no_one_else_until_it_is_back(api):
    async with open_depot(api, PAIR, capacity_kw=16) as depot:
        await depot.arrive("parked")
        await depot.disconnect("parked")
        urgent = await depot.arrive("urgent")
        assert (depot.records("urgent")[0]["admitted"], urgent.accepted) == (True, [])
        await depot.reconnect("parked")
        await depot.run_until(1)
    assert depot.grid.overloads == []
    assert depot.grid.kwh("urgent") >= 10


@story
async def test_an_offline_charger_holds_up_no_one_once_its_old_plan_has_run_out(api):
    async with open_depot(api, {"parked": Wish(2.5, 6, 2), "urgent": Wish(10, 1, 2)}, capacity_kw=16) as depot:
        await depot.arrive("parked")
        await depot.disconnect("parked")
        urgent = await depot.arrive("urgent")
        assert not urgent.accepted
        await depot.run_until(0.25)
        assert urgent.accepted
    assert depot.grid.overloads == []


@story
async def test_a_charger_that_refuses_a_decrease_is_stopped_before_its_power_is_handed_on(api):
    async with open_depot(api, PAIR, capacity_kw=16) as depot:
        (await depot.arrive("parked")).refuses = "TxProfile"
        await depot.arrive("urgent")
        await until(lambda: depot.records("parked")[0]["status"] == "finished")
        await depot.settle()
        await depot.run_until(1)
    assert depot.grid.overloads == []
    assert depot.grid.kwh("urgent") >= 10


@story
async def test_a_charger_that_refuses_the_default_profile_may_not_charge(api):
    async with open_depot(api, PAIR) as depot:
        charger = await depot.boot("parked", refuses="TxDefaultProfile")
        await charger.plug_in("parked")
        await depot.settle()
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
async def test_a_car_that_asks_too_much_gets_what_is_on_offer(api):
    async with open_depot(api, {"optimist": Wish(60, 1, 2)}, capacity_kw=16) as depot:
        await depot.arrive("optimist")
        await depot.run_until(1)
    first, second = depot.records("optimist")
    assert (first["reason"], second["admitted"]) == ("stay_too_short", True)
    assert depot.grid.kwh("optimist") == pytest.approx(first["max_energy_kwh"])


@story
async def test_a_rejected_car_is_stopped(api):
    async with open_depot(api, {"miser": Wish(5, 2, 0.01)}) as depot:
        charger = await depot.arrive("miser")
        await until(lambda: not depot.dispatcher.charges)
    assert (charger.transaction_id, charger.accepted) == (None, [])


@story
async def test_a_transaction_from_before_a_restart_is_stopped_since_its_revisions_would_reach_no_one(api):
    async with open_depot(api, PAIR) as depot:
        charger = await depot.arrive("parked")
        depot.dispatcher.charges.clear()
        await charger.send_reading()
        await until(lambda: charger.transaction_id is None)
    assert not depot.grid.total().any()


class Unreliable(httpx.AsyncHTTPTransport):
    """Answers the first POST with a 503, and loses the answer to the second."""

    posts = 0

    async def handle_async_request(self, request):
        is_post = request.method == "POST"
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
    assert (transport.posts, charger.transaction_id, len(charger.accepted)) == (3, transaction_id, 1)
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
    assert depot.records("parked")[0]["delivered_kwh"] == 2.5
