import numpy as np
import pytest

from app.examples import COMMON_SHOCK, SMALL_CHAIN, TWO_GROUPS, TWO_REGIMES, ZERO_COUPON_EQUITY
from engine.hedging.backtest.run import QUANTILES, Tally
from tests.support.api import INDEX, NOVEMBER_1, codes, column, five_year, tranche

EQUITY = tranche(0, 0.15, coupon_bp=500, notional=1e6, side="sell_protection")
DATED = {"valuation_date": "2025-03-28", "series_start_date": "2024-09-20"}


def backtest(api, model=SMALL_CHAIN, instrument=EQUITY, paths=4000, **fields):
    return api.post("/hedge/backtest", model=model, instrument=instrument, paths=paths, **fields)


@pytest.mark.parametrize("model", [SMALL_CHAIN, SMALL_CHAIN | DATED])
def test_the_chains_own_delta_replicates_as_rebalancing_gets_finer(api, model):
    answers = [backtest(api, model, rebalancings_per_year=n, paths=1000) for n in (4, 40, 400)]
    errors = [each["hedged"]["stdev"] for each in answers]
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx([10, 10], rel=0.3)
    assert errors[-1] < 2e-3 * answers[-1]["unhedged"]["stdev"]
    assert (
        backtest(api, model, rebalancings_per_year=40, rebalance_at_defaults=False)["hedged"]["stdev"] > 2 * errors[1]
    )


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (SMALL_CHAIN | DATED, {"horizon_years": 2.1}),
        (TWO_GROUPS, {}),
        (TWO_REGIMES | {"short_rates": [0.1, -0.05]}, {"rebalancings_per_year": 4, "paths": 20_000}),
        (
            SMALL_CHAIN,
            {"hedge_model": {"model": TWO_REGIMES}, "rebalancings_per_year": 2, "hedges": [tranche(0.15, 0.3)]},
        ),
        (COMMON_SHOCK, {"names": ["A", "B", "C"], "rebalancings_per_year": 1, "horizon_years": 1, "paths": 400}),
    ],
    ids=["dated", "groups", "regimes", "another_model", "names"],
)
def test_gains_are_fair_and_the_hedge_helps(api, model, fields):
    answer = backtest(api, model, **fields)
    for pnl in (answer["unhedged"], answer["hedged"]):
        assert abs(pnl["mean"]) < 4 * pnl["standard_errors"]["mean"]
        assert sum(column(pnl["histogram"], "probability")) == pytest.approx(1)
    assert answer["variance_reduction_factor"] > (1.5 if "hedge_model" not in fields else 0)


@pytest.mark.parametrize(
    ("model", "paths", "changes"),
    [
        (
            SMALL_CHAIN,
            5000,
            [
                {"rebalancings_per_year": 365},
                {"rebalancings_per_year": 0, "rebalance_at_defaults": False},
                {"rebalancings_per_year": 100, "hedges": [INDEX, tranche(0.15, 0.3, "3Y")]},
                {"hedge_model": {"model": TWO_REGIMES}},
            ],
        ),
        (TWO_REGIMES | {"short_rates": [0.1, -0.05]}, 4500, [{"rebalancings_per_year": 200}]),
        (COMMON_SHOCK, 100, [{"rebalancings_per_year": 2, "names": ["A"]}]),
    ],
    ids=["chain", "regimes", "shocks"],
)
def test_one_seed_gives_the_same_paths_however_they_are_hedged(api, model, paths, changes):
    def unhedged(change):
        fields = {"rebalancings_per_year": 1, "horizon_years": 2, "seed": 1} | change
        answer = backtest(api, model, paths=paths, **fields)
        pnl, ends = answer["unhedged"], [path["unhedged"][-1] for path in answer["sample_paths"]]
        return [pnl["mean"], pnl["stdev"], pnl["expected_shortfall"], *ends]

    first = unhedged({})
    for change in changes:
        assert unhedged(change) == pytest.approx(first, rel=1e-7)
    assert unhedged({"seed": 2}) != pytest.approx(first, rel=1e-3)


