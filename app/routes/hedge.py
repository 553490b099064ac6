"""Hedges, and how well they work."""

from app import examples
from app.routes.base import BoundedRouter
from app.services import hedging

router = BoundedRouter("/hedge", "Hedging")

_EQUITY = {"model": examples.TWO_GROUPS, "instrument": examples.ZERO_COUPON_EQUITY}
_PAIR = examples.TODAY | {
    "constituents": examples.NAMES[:2],
    "copula": {"kind": "clayton", "theta": 1},
    "instrument": {"maturity": "5Y"},
    "times_years": [0, 1],
}
_MONTHLY = {
    "model": examples.SMALL_CHAIN,
    "instrument": examples.FIRST_LOSS,
    "rebalancings_per_year": 12,
    "paths": 1000,
}
_SMALL_POOL = {
    "discount": {"rate": 0.03},
    "factor": {"initial_level": 0.02, "long_run_level": 0.02, "mean_reversion": 0.5, "volatility": 0.08},
    "constituents": [
        {"name": "Tight", "count": 5, "recovery": 0.4, "loading": 0.5},
        {"name": "Wide", "count": 5, "recovery": 0.4, "spreads": [{"maturity": "5Y", "spread_bp": 180}]},
    ],
    "instrument": {"attachment": 0.03, "detachment": 0.1, "maturity": "5Y", "style": "zero_coupon"},
    "pool_sizes": [10, 40],
    "rebalancings": 5,
    "real_world_multiple": 1,
    "paths": 200,
    "seed": 1,
}
_CRISIS = examples.ITRAXX_S8_HISTORY | {
    "instruments": [
        {"attachment": 0, "detachment": 0.03, "maturity": "5Y", "notional": 1e7, "side": "sell_protection"}
    ],
    "strategies": [{"kind": "base_correlation"}, {"kind": "local_intensity"}, {"kind": "regression"}],
}
_SIMULATED = _EQUITY | {"method": "monte_carlo", "paths": 10_000, "seed": 1}

router.serve("/semi-static", hedging.semi_static_hedge, exact=_EQUITY, simulated=_SIMULATED)
router.serve(
    "/single-name",
    hedging.single_name_hedge,
    best_two_names={"model": examples.COMMON_SHOCK, "instrument": examples.FIRST_LOSS, "best": 2},
    spread_deltas={"model": examples.COPULA, "instrument": examples.FIRST_LOSS},
)
router.serve("/two-name", hedging.two_name_hedge, clayton=_PAIR)
router.serve("/model-risk", hedging.model_risk, thin_tranche=examples.THIN_TRANCHE_SHEET)
router.serve("/backtest", hedging.backtest_hedge, monthly_index_hedge=_MONTHLY)
router.serve("/spread-risk", hedging.spread_risk_hedge, small_pool=_SMALL_POOL)
router.serve("/replay", hedging.replay_hedge, itraxx_2007_to_2008=_CRISIS)
