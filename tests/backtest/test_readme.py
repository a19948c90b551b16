"""The README's first calls, run as they are written."""

import json
import re
import shutil
import subprocess

import pytest

from app.schemas._presets import PRESETS
from app.service.clock import Clock
from tests.support import ROOT
from tests.support.servers import server_in_thread


@pytest.mark.skipif(not all(map(shutil.which, ("sh", "curl", "python3"))), reason="a shell, curl or python3 is absent")
def test_the_first_calls_make_a_live_site_and_get_a_promise(sqlite_url):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    calls = "".join(block for block in blocks if "curl" in block)
    with server_in_thread(sqlite_url, clock=Clock(manual=False)) as url:
        replies = subprocess.check_output(["sh", "-ec", calls.replace("localhost:8000", url)], text=True)
    station, request = json.loads(f"[{replies.replace('}{', '},{')}]")
    assert station.items() >= PRESETS["live_site"].items()
    assert (request["admitted"], request["promised_kwh"]) == (True, 18)
    assert request["schedule"]
