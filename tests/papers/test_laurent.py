"""Laurent (2006), section 3, on five classes of names that load on one CIR factor."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import engine
from engine.hedging.spread_risk.payoffs import ExpectedPayoff, PayoffOfExpectedLoss, Strikes
from engine.hedging.spread_risk.simulation import Experiment, HedgeSimulation
from engine.models.cox.factor import CirFactor, IntegralLaw
from engine.models.cox.pool import CoxPool, LossLattice
from engine.simulation.chunks import run
from tests.support.api import codes, column, tranche

ROUTE = "/hedge/spread-risk"
FACTOR = {"initial_level": 0.02, "long_run_level": 0.02, "mean_reversion": 0.5, "volatility": 0.12}
CLASSES = {
    "discount": {"rate": 0},
    "factor": FACTOR,
    "constituents": [{"name": str(a), "count": 5, "recovery": 0, "loading": a} for a in (0.5, 0.75, 1, 1.25, 1.5)],
    "instrument": tranche(0.1, 1, style="zero_coupon"),
}
SIZES, WIDTH = [25, 125, 625, 3125], 0.9
# From a separate simulation of that case, per unit of the pool.
REFERENCE = {
    "hedged_error": [0.01486, 0.00624, 0.00277, 0.00131],
    "unhedged_error": [0.0335, 0.0235, 0.0209, 0.0204],
    "bound": [0.345, 0.154, 0.069, 0.031],
}
MIXED = {
    "discount": {"zero_rates": [{"maturity": "1Y", "rate": 0.02}, {"maturity": "5Y", "rate": 0.04}]},
    "factor": FACTOR | {"initial_level": 0.03},
    "constituents": [
        {"name": "A", "count": 12, "recovery": 0.4, "loading": 0.4, "weight": 2},
        {"name": "B", "count": 8, "recovery": 0.25, "loading": 1.5, "weight": 1},
    ],
    "instrument": tranche(0.03, 0.07, style="zero_coupon"),
    "pool_sizes": [],
}
POOL = CoxPool(np.array([0.4, 1.5]), np.array([12, 8]), np.array([0.75, 0.25]), np.array([0.4, 0.25]))
SMOOTHINGS = {"expected_loss": "large_pool_price", "expected_payoff": "price"}


def values(pools, field):
    return np.array(column(pools, field))


def near(pool, field, exact):
    return abs(pool[field] - exact) < 4 * pool["standard_errors"][field]


def reference_case(api, rebalancings=1040, **options):
    return api.post(ROUTE, **CLASSES, pool_sizes=SIZES, rebalancings=rebalancings, paths=20_000, seed=1, **options)


def test_the_reference_table_and_its_slope(api):
    answer = reference_case(api)
    found = answer["simulation"]
    pools = found["pools"]
    for field in ("hedged_error", "unhedged_error"):
        assert WIDTH * values(pools, field) == pytest.approx(REFERENCE[field], rel=0.05)
    assert WIDTH * values(pools, "bound") == pytest.approx(REFERENCE["bound"], abs=5e-4)
    assert found["slope"] == pytest.approx(-0.50, abs=0.015)
    assert all(near(pool, "mean_payoff", pool["price"]) and near(pool, "hedged_bias", 0) for pool in pools)
    assert (found["paths"], found["seed"], codes(answer)) == (20_000, 1, [])


def test_fewer_rebalancings_flatten_the_slope(api):
    answer = reference_case(api, 260)
    assert answer["simulation"]["slope"] == pytest.approx(-0.48, abs=0.015)
    assert codes(answer) == ["model_limitation"]


@pytest.mark.parametrize(("smoothing", "price"), SMOOTHINGS.items())
def test_the_hedge_offsets_a_move_of_the_factor(api, smoothing, price):
    down, base, up = (
        api.post(ROUTE, **MIXED | {"factor": FACTOR | {"initial_level": 0.03 + bump}}, smoothing=smoothing)
        for bump in (-1e-5, 0, 1e-5)
    )
    moves = np.subtract(*(column(each["names"], "default_probability") for each in (up, down)))
    ratios = np.array([name["hedge"]["ratio"] for name in base["names"]])
    assert math.exp(-0.2) * ratios @ (moves * (1 - POOL.recoveries)) == pytest.approx(up[price] - down[price], rel=1e-5)
    remainders = np.array([name["remainder"]["ratio"] for name in base["names"]])
    assert base["index_hedge"]["ratio"] * POOL.shares + remainders == pytest.approx(ratios)
    assert remainders.sum() == pytest.approx(0, abs=1e-12)
    assert base["index_hedge"]["side"] == "sell_protection"


@pytest.mark.parametrize("name", [0, 1])
def test_each_ratio_is_the_finite_difference_through_that_name(name):
    """The factor moves the payoff through a name by the change of its survival while the tranche is being hit."""
    layer, loading = Strikes(0.03, 0.07), POOL.loadings[name]
    down, base, up = (IntegralLaw(CirFactor(**FACTOR | {"initial_level": 0.02 + h}), 5) for h in (-1e-4, 0, 1e-4))
    grid = np.linspace(0, 1, 1_000_001)
    start, end = np.interp([0.03, 0.07], POOL.mean_loss(grid), grid)
    through, claim = (
        up.weights @ np.exp(-loading * up.points.clip(*ends))
        - down.weights @ np.exp(-loading * down.points.clip(*ends))
        for ends in ((start, end), (0, np.inf))
    )
    assert PayoffOfExpectedLoss(POOL, layer, base).ratio(name) == pytest.approx(through / claim, rel=1e-3)


def test_the_finite_pool_agrees_with_binomial_sums():
    def paid(first, second, extra=0.0):
        chances = [binom.pmf(np.arange(n + 1), n, -np.expm1(-0.2 * a)) for n, a in ((first, 0.4), (second, 1.5))]
        losses = np.add.outer(0.0375 * np.arange(first + 1), 0.0234375 * np.arange(second + 1)) + extra
        return chances[0] @ np.clip(losses - 0.03, 0, 0.04) @ chances[1]

    expected = [
        paid(12, 8) / 0.04,
        (paid(11, 8, 0.0375) - paid(11, 8)) / 0.0375,
        (paid(12, 7, 0.0234375) - paid(12, 7)) / 0.0234375,
    ]
    assert LossLattice(POOL).conditional(np.array([0.2]), 0.03, 0.07)[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_prices_agree_with_simulation_and_the_hedge_helps(api, smoothing):
    answer = api.post(ROUTE, **MIXED | {"pool_sizes": [20, 500]}, smoothing=smoothing, paths=10_000)
    small, large = pools = answer["simulation"]["pools"]
    assert small["price"] == answer["price"]
    for pool in pools:
        assert near(pool, "mean_payoff", pool["price"])
        assert near(pool, "hedged_bias", 0)
        assert pool["replication_error"] < pool["hedged_error"] / 2
        assert pool["hedged_error"] < min(pool["unhedged_error"], pool["bound"])
    assert large["hedged_error"] < small["hedged_error"] / 3


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_the_index_hedges_itself(api, smoothing):
    index = {"instrument": {"kind": "index", "maturity": "5Y", "style": "zero_coupon"}, "pool_sizes": [20]}
    answer = api.post(ROUTE, **MIXED | index, smoothing=smoothing, paths=500, rebalancings=4)
    assert answer["index_hedge"]["ratio"] == pytest.approx(1, abs=1e-9)
    expected = math.exp(-0.2) * POOL.exposures @ column(answer["names"], "default_probability")
    assert (answer["price"], answer["large_pool_price"]) == pytest.approx((expected, expected), rel=1e-8)
    assert answer["simulation"]["pools"][0]["hedged_error"] < 1e-7


def test_real_world_defaults_are_those_of_larger_loadings(api):
    doubled = [name | {"loading": 2 * name["loading"]} for name in MIXED["constituents"]]
    price = api.post(ROUTE, **MIXED | {"constituents": doubled})["price"]
    answer = api.post(ROUTE, **MIXED | {"pool_sizes": [20, 2000]}, real_world_multiple=2, paths=4000, rebalancings=20)
    small, large = answer["simulation"]["pools"]
    assert near(small, "mean_payoff", price)
    assert small["hedged_error"] < small["bound"]
    assert large["bound"] is None
    assert {"model_limitation", "part_unavailable"} <= set(codes(answer))


def test_loadings_are_fitted_to_curves(api):
    names = [
        {"name": "flat", "recovery": 0.4, "hazard_rate": 0.03},
        {"name": "safe", "recovery": 0.4, "hazard_rate": 0},
        {"name": "quoted", "recovery": 0.4, "spreads": [{"maturity": "3Y", "spread_bp": 120}]},
    ]
    answer = api.post(ROUTE, **CLASSES | {"constituents": names}, pool_sizes=[], seed=1)
    expected = -np.expm1(-5 * np.array([0.03, 0, 0.012 / 0.6]))
    assert column(answer["names"], "default_probability") == pytest.approx(expected, abs=1e-9)
    assert (answer["simulation"], codes(answer)) == (None, ["beyond_last_quote", "field_ignored"])


def test_losses_without_a_common_unit_are_bucketed_with_a_warning(api):
    odd = [MIXED["constituents"][0] | {"recovery": 0.400001}, MIXED["constituents"][1]]
    answer = api.post(ROUTE, **MIXED | {"constituents": odd})
    assert codes(answer) == ["loss_bucketed"]
    assert answer["price"] == pytest.approx(api.post(ROUTE, **MIXED)["price"], rel=1e-4)


@pytest.mark.parametrize("detachment", [0.0301, 0.07])
def test_the_bucketing_warning_covers_the_error_when_a_default_lands_on_a_strike(api, detachment):
    names = [{"name": str(r), "count": 10, "recovery": r, "loading": 0.3} for r in (0.4, 0.3137)]
    instrument = tranche(0.03, detachment, style="zero_coupon")
    answer = api.post(ROUTE, **CLASSES | {"constituents": names, "instrument": instrument}, pool_sizes=[])
    law, counts = IntegralLaw(CirFactor(**FACTOR), 5), np.arange(11)
    chances = binom.pmf(counts, 10, -np.expm1(-0.3 * law.points)[:, None])
    paid = Strikes(0.03, detachment).loss(np.add.outer(0.6 * counts, 0.6863 * counts) / 20) / (detachment - 0.03)
    error_bp = 1e4 * abs(answer["price"] - law.weights @ ((chances @ paid) * chances).sum(axis=1))
    stated_bp = float(answer["warnings"][0]["message"].split("about ")[1].split(" bp")[0].replace(",", ""))
    assert error_bp < stated_bp < 20 * error_bp


def test_a_pickled_simulation_gives_the_same_result_in_any_order():
    law, layer = IntegralLaw(CirFactor(**FACTOR), 5), Strikes(0.03, 0.07)
    monte_carlo = engine.MonteCarlo(paths=4100, seed=3)
    experiment = Experiment(pool_sizes=(20,), rebalancings=3, intensity_multiple=1, monte_carlo=monte_carlo)
    payoff = ExpectedPayoff(POOL, layer, law)
    terms = (law, [POOL], [payoff], layer, np.array([payoff.mean()]), 1.0)
    simulation = HedgeSimulation(experiment, *terms)
    copy = pickle.loads(pickle.dumps(simulation))
    parts = [copy.run_chunk(chunk) for chunk in reversed(copy.plan())]
    assert len(parts) == 3
    assert copy.merge(reversed(parts)) == run(simulation)
    reseeded = replace(experiment, monte_carlo=replace(monte_carlo, seed=4))
    assert run(HedgeSimulation(reseeded, *terms)) != run(simulation)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"pool_sizes": [20, 22]}, "pool_sizes[1]", "multiple of 5"),
        ({"pool_sizes": [20, 20]}, "pool_sizes", "twice"),
        ({"pool_sizes": [20], "paths": 10**7, "rebalancings": 10_000}, "", "max_work"),
        ({"pool_sizes": [20], "real_world_multiple": 0}, "real_world_multiple", "0.01 to 100"),
        ({"factor": FACTOR | {"volatility": 12}}, "factor.volatility", "0.12"),
        ({"factor": FACTOR | {"volatility": 5}}, "factor.volatility", "skewed"),
        ({"instrument": tranche(0, 0.03)}, "instrument.style", "required"),
        ({"constituents": [{"name": "A", "recovery": 0.4}]}, "constituents[0]", "loading"),
        ({"constituents": [{"name": "A", "recovery": 0.4, "loading": -1}]}, "constituents[0].loading", "from 0"),
        ({"constituents": [{"name": "A", "recovery": 0.4, "hazard_rate": 9}]}, "constituents[0]", "No loading"),
    ],
)
def test_refusals_name_the_field(api, change, field, words):
    error = api.refused(ROUTE, **MIXED | change)["errors"][0]
    assert error["field"] == field
    assert words in error["message"]
