import re
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.service import learner
from tests.production.processes import ForkedServer, log_of, needs_proc, paused, workers_of
from tests.support.client import Client, body
from tests.support.servers import ServerProcess


def metrics(api):
    """Each sample, by its name and the values of its labels."""
    samples = [
        sample for family in text_string_to_metric_families(api.get("/metrics").text) for sample in family.samples
    ]
    return {
        (it.name.removeprefix("ampgate_"), *(it.labels[label] for label in sorted(it.labels))): it.value
        for it in samples
    }


def test_logs_are_json_lines_that_carry_request_ids_and_no_secrets(postgres):
    database_url = postgres.new_database().replace("ampgate@", "ampgate:secret-password@")
    server = ForkedServer(database_url, AMPGATE_API_KEY="secret-key", AMPGATE_LOG_LEVEL="DEBUG")
    with server, Client(server.url, headers={"authorization": "Bearer secret-key"}) as api:
        chosen = api.get("/stations/a%0Ab", headers={"x-request-id": "trace-1"})
        generated = api.get("/stations?key=secret-key", headers={"authorization": "Bearer secret-guess"})
        unfit = api.get("/stations", headers={"x-request-id": 'two "words"'})
        with postgres.stopped():
            failed = api.get("/stations")
    log = log_of(server)
    answers = {entry["request_id"]: entry for entry in log if entry["message"] == "answered"}
    ids = [reply.headers["x-request-id"] for reply in (chosen, generated, unfit, failed)]
    assert [answers[id]["status"] for id in ids] == [422, 401, 200, 503]
    assert re.fullmatch(r"trace-1( [0-9a-f]{16}){3}", " ".join(ids))
    assert (answers["trace-1"]["method"], answers["trace-1"]["path"]) == ("GET", "/stations/a\nb")
    assert [entry["level"] for entry in log if entry.get("request_id") == ids[-1]] == ["warning", "info"]
    assert all(datetime.fromisoformat(entry["time"]).tzinfo and entry["logger"] for entry in log)
    assert "secret" not in server.output


@needs_proc
def test_each_worker_reports_the_counts_of_all(sqlite_url):
    with ServerProcess(sqlite_url, "--manual-clock", "--workers=2") as server:
        workers = workers_of(server, 2)
        for number, worker in enumerate(workers):
            with paused(worker), Client(server.url) as api:  # so the other one answers
                api.clock(0)
                api.station()
                api.ask(1, 5, 2, id=f"dear-{number}")
                api.ask(1, 5, 2, id=f"dear-{number}")
                api.ask(1, 5, 2, value=0)
                api.ok("POST", "/quotes", body(1, 5, 2))
        for worker in workers:
            with paused(worker), Client(server.url) as api:
                seen = metrics(api)
                assert (seen["decisions_total", "admitted"], seen["decisions_total", "below_threshold"]) == (2, 2)
                assert seen["http_request_duration_seconds_count", "POST", "/requests", "201"] == 4
                assert seen["http_request_duration_seconds_count", "POST", "/requests", "200"] == 2


def test_a_shortfall_shows_until_the_car_has_left(api):
    api.station()
    api.ask(1, 2, 10)
    api.limits((1, 2, 4))
    assert (metrics(api)["shortfalls",], metrics(api)["shortfall_kwh",]) == (1, 6)
    api.clock(3)
    assert metrics(api)["shortfalls",] == 0


def test_a_failing_learner_shows_as_lag_until_it_recovers(api, monkeypatch):
    api.station()
    api.ask(1, 2, 10)
    with monkeypatch.context() as broken:
        broken.setattr(learner, "study", lambda *_: 1 / 0)
        api.clock(26)
    assert (metrics(api)["learner_lag_seconds",], metrics(api)["learning_failures_total",]) == (7200, 1)
    api.clock(27)
    assert metrics(api)["learner_lag_seconds",] == 0


@pytest.mark.any_database
def test_callers_cannot_add_labels(api):
    for number in range(3):
        api.get(f"/stations/{number}")
        api.request("PURGE", f"/unknown-{number}")
    counts = {key[1:]: count for key, count in metrics(api).items() if key[0].endswith("seconds_count")}
    assert counts == {("POST", "/clock", "200"): 1, ("GET", "/stations/{id}", "404"): 3, ("other", "other", "404"): 3}
