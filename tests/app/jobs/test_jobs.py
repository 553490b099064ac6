import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest
from fastapi.testclient import TestClient

from app.examples import CDX_IG7, COMMON_SHOCK, FIRST_LOSS, SMALL_CHAIN, TWO_GROUPS, TWO_REGIMES
from app.jobs.job import Job, StoppedError, Task
from app.jobs.queue import JobQueue
from app.jobs.remote import pack
from app.main import create_app
from app.routes import jobs
from app.routes.base import BoundedRouter
from app.routes.computations import calibrate, hedge, loss, tranche
from app.schemas.pricing.price import PriceAnswer, PriceRequest
from app.services.context import Context
from app.services.pricing import price_tranches
from app.settings import Settings
from engine.simulation.chunks import executing_with, in_turn
from tests.support.api import Api
from tests.support.book import DATED, market, position
from tests.support.jobs import finished, new_context, past_chunk, result_of, simulated_price, submit
from tests.support.openapi import DOCUMENT, json_bodies

PRICE = {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS]}
LONG = simulated_price(10_000_000) | {"instruments": [FIRST_LOSS] * 100}
ROUTES = {path: body for path, body in json_bodies() if path not in ("/models", "/jobs")}
ROUTERS = calibrate, hedge, loss, tranche
OPERATIONS = {operation.kind: operation for router in ROUTERS for operation in router.operations}


@contextmanager
def service(**settings):
    app = create_app(Settings(**settings))
    try:
        yield TestClient(app)
    finally:
        app.state.jobs.stop()


@pytest.mark.parametrize("path", ROUTES)
def test_every_computation_answers_the_same_as_a_job(api, path):
    body = list(ROUTES[path]["examples"].values())[-1]["value"]
    result = result_of(api.client, DOCUMENT["paths"][path]["post"]["operationId"], body)
    assert result | {"cached": None} == api.post(path, **body) | {"cached": None}


def test_a_service_with_a_further_dependency_is_a_route_and_a_job():
    @dataclass(frozen=True)
    class DeskContext(Context):
        desk_name: str

    def signed_price(request: PriceRequest, context: DeskContext) -> PriceAnswer:
        answer = price_tranches(request, context)
        answer.results[0].id = f"{context.desk_name} with {context.settings.job_workers} workers"
        return answer

    router = BoundedRouter("/desk-prices", "Tranches")
    router.serve("/signed", signed_price, today=PRICE)
    router.serve("/plain", price_tranches, today=PRICE)
    with service(job_workers=3) as client:
        state = client.app.state
        state.context = DeskContext(state.store, state.settings, "Correlation")
        client.app.router.routes[:0] = [*router.routes, *jobs.router_for([router]).routes]
        direct = Api(client).post("/desk-prices/signed", **PRICE)
        assert direct["results"][0]["id"] == "Correlation with 3 workers"
        assert result_of(client, "signed_price", PRICE) == direct


def test_a_job_is_what_its_schema_says(api):
    response = api.client.post("/jobs", json={"kind": "price_tranches", "request": simulated_price(20_000)})
    queued, job = response.json(), finished(api.client, response.json()["id"])
    assert response.headers["location"] == f"/jobs/{job['id']}"
    assert (queued["status"], queued["result"], queued["progress"]["fraction"]) == ("queued", None, None)
    assert set(queued) == set(job) == set(DOCUMENT["components"]["schemas"]["PriceTranchesJob"]["required"])
    assert [job["progress"][key] for key in ("fraction", "chunks_done", "chunks_planned")] == [1, 3, 3]
    assert api.client.delete(f"/jobs/{job['id']}").status_code == 204
    assert api.client.get(f"/jobs/{job['id']}").json()["code"] == "job_not_found"
    assert api.client.delete(f"/jobs/{job['id']}").status_code == 404


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (PRICE | {"instrument": 1}, 422),
        (PRICE | {"instruments": [FIRST_LOSS | {"attachment": 3, "detachment": 7}]}, 422),
        (PRICE | {"model": SMALL_CHAIN | {"discount": {"rate": 5}}}, 422),
        (PRICE | {"state": {"defaults": 11}}, 422),
        ({"model_id": "0" * 64, "instruments": [FIRST_LOSS]}, 404),
    ],
)
def test_a_bad_request_is_refused_at_submission(api, body, status):
    direct = api.refused("/tranche/price", status, **body)
    problem = api.refused("/jobs", status, kind="price_tranches", request=body)
    assert problem["code"] == direct["code"]
    assert problem["errors"] == [each | {"field": f"request.{each['field']}"} for each in direct["errors"]]


