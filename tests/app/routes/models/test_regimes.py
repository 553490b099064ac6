"""The Markov-modulated model's methods against one another."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from app.examples import TWO_REGIMES
from engine import DiscountCurve, Market, Pool, Quote
from engine.calibration.index_curve import Targets
from engine.calibration.modulated.fit import _Fit
from engine.models.modulated.poisson import invert
from engine.pricing.price import value_today
from engine.pricing.quote_set import QuoteSet
from tests.support.api import INDEX, codes, column, tranche

REGIMES = {
    "kind": "markov_modulated",
    "discount": {"zero_rates": [{"maturity": "1Y", "rate": 0.01}, {"maturity": "5Y", "rate": 0.03}]},
    "generator": [[-0.4, 0.3, 0.1], [0.5, -0.7, 0.2], [0, 1, -1]],
    "intensities": [0.01, 0.05, 0.2],
    "initial_distribution": [0.7, 0.3, 0],
    "jump_weights": [[0, 0.05, 0.6], [0, 0, 0.2], [0, 0.01, 0]],
    "short_rates": [0.06, 0.01, -0.02],
}
POOL = REGIMES | {"pool": {"names": 6, "recovery": 0.4}}
EQUAL = REGIMES | {"constituents": [{"name": str(i), "recovery": 0.4} for i in range(6)]}
RANDOM = [{"recovery": 0.1, "probability": 0.3}, {"recovery": 0.6, "probability": 0.7}]
MIXED = REGIMES | {
    "times_years": [2, 5],
    "constituents": [
        {"name": "A", "recovery": 0.2, "weight": 2, "intensities": [0.05, 0.02, 0.3], "time_factors": [1, 2]},
        {"name": "B", "count": 2, "recoveries": RANDOM, "weight": 1},
        {
            "name": "C",
            "count": 2,
            "recovery": 0.5,
            "weight": 1.5,
            "jump_weights": [[0, 1, 0], [0, 0, 0], [0.3, 0.3, 0]],
        },
    ],
}
INSTRUMENTS = [INDEX | {"coupon_bp": 100}, tranche(0, 0.15, "3.1Y", coupon_bp=500), tranche(0.15, 0.8, coupon_bp=100)]
FIELDS = ("protection_leg", "risky_annuity", "expected_loss")


@pytest.mark.parametrize(
    ("count", "listed"), [({}, {}), ({"time_years": 1.1, "regime": 1, "defaults": 2}, {"defaulted": ["1", "4"]})]
)
def test_the_chain_and_the_expansion_agree(api, count, listed):
    chain, names = (
        api.post("/tranche/price", model=m, instruments=INSTRUMENTS, state=s)
        for m, s in ((POOL, count), (EQUAL, count | listed))
    )
    assert (chain["method"], names["method"]) == ("exact", "expansion")
    for field in FIELDS:
        assert column(names["results"], field) == pytest.approx(column(chain["results"], field), rel=1e-10)
    nodes = [
        api.post("/tranche/deltas", model=m, instruments=INSTRUMENTS[2:], states=[s])["results"][0]["nodes"][0]
        for m, s in ((POOL, count), (EQUAL, count | listed))
    ]
    for field in ("delta", "jump_to_default", "index_spread_bp"):
        assert nodes[1][field] == pytest.approx(nodes[0][field], rel=1e-9)
    laws = [
        api.post("/loss/distribution", model=m, times_years=[4], state=s)["results"][0]
        for m, s in ((POOL, count), (EQUAL, count | listed))
    ]
    assert laws[1]["probabilities"] == pytest.approx(laws[0]["probabilities"], abs=1e-12)
    hedges = [
        api.post("/hedge/single-name", model=m, instrument=INSTRUMENTS[2], state=s)
        for m, s in ((POOL, count), (EQUAL, count | listed))
    ]
    assert 0 < hedges[0]["variance_left"] == pytest.approx(hedges[1]["variance_left"])
    for field in ("delta", "jump_to_default"):
        assert hedges[1]["names"][0][field] == pytest.approx(hedges[0]["names"][0][field], rel=1e-7)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (POOL, {}),
        (POOL, {"time_years": 0.6, "defaults": 1}),
        (MIXED, {}),
        (MIXED, {"time_years": 1, "regime": 2, "defaulted": ["A"]}),
    ],
)
def test_simulation_agrees_with_the_exact_methods(api, model, state):
    exact, sample = (
        api.prices(INSTRUMENTS, model=model, state=state, **method)
        for method in ({}, {"method": "monte_carlo", "paths": 60_000})
    )
    for wanted, found in zip(exact, sample, strict=True):
        assert all(abs(found[field] - wanted[field]) <= 4 * found["standard_errors"][field] + 1e-12 for field in FIELDS)


def test_an_unknown_regime_averages_covariances_before_dividing(api):
    """Here the rates and gains are written out for the two regimes, from prices in every state."""
    instruments = [tranche(0.1, 0.3, style="zero_coupon"), INDEX | {"style": "zero_coupon"}]
    values = np.array(
        [
            [
                column(api.prices(instruments, model=TWO_REGIMES, state={"defaults": k, "regime": r}), "present_value")
                for k in range(11)
            ]
            for r in (0, 1)
        ]
    )
    jumps = [(0.9 * 10 * 0.005, 0, 0, 1), (0.1 * 10 * 0.06, 1, 1, 1), (0.1 * 0.5, 1, 0, 0)]
    jumps += [(0.9 * 0.2 * binom.pmf(k, 10, -np.expm1(-0.05)), 0, 1, k) for k in range(11)]
    covariance = sum(rate * np.outer(*[values[end, k] - values[start, 0]] * 2) for rate, start, end, k in jumps)
    assert api.deltas(instruments[:1], model=TWO_REGIMES)[0] == pytest.approx(
        covariance[0, 1] / covariance[1, 1], rel=1e-10
    )


def test_one_regime_gives_independent_names(api):
    model = TWO_REGIMES | {"generator": [[0]], "intensities": [0.03], "initial_distribution": [1], "jump_weights": None}
    for method in ("exact", "expansion"):
        law = api.post("/loss/distribution", model=model, times_years=[5], method=method)["results"][0]
        assert law["probabilities"] == pytest.approx(binom.pmf(range(11), 10, -np.expm1(-0.15)), abs=1e-12)
        assert law["default_correlation"] == pytest.approx(0, abs=1e-10)
    answer = api.post("/tranche/price", model=model, instruments=[tranche(0, 0.15)], method="poisson")
    counts = np.arange(60)
    expected = poisson.pmf(counts, -10 * np.expm1(-0.15)) @ np.minimum(0.06 * counts, 0.15) / 0.15
    assert (answer["results"][0]["expected_loss"], codes(answer)) == (
        pytest.approx(expected, rel=1e-4),
        ["model_limitation"],
    )


@pytest.mark.parametrize("strike", [0.03, 0.3, 2.0])
def test_the_inversion_gives_a_put_on_an_exponential_loss(strike):
    assert invert(lambda s: 5 / (5 + s) / s**2, strike) == pytest.approx(strike + np.expm1(-5 * strike) / 5, rel=1e-6)


def test_baskets_on_different_names_add_up_to_the_index(api):
    model = EQUAL | {
        "short_rates": None,
        "constituents": [{"name": str(i), "recovery": 0.1 * i, "time_factors": [1 + i]} for i in range(4)],
    }
    baskets = api.post("/basket/price", model=model, instruments=[{"rank": n, "maturity": "5Y"} for n in range(1, 5)])[
        "results"
    ]
    assert np.mean(column(baskets, "protection_leg")) == pytest.approx(
        api.prices([INDEX], model=model)[0]["protection_leg"], rel=1e-4
    )


def test_the_fast_values_and_their_jacobian():
    quotes = [
        Quote(maturity="5Y", value=50),
        Quote(maturity="3Y", detachment=0.03, value=20, unit="upfront_pct", coupon_bp=500),
        Quote(maturity="7Y", attachment=0.15, value=5),
    ]
    pool = Pool(125, 0.4, 0.1)
    fit = _Fit(pool, Targets(QuoteSet(quotes, Market(DiscountCurve.flat(0.04)), 0.4), pool, None), 3, fit_recovery=True)
    x = fit.ladder(np.random.default_rng(1))
    residuals, jacobian = fit.evaluated(x, x)
    exact = fit.quotes.errors_bp(value_today(fit.model(x), fit.quotes.contracts))
    assert residuals[:3] / fit.weights == pytest.approx(exact, abs=0.02)
    bumped = (
        np.transpose([fit.evaluated(x + h, x)[0] - fit.evaluated(x - h, x)[0] for h in 1e-5 * np.eye(len(x))]) / 2e-5
    )
    assert jacobian == pytest.approx(bumped, rel=1e-4, abs=1e-4)
