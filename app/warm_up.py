"""Compiling every kernel ahead of the first request."""

from dataclasses import replace
from itertools import product

import numpy as np

import engine
from engine.calibration.local_intensity.homogeneous_copula import calibrate_to_copula
from engine.hedging.spread_risk.hedge import spread_hedge
from engine.hedging.spread_risk.simulation import Experiment
from engine.market import Constituents
from engine.models.cox.factor import CirFactor


def warm_up() -> None:
    """Run each kernel once on a tiny pool."""
    # Once glibc has freed a block this large it keeps smaller ones (mallopt(3)), which spares grids their page faults.
    np.empty(30 * 2**20, np.uint8)
    pool, market = engine.Pool(5, 0.4), engine.Market(engine.DiscountCurve.flat(0.03))
    equity = engine.Instrument(maturity="1Y", detachment=0.2)
    quotes = [engine.Quote(maturity="1Y", value=100)]
    engine.calibrate(engine.MarketData(market=market, pool=pool, quotes=quotes), "local_intensity")
    chain = calibrate_to_copula(pool, market, spread_bp=100, correlation=0.3, maturity="1Y").model
    engine.deltas(chain, [equity], [engine.State(), engine.State(time_years=0.5)])
    engine.deltas(chain, [equity], tree_steps_per_year=12)
    names = [
        engine.Constituent(name=str(spread), recovery=0.4, spreads=(engine.CdsQuote(maturity="1Y", value=spread),))
        for spread in (50, 100)
    ]
    for members, law in product((names, [replace(names[0], count=5)]), (None, engine.StochasticRecovery())):
        copula = engine.GaussianCopula(names=members, market=market, correlation=0.3, stochastic_recovery=law)
        engine.deltas(copula, [equity])
    shocks = [engine.Shock(names=2, shares=(0.5,))]
    engine.price(engine.CommonShock(names=names, market=market, shocks=shocks), [equity])
    moving = engine.calibrate_stochastic_intensity(pool, market, quotes).model
    yearly = engine.Rebalancing(per_year=1)
    engine.backtest(moving, equity, engine.MonteCarlo(paths=100), rebalancing=yearly, delta_kind="min_variance")
    engine.check_quotes(pool, market, quotes)
    index = engine.CdsQuote(maturity="1Y", value=100, unit="quoted_spread_bp", coupon_bp=100)
    payer = engine.IndexOption(expiry="3M", strike_spread_bp=130, premium_bp=10)
    engine.price_index_options(index, market, [payer], recovery=0.4)
    spread_hedge(
        Constituents(names, market),
        [None, None],
        CirFactor(initial_level=0.02, long_run_level=0.02, mean_reversion=0.5, volatility=0.1),
        engine.Instrument(maturity="1Y", detachment=0.2, style="zero_coupon"),
        experiment=Experiment(
            pool_sizes=(2,), rebalancings=2, intensity_multiple=1.0, monte_carlo=engine.MonteCarlo(paths=100)
        ),
    )
