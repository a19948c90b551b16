"""The gateway between chargers and their backend."""

import asyncio
import json

import pytest

from app._gateway import calls
from tests.gateway.chargers import Charger16, Charger201
from tests.gateway.electrics import flat
from tests.gateway.peer import Failed, until
from tests.gateway.rig import each_version, open_site, story


def profile_call(charger, purpose, amps, *, id=77, level=3):
    """As a backend would word it."""
    transaction = {"transactionId": charger.cars[1].id} if purpose == "TxProfile" else {}
    fields = {"stackLevel": level, "chargingProfilePurpose": purpose, "chargingProfileKind": "Relative", **transaction}
    connector = int(purpose == "TxProfile")
    if isinstance(charger, Charger16):
        profile = {"chargingProfileId": id, **fields, "chargingSchedule": flat(amps)}
        return "SetChargingProfile", {"connectorId": connector, "csChargingProfiles": profile}
    profile = {"id": id, **fields, "chargingSchedule": [{"id": id, **flat(amps)}]}
    return "SetChargingProfile", {"evseId": connector, "chargingProfile": profile}


def clear_call(charger, id=None, **criteria):
    if isinstance(charger, Charger16):
        return "ClearChargingProfile", criteria | ({} if id is None else {"id": id})
    named = {} if id is None else {"chargingProfileId": id}
    return "ClearChargingProfile", named | ({"chargingProfileCriteria": criteria} if criteria else {})


def maximum(charger):
    return "ChargePointMaxProfile" if isinstance(charger, Charger16) else "ChargingStationMaxProfile"


def not_ours(texts):
    return [it for it in texts if '"ampgate-' not in it]


@each_version
@story
async def test_every_message_passes_byte_for_byte_and_ours_stay_out_of_sight(api, kind):
    odd = '[ 2,"é\\u00e9",  "DataTransfer",{"vendorId":"x","data":"1.10"}]\n'
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", kind, headers={"Authorization": "Basic QTpzZWNyZXQ="})
        backend = site.upstream.peers["A"]
        await a.peer.call_raw("éé", odd)
        await backend.call_raw("éé", odd)
        a.unplug()
        await a.flush()
        await until(lambda: not_ours(a.peer.sent) == backend.received and backend.sent == not_ours(a.peer.received))
    (handshake,) = site.upstream.handshakes
    assert (handshake.path, handshake.headers["Authorization"]) == ("/ocpp/A", "Basic QTpzZWNyZXQ=")
    assert handshake.headers["Sec-WebSocket-Protocol"] == kind.subprotocol
    assert odd in backend.received


@story
async def test_the_backends_calls_queue_with_ours_even_while_the_chargers_call_is_open(api):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", delay=0.01)
        site.upstream.is_listening.clear()
        heartbeat = asyncio.create_task(a.peer.call("Heartbeat", {}))
        api.limits((0, 1, 6.9))
        answers = [await site.upstream.peers["A"].call("ClearCache", {}) for _ in range(10)]
        await until(lambda: a.amps() == 10)
        assert (answers, heartbeat.done()) == ([{"status": "Accepted"}] * 10, False)
        site.upstream.is_listening.set()
        await heartbeat


@story
async def test_a_call_that_is_never_answered_does_not_block_the_plans_for_good(api, monkeypatch):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", ignores={"ClearCache"})
        monkeypatch.setattr(calls, "ANSWER_SECONDS", 0.5)
        await site.upstream.peers["A"].send('[2,"1","ClearCache",{}]')
        await until(lambda: a.calls[-1][0] == "ClearCache")
        api.limits((0, 1, 6.9))
        await until(lambda: a.amps() == 10)


@story
async def test_a_late_acceptance_confirms_nothing_and_does_not_reach_the_backend(api, monkeypatch, caplog):
    async with open_site(api, upstream=True, is_audited=False) as site:
        a = await site.arrive("A")
        monkeypatch.setattr(calls, "ANSWER_SECONDS", 0.1)
        a.quirks.delay = 0.3
        api.limits((0, 1, 6.9))
        await until(lambda: a.amps() == 10)
        assert site.record()["confirmed_revision"] < site.record()["revision"]
        a.quirks.delay = 0
        await site.settle()
    assert site.upstream.peers["A"].received == not_ours(site.upstream.peers["A"].received)
    assert "A did not answer SetChargingProfile" in caplog.text


