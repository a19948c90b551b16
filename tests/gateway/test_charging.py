"""The life of a charge."""

import pytest

from app._gateway.drivers import parse_drivers
from tests.gateway.chargers import Car, Charger16, Charger201
from tests.gateway.electrics import Held, flat
from tests.gateway.peer import until
from tests.gateway.rig import CONNECTORS, each_version, open_site, story
from tests.support.client import at

DRIVERS = parse_drivers("tag,value_per_kwh,departure,energy_kwh,needs_all\nVAN,1.5,06:00,30,yes")


@each_version
@pytest.mark.parametrize("upstream", [False, True], ids=["alone", "with an upstream"])
@story
async def test_two_cars_share_a_fuse_and_the_one_that_stays_gets_it_all(api, kind, upstream):
    async with open_site(api, upstream=upstream) as site:
        a, b = await site.arrive("A", kind), await site.arrive("B", kind)
        assert (a.amps(), b.amps()) == (10, 10)
        site.set_clock(0.1)
        a.register += 650
        a.unplug()
        await a.flush()
        assert (site.record()["status"], site.record()["delivered_kwh"]) == ("finished", 0.65)
        await until(lambda: b.amps() == 16)
    assert a.refusals + b.refusals == []


@story
async def test_the_audit_sees_a_charger_that_accepts_a_plan_and_does_not_follow_it(api):
    async with open_site(api, is_audited=False) as site:
        (await site.arrive("A")).on_SetChargingProfile = lambda _: {"status": "Accepted"}
        await site.arrive("B")
    assert max(load for *_, load in site.fuse.overloads) == 26


@each_version
@story
async def test_a_drivers_tag_brings_a_value_a_departure_and_a_need(api, kind):
    async with open_site(api, drivers=lambda: DRIVERS, station={"timezone": "Europe/Berlin"}) as site:
        await site.arrive("A", kind, tag="van")
        await site.arrive("B", kind, tag="stranger")
    terms = [[site.record(it)[name] for name in ("value_per_kwh", "departure", "promised_kwh")] for it in "AB"]
    assert terms == [[1.5, at(5), 30], [0.1, None, 0]]


@each_version
@story
async def test_a_car_takes_over_its_booking_and_another_gets_no_power_there(api, kind, caplog):
    async with open_site(api) as site:
        for identity in "AB":
            api.ask(0.25, 4, 20, id=f"booked-{identity}", connector=f"{identity}/1", tag="Ann", metadata={"seat": "4"})
        site.set_clock(0.25)
        a, b = await site.boot("A", kind), await site.boot("B", kind)
        b.plug_in("bob")
        a.plug_in("ann")
        await until(lambda: a.amps() and "connector_taken" in caplog.text)
        assert b.amps() == 0
        a.unplug()
        await a.flush()
    (booking,) = site.records("A")
    assert (booking["id"], booking["status"], booking["metadata"]["seat"]) == ("booked-A", "finished", "4")


@each_version
@pytest.mark.parametrize("booked_first", [True, False], ids=["before its charger connects", "after"])
@story
async def test_a_booking_whose_car_has_not_come_leaves_the_others_their_share(api, kind, booked_first):
    def book():
        api.ask(0.02, 8, 4, 0.4, id="booked", connector="A/1", tag="Ann")

    async with open_site(api) as site:
        booked_first and book()
        a = await site.boot("A", kind)
        booked_first or book()
        site.set_clock(0.05)
        b = await site.arrive("B", kind)
        await until(lambda: b.amps() >= 10)
        a.plug_in("ann")
        await until(a.amps)
    assert [it["id"] for it in site.records("A")] == ["booked"]


@each_version
@story
async def test_a_profile_that_cannot_be_cleared_is_outranked(api, kind, caplog):
    async with open_site(api, upstream=True) as site:
        a = site.found_charging("A", kind, refuses={"ClearChargingProfile"})
        await until(lambda: a.amps() == 16)
        await site.arrive("B", kind)
        assert a.amps() == 10
    assert "does not follow ClearChargingProfile" in caplog.text


@each_version
@story
async def test_a_driver_whom_the_upstream_refuses_gets_no_request(api, kind):
    async with open_site(api, upstream=True) as site:
        (a := await site.boot("A", kind)).plug_in("stolen")
        await a.flush()
        await a.peer.call(*a.state())
        await a.peer.call(*a.reading())
        await site.arrive("B", kind)
        assert a.amps() == 0
        a.unplug()
        await a.flush()
    assert site.records("A") == []


