"""Credit events in every model and calibration, and what is refused."""

import pytest

from app import examples
from app.schemas.base import content_id
from app.schemas.models import ModelChoice
from tests.support.api import INDEX, column, tranche

EVENT = {"name": "Gone", "event_date": "2025-03-10", "recovery": 0.25, "settlement_date": "2025-04-08"}
DATED = {"valuation_date": "2025-03-28", "discount": {"rate": 0.03}}
POOL = {"names": 10, "recovery": 0.4}
NAMES = [
    {"name": "A", "count": 3, "recovery": 0.4, "hazard_rate": 0.02},
    {"name": "B", "count": 5, "recovery": 0.4, "hazard_rate": 0.03},
]
WEIGHTED = [NAMES[0] | {"weight": 2}, NAMES[1] | {"weight": 1}]
OLDER = {"defaulted_names": 1, "realized_loss": 0.05}
LISTED, SUMMED = OLDER | {"credit_events": [EVENT]}, {"defaulted_names": 2, "realized_loss": 0.125}
COPULA = {"kind": "gaussian_copula", "constituents": NAMES, "correlation": 0.3}
CHAIN = {"kind": "local_intensity", "pool": POOL, "times_years": [5], "intensities": [[0.3] * 8]}
MODELS = {
    "chain": CHAIN,
    "groups": examples.TWO_GROUPS,
    "copula": COPULA,
    "copula_pool": COPULA
    | {"constituents": None, "pool": POOL, "index_spreads": [{"maturity": "5Y", "spread_bp": 90}]},
    "shock": {"kind": "common_shock", "constituents": NAMES, "shocks": [{"names": 8, "share": 0.2}]},
    "regimes": examples.TWO_REGIMES,
    "regime_names": examples.TWO_REGIMES | {"pool": None, "constituents": [{"name": "A", "count": 8, "recovery": 0.4}]},
}


@pytest.mark.parametrize("kind", MODELS)
def test_events_add_to_the_older_defaults(api, kind):
    instruments = [INDEX, tranche(0.1, 0.2), tranche(0.5, 1)]
    listed, summed = (
        api.prices(instruments, model=MODELS[kind] | DATED | {"seasoning": each}) for each in (LISTED, SUMMED)
    )
    assert column(listed, "outstanding") == pytest.approx([0.8, 0.75, 0.85])
    for field in ("protection_leg", "risky_annuity", "par_spread_bp", "cash_settlement_amount", "expected_loss"):
        assert column(listed, field) == pytest.approx(column(summed, field), abs=1e-9)


QUOTES = [INDEX | {"spread_bp": 150}, tranche(0, 0.2, spread_bp=1400)]
GROUP = {"name": "A", "names": 8, "recovery": 0.4, "spreads": [{"maturity": "5Y", "spread_bp": 150}]}
SOURCE = COPULA | DATED | {"series_start_date": "2025-03-20", "seasoning": SUMMED}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("local-intensity", {"pool": POOL, "target": {"kind": "quotes", "quotes": QUOTES}}),
        ("local-intensity", {"pool": POOL, "target": {"kind": "model", "model": SOURCE, "maturity": "1Y"}}),
        ("base-correlation", {"pool": POOL, "quotes": QUOTES}),
        ("common-shock", {"constituents": NAMES, "quotes": QUOTES, "group_sizes": [8]}),
        ("homogeneous-groups", {"groups": [GROUP], "quotes": QUOTES}),
        ("markov-modulated", {"constituents": NAMES, "quotes": QUOTES, "regimes": 1}),
    ],
)
def test_calibrations_keep_the_events(api, route, body):
    found = api.post(f"/calibrate/{route}", **body, **DATED, series_start_date="2025-03-20", seasoning=LISTED)
    assert found["model"]["seasoning"] == LISTED
    assert api.prices([tranche(0.1, 0.2)], model=found["model"])[0]["outstanding"] == pytest.approx(0.75)


def test_unequal_weights_take_each_share(api):
    seasoning = OLDER | {"defaulted_notional": 0.08, "credit_events": [EVENT | {"pool_share": 0.2}]}
    model = COPULA | DATED | {"constituents": WEIGHTED, "seasoning": seasoning}
    assert column(api.prices([INDEX, tranche(0, 0.4)], model=model), "outstanding") == pytest.approx([0.72, 0.5])


def test_explicit_zeros_stay_in_the_json_and_the_id(api):
    zeros = {"defaulted_names": 0, "realized_loss": 0}
    model = examples.SMALL_CHAIN | {"seasoning": zeros}
    assert ModelChoice(model=model).model.model_dump(exclude_defaults=True)["seasoning"] == zeros
    stored = api.post("/tranche/price", model=model, instruments=[INDEX])["model_id"]
    assert stored == content_id(ModelChoice(model=model | {"seasoning": zeros | {"credit_events": []}}).model)
    assert stored == "b80edbad675a8d5a9f37be47ec075bd0f62fd4f15069a3aa0258af128110a2ce"


def events(*changes, **older):
    return {"seasoning": {"credit_events": [EVENT | each for each in changes], **older}}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        (events({}) | {"valuation_date": None}, "valuation_date"),
        (events({"event_date": "2025-03-29"}), "credit_events[0].event_date"),
        (events({"event_date": "0001-01-01"}), "credit_events[0].event_date"),
        (events({"settlement_date": "2025-03-09"}), "credit_events[0].settlement_date"),
        (events({"settlement_date": "9999-12-31"}), "credit_events[0].settlement_date"),
        (events({}, {}), "credit_events[1].name"),
        (events({"name": "B"}), "credit_events[0].name"),
        (events({"recovery": 40}), "credit_events[0].recovery"),
        (events({"recovery": -0.1}), "credit_events[0].recovery"),
        (events({"pool_share": 0.3}), "credit_events[0].pool_share"),
        (events({}) | {"constituents": WEIGHTED}, "credit_events[0].pool_share"),
        (events({"pool_share": 0.1}, **OLDER) | {"constituents": WEIGHTED}, "defaulted_notional"),
        (events({"pool_share": 0.6}, {"name": "Too", "pool_share": 0.6}) | {"constituents": WEIGHTED}, "credit_events"),
        (events({}, realized_loss=0.01), "realized_loss"),
        (events({}, defaulted_names=1), "realized_loss"),
        (events({}) | {"constituents": None, "pool": POOL | {"names": 1}}, "seasoning"),
    ],
)
def test_bad_events_are_refused(api, change, field):
    problem = api.refused("/tranche/price", model=COPULA | DATED | change, instruments=[INDEX])
    assert problem["errors"][0]["field"].endswith(field)
