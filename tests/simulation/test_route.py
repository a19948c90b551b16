import json
import os
import subprocess
import sys
from threading import BoundedSemaphore

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from jsonschema import Draft202012Validator

from app.api import simulate
from app.api.errors import handle_errors
from app.simulation.problems import EXAMPLES


@pytest.fixture(scope="module")
def client():
    app = FastAPI()
    handle_errors(app)
    app.include_router(simulate.router)
    with TestClient(app) as client:
        yield client


def python(code):
    return subprocess.run([sys.executable, "-u", "-c", code], capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("problem", EXAMPLES)
def test_each_documented_example_runs_and_both_it_and_its_reply_fit_the_schema(client, problem):
    document = client.get("/openapi.json").json()
    operation = document["paths"]["/simulate"]["post"]
    sent, received = (
        part["content"]["application/json"] for part in (operation["requestBody"], operation["responses"]["200"])
    )
    example = sent["examples"][problem]["value"]
    reply = client.post("/simulate", json=example)
    assert reply.status_code == 200
    for content, value in ((sent, example), (received, reply.json())):
        validator = Draft202012Validator({**content["schema"], "components": document["components"]})
        assert validator.is_valid(value)
        assert not validator.is_valid({})


def test_a_refusal_crosses_from_the_worker_as_a_problem_document(client):
    reply = client.post("/simulate", json={**EXAMPLES["knapsack"], "phi": 0})
    assert (reply.status_code, reply.json()["field"]) == (422, "phi")
    assert reply.headers["content-type"] == "application/problem+json"


def test_the_server_process_does_not_decode_the_body(client, monkeypatch):
    body = json.dumps(EXAMPLES["ski_rental"])
    monkeypatch.delattr(json, "loads")
    reply = client.post("/simulate", content=body, headers={"content-type": "application/json"})
    monkeypatch.undo()
    assert reply.status_code == 200


def test_a_full_simulator_says_to_retry(client, monkeypatch):
    monkeypatch.setattr(simulate, "_places", BoundedSemaphore(0))
    reply = client.post("/simulate", json=EXAMPLES["knapsack"])
    assert (reply.status_code, reply.json()["code"]) == (503, "simulator_busy")
    assert "retry-after" in reply.headers


def test_a_simulation_over_its_budget_is_stopped_and_gives_up_its_place(client, monkeypatch):
    monkeypatch.setattr(simulate, "_places", BoundedSemaphore(1))
    with monkeypatch.context() as hurried:
        hurried.setattr(simulate, "BUDGET_SECONDS", 0.01)
        reply = client.post("/simulate", json={**EXAMPLES["ski_rental"], "instances": [{"days": 9}] * 10_000})
    assert (reply.status_code, reply.json()["code"]) == (422, "time_budget_exceeded")
    assert client.post("/simulate", json=EXAMPLES["ski_rental"]).status_code == 200


@pytest.mark.skipif(not hasattr(os, "nice"), reason="needs POSIX priorities")
def test_a_worker_has_the_lowest_priority_and_keeps_stray_output_off_its_pipe():
    output = python(
        "import os; from app.simulation import worker;"
        "worker.answer = lambda *_: os.write(1, b'chatter');"
        "worker.answer_in_worker(b'', 0); print(os.nice(0))"
    )
    assert int(output) >= 19


def test_the_route_loads_without_the_solver():
    assert python("import sys, app.api.simulate; print('highspy' in sys.modules)").strip() == "False"
