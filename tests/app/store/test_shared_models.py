import json
import threading
import traceback

import pytest
import redis

from app import main
from app.examples import COMMON_SHOCK, COPULA, FIRST_LOSS, SMALL_CHAIN, TWO_GROUPS, TWO_REGIMES
from app.settings import Settings
from tests.support.api import codes
from tests.support.store import PASSWORD, eventually

UNKNOWN = "0" * 64


def entry(model_id):
    return f"tranchery:model:{model_id}"


def status(api, model_id):
    return api.client.get(f"/models/{model_id}").status_code


def put(api, model=SMALL_CHAIN, warnings=()):
    answer = api.post("/models", **model)
    assert codes(answer) == list(warnings)
    return answer["model_id"]


@pytest.fixture
def sent(monkeypatch):
    """The commands that requests send, as opposed to the background threads."""
    commands, execute = [], redis.Redis.execute_command

    def recorded(self, *words, **options):
        if threading.current_thread().name not in ("store", "job board", "MainThread"):
            commands.append(words[0])
        return execute(self, *words, **options)

    monkeypatch.setattr(redis.Redis, "execute_command", recorded)
    return commands


def test_every_kind_of_model_prices_the_same_on_another_replica(start, sent):
    one, other = start(), start()
    for model in (SMALL_CHAIN, TWO_GROUPS, COMMON_SHOCK, TWO_REGIMES, COPULA):
        inline = one.post("/tranche/price", model=model, instruments=[FIRST_LOSS])
        sent.clear()
        for _ in range(3):
            assert other.post("/tranche/price", model_id=inline["model_id"], instruments=[FIRST_LOSS]) == inline
        assert sent == ["MGET"]
    assert [status(other, each) for each in (UNKNOWN, "é" * 500)] == [404, 404]
    assert other.client.delete(f"/models/{UNKNOWN}").status_code == 404


def test_a_deletion_reaches_every_replica_and_sending_again_undoes_it(server, start):
    one, other = start(), start()
    model_id = put(one)
    assert other.client.delete(f"/models/{model_id}").status_code == 204
    eventually(lambda: one.client.app.state.store.bytes_used == 0)
    assert [status(each, model_id) for each in (one, other)] == [404, 404]

    put(one)
    other.client.delete(f"/models/{model_id}")
    one.prices([FIRST_LOSS], model=SMALL_CHAIN)  # before it has heard of the deletion
    assert status(other, model_id) == 200
    assert not server.client.exists(f"tranchery:dropped:{model_id}")


def test_while_the_store_is_down_inline_models_work_and_reach_it_later(server, start, caplog):
    one, other = start(), start()
    before = put(one, TWO_GROUPS)
    expected = one.prices([FIRST_LOSS], model_id=before)
    server.kill()

    during = put(one, warnings=["model_not_shared"])
    assert one.prices([FIRST_LOSS], model_id=before) == other.prices([FIRST_LOSS], model=TWO_GROUPS) == expected
    problem = other.refused("/tranche/price", 503, model_id=during, instruments=[FIRST_LOSS])
    assert (problem["code"], problem["errors"][0]["field"]) == ("store_unavailable", "model_id")
    for response in (other.client.get(f"/models/{UNKNOWN}"), one.client.delete(f"/models/{before}")):
        assert (response.status_code, response.headers["retry-after"]) == (503, "2")

    server.start()
    eventually(lambda: server.client.exists(entry(before), entry(during)) == 2)
    eventually(lambda: status(other, during) == 200)
    assert "unavailable" in caplog.text
    assert not any(secret in caplog.text + json.dumps(problem) for secret in (PASSWORD, "127.0.0.1"))


def test_a_store_that_hangs_holds_up_one_request_at_most(server, start, sent):
    one = start()
    with server.hanging():
        for _ in range(5):
            model_id = put(one, warnings=["model_not_shared"])
            assert status(one, UNKNOWN) == 503
        assert len(sent) <= 1
    eventually(lambda: status(one, UNKNOWN) == 404 and server.client.exists(entry(model_id)))


def test_a_full_store_still_reads_and_deletes(server, start):
    one, other = start(), start()
    old = put(one, TWO_GROUPS)
    with server.full():
        new = put(one, warnings=["model_not_shared"])
        assert put(one, TWO_GROUPS) == old
        assert status(other, old) == 200
        assert other.client.delete(f"/models/{old}").status_code == 204
        eventually(lambda: status(one, old) == 404)
    eventually(lambda: status(other, new) == 200)


def test_a_deletion_beats_an_earlier_sending_that_waits_for_the_store(server, start):
    one, other = start(), start()
    with server.full():
        model_id = put(one, warnings=["model_not_shared"])
        other.client.delete(f"/models/{model_id}")
        eventually(lambda: status(one, model_id) == 404)


def test_an_emptied_store_is_filled_again_from_memory(server, start):
    one = start()
    model_id = put(one)
    eventually(lambda: one.client.app.state.store.generation)
    server.client.flushall()
    eventually(lambda: server.client.exists(entry(model_id)))


def test_a_corrupt_entry_is_never_priced_and_sending_the_model_mends_it(server, start):
    one = start(cache_bytes=1)  # so that every id is read from the store
    model_id = put(one)
    good = server.client.get(entry(model_id))
    altered = json.dumps(json.loads(good) | {"discount": {"rate": 0.011}})
    for bad in (altered, good[:-9], b"", b"\xff\x80", b"[]", b"[" * 10_000, json.dumps(TWO_GROUPS)):
        server.client.set(entry(model_id), bad)
        problem = one.refused("/tranche/price", 404, model_id=model_id, instruments=[FIRST_LOSS])
        assert problem["code"] == "model_not_found"
    server.client.pipeline().delete(entry(model_id)).lpush(entry(model_id), good).execute()
    assert status(one, model_id) == 404
    assert status(one, put(one)) == 200


def test_every_entry_expires_and_use_renews_a_model(server, start):
    one = start(store_seconds=1000)
    model_id = put(one)
    one.client.delete(f"/models/{put(one, TWO_GROUPS)}")
    assert 900 < server.client.ttl(entry(model_id)) <= 1000
    eventually(lambda: one.client.app.state.store.generation)
    assert [server.client.ttl(each) > 0 for each in server.client.scan_iter()] == [True] * 3
    server.client.expire(entry(model_id), 100)
    one.prices([FIRST_LOSS], model_id=model_id)
    eventually(lambda: server.client.ttl(entry(model_id)) > 900)


@pytest.mark.parametrize(
    "form",
    [
        "{}",
        "http://:{}@127.0.0.1",
        "redis://:{}@",
        "redis://user:{}/x@127.0.0.1",
        "redis://:{}@127.0.0.1:99999",
        "redis://:{}@127.0.0.1/zero",
        "redis://127.0.0.1?pasword={}",
        "unix://:{}@",
    ],
)
def test_a_bad_url_is_refused_without_being_shown(form):
    with pytest.raises(SystemExit, match="TRANCHERY_STORE_URL is wrong: Write it like") as caught:
        main.create_store_and_queue(Settings(store_url=form.format(PASSWORD)))
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


def test_a_missing_package_is_named(server, monkeypatch):
    monkeypatch.setattr(main, "find_spec", lambda _: None)
    with pytest.raises(SystemExit, match=r"Install tranchery\[redis\]"):
        main.create_store_and_queue(Settings(store_url=server.url))
