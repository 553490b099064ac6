"""The manual's table of which route takes which model."""

import pytest

from app.examples import SMALL_CHAIN
from tests.support.api import tranche
from tests.support.book import DATED, MODELS, market, position
from tests.support.capability_table import PAGE, ROWS, table
from tests.support.models import FORMS, built

THIN = tranche(0, 0.2, "2030-06-20")
ASKED = {
    "/tranche/price": {"instruments": [THIN]},
    "/tranche/deltas": {"instruments": [THIN]},
    "/tranche/implied-correlation": {"maturity": "5Y", "detachments": [0.1]},
    "/tranche/option": {"options": [{"underlying": THIN, "expiry": "6M"}], "paths": 100},
    "/basket/price": {"instruments": [{"rank": 1, "maturity": "5Y"}]},
    "/cds/price": {"instruments": [{"maturity": "5Y"}]},
    "/loss/distribution": {"times_years": [1]},
    "/loss/intensities": {},
    "/hedge/single-name": {"instrument": THIN},
    "/hedge/semi-static": {"instrument": THIN},
    "/hedge/backtest": {"instrument": THIN, "paths": 100, "rebalancings_per_year": 1, "horizon_years": 0.5},
    "state": {"instruments": [THIN], "state": {"time_years": 1}},
    "method": {"instruments": [THIN], "method": "tree"},
}
ROUTES = {"state": "/tranche/price", "sub_pool": "/tranche/price", "method": "/tranche/deltas"}
ROUTES["hedge_model"] = "/hedge/backtest"


def request(row, model):
    members = model.get("groups") or model.get("constituents") or [{"name": "pool"}]
    if row == "/book/risk":
        return {"markets": [market(model)], "positions": [position(0, 0.2)], "measures": []}
    if row == "/calibrate/bespoke":
        names = {"constituents": MODELS["copula"]["constituents"], "mapping": "expected_loss_ratio"}
        return DATED | names | {"indices": [{"model": model}]}
    if row == "sub_pool":
        return {"model": model, "instruments": [THIN | {"sub_pool": [members[0]["name"]]}]}
    if row == "hedge_model":
        names = built(model).survivors
        pool = {"pool": {"names": names, "recovery": 0.4}, "intensities": [SMALL_CHAIN["intensities"][0][:names]]}
        return ASKED["/hedge/backtest"] | {"model": MODELS["chain"] | pool, "hedge_model": {"model": model}}
    if row == "state" and model["kind"] == "markov_modulated":
        return {"model": model} | ASKED[row] | {"state": {"time_years": 1, "regime": 0}}
    named = {"name": members[0]["name"]} if row == "/cds/price" and "pool" not in model else {}
    return {"model": model} | ASKED[row] | named


@pytest.mark.parametrize("heading", ROWS)
def test_each_route_takes_the_models_that_its_capabilities_say(api, heading):
    row = heading.split("`")[1]
    answers = [api.client.post(ROUTES.get(row, row), json=request(row, each)) for each in FORMS.values()]
    found = ["yes" if each.is_success else each.json()["code"] for each in answers]
    assert found == ["yes" if ROWS[heading](built(each)) else "unsupported_operation" for each in FORMS.values()]


def test_the_manual_shows_the_computed_table():
    assert table() in PAGE.read_text(encoding="utf-8"), "run `make validation`"


def test_a_refusal_gives_the_reason_the_models_that_can_and_the_way_out(api):
    detail = api.refused("/hedge/backtest", model=MODELS["skew"], **ASKED["/hedge/backtest"])["detail"]
    assert "gaussian copula model has no dynamics, so it cannot simulate paths" in detail
    assert "local intensity" in detail
    assert "use this model for the hedge" in detail
