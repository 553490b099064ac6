import threading
import time

from app.examples import COMMON_SHOCK, FIRST_LOSS, SMALL_CHAIN
from app.jobs import shared
from tests.support.jobs import finished, past_chunk, result_of, simulated_price, submit
from tests.support.store import eventually

PRICE = {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS]}
LONG = simulated_price(10_000_000) | {"instruments": [FIRST_LOSS] * 100}


def read(api, job_id):
    return api.client.get(f"/jobs/{job_id}")


def no_job_runs():
    return all(each.name != "job" for each in threading.enumerate())


def test_any_replica_reads_and_forgets_a_result(server, start):
    one, other = start(), start()
    job_id = submit(one.client, "price_tranches", PRICE)
    assert finished(other.client, job_id)["result"] == one.post("/tranche/price", **PRICE)
    assert read(other, job_id).content == read(one, job_id).content
    assert 3500 < server.client.ttl(f"tranchery:job:{job_id}") <= 3600

    server.client.flushall()
    eventually(lambda: read(other, job_id).status_code == 200)
    assert other.client.delete(f"/jobs/{job_id}").status_code == 204
    assert [read(each, job_id).status_code for each in (one, other)] == [404, 404]
    assert [each.client.delete(f"/jobs/{job_id}").status_code for each in (one, other)] == [404, 404]


def test_a_job_finds_a_model_from_another_replica(start):
    one, other = start(), start()
    swap = {"name": COMMON_SHOCK["constituents"][0]["name"], "instruments": [{"maturity": "5Y"}]}
    inline = one.post("/cds/price", model=COMMON_SHOCK, **swap)
    assert result_of(other.client, "price_cds", swap | {"model_id": inline["model_id"]}) == inline


def test_any_replica_follows_and_cancels_a_job(server, start):
    one, other = start(job_workers=1, max_queued_jobs=1), start()
    running, waiting = (submit(one.client, "price_tranches", LONG) for _ in range(2))
    assert one.refused("/jobs", 503, kind="price_tranches", request=PRICE)["code"] == "queue_full"
    assert len(server.client.keys("tranchery:job:*")) == 2
    past_chunk(other.client, running, 1)
    assert read(other, waiting).json()["status"] == "queued"
    assert one.client.delete(f"/jobs/{waiting}").status_code == 204
    assert other.client.delete(f"/jobs/{running}").status_code == 204
    assert [read(other, each).json()["status"] for each in (running, waiting)] == ["cancelled"] * 2
    eventually(no_job_runs)
    assert read(one, running).content == read(other, running).content


def test_an_outage_longer_than_the_lease_fails_no_live_job(server, start, monkeypatch):
    monkeypatch.setattr(shared, "_GRACE_SECONDS", 0.5)
    one, other = start(), start()
    job_id = submit(one.client, "price_tranches", LONG)
    past_chunk(other.client, job_id, 1)
    with server.hanging():
        assert read(other, job_id).json()["code"] == "store_unavailable"
        assert read(one, job_id).json()["status"] == "running"
        assert one.refused("/jobs", 503, kind="price_tranches", request=PRICE)["code"] == "store_unavailable"
        for ticker in (one.client.app.state.jobs._ticker, one.client.app.state.store._ticker):
            ticker.stop()  # so that the other replica is back first, and this one only as it stops
        time.sleep(2.1)
    eventually(lambda: read(other, job_id).status_code == 200)
    assert read(other, job_id).json()["status"] == "running"
    one.client.app.state.jobs.stop()
    assert read(other, job_id).json()["status"] == "cancelled"


def test_a_result_waits_on_its_replica_while_the_store_is_full(server, start):
    one, other = start(job_workers=1), start()
    first = submit(one.client, "price_tranches", LONG)
    large = submit(one.client, "price_tranches", PRICE | {"instruments": [FIRST_LOSS] * 50})
    with server.full():
        assert one.refused("/jobs", 503, kind="price_tranches", request=PRICE)["code"] == "store_unavailable"
        assert other.client.delete(f"/jobs/{first}").status_code == 204
        job = finished(one.client, large)
        eventually(lambda: "no room" in read(other, large).json().get("detail", ""))
    assert job["status"] == "succeeded"
    eventually(lambda: read(other, large).json() == job)


def test_an_altered_result_is_never_served(server, start):
    one, other = start(), start()
    job_id = submit(one.client, "price_tranches", PRICE)
    finished(other.client, job_id)
    good = read(other, job_id).content
    server.client.hset(f"tranchery:job:{job_id}", "document", good.replace(b'"par_spread_bp":', b'"par_spread_bp":1'))
    assert read(other, job_id).json()["code"] == "job_not_found"
    assert read(one, job_id).content == good


def test_a_result_too_large_to_share_fails_its_job(start, monkeypatch):
    monkeypatch.setattr(shared, "_LARGEST_RESULT", 5000)
    one = start()
    job = finished(one.client, submit(one.client, "price_tranches", PRICE | {"instruments": [FIRST_LOSS] * 50}))
    assert job["problem"]["code"] == "limit_exceeded"
    assert "the limit with a shared store is 5,000" in job["problem"]["detail"]