@each_version
@pytest.mark.parametrize("upstream", [False, True], ids=["alone", "with an upstream"])
@story
async def test_repeated_messages_make_one_request(api, kind, upstream):
    """The upstream gives each repeat of a start another transaction id."""
    async with open_site(api, upstream=upstream) as site:
        a = await site.arrive("A", kind, repeats=True)
        await a.flush()
        old_reading = a.reading()
        a.unplug()
        a.register += 1
        a.plug_in()
        await until(a.amps)
        await a.flush()
        for message in (old_reading, *a.acknowledged[1:2]):
            await a.peer.call(*message)
        await site.arrive("B", kind)
    assert [it["status"] for it in site.records()] == ["finished", "admitted"]
    assert site.record()["metadata"]["transaction_id"] == str(a.cars[1].id)


@each_version
@story
async def test_currents_are_put_on_the_supplys_lines(api, kind):
    rotated = [*CONNECTORS[:1], {"id": "B/1", "lines": ["L2", "L3", "L1"]}]
    async with open_site(api, station={"connectors": rotated}) as site:
        a = await site.arrive("A", kind, phases=1)
        b = await site.arrive("B", kind, phases=1, lines=("L2", "L3", "L1"))
        for charger in (a, b):
            await charger.peer.call(*charger.reading())
        await until(lambda: a.amps() == b.amps() == 16)
    assert [site.record(it)["lines"] for it in "AB"] == [["L1"], ["L2"]]


@each_version
@story
async def test_a_full_car_gives_its_power_up_and_keeps_its_request(api, kind):
    async with open_site(api) as site:
        a, b = await site.arrive("A", kind), await site.arrive("B", kind)
        site.set_clock(0.1)
        a.register, a.cars[1].is_full = a.register + 600, True
        await a.peer.call(*a.reading())
        await a.peer.call(*a.state())
        await until(lambda: (a.amps(), b.amps()) == (6, 14))  # it is offered the least, so that it can start again
        assert [site.record()[it] for it in ("status", "state", "delivered_kwh")] == ["admitted", "full", 0.6]
        await a.peer.call(*a.status(status="Faulted"))
        await until(lambda: site.record()["state"] == "faulted")


@story
async def test_a_counter_that_restarts_counts_on(api):
    async with open_site(api) as site:
        a = await site.arrive("A")
        for hours, register, total in [(0.1, 501_000, 1), (0.2, 300, 1.3), (0.22, 500, 1.5)]:
            site.set_clock(hours)
            a.register = register
            await a.peer.call(*a.reading())
            await until(lambda total=total: site.record()["delivered_kwh"] == total)


@story
async def test_an_impossible_total_does_not_hold_back_the_rest_of_a_reading(api, caplog):
    async with open_site(api) as site:
        a = await site.arrive("A", phases=1)
        a.register += 900_000
        await a.peer.call(*a.reading())
        await until(lambda: site.record()["lines"] == ["L1"])
    assert "A has a reading whose delivered_kwh is left out: impossible_reading" in caplog.text


@story
async def test_the_needs_that_a_car_states_become_a_promise(api):
    ac = {"energyAmount": 12_000, "evMinCurrent": 8, "evMaxCurrent": 13, "evMaxVoltage": 400}
    needs = {"requestedEnergyTransfer": "AC_single_phase", "departureTime": at(8), "acChargingParameters": ac}
    async with open_site(api, station={"min_value_per_kwh": 2.0}) as site:
        a = await site.arrive("A", Charger201, phases=1)
        assert await a.peer.call("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs}) == {
            "status": "Accepted"
        }
        await until(lambda: site.record()["promised_kwh"] == 12 and a.amps() == 13)
    assert [site.record()[it] for it in ("departure", "lines", "min_power_kw")] == [at(8), ["L1"], 1.84]


@pytest.mark.parametrize("first", ["cable", "card"])
@story
async def test_a_transaction_that_comes_in_parts_is_asked_for_once_it_is_whole(api, first):
    cable = {"evse": {"id": 1}, "state": "EVConnected"}
    card = {"idToken": {"idToken": "van", "type": "ISO14443"}}
    async with open_site(api, drivers=lambda: DRIVERS) as site:
        a = await site.boot("A", Charger201)
        car = Car("van", 3, id="in-parts")
        await a.peer.call(*a.event("Started", "Authorized", car, **(cable if first == "cable" else card)))
        assert site.records() == []
        a.cars[1] = car
        await a.peer.call(*a.event("Updated", "Authorized", car, **(card if first == "cable" else cable)))
        await until(a.amps)
    assert [it["promised_kwh"] for it in site.records()] == [30]


@story
async def test_a_tag_that_is_shown_after_the_charge_has_begun_brings_its_need(api):
    async with open_site(api, drivers=lambda: DRIVERS) as site:
        a = await site.boot("A", Charger201)
        car = a.cars[1] = Car("van", 3, id="late-tag")
        await a.peer.call(*a.event("Started", "CablePluggedIn", car, evse={"id": 1}, state="SuspendedEVSE"))
        await until(site.records)
        await a.peer.call(*a.event("Updated", "Authorized", car, idToken={"idToken": "van", "type": "ISO14443"}))
        await until(lambda: site.record()["promised_kwh"])
    assert (site.record()["promised_kwh"], site.record()["needs_all"]) == (30, True)


