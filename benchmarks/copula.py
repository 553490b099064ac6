"""The Gaussian copula beside FinancePy's recursion and ORE's bucketing."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

import engine
from benchmarks.peer_pool import CORRELATION, HAZARDS, RATE, RECOVERY, STRIKES, TENORQUANT_RECOVERY
from benchmarks.timing import processor_seconds, row
from engine.models.factor.model import default_quantiles

TODAY = date(2025, 3, 20)
MARKET = engine.Market(engine.DiscountCurve.flat(RATE), engine.Dates(valuation_date=TODAY, series_start_date=TODAY))
NAMES = [engine.Constituent(name=str(i), recovery=RECOVERY, hazard_rate=hazard) for i, hazard in enumerate(HAZARDS)]
TRANCHES = [
    engine.Instrument(maturity="2030-03-20", attachment=a, detachment=d, coupon_bp=100) for a, d in pairwise(STRIKES)
]


def rows(peer: dict) -> Iterator[str]:
    """FinancePy does not amortise the super senior, so there that tranche is timed and not compared."""
    model = engine.GaussianCopula(names=NAMES, market=MARKET, correlation=CORRELATION)
    np.testing.assert_allclose(engine.price(model, TRANCHES).par_spread_bp[:-1], peer["spreads"][:-1], rtol=0.005)
    np.testing.assert_allclose(engine.hedge_names(model, TRANCHES[1]).cs01, peer["gains"], rtol=0.005)
    pricing = processor_seconds(lambda: _price_afresh(model), rounds=20)
    yield row("Six tranches in the copula", pricing, "FinancePy", peer["pricing"], target=100)
    if rival := peer.get("tenorquant"):
        names = [replace(name, recovery=TENORQUANT_RECOVERY) for name in NAMES]
        alike = engine.GaussianCopula(names=names, market=MARKET, correlation=CORRELATION)
        np.testing.assert_allclose(engine.price(alike, TRANCHES).present_value, rival["values"], rtol=0, atol=1.5e-3)
        ours = processor_seconds(lambda: _price_afresh(alike), rounds=20)
        yield row("Six tranches in the copula", ours, "TenorQuant", rival["pricing"], target=150)
    if ore := peer.get("ore"):
        np.testing.assert_allclose(engine.price(model, TRANCHES).present_value, ore["values"], rtol=0, atol=2e-4)
        yield row("Six tranches in the copula", pricing, "ORE", ore["pricing"])
        yield _with_stochastic_recovery(ore["stochastic_recovery"])
    hedging = processor_seconds(lambda: engine.hedge_names(model, TRANCHES[1]), rounds=20)
    yield row("125 name deltas in the copula", hedging, "FinancePy", peer["deltas"], target=500)


def _price_afresh(model: engine.GaussianCopula) -> None:
    """Without the names' default probabilities from the last price."""
    default_quantiles.cache_clear()
    engine.price(model, TRANCHES)


def _with_stochastic_recovery(ore: dict) -> str:
    law = engine.StochasticRecovery()
    model = engine.GaussianCopula(names=NAMES, market=MARKET, correlation=CORRELATION, stochastic_recovery=law)
    np.testing.assert_allclose(engine.price(model, TRANCHES).present_value, ore["values"], rtol=0, atol=1e-4)
    pricing = processor_seconds(lambda: _price_afresh(model), rounds=20)
    return row("Six tranches with stochastic recovery", pricing, "ORE", ore["pricing"], target=30)
