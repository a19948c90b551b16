"""Who may connect, and how the command starts and ends."""

import asyncio
import base64
import os
import shutil
import ssl
import subprocess
import sys

import httpx
import pytest
from typer.testing import CliRunner
from websockets import InvalidStatus, connect

from app._gateway import server
from app._gateway.transport import Transport
from app.cli import cli
from tests.customers.installation import installation
from tests.gateway.peer import until
from tests.gateway.processes import GatewayProcess
from tests.gateway.rig import STATION, Upstream, open_site, story
from tests.support import unavailable
from tests.support.client import Client
from tests.support.servers import free_port, server_in_thread

PASSWORDS = {"A": "secret", "B": "00ff"}


def basic(credentials):
    return {"Authorization": f"Basic {base64.b64encode(credentials).decode()}"}


async def status_of(url, headers=None, subprotocols=("ocpp1.6",), **options):
    try:
        async with connect(url, subprotocols=subprotocols, additional_headers=headers, proxy=None, **options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@story
async def test_only_a_chargers_own_password_lets_it_in(api, caplog):
    tries = [
        ("B", basic(b"B:00ff"), 101),
        ("B", basic(b"B:\x00\xff"), 101),
        ("A", None, 401),
        ("A", basic(b"A:secre"), 401),
        ("B", basic(b"A:secret"), 401),
        ("C", basic(b"C:"), 401),
        ("A", {"Authorization": "Basic ***"}, 401),
    ]
    async with open_site(api, passwords=lambda: PASSWORDS) as site:
        a = await site.arrive("A", headers=basic(b"A:secret"))
        assert [await status_of(f"{site.url}/{it}", headers) for it, headers, _ in tries] == [
            status for *_, status in tries
        ]
        assert len(a.peers) == 1
    assert "A is refused: its password is missing or wrong" in caplog.text
    assert "secre" not in caplog.text


@story
async def test_off_loopback_the_upstream_has_to_be_given_credentials_and_has_the_last_word(api, monkeypatch):
    monkeypatch.setattr(server, "is_loopback", lambda _: False)
    async with open_site(api, upstream=True) as site:
        assert await status_of(f"{site.url}/A") == 401
        statuses = []
        for site.upstream.refusal in (None, 401, 404, 500):
            statuses.append(await status_of(f"{site.url}/A", basic(b"A:x")))
        await site.upstream.kill()
        assert [*statuses, await status_of(f"{site.url}/A", basic(b"A:x"))] == [101, 401, 404, 502, 502]


@story
async def test_strangers_are_refused_and_named_in_the_log(api, caplog):
    async with open_site(api) as site:
        paths = ["NEW", "", "A%2F1", "%2e%2e", "x%0AERROR%20forged", "%25s"]
        assert [await status_of(f"{site.url}/{it}") for it in paths] == [404] * 6
        assert await status_of(f"{site.url}/A", subprotocols=["ocpp1.5"]) == 400
        assert await status_of(f"{site.url}/A", origin="https://elsewhere.example") == 403
        api.station("annex", connectors=[{"id": "NEW/1"}])
        assert await status_of(f"{site.url}/ocpp/NEW") == 101
    assert "NEW is refused: it is unknown: no station lists a connector such as NEW/1" in caplog.text
    assert "\nERROR forged" not in caplog.text


@story
async def test_a_connector_that_two_stations_list_belongs_to_neither(api, caplog):
    api.station("annex", connectors=[{"id": "A/1"}])
    async with open_site(api) as site:
        assert await status_of(f"{site.url}/A") == 404
    assert "'A/1' gets no power: stations 'annex' and 'depot' both list it" in caplog.text


@story
async def test_odd_names_stay_text_on_their_way_to_ampgate_and_the_upstream(api):
    async with open_site(api, upstream=True) as site:
        api.station("Straße/1?", **STATION | {"connectors": [{"id": "Säule #1?/1"}]})
        await site.arrive("S%C3%A4ule%20%231%3F", tag="%s\n")
    assert site.upstream.handshakes[0].path == "/ocpp/S%C3%A4ule%20%231%3F"
    assert api.all("/requests")[0]["station_id"] == "Straße/1?"


@story
async def test_each_call_about_a_station_names_it_for_a_proxy(api, monkeypatch):
    sent, send = [], Transport.send
    monkeypatch.setattr(Transport, "send", lambda client, it: sent.append(it) or send(client, it))
    async with open_site(api) as site:
        (a := await site.arrive("A")).unplug()
        await a.flush()
    unnamed = {it.target.partition("?")[0] for it in sent if it.headers.get("Ampgate-Station") != "depot"}
    assert unnamed == {"/changes", "/clock", "/stations"}


@story
async def test_a_wrong_key_is_reported_and_fails_the_readiness_probe(sqlite_url, caplog):
    with (
        server_in_thread(sqlite_url, api_key="right") as url,
        Client(url, headers={"Authorization": "Bearer right"}) as api,
    ):
        api.clock(0)
        async with open_site(api, key="wrong") as site, httpx.AsyncClient(trust_env=False, verify=False) as http:
            await until(lambda: "it refuses the key in AMPGATE_API_KEY" in caplog.text)
            replies = [await http.get(f"http://127.0.0.1:{site.port}/{it}") for it in ("healthz", "readyz")]
            assert [it.status_code for it in replies] == [200, 503]
            assert "refuses the key" in replies[1].text
            await site.stop_gateway()
            await site.start_gateway(key="right")
            await site.arrive("A")


@story
async def test_a_key_for_some_stations_runs_their_chargers_and_no_others(sqlite_url):
    full_access = {"Authorization": "Bearer full"}
    with server_in_thread(sqlite_url, api_key="full") as url, Client(url, headers=full_access) as api:
        api.clock(0)
        api.station("elsewhere", connectors=[{"id": "A/1"}, {"id": "X/1"}])
        key = api.ok("POST", "/keys", {"name": "acme", "stations": ["dep*"], "role": "write"})["key"]
        async with open_site(api, key=key) as site:
            a, b = await site.arrive("A"), await site.arrive("B")
            assert (a.amps(), b.amps(), await status_of(f"{site.url}/X")) == (10, 10, 404)


@story
async def test_the_command_serves_tls_loads_no_heavy_library_and_ends_cleanly(tmp_path):
    pem, port = tmp_path / "gateway.pem", free_port()
    subject = ("-subj", "/CN=gateway", "-addext", "subjectAltName=IP:127.0.0.1")
    making = ("req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", pem, "-out", pem, *subject)
    subprocess.run([shutil.which("openssl") or unavailable("no openssl"), *making], check=True, capture_output=True)
    (passwords := tmp_path / "passwords").write_text("A:secret")
    await (upstream := Upstream()).start()
    flags = ("--tls-cert", pem, "--passwords", passwords, "--upstream", upstream.url)
    gateway = GatewayProcess(f"http://127.0.0.1:{free_port()}", port, *flags, PYTHONPROFILEIMPORTTIME="1")
    try:
        await until(lambda: "chargers can connect to wss://" in gateway.output)
        options = {"subprotocols": ["ocpp1.6"], "proxy": None, "ssl": ssl.create_default_context(cafile=pem)}
        async with connect(f"wss://A:secret@127.0.0.1:{port}/A", **options) as charger:
            gateway.process.terminate()
            await charger.wait_closed()
        assert (charger.close_code, await asyncio.to_thread(gateway.process.wait, 60)) == (1001, 0)
    finally:
        gateway.stop()
        await upstream.kill()
    imported = {line.rpartition("|")[2].strip() for line in gateway.output.splitlines()}
    assert imported & {"websockets", "numpy", "numba", "sqlalchemy", "fastapi"} == {"websockets"}
    assert "Traceback" not in gateway.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--host", "192.0.2.1"], "chargers have to authenticate"),
        (["--upstream", "http://127.0.0.1"], "--upstream has to be like ws://"),
        (["--upstream", "ws://me:secret@127.0.0.1"], "may not hold a user name or a password"),
        (["--api", "127.0.0.1:8000"], "--api has to be like http://"),
        (["--drivers", "absent.csv"], "cannot read absent.csv"),
        (["--tls-cert", os.devnull], "cannot use the certificate"),
    ],
)
def test_flags_that_cannot_work_stop_the_command(flags, message):
    result = CliRunner().invoke(cli, ["gateway", *flags])
    assert (result.exit_code, message in result.stderr) == (1, True)


def test_a_port_that_is_in_use_stops_the_command(api):
    flags = ("--api", str(api.base_url), "--port", str(api.base_url.port))
    command = [sys.executable, "-c", "from app.cli import main; main()", "gateway", *flags]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr.partition(" on ")[0]) == (1, "ampgate: cannot listen")


@story
async def test_a_customers_key_is_enough_although_another_customer_has_the_same_charger(sqlite_url):
    with installation(sqlite_url) as operator:
        operator.station("another", **STATION)
        customer = operator.customer("depot")
        async with open_site(customer, key=customer.key["key"]) as site:
            await site.arrive("A")
        assert [it["station_id"] for it in operator.all("/requests")] == ["depot"]