@story
async def test_each_connector_of_a_charger_has_its_own_request(api):
    async with open_site(api, station={"connectors": [{"id": "A/1"}, {"id": "A/2"}]}) as site:
        a = await site.arrive("A")
        a.plug_in("other", connector=2)
        await until(lambda: a.amps(1) == a.amps(2) == 10)
        a.unplug(1)
        await until(lambda: a.amps(2) == 16)
    assert [site.record("A", it)["status"] for it in (1, 2)] == ["finished", "admitted"]


@story
async def test_a_cancelled_request_stays_at_zero_across_a_restart(api):
    async with open_site(api) as site:
        a = await site.arrive("A")
        api.ok("POST", f"/requests/{site.record()['id']}/cancel")
        await until(lambda: not a.amps())
        await site.settle()
        await site.stop_gateway()
        a.profiles.pop()
        await site.start_gateway()
        await until(lambda: any(it.purpose == "TxProfile" for it in a.profiles))
        assert (a.amps(), [it["status"] for it in site.records()]) == (0, ["cancelled"])


@story
async def test_a_station_without_confirmations_is_given_them(api, caplog):
    async with open_site(api, station={"confirm_plans": False}) as site:
        await site.arrive("A", delay=0.02)
        await site.arrive("B")
    assert api.ok("GET", "/stations/depot")["confirm_plans"]
    assert "turning on confirm_plans at station 'depot'" in caplog.text


@story
async def test_without_partial_admission_only_a_driver_with_terms_gets_power(api, caplog):
    async with open_site(api, drivers=lambda: DRIVERS, station={"partial_admission": False}) as site:
        await site.arrive("A", tag="van")
        (b := await site.boot("B")).plug_in()
        await b.flush()
        assert b.amps() == 0
    assert "only cars with a booking or a stated departure and energy get power" in caplog.text
    assert "B has a car on B/1 that gets no power for now" in caplog.text


@each_version
@pytest.mark.parametrize(
    "leftover",
    [(1, 0, 3), (0, 0, 3), (0, 3, 3), (0, 60, 99), (0, 99, 99)],
    ids=["on a connector", "on our level", "on a higher level", "on a very high level", "on the highest"],
)
@story
async def test_another_backends_default_gives_no_car_power(api, kind, leftover):
    connector, level, top_level = leftover
    async with open_site(api) as site:
        a = site.charger("A", kind, top_level=top_level)
        a.profiles.append(Held(connector, 9, "TxDefaultProfile", level, flat(16)))
        a.go_online()
        await until(lambda: any(action == "TriggerMessage" for action, _ in a.calls))
        assert a.is_held_at_zero()


@each_version
@pytest.mark.parametrize("says_so", [True, False], ids=["says so", "does not say"])
@story
async def test_a_charger_that_takes_only_watts_gets_watts(api, kind, says_so):
    mute = set() if says_so else {"GetConfiguration", "GetVariables"}
    async with open_site(api) as site:
        a = await site.arrive("A", kind, units=("W",), top_level=0, refuses=mute)
        assert (a.amps(), site.record()["charger"]["unit"]) == (16, "W")
    assert not (says_so and a.refusals)


@pytest.mark.parametrize("periods", [1, 2, 3])
@story
async def test_a_charger_that_holds_few_periods_gets_no_more(api, periods):
    async with open_site(api, drivers=lambda: DRIVERS) as site:
        api.limits((0.25, 0.5, 5), (0.75, 1, 0), (1.25, 1.5, 5))
        a = await site.arrive("A", tag="van", periods=periods)
        assert len(site.record()["schedule"]) > 3
        assert all(a.amps(1, site.fuse.now() + 3600 * hour) <= most for hour, most in [(0.3, 7.3), (0.8, 0), (9, 0)])
    assert a.refusals == []


@each_version
@pytest.mark.parametrize("skew", [3600, -3600, -40])
@story
async def test_plans_are_moved_to_suit_a_wrong_clock(api, kind, skew):
    async with open_site(api) as site:
        api.limits((0.1, 1, 0))
        a, now = await site.arrive("A", kind, skew=skew), site.fuse.now()
        await until(lambda: (a.amps(1, now + 355), a.amps(1, now + 365)) == (16, 0))
        a.quirks.skew = 0
        await a.peer.call("Heartbeat", {})
        await until(lambda: (a.amps(1, now + 355), a.amps(1, now + 365)) == (16, 0))


@story
async def test_an_old_reading_is_not_taken_for_a_wrong_clock(api, caplog):
    async with open_site(api) as site:
        a = await site.arrive("A", Charger16)
        site.set_clock(0.2)
        a.register += 1000
        await a.peer.call(*a.reading(ago=360))
        await until(lambda: site.record()["delivered_kwh"] == 1)
        await site.arrive("B")
    assert "clock" not in caplog.text