def test_an_unknown_kind_is_refused_with_the_known_ones(api):
    detail = api.refused("/jobs", kind="price", request=PRICE)["detail"]
    assert all(kind in detail for kind in OPERATIONS)


def test_jobs_have_a_larger_work_limit_and_refusals_point_to_it(monkeypatch):
    with service(max_work=1e6, max_job_work=1e9) as client:
        refusal = Api(client).refused("/tranche/price", **simulated_price(20_000))["detail"]
        assert "as a job" in refusal
        assert result_of(client, "price_tranches", simulated_price(20_000))["paths"] == 20_000
        assert "max_job_work" in Api(client).refused("/jobs", kind="price_tranches", request=LONG)["detail"]
        monkeypatch.setattr("app.jobs.job._PILOT_WORK", 0)  # as if the first chunk were too long to try
        job = finished(client, submit(client, "price_tranches", simulated_price(400_000)))
    assert (job["status"], job["result"], job["problem"]["code"]) == ("failed", None, "limit_exceeded")
    assert "max_job_work" in job["problem"]["detail"]
    assert "POST /jobs" not in job["problem"]["detail"]


def test_a_job_that_is_sent_again_with_its_key_runs_once():
    def sent(key, paths=2000):
        body = {"kind": "price_tranches", "request": simulated_price(paths)}
        return client.post("/jobs", json=body, headers={"Idempotency-Key": key}).json()

    with service(job_workers=1) as client, ThreadPoolExecutor(4) as threads:
        [first] = {job["id"] for job in threads.map(sent, "aaaa")}
        done = finished(client, first)
        assert len({first, sent("b")["id"], sent("a", 1000)["id"], sent("")["id"], sent("")["id"]}) == 5
        assert sent("a") == done


@pytest.mark.parametrize("name", ["risk", "pnl"])
def test_a_book_too_large_for_a_request_runs_as_a_job(api, name):
    markets = [market(SMALL_CHAIN | DATED)]
    book = {"markets": markets, "positions": [position(i / 1000, 0.6) for i in range(500)]}
    book |= (
        {"previous_markets": [market(SMALL_CHAIN | DATED | {"valuation_date": "2025-04-09"})]} if name == "pnl" else {}
    )
    with service(max_work=1e8) as client:
        assert "as a job" in Api(client).refused(f"/book/{name}", **book)["detail"]
        assert result_of(client, f"book_{name}", book) == api.post(f"/book/{name}", **book)


def test_a_busy_service_prices_bounds_its_queue_and_cancels():
    with service(job_workers=1, max_queued_jobs=1) as client:
        api, running = Api(client), submit(client, "price_tranches", LONG)
        past_chunk(client, running, 1)
        model_id = api.post("/tranche/price", **PRICE)["model_id"]
        assert 0 < past_chunk(client, running, 1)["progress"]["fraction"] < 1

        dropped = submit(client, "price_tranches", LONG)
        full = client.post("/jobs", json={"kind": "price_tranches", "request": PRICE})
        assert (full.status_code, full.json()["code"], full.headers["retry-after"]) == (503, "queue_full", "5")
        client.delete(f"/jobs/{dropped}")
        waiting = submit(client, "price_tranches", {"model_id": model_id, "instruments": [FIRST_LOSS]})
        assert client.delete(f"/models/{model_id}").status_code == 204

        assert client.delete(f"/jobs/{running}").status_code == 204
        assert finished(client, waiting)["result"] == api.post("/tranche/price", **PRICE)
        assert [finished(client, each)["status"] for each in (running, dropped)] == ["cancelled"] * 2
        assert finished(client, dropped)["started_at"] is None


def test_a_calibration_can_be_cancelled():
    operation = OPERATIONS["calibrate_local_intensity"]
    job = Job(Task(operation, operation.request_type(**CDX_IG7), ()), new_context())
    job.cancelled = True
    with pytest.raises(StoppedError):
        job.run()


def test_shutdown_cancels_jobs_and_ends_their_threads():
    with TestClient(create_app(Settings(job_workers=1))) as client:
        before = set(threading.enumerate())
        ids = [submit(client, "price_tranches", LONG) for _ in range(2)]
        threads = [each for each in set(threading.enumerate()) - before if each.name == "job"]
    assert [each.is_alive() for each in threads] == [False]
    assert [finished(client, each)["status"] for each in ids] == ["cancelled"] * 2