@each_version
@story
async def test_the_backend_can_neither_lift_nor_remove_our_profiles(api, kind):
    async with open_site(api, upstream=True) as site:
        a, _ = await site.arrive("A", kind), await site.arrive("B", kind)
        backend, ours = site.upstream.peers["A"], list(a.profiles)
        lifts = [profile_call(a, "TxDefaultProfile", 16), *(profile_call(a, maximum(a), 16, id=it.id) for it in ours)]
        assert [(await backend.call(*it))["status"] for it in lifts] == ["Rejected"] * 3
        clears = [
            {},
            {"stackLevel": 0},
            {"chargingProfilePurpose": "TxDefaultProfile"},
            *({"id": it.id} for it in ours),
        ]
        assert [(await backend.call(*clear_call(a, **it)))["status"] for it in clears] == ["Unknown"] * 5
        assert (await backend.call(*profile_call(a, "TxProfile", 16)), a.amps()) == ({"status": "Accepted"}, 10)
        await backend.call(*clear_call(a, chargingProfilePurpose="TxProfile"))
        assert (a.amps(), {it.id for it in a.profiles}) == (10, {it.id for it in ours})


@each_version
@story
async def test_the_backends_maximum_profile_holds_until_it_clears_that(api, kind):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", kind)
        backend = site.upstream.peers["A"]
        for clear in (clear_call(a), clear_call(a, 77)):
            assert (await backend.call(*profile_call(a, maximum(a), 7)), a.amps()) == ({"status": "Accepted"}, 7)
            assert (await backend.call(*clear), a.amps()) == ({"status": "Accepted"}, 16)


@each_version
@story
async def test_the_backends_lower_limit_on_a_transaction_holds_across_plans_and_restarts_until_it_is_cleared(api, kind):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A", kind)
        answer = await site.upstream.peers["A"].call(*profile_call(a, "TxProfile", 12))
        assert (answer, a.amps()) == ({"status": "Accepted"}, 12)
        b = await site.arrive("B", kind)
        assert a.amps() == 10
        await site.stop_gateway()
        b.unplug()
        await site.start_gateway()
        await until(lambda: a.amps() > 10)
        assert a.amps() == 12
        answer = await site.upstream.peers["A"].call(*clear_call(a, 77))
        assert (answer, a.amps()) == ({"status": "Accepted"}, 16)


@story
async def test_a_remote_start_passes_without_its_profile(api):
    async with open_site(api, upstream=True) as site:
        a = await site.arrive("A")
        profile = profile_call(a, "TxProfile", 16)[1]["csChargingProfiles"]
        await site.upstream.peers["A"].call("RemoteStartTransaction", {"idTag": "app", "chargingProfile": profile})
    assert ("RemoteStartTransaction", {"idTag": "app"}) in a.calls


@story
async def test_the_backend_cannot_turn_smart_charging_off(api):
    setting = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "Enabled"}}
    async with open_site(api, upstream=True) as site:
        a = await site.boot("A", Charger201)
        payload = {"setVariableData": [setting | {"attributeValue": "false"}]}
        answer = await site.upstream.peers["A"].call("SetVariables", payload)
    assert answer == {"setVariableResult": [setting | {"attributeStatus": "Rejected"}]}
    assert "SetVariables" not in dict(a.calls)


@story
async def test_no_call_of_ours_comes_while_the_boot_is_pending(api):
    async with open_site(api, upstream=True) as site:
        site.upstream.boot_status = "Pending"
        (a := site.charger("A")).go_online()
        await until(lambda: len(site.upstream.calls) > 2)
        assert a.calls == []
        site.upstream.boot_status = "Accepted"
        await until(a.is_held_at_zero)


@story
async def test_a_charger_that_no_station_lists_reaches_the_backend_and_gets_power_once_it_is_listed(api, caplog):
    async with open_site(api, upstream=True) as site:
        (new := await site.boot("NEW")).plug_in()
        await until(lambda: new.cars[1].id and "NEW is unknown" in caplog.text)
        assert new.amps() == 0
        api.station("annex", preset="live_site", charger={"unit": "A"}, connectors=[{"id": "NEW/1"}])
        await site.boot("OTHER")  # or it would take until the stations are next read
        await until(new.amps)
    assert api.all("/requests")[0]["station_id"] == "annex"


