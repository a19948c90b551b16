"""A client that a standard generator makes from /openapi.json, by the command in docs/api.md."""

import os
import re
import subprocess
import sys

import pytest

from app.service.clock import Clock
from tests.support import ROOT
from tests.support.servers import server_in_thread

README_EXAMPLE = """
import sys
from datetime import UTC, datetime, timedelta

from ampgate_client import Client
from ampgate_client.api.requests import cancel_request, list_changes, list_requests, post_request
from ampgate_client.api.stations import delete_station, get_station, patch_station, put_station
from ampgate_client.models import ChargeRequest, StationBody, StationPatch

client = Client(sys.argv[1], httpx_args={"trust_env": False})
settings = StationBody(capacity_kw=50, max_power_kw=11, min_value_per_kwh=0.15, max_value_per_kwh=0.75)
put_station.sync("depot", client=client, body=settings)
request = ChargeRequest(station_id="depot", departure=datetime.now(UTC) + timedelta(hours=8), energy_kwh=18, value=6.3)
record = post_request.sync(client=client, body=request)
assert record.admitted and record.schedule[0].power_kw > 0, record

patch_station.sync("depot", client=client, body=StationPatch(phi=3))
patched = patch_station.sync("depot", client=client, body=StationPatch(capacity_kw=40))
assert (patched.capacity_kw, patched.max_power_kw, patched.phi) == (40, 11, 3), patched
assert list_requests.sync(client=client, from_=record.decided_at).items[0].id == record.id
assert list_changes.sync(client=client).items[0].request_id == record.id
assert delete_station.sync("depot", client=client).code == "station_in_use"
cancel_request.sync(record.id, client=client)
assert delete_station.sync_detailed("depot", client=client).status_code == 204
assert get_station.sync("depot", client=client).code == "station_not_found"
"""


@pytest.mark.soak
def test_a_generated_client_runs_the_readmes_example(sqlite_url, tmp_path):
    (commands,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/api.md").read_text(), flags=re.DOTALL)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    environment = {**os.environ, "PATH": f"{tmp_path}/venv/bin:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    with server_in_thread(sqlite_url, clock=Clock()) as url:
        # A route or a schema that the generator cannot read is only a warning to it.
        strict = commands.replace("http://localhost:8000/openapi.json", f"{url}/openapi.json --fail-on-warning")
        assert url in strict
        subprocess.run(["sh", "-ec", strict], cwd=tmp_path, env=environment, check=True)
        subprocess.run([tmp_path / "venv/bin/python", "-c", README_EXAMPLE, url], cwd=tmp_path, check=True)
