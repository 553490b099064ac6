"""The quote check, and prices and risk of tranches, index options, baskets, single names and the pool's losses."""

from app import examples
from app.routes.base import BoundedRouter
from app.services import calibration, cds, hedging, pricing

quotes = BoundedRouter("/quotes", "Quotes")
_CONSTANT_RECOVERY = examples.CDX_IG7_SHEET | {"pool": {"names": 125, "recovery": 0.4}}
quotes.serve("/check", pricing.check_quotes, in_conflict=_CONSTANT_RECOVERY)

tranche = BoundedRouter("/tranche", "Tranches")
_TODAY = {"model": examples.SMALL_CHAIN, "instruments": [examples.FIRST_LOSS]}
_SUB_POOL = {
    "model": examples.COMMON_SHOCK,
    "instruments": [examples.FIRST_LOSS | {"sub_pool": ["B", "C"]}],
    "state": {"time_years": 1, "defaulted": ["A"]},
    "method": "monte_carlo",
    "paths": 1000,
}
_FORWARD = examples.FIRST_LOSS | {"start": "1Y", "reset_strikes": True}
_TREE = _TODAY | {"times_years": [0, 1, 2], "defaults": [0, 1], "method": "tree"}
_AFTER_A_DEFAULT = {
    "model": examples.SMALL_CHAIN,
    "maturity": "5Y",
    "detachments": [0.1, 0.2],
    "state": {"time_years": 0.25, "defaults": 1},
}
_PAYER = {
    "underlying": {"kind": "index", "maturity": "5Y"},
    "expiry": "6M",
    "strike_bp": 150,
    "front_end_protection": True,
}
tranche.serve(
    "/price",
    pricing.price_tranches,
    today=_TODAY,
    forward_with_regimes={"model": examples.TWO_REGIMES, "instruments": [_FORWARD]},
    simulated_on_a_sub_pool=_SUB_POOL,
    after_a_default=_TODAY | {"state": {"time_years": 1, "defaults": 1}},
)
tranche.serve("/deltas", hedging.tranche_deltas, today=_TODAY, grid_on_the_tree=_TREE)
tranche.serve("/implied-correlation", calibration.implied_correlation, after_a_default=_AFTER_A_DEFAULT)
tranche.serve("/bounds", pricing.tranche_bounds, thin_tranche=examples.THIN_TRANCHE_SHEET)
tranche.serve("/option", pricing.price_options, index_payer={"model": examples.TWO_REGIMES, "options": [_PAYER]})

index = BoundedRouter("/index", "Index options")
_OPTION_DAY = {"valuation_date": "2025-11-19", "discount": {"rate": 0.035}}
_IN_SPREAD = _OPTION_DAY | {
    "recovery": 0.4,
    "index": {"maturity": "2030-12-20", "quoted_spread_bp": 54, "coupon_bp": 100},
    "options": [
        {"expiry": "2026-02-18", "right": "payer", "strike_spread_bp": 57.5, "volatility": 0.45, "notional": 1e8},
        {"expiry": "2026-02-18", "right": "receiver", "strike_spread_bp": 47.5, "premium_bp": 6, "notional": 1e8},
    ],
}
_DEFAULT = {"name": "ACME", "event_date": "2025-10-06", "recovery": 0.2, "settlement_date": "2025-11-05"}
_IN_PRICE = _OPTION_DAY | {
    "recovery": 0.3,
    "names": 100,
    "seasoning": {"credit_events": [_DEFAULT]},
    "index": {"maturity": "2030-12-20", "price_pct": 107.2, "coupon_bp": 500},
    "options": [{"expiry": "2026-02-18", "strike_price_pct": 105, "volatility": 0.42, "trade_date": "2025-10-01"}],
}
index.serve("/option", pricing.price_index_options, spread_strikes=_IN_SPREAD, price_strike_after_a_default=_IN_PRICE)

basket = BoundedRouter("/basket", "Baskets")
_FIRST_TWO = {"model": examples.COPULA, "instruments": [{"rank": rank, "maturity": "5Y"} for rank in (1, 2)]}
basket.serve("/price", pricing.price_baskets, first_and_second=_FIRST_TWO)

single_name = BoundedRouter("/cds", "Single names")
_SWAP = {"maturity": "5Y", "coupon_bp": 100, "notional": 10_000_000}
_PRICE = examples.TODAY | {"constituent": examples.NAMES[0], "instruments": [_SWAP]}
_CONVERT = examples.TODAY | {"recovery": 0.4, "quotes": [_SWAP | {"quoted_spread_bp": 60}, _SWAP | {"price_pct": 97.5}]}
_IN_A_MODEL = {"model": examples.TWO_REGIMES, "instruments": [_SWAP]}
single_name.serve("/price", cds.price_cds, on_a_curve=_PRICE, in_a_model=_IN_A_MODEL)
single_name.serve("/convert", cds.convert_cds_quotes, both_ways=_CONVERT)

loss = BoundedRouter("/loss", "Losses")
_TWO_HORIZONS = {"model": examples.SMALL_CHAIN, "times_years": [1, 5]}
_ONE_RISKY_GONE = {"model": examples.TWO_GROUPS, "state": {"defaults_by_group": [0, 1]}}
loss.serve("/distribution", pricing.loss_distribution, two_horizons=_TWO_HORIZONS)
loss.serve("/intensities", pricing.loss_intensities, after_a_default=_ONE_RISKY_GONE)
