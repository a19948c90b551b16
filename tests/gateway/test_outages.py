"""Chargers that drop out or reboot, and a gateway that restarts with nothing stored."""

import json

import pytest

from app._gateway import session
from app._gateway.transport import Transport
from tests.gateway.chargers import Charger16
from tests.gateway.peer import until
from tests.gateway.rig import each_version, open_site, story


@each_version
@story
async def test_an_offline_charger_keeps_its_power_until_it_is_back(api, kind):
    async with open_site(api) as site:
        a = await site.arrive("A", kind)
        await a.go_offline()
        (b := await site.boot("B", kind)).plug_in()
        await until(lambda: site.record("B").get("confirmed_revision"))
        assert (a.amps(), b.amps()) == (16, 0)
        a.go_online()
        await until(lambda: a.amps() == b.amps() == 10)


@each_version
@story
async def test_a_charger_that_reboots_gets_its_profiles_again(api, kind):
    async with open_site(api) as site:
        a = await site.arrive("A", kind)
        before = sorted(a.profiles)
        await a.reboot(forgets=("TxProfile", "TxDefaultProfile"))
        await until(lambda: sorted(a.profiles) == before)
    assert len(site.records()) == 1


@each_version
@pytest.mark.parametrize("refuses", [set(), {"TriggerMessage"}], ids=["triggers", "no triggers"])
@story
async def test_a_restarted_gateway_carries_on_with_the_cars_that_are_charging(api, kind, refuses):
    async with open_site(api, upstream=True) as site:
        a, b = await site.arrive("A", kind, refuses=refuses), await site.arrive("B", kind, refuses=refuses)
        await site.stop_gateway()
        api.limits((0, 1, 8.28))
        (c := site.charger("C", kind)).profiles = a.profiles[:1]
        c.plug_in()
        c.go_online()
        await site.start_gateway()
        await until(lambda: site.record("C") and a.amps() + b.amps() + c.amps() == 12)
        site.set_clock(0.1)
        a.register += 400
        a.unplug()
        await a.flush()
    assert [(it["status"], it["delivered_kwh"]) for it in site.records()] == [("finished", 0.4)]
    assert len(api.all("/requests")) == 3


@each_version
@pytest.mark.usefixtures("short_grace")
@story
async def test_a_transaction_that_a_reboot_has_wiped_is_finished(api, kind):
    async with open_site(api) as site:
        a, b = await site.arrive("A", kind, refuses={"TriggerMessage"}), await site.arrive("B", kind)
        a.cars.clear()
        await a.reboot()
        await until(lambda: b.amps() == 16)


@story
async def test_a_restarted_gateway_checks_a_chargers_clock_before_it_sends_a_plan(api):
    async with open_site(api) as site:
        a = await site.arrive("A", skew=-1800)
        (plan,) = {json.dumps(payload) for _, payload in a.calls if '"TxProfile"' in json.dumps(payload)}
        await site.stop_gateway()
        a.calls.clear()
        await site.start_gateway()
        assert await until(lambda: {it for _, call in a.calls if '"TxProfile"' in (it := json.dumps(call))}) == {plan}


@story
async def test_a_request_whose_metadata_is_replaced_keeps_its_charger(api):
    async with open_site(api) as site:
        a = await site.arrive("A")
        api.ok("PATCH", f"/requests/{site.record()['id']}", {"metadata": {"invoice": "7"}})
        await site.arrive("B")
        await until(lambda: site.record()["metadata"].keys() > {"invoice", "charger_id", "transaction_id"})
        assert a.amps() == 10


@story
async def test_with_no_upstream_a_start_that_is_repeated_to_a_new_gateway_gets_the_same_id(api):
    async with open_site(api) as site:
        a = await site.arrive("A")
        await site.stop_gateway()
        await site.start_gateway()
        await until(lambda: len(a.peers) == 2)
        assert (await a.peer.call(*a.acknowledged[0]))["transactionId"] == a.cars[1].id
    assert len(site.records()) == 1


@each_version
@pytest.mark.parametrize("since", ["nothing", "nothing, with no triggers", "another car"])
@pytest.mark.usefixtures("short_grace")
@story
async def test_a_stop_that_ampgate_never_heard_of_is_made_good(api, kind, since):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", kind, refuses={"TriggerMessage"} if "triggers" in since else set())
        b = await site.arrive("B", kind)
        await site.stop_gateway()
        a.unplug()
        if since == "another car":
            car = a.plug_in("next")
            car.id = car.id or 9
        a.outbox.clear()
        await site.start_gateway()
        await until(lambda: site.records()[0]["status"] == "finished")
        await until(lambda: (a.amps(), b.amps()) == ((10, 10) if a.cars else (0, 16)))


