"""Two months of real arrivals, audited over HTTP by a program that shares no code with the service."""

import json
import subprocess
import sys

import pytest

from tests.support import shared
from tests.support.servers import ServerProcess


@pytest.mark.soak
def test_two_months_at_caltech_end_with_no_fault(database_url):
    referee = [sys.executable, shared("referee.py"), shared("workloads") / "caltech-fee", "--set", "learner=off"]
    with ServerProcess(database_url, "--manual-clock") as server:
        result = subprocess.run(
            [*referee, "--url", server.url], capture_output=True, text=True, timeout=900, check=True
        )
    score = json.loads(result.stdout)
    assert (score["faults"], score["share"]) == (0, pytest.approx(0.67, abs=0.005))
