"""The commands of docs/operations.md, run as they are written there."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.production.load import Load, audit
from tests.support import ROOT
from tests.support.client import Client
from tests.support.servers import server_in_thread

PAGE = (ROOT / "docs/operations.md").read_text()


def blocks_under(heading):
    section = PAGE.partition(f"# {heading}\n")[2].partition("\n#")[0]
    return re.findall(r"```\w+\n(.*?)```", section, flags=re.DOTALL)


def test_a_backup_taken_under_load_restores_to_a_consistent_service(database_url, tmp_path, request):
    on_sqlite = database_url.startswith("sqlite")
    back_up, restore = blocks_under("SQLite" if on_sqlite else "PostgreSQL")
    programs = Path(sys.executable).parent if on_sqlite else request.getfixturevalue("postgres_binaries")
    environment = {"PATH": f"{programs}:{os.environ['PATH']}", "AMPGATE_DATABASE_URL": database_url}

    with server_in_thread(database_url) as url, Client(url) as api:
        api.clock(0)
        load = Load([api.station()["id"]])
        with load.running(url):
            load.await_answers(50)
            before = set(load.answered)
            subprocess.run(["sh", "-ec", back_up], cwd=tmp_path, env=environment, check=True)
            load.await_answers(50)
    subprocess.run(["sh", "-ec", restore], cwd=tmp_path, env=environment, check=True)

    with server_in_thread(database_url) as url, Client(url) as api:
        restored = {record["id"] for record in api.all("/requests")}
        assert before <= restored < set(load.answered)
        audit(api, {id: load.answered[id] for id in restored} | {"new": api.ask(230, 231, 0.1, id="new")})


def five_days(database_url, **settings):
    """Each decision, what was learned, and how many requests are left. The server restarts daily, to lose its cache."""
    dice, decisions = random.Random(1), []
    for start in range(0, 120, 24):
        with server_in_thread(database_url, **settings) as url, Client(url) as api:
            api.clock(start + 6)
            api.station(policy="forecast", pull_forward=True)
            for number in range(12):
                stay = start + 6 + number, start + 8 + number + dice.randrange(30)
                api.clock(stay[0])
                decisions.append(api.ask(*stay, 20, value=dice.uniform(2, 40), id=f"{start}-{number}"))
            learned, left = api.ok("GET", "/stations/depot"), len(api.all("/requests"))
    return decisions, learned, left


@pytest.mark.any_database
def test_the_shortest_retention_changes_no_later_decision(database_url, tmp_path):
    *outcome, left = five_days(database_url, retention_days=0.01)
    *unpruned_outcome, total = five_days(f"sqlite:///{tmp_path}/unpruned.db")
    assert outcome == unpruned_outcome
    assert left < total / 2