@each_version
@story
async def test_a_whole_charge_that_waited_in_the_chargers_queue_is_recorded(api, kind):
    async with open_site(api, upstream=True) as site:
        a = site.charger("A", kind)
        a.plug_in()
        site.set_clock(1)
        a.register += 9000
        a.unplug()
        a.go_online()
        await a.flush()
    assert [(it["status"], it["delivered_kwh"]) for it in site.records()] == [("finished", 9)]


@each_version
@story
async def test_a_stale_idle_status_ends_no_charge(api, kind):
    async with open_site(api) as site:
        a = await site.arrive("A", kind)
        a.calls.clear()
        await a.peer.call(*a.status(status="Available"))
        await until(lambda: "SetChargingProfile" in dict(a.calls))
        assert (a.amps(), [it["status"] for it in site.records()]) == (16, ["admitted"])


@pytest.mark.usefixtures("short_grace")
@story
async def test_a_charge_that_only_seemed_to_be_over_is_held_at_zero_and_then_adopted_again(api):
    async with open_site(api) as site:
        a, b = await site.arrive("A", refuses={"TriggerMessage"}), await site.arrive("B")
        await a.peer.call(*a.status(status="Available"))
        await until(lambda: b.amps() == 16)
        await a.peer.call(*a.reading())
        await until(lambda: a.amps() == b.amps() == 10)


@pytest.mark.usefixtures("short_grace")
@story
async def test_a_stop_that_follows_the_finishing_status_brings_the_last_reading(api):
    async with open_site(api) as site:
        a = await site.arrive("A")
        site.set_clock(0.1)
        a.register += 800
        a.unplug()
        stop = a.outbox.pop()
        await a.peer.call(*a.status(status="Finishing"))
        await until(lambda: site.record()["status"] == "finished")
        a.outbox.append(stop)
        await a.flush()
    assert site.record()["delivered_kwh"] == 0.8


@story
async def test_a_status_that_runs_ahead_of_the_start_makes_no_second_request(api):
    async with open_site(api, upstream=True) as site:
        a = await site.boot("A")
        await a.peer.call(*a.status(status="SuspendedEVSE"))
        a.plug_in("ann")
        await until(a.amps)
    assert [it["tag"] for it in site.records()] == ["ann"]


@story
async def test_a_second_connection_replaces_the_first(api, caplog):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A")
        await a.go_offline()
        ghost = site.charger("A", Charger16, ignores={"SetChargingProfile"})
        ghost.must_boot = False
        ghost.go_online()
        await until(lambda: ghost.calls)
        ghost.identity = ""  # so that it stays away
        a.go_online()
        await until(lambda: ghost.peer is None)
        await site.arrive("B")
        assert a.amps() == 10
    assert "A has connected again, so its older connection is closed" in caplog.text


@each_version
@story
async def test_with_no_upstream_a_stop_stays_with_the_charger_until_ampgate_has_it(api, kind, monkeypatch):
    async def refuse(*_):
        raise ConnectionRefusedError

    async with open_site(api) as site:
        a = await site.arrive("A", kind)
        with monkeypatch.context() as outage:
            outage.setattr(Transport, "send", refuse)
            outage.setattr(session, "PATIENT_SECONDS", 0.1)
            a.register += 20
            a.unplug()
            await until(lambda: len(a.peers) > 2)
            assert len(a.outbox) == 1
        await a.flush()
    assert (site.record()["status"], site.record()["delivered_kwh"]) == ("finished", 0.02)


@each_version
@story
async def test_a_stop_is_acknowledged_only_by_the_upstream(api, kind):
    async with open_site(api, upstream=True) as site:
        a, b = await site.arrive("A", kind), await site.arrive("B", kind)
        site.upstream.is_listening.clear()
        a.unplug()
        await until(lambda: b.amps() == 16)
        await site.upstream.kill()
        await until(lambda: a.peer is b.peer is None)
        assert len(a.outbox) == 1
        site.upstream.calls.clear()
        site.upstream.is_listening.set()
        await site.upstream.start()
        await a.flush()
    assert a.acknowledged[-1] in site.upstream.calls
