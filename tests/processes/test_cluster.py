import json
import os
import socket
import subprocess
import sys
import sysconfig
from contextlib import contextmanager

import pytest
from distributed import Client
from fastapi.testclient import TestClient

from app.examples import ITRAXX_S8_HISTORY, TWO_GROUPS, ZERO_COUPON_EQUITY
from app.main import create_app
from app.settings import Settings
from tests.support.jobs import finished, past_chunk, result_of, simulated_price, submit
from tests.support.openapi import json_bodies

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
PRICE = simulated_price(60 * 8192)
# Without `site`, Python finds the libraries but does not follow the link to this checkout.
BARE_PYTHON, BARE_ENVIRONMENT = [sys.executable, "-S"], os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}


class Cluster:
    """A scheduler and its workers, each in a process of its own. A `bare` one cannot import Tranchery."""

    def __init__(self, folder):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []

    def start(self, role, *options, bare=False):
        python, env = (BARE_PYTHON, BARE_ENVIRONMENT) if bare else ([sys.executable], None)
        command = [*python, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", self.file]
        self.processes.append(subprocess.Popen([*command, *LOOPBACK, *options], cwd=self.folder, env=env))
        return self.processes[-1]

    def service(self, **settings):
        address = json.loads(self.file.read_text())["address"]
        return TestClient(create_app(Settings(dask_scheduler=address, **settings)))


@contextmanager
def running(folder, workers, bare=False):
    cluster = Cluster(folder)
    try:
        cluster.scheduler = cluster.start("scheduler", "--port", "0", bare=True)
        options = ("--no-nanny", "--nthreads", "1", "--local-directory", folder)
        cluster.workers = [cluster.start("worker", *options, bare=bare) for _ in range(workers)]
        with Client(scheduler_file=str(cluster.file), timeout=60, set_as_default=False) as client:
            if workers:
                client.wait_for_workers(workers, timeout=60)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running(tmp_path_factory.mktemp("cluster"), workers=2) as started:
        yield started


def problem_of(client, request=PRICE):
    return finished(client, submit(client, "price_tranches", request))["problem"]


@pytest.mark.parametrize(
    ("kind", "path", "fields"),
    [
        ("semi_static_hedge", "/hedge/semi-static", {"method": "monte_carlo", "paths": 200_000}),
        ("backtest_hedge", "/hedge/backtest", {"rebalancings_per_year": 4, "paths": 30_000}),
    ],
)
def test_a_hedge_is_the_same_on_the_cluster(api, cluster, kind, path, fields):
    body = {"model": TWO_GROUPS, "instrument": ZERO_COUPON_EQUITY} | fields
    assert result_of(cluster.service(), kind, body) == api.post(path, **body)


def test_a_spread_hedge_is_the_same_on_the_cluster(api, cluster):
    body = dict(json_bodies())["/hedge/spread-risk"]["examples"]["small_pool"]["value"] | {"paths": 20_000}
    assert result_of(cluster.service(), "spread_risk_hedge", body) == api.post("/hedge/spread-risk", **body)


def test_a_replay_is_the_same_on_the_cluster(api, cluster):
    body = ITRAXX_S8_HISTORY | {"instruments": [{"maturity": "5Y", "attachment": 0, "detachment": 0.03}]}
    body["strategies"] = [{"kind": "local_intensity"}, {"kind": "regression"}]
    assert result_of(cluster.service(), "replay_hedge", body) == api.post("/hedge/replay", **body)


def test_the_work_limit_holds_on_the_cluster(cluster, monkeypatch):
    monkeypatch.setattr("app.jobs.job._PILOT_WORK", 0)  # or it would be refused at submission
    problem = problem_of(cluster.service(max_job_work=1e9), simulated_price(400_000))
    assert problem["code"] == "limit_exceeded"
    assert "max_job_work" in problem["detail"]
    assert "paths would fit" in problem["detail"]
    in_a_worker = problem_of(cluster.service(max_job_work=3e7), simulated_price(8192))
    assert in_a_worker["code"] == "limit_exceeded"


def test_workers_of_another_build_are_refused(cluster, monkeypatch):
    monkeypatch.setattr("app.jobs.cluster.this_build", lambda: "another")
    assert problem_of(cluster.service())["code"] == "cluster_mismatch"


def test_a_cluster_without_tranchery_is_a_mismatch(tmp_path):
    probe = subprocess.run([*BARE_PYTHON, "-c", "import app"], cwd=tmp_path, env=BARE_ENVIRONMENT, capture_output=True)
    assert b"ModuleNotFoundError" in probe.stderr
    with running(tmp_path, workers=1, bare=True) as cluster:
        for problem in [problem_of(cluster.service(dask_timeout_seconds=5)) for _ in range(2)]:
            assert (problem["status"], problem["code"]) == (503, "cluster_mismatch")
            assert "lacks Tranchery" in problem["detail"]


def test_a_cancelled_job_makes_way(cluster):
    client = cluster.service(job_workers=1)
    job_id = submit(client, "price_tranches", simulated_price(10_000_000))
    past_chunk(client, job_id, 1)
    client.delete(f"/jobs/{job_id}")
    assert result_of(client, "price_tranches", simulated_price(100))["paths"] == 100
    assert finished(client, job_id)["status"] == "cancelled"


def test_a_job_is_the_same_locally_on_the_cluster_and_with_a_worker_killed(api, cluster):
    client = cluster.service()
    local = finished(api.client, submit(api.client, "price_tranches", PRICE))
    remote = finished(client, submit(client, "price_tranches", PRICE))

    job_id = submit(client, "price_tranches", PRICE)
    past_chunk(client, job_id, 25)
    cluster.workers[0].kill()
    assert client.get(f"/jobs/{job_id}").json()["status"] == "running"
    survived = finished(client, job_id)

    assert local["result"] == remote["result"] == survived["result"] == api.post("/tranche/price", **PRICE)
    assert local["progress"] == remote["progress"] == survived["progress"]


def test_a_job_fails_with_no_workers_or_when_the_scheduler_dies(tmp_path):
    with running(tmp_path, workers=0) as cluster:
        assert "no workers" in problem_of(cluster.service(dask_timeout_seconds=2))["detail"]
        cluster.start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path)
        with Client(scheduler_file=str(cluster.file), set_as_default=False) as watcher:
            watcher.wait_for_workers(1, timeout=60)
        client = cluster.service(dask_timeout_seconds=3)
        job_id = submit(client, "price_tranches", simulated_price(10_000_000))
        past_chunk(client, job_id, 1)
        cluster.scheduler.kill()
        problem = finished(client, job_id)["problem"]
    assert problem["code"] == "cluster_unavailable"
    assert "was lost" in problem["detail"]


def test_a_job_fails_when_the_scheduler_cannot_be_reached():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = Settings(dask_scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", dask_timeout_seconds=0.5)
        problem = problem_of(TestClient(create_app(settings)))
    assert (problem["status"], problem["code"]) == (503, "cluster_unavailable")
    assert "cannot be reached" in problem["detail"]
