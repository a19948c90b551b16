"""Real drivers' statements, slow cars, late plans and silent chargers, audited by a program from outside."""

import json
import subprocess
import sys

from tests.support import THOROUGH, shared
from tests.support.servers import server_in_thread

SETTINGS = ["policy=forecast", "pull_forward=true", "partial_admission=true", "starter_kwh=2", "confirm_plans=true"]
DAYS = 7 if THOROUGH else 1
HARDSHIPS = ["--circuits", "--delay", "3", "--outages", "0.2"]


def test_caltech_with_every_feature_on_ends_with_no_fault(sqlite_url):
    trial = [sys.executable, shared("field_trial.py"), shared("workloads") / "caltech-tiers", f"--days={DAYS}"]
    with server_in_thread(sqlite_url) as url:
        command = [*trial, *HARDSHIPS, "--url", url, *(f"--set={setting}" for setting in SETTINGS)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=900, check=False)
    assert result.returncode == 0, result.stderr
    score = json.loads(result.stdout)
    assert (score["faults"], score["short"]) == (0, 0)
    assert score["share"] > score["equal_share"]["share"]
    assert score["promised"] > 0
    assert score["brief"] <= 0.15