@each_version
@story
async def test_a_refused_plan_keeps_its_power_from_the_others_until_it_is_accepted(api, kind, caplog):
    async with open_site(api) as site:
        a = await site.arrive("A", kind)
        a.quirks.refuses = {"TxProfile"}
        (b := await site.boot("B", kind)).plug_in()
        await until(lambda: len(a.refusals) > 1)
        assert (a.amps(), b.amps()) == (16, 0)
        a.quirks.refuses = set()
        await until(lambda: a.amps() == b.amps() == 10)
    assert caplog.text.count("A refused the plan for connector 1: 'Rejected'") == 1


@pytest.mark.parametrize("refused", ["TxDefaultProfile", "ClearChargingProfile"])
@story
async def test_with_no_upstream_a_charger_that_cannot_be_held_at_zero_is_blocked(api, refused, caplog):
    async with open_site(api) as site:
        (a := site.charger("A", refuses={refused})).go_online()
        await until(lambda: "A refuses to make 0 its only default profile" in caplog.text)
        assert await a.peer.call("Authorize", {"idTag": "ann"}) == {"idTagInfo": {"status": "Blocked"}}
        await site.arrive("B")


@each_version
@story
async def test_a_transaction_under_no_profile_of_ours_is_stopped(api, kind):
    async with open_site(api, upstream=True) as site:
        (a := site.charger("A", kind, refuses={"SetChargingProfile"})).go_online()
        a.plug_in()
        await until(lambda: site.record().get("status") == "finished")
    assert a.cars == {}


MALFORMED = [
    "",
    "not JSON\n",
    b"\xff\x00",
    "{}",
    "[" * 5000,
    '[9,"1"]',
    '[3,"nobody asked",{}]',
    '[2,"1","MeterValues",{"connectorId":1,"meterValue":[{"sampledValue":[7]}]}]',
    '[2,"2","MeterValues",{"connectorId":1e99,"meterValue":[]}]',
    '[2,"3","StatusNotification",{"connectorId":1,"errorCode":"","status":["Available"]}]',
    '[2,"4","StopTransaction",{"transactionId":null}]',
    '[2,"5","../../etc",{}]',
]


@pytest.mark.parametrize("upstream", [False, True], ids=["alone", "with an upstream"])
@story
async def test_malformed_messages_disturb_no_charge(api, upstream, caplog):
    async with open_site(api, upstream=upstream) as site:
        a = await site.arrive("A")
        for text in MALFORMED:
            await a.peer.send(text)
        if upstream:
            await site.upstream.peers["A"].send('[2,"6","SetChargingProfile",{"limit":NaN}]')
        await site.arrive("B")
        assert (len(a.peers), a.amps(), site.record()["status"]) == (1, 10, "admitted")
    assert caplog.text.count("A sent a malformed message") == 1
    assert "A sent a message that cannot be read" in caplog.text
    assert not any("NaN" in it for it in a.peers[0].received)


@pytest.mark.parametrize(
    ("frame", "code"),
    [
        (["StartTransaction", {"connectorId": 1}], "FormationViolation"),
        (["StopTransaction", {"transactionId": "x", "meterStop": 1, "timestamp": ""}], "FormationViolation"),
        (["Heartbeat"], "FormationViolation"),
        (["SignCertificate", {}], "NotImplemented"),
    ],
)
@story
async def test_the_minimal_backend_acknowledges_nothing_that_it_cannot_read(api, frame, code):
    async with open_site(api) as site:
        a = await site.boot("A")
        with pytest.raises(Failed, match=code):
            await a.peer.call_raw("1", json.dumps([2, "1", *frame]))


@story
async def test_an_oversized_message_closes_only_its_own_connection(api, caplog):
    async with open_site(api, upstream=True) as site:
        a, b = await site.arrive("A"), await site.arrive("B")
        with pytest.raises(ConnectionError):
            await a.peer.call("DataTransfer", {"vendorId": "x", "data": "x" * 2**20})
        await until(lambda: len(a.peers) == 2)
        assert (len(b.peers), a.amps(), b.amps()) == (1, 10, 10)
    assert "A is disconnected for a fault: 1009 (message too big)" in caplog.text


@each_version
@pytest.mark.usefixtures("short_grace")
@story
async def test_a_car_that_was_charging_under_another_backends_profile_is_adopted(api, kind):
    async with open_site(api, upstream=True) as site:
        a = site.found_charging("A", kind)
        await until(lambda: a.amps() == 16)
        await site.arrive("B", kind)
        site.set_clock(0.1)
        a.register += 700
        a.unplug()
        await a.flush()
    assert [(it["status"], it["delivered_kwh"]) for it in site.records()] == [("finished", 0.7)]
