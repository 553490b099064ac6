import pytest
from fastapi.testclient import TestClient

from app.examples import CDX_IG7, FIRST_LOSS, SMALL_CHAIN, TWO_GROUPS
from app.main import create_app
from app.settings import Settings
from tests.support.api import INDEX, Api, tranche

PRICE = {"model": SMALL_CHAIN, "instruments": [FIRST_LOSS]}
JSON = {"content-type": "application/json"}


def priced(**terms):
    return "/tranche/price", PRICE | {"instruments": [INDEX, FIRST_LOSS | terms]}


def modelled(**fields):
    return "/tranche/price", PRICE | {"model": SMALL_CHAIN | fields}


def quoted(**fields):
    return "/calibrate/local-intensity", CDX_IG7 | {"target": {"kind": "quotes", "quotes": [tranche(0, 0.03) | fields]}}


@pytest.mark.parametrize(
    ("call", "field", "words"),
    [
        (priced(attachment=3, detachment=7), "instruments[1].attachment", "write 3% as 0.03"),
        (priced(attachment=0.2), "instruments[1].detachment", "must exceed"),
        (priced(detachment=None), "instruments[1].detachment", "A tranche needs"),
        (priced(kind="index"), "instruments[1].attachment", "An index has no"),
        (priced(coupon=5), "instruments[1].coupon", '"coupon_bp"'),
        (priced(notional=True), "instruments[1].notional", "number"),
        (priced(notional=-1), "instruments[1].notional", "side"),
        (priced(coupon_bp=float("nan")), "instruments[1].coupon_bp", "finite"),
        (priced(maturity="5 years"), "instruments[1].maturity", '"5Y"'),
        (priced(maturity="99Y"), "instruments[1].maturity", "50 years"),
        (priced(style="zero_coupon"), "instruments[1].coupon_bp", "no premium"),
        (modelled(discount={"rate": 5}), "model.discount.rate", "write 5% as 0.05"),
        (modelled(pool={"names": 10, "recovery": 40}), "model.pool.recovery", "write 40% as 0.4"),
        (modelled(pool={"names": 11, "recovery": 0.4}), "model.intensities[0]", "each of the 11"),
        (modelled(intensities=[[-1] * 10]), "model.intensities", "negative"),
        (modelled(format_version=2), "model.format_version", "Upgrade"),
        (("/tranche/price", PRICE | {"model_id": "x"}), "", "exactly one of model and model_id"),
        (("/tranche/price", PRICE | {"state": {"defaults": 11}}), "state.defaults", "not a state"),
        (("/tranche/price", PRICE | {"model": TWO_GROUPS, "state": {"defaults": 1}}), "state.defaults", "by_group"),
        (("/tranche/deltas", PRICE | {"model": TWO_GROUPS, "method": "tree"}), "method", "local intensity"),
        (("/tranche/deltas", PRICE | {"states": [{}], "defaults": [0]}), "states", "either"),
        (
            ("/hedge/semi-static", {"model": SMALL_CHAIN, "instrument": INDEX, "cutoff_years": 6}),
            "cutoff_years",
            "5 years",
        ),
        (quoted(upfront_pct=20), "target.quotes[0].coupon_bp", "running coupon"),
        (quoted(spread_bp="90"), "target.quotes[0].spread_bp", "number"),
        (quoted(), "target.quotes[0]", "exactly one"),
    ],
)
def test_the_problem_names_the_field_and_the_fix(api, call, field, words):
    problem = api.refused(call[0], **call[1])
    assert problem["errors"][0]["field"] == field
    assert words in problem["errors"][0]["message"]
    assert words in problem["detail"]


STIFF = SMALL_CHAIN | {"pool": {"names": 2000, "recovery": 0.4}, "intensities": [[9e4] * 2000]}
LARGE_GROUPS = TWO_GROUPS | {"groups": [group | {"names": 2000} for group in TWO_GROUPS["groups"]]}


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (modelled(pool={"names": 10**9, "recovery": 0.4}), "2,000"),
        (modelled(intensities=[[1e9] * 10]), "100000"),
        (("/tranche/price", PRICE | {"instruments": [INDEX] * 1001}), "1,000"),
        (("/tranche/price", PRICE | {"instruments": [tranche(0, 1, f"{m}M") for m in range(1, 70)]}), "64"),
        (("/tranche/price", PRICE | {"model": LARGE_GROUPS, "method": "exact"}), "states"),
        (("/tranche/deltas", PRICE | {"times_years": [0] * 2000, "defaults": [0] * 101}), "200,000"),
        (
            ("/tranche/deltas", {"model": STIFF, "instruments": [tranche(0, 0.5, "50Y")] * 50, "times_years": [1]}),
            "max_work",
        ),
        (("/hedge/semi-static", {"model": SMALL_CHAIN, "instrument": INDEX, "paths": 10**8}), "10,000,000"),
    ],
)
def test_limits_are_named(api, call, limit):
    problem = api.refused(call[0], **call[1])
    assert problem["code"] == "limit_exceeded"
    assert limit in problem["detail"]


@pytest.mark.parametrize(
    ("content", "headers", "status", "code"),
    [
        (b"{", JSON, 400, "malformed_json"),
        (b"\xff\xfe\xfd", JSON, 400, "malformed_json"),
        (b'{"model_id": "a", "model_id": "b"}', JSON, 400, "malformed_json"),
        (b"1" * 5000, JSON, 400, "malformed_json"),
        (b"[" * 17 + b"]" * 17, JSON, 422, "limit_exceeded"),
        (b"[" * 100_000, JSON, 422, "limit_exceeded"),
        (b'{"\\ud800": 1}', JSON, 422, "invalid_request"),
        (b"", JSON, 422, "invalid_request"),
        (b"{}", {"content-type": "text/plain"}, 415, "unsupported_media_type"),
    ],
    ids=range(9),
)
def test_unreadable_bodies(api, content, headers, status, code):
    response = api.client.post("/tranche/price", content=content, headers=headers)
    assert (response.status_code, response.json()["code"]) == (status, code)


def test_the_body_and_work_limits_are_settings():
    small = Api(TestClient(create_app(Settings(max_body_bytes=4000, max_work=1e7))))
    assert "max_work" in small.refused("/calibrate/local-intensity", **CDX_IG7)["detail"]
    assert "4,000" in small.refused("/tranche/price", 413, **PRICE | {"instruments": [INDEX] * 200})["detail"]
    streamed = small.client.post("/tranche/price", content=iter([b" " * 3000] * 2), headers=JSON)
    assert streamed.status_code == 413


def test_unknown_routes_get_problems_too(api):
    assert api.client.get("/nowhere").json()["code"] == "not_found"
    assert api.client.get("/tranche/price").json()["code"] == "method_not_allowed"
