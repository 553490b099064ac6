import json
import logging

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

import engine
from app.examples import FIRST_LOSS, SMALL_CHAIN
from app.main import create_app
from app.serving.observer import JsonFormatter

PRICE = {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS]}


@pytest.fixture
def client(caplog):
    caplog.set_level(logging.INFO, "app")
    caplog.handler.setFormatter(JsonFormatter())
    return TestClient(create_app())


def test_metrics_count_by_route_template(client):
    for path in ("/models/one", "/models/two", "/nowhere"):
        client.get(path)
    client.post("/tranche/price", json=PRICE)
    samples = [s for family in text_string_to_metric_families(client.get("/metrics").text) for s in family.samples]
    counts = {(s.labels["route"], s.labels["status"]): s.value for s in samples if s.name == "tranchery_requests_total"}
    assert counts == {("/models/{id}", "404"): 2, ("other", "404"): 1, ("/tranche/price", "200"): 1}
    assert next(s.value for s in samples if s.name == "tranchery_cache_bytes") > 0


@pytest.mark.parametrize(("given", "kept"), [("trade-17", True), ('x" y', False), ("x" * 65, False)])
def test_a_plain_request_id_is_kept_and_any_other_replaced(client, caplog, given, kept):
    answered = client.get("/health", headers={"X-Request-ID": given}).headers["x-request-id"]
    assert (answered == given) == kept
    line = json.loads(caplog.text)
    assert (line["request_id"], line["route"], line["status"]) == (answered, "/health", 200)


def test_a_crash_is_a_problem_whose_cause_is_logged_under_its_id(client, caplog, monkeypatch):
    def crash(*_, **__):
        raise RuntimeError("first line\nsecond line")

    monkeypatch.setattr(engine, "deltas", crash)
    response = client.post("/tranche/deltas", json=PRICE)
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    failure, summary = map(json.loads, caplog.text.splitlines())
    assert "second line" in failure["exception"]
    assert failure["request_id"] == summary["request_id"] == response.headers["x-request-id"]