def test_results_expire():
    now = [0.0]
    with service() as client:
        client.app.state.jobs = JobQueue(Settings(job_result_seconds=60), lambda: now[0])
        job_id = finished(client, submit(client, "price_tranches", PRICE))["id"]
        for now[0], status in ((59, 200), (61, 404)):
            assert client.get(f"/jobs/{job_id}").status_code == status


def test_results_are_bounded_in_bytes():
    def priced(count):
        return finished(client, submit(client, "price_tranches", PRICE | {"instruments": [FIRST_LOSS] * count}))

    with service(job_result_bytes=2**16) as client:
        jobs = [priced(100) for _ in range(3)]
        assert [client.get(f"/jobs/{job['id']}").status_code for job in jobs[::2]] == [404, 200]
        assert "job_result_bytes" in priced(1000)["problem"]["detail"]


def test_a_crash_fails_only_its_own_job(monkeypatch, caplog):
    with service(job_workers=1) as client:
        with monkeypatch.context() as patch:
            patch.setattr(Job, "run", lambda _: 1 / 0)
            assert finished(client, submit(client, "price_tranches", PRICE))["problem"]["code"] == "internal_error"
        assert "ZeroDivisionError" in caplog.text
        assert result_of(client, "price_tranches", PRICE)["results"]


NAMED_REGIMES = {key: value for key, value in TWO_REGIMES.items() if key != "pool"} | {
    "constituents": [{"name": "A", "count": 6, "recovery": 0.4}, {"name": "B", "count": 4, "recovery": 0.2}]
}
MODELS = [SMALL_CHAIN, TWO_GROUPS, COMMON_SHOCK, TWO_REGIMES, NAMED_REGIMES]
COPULA = {
    "kind": "gaussian_copula",
    "pool": SMALL_CHAIN["pool"],
    "discount": SMALL_CHAIN["discount"],
    "index_spreads": [{"maturity": "5Y", "spread_bp": 100}],
    "correlation": 0.3,
}
OPTION = {"underlying": {"attachment": 0, "detachment": 0.15, "maturity": "5Y"}, "expiry": "1Y"}
SIMULATED = {"method": "monte_carlo", "paths": 9000}
BACKTEST = {"instrument": FIRST_LOSS, "paths": 200, "rebalancings_per_year": 2, "horizon_years": 1}


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        *(("price_tranches", {"model": each, "instruments": [FIRST_LOSS]} | SIMULATED) for each in MODELS),
        *(("loss_distribution", {"model": each, "times_years": [1, 5]} | SIMULATED) for each in MODELS),
        *(("semi_static_hedge", {"model": each, "instrument": FIRST_LOSS} | SIMULATED) for each in MODELS[:3]),
        *(("price_options", {"model": each, "options": [OPTION]} | SIMULATED) for each in (SMALL_CHAIN, TWO_REGIMES)),
        *(("backtest_hedge", {"model": each} | BACKTEST) for each in MODELS),
        ("backtest_hedge", {"model": SMALL_CHAIN, "hedge_model": {"model": TWO_REGIMES}} | BACKTEST),
        ("backtest_hedge", {"model": SMALL_CHAIN, "hedge_model": {"model": COPULA}} | BACKTEST),
    ],
)
def test_a_pickled_simulation_gives_the_same_answer(kind, body):
    copies = []

    def copied(simulation, chunks):
        copies.append(pickle.loads(pack(simulation)))
        for part in in_turn(copies[-1], chunks):
            yield pickle.loads(pack(part))

    operation, context = OPERATIONS[kind], new_context()
    request = operation.request_type(**body)
    expected = operation.answer(request, context)
    with executing_with(copied):
        assert operation.answer(request, context) == expected
    assert copies


CUBE = np.arange(24.0).reshape(2, 3, 4)


@pytest.mark.parametrize(
    "view", [CUBE.T, CUBE.transpose(1, 2, 0), CUBE[:, ::-1, 1::2], np.broadcast_to(CUBE[0, 0], (5, 4))]
)
def test_packing_keeps_values_and_strides(view):
    copy = pickle.loads(pack(view))
    assert (copy.tolist(), copy.strides) == (view.tolist(), view.strides)