def test_a_static_hedge_against_its_cash_flows_written_out(api):
    answer = backtest(
        api, rebalancings_per_year=0, rebalance_at_defaults=False, transaction_cost_bp=5, horizon_years=0.6, seed=1
    )
    path = next(each for each in answer["sample_paths"] if each["defaults"] == [0, 0])
    today, later = (api.prices([EQUITY, INDEX], model=SMALL_CHAIN, state={"time_years": t}) for t in (0, 0.6))
    annuity, factor, delta = (
        0.25 * np.exp(-0.03 * np.array([0.25, 0.5])).sum(),
        np.exp(-0.018),
        api.deltas([EQUITY], model=SMALL_CHAIN)[0],
    )
    unhedged = factor * later[0]["present_value"] + 1e6 * 0.05 * annuity - today[0]["present_value"]
    index = factor * later[1]["present_value"] - today[1]["coupon_bp"] / 1e4 * annuity
    assert path["ratios"] == [[pytest.approx(delta), 0]]
    assert path["unhedged"][-1] == pytest.approx(unhedged)
    assert path["hedged"][-1] == pytest.approx(unhedged + 1e6 * delta * (index - 5e-4 * (1 + factor)))
    assert answer["transaction_cost"] == pytest.approx(5e-4 * answer["turnover"])


def test_in_two_groups_one_basket_each_removes_what_the_index_leaves(api):
    """BCJ 4.2, with the index hedge taken from the chain that has the same losses."""
    target = {"kind": "model", "model": TWO_GROUPS, "maturity": "5Y"}
    chain = api.post(
        "/calibrate/local-intensity", pool={"names": 8, "recovery": 0.4}, discount={"rate": 0}, target=target
    )
    request = {"model": TWO_GROUPS, "instrument": ZERO_COUPON_EQUITY, "rebalancings_per_year": 365, "paths": 1500}
    index = backtest(api, **request, hedge_model={"model_id": chain["model_id"]})
    baskets = backtest(api, **request, names=["safe", "risky"])
    assert index["unhedged"]["stdev"] == pytest.approx(baskets["unhedged"]["stdev"], rel=0.2)
    assert index["variance_reduction_factor"] < 20
    assert baskets["variance_reduction_factor"] > 10_000


def test_the_copula_starts_at_its_own_delta_and_hedges_worse_than_the_world(api):
    quotes, equity = five_year(NOVEMBER_1)[:4], tranche(0, 0.03, coupon_bp=500)
    market = {"pool": {"names": 125, "recovery": 0.4}, "discount": NOVEMBER_1["discount"]}
    world, copula = (
        api.calibrate(NOVEMBER_1, quotes, market["pool"])["model"],
        api.post("/calibrate/base-correlation", **market, quotes=quotes)["model"],
    )
    request = {"model": world, "instrument": equity, "horizon_years": 0.5, "paths": 500}
    found, own = backtest(api, **request, hedge_model={"model": copula}), backtest(api, **request)
    assert found["sample_paths"][0]["ratios"][0][0] == pytest.approx(api.deltas([equity], model=copula)[0], rel=1e-3)
    assert "approximated" in codes(found)
    assert 1 < found["variance_reduction_factor"] < own["variance_reduction_factor"]


def test_a_merged_tally_has_the_samples_own_statistics():
    profits = np.random.default_rng(0).standard_t(5, 20_000) * 0.01
    found = (Tally.of(profits[:7000]) + Tally.of(profits[7000:])).summary(100, 0.025)
    assert (found.mean, found.stdev) == pytest.approx((100 * profits.mean(), 100 * profits.std()))
    assert found.quantiles == pytest.approx(np.quantile(100 * profits, QUANTILES, method="inverted_cdf"), rel=1e-3)
    assert found.expected_shortfall == pytest.approx(-100 * np.sort(profits)[:500].mean(), rel=1e-5)
