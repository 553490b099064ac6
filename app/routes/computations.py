"""Every route that computes from a JSON request, and so is also a kind of job, with its examples."""

from app import examples
from app.jobs.operations import Operation
from app.routes.base import BoundedRouter
from app.schemas.calibration.registry import CALIBRATIONS
from app.services import book, calibration, cds, hedging, pricing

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

calibrate = BoundedRouter("/calibrate", "Calibration")

# The index's spread and correlations are made up.
_ON_THE_RUN = examples.TODAY | {"series_start_date": "2025-03-20"}
_INDEX_MODEL = _ON_THE_RUN | {
    "kind": "gaussian_copula",
    "pool": {"names": 125, "recovery": 0.4},
    "index_spreads": [{"maturity": "5Y", "spread_bp": 60}],
    "base_correlations": [
        {"maturity": "5Y", "detachment": detachment, "correlation": correlation}
        for detachment, correlation in ((0.03, 0.4), (0.07, 0.5), (0.15, 0.65))
    ],
}
_TEN_NAMES = _ON_THE_RUN | {
    "constituents": examples.NAMES,
    "indices": [{"model": _INDEX_MODEL, "weight": 1}],
    "mapping": "tranche_loss_proportion",
}
_OVERNIGHT = {
    "valuation_date": "2025-11-19",
    "discount": {"ois_rates": [{"maturity": m, "rate": r} for m, r in (("3M", 0.038), ("1Y", 0.035), ("7Y", 0.0345))]},
    "dates": ["2030-12-20"],
}

for kind, request in CALIBRATIONS.items():
    path = f"{calibrate.prefix}/{kind.replace('_', '-')}"
    operation = Operation(f"calibrate_{kind}", path, request, request.answer_type(), calibration.calibrate)
    calibrate.add_operation(operation, request.route_description, request.route_examples)
calibrate.serve("/discount-curve", cds.calibrate_discount_curve, overnight=_OVERNIGHT)
calibrate.serve("/cds-curve", cds.calibrate_cds_curves, two_names=examples.TODAY | {"constituents": examples.NAMES[:2]})
calibrate.serve("/bespoke", calibration.calibrate_bespoke, ten_names=_TEN_NAMES)

hedge = BoundedRouter("/hedge", "Hedging")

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
_CRISIS_REPLAY = examples.ITRAXX_S8_HISTORY | {
    "instruments": [
        {"attachment": 0, "detachment": 0.03, "maturity": "5Y", "notional": 1e7, "side": "sell_protection"}
    ],
    "strategies": [{"kind": "base_correlation"}, {"kind": "local_intensity"}, {"kind": "regression"}],
}
_SIMULATED = _EQUITY | {"method": "monte_carlo", "paths": 10_000, "seed": 1}

hedge.serve("/semi-static", hedging.semi_static_hedge, exact=_EQUITY, simulated=_SIMULATED)
hedge.serve(
    "/single-name",
    hedging.single_name_hedge,
    best_two_names={"model": examples.COMMON_SHOCK, "instrument": examples.FIRST_LOSS, "best": 2},
    spread_deltas={"model": examples.COPULA, "instrument": examples.FIRST_LOSS},
)
hedge.serve("/two-name", hedging.two_name_hedge, clayton=_PAIR)
hedge.serve("/model-risk", hedging.model_risk, thin_tranche=examples.THIN_TRANCHE_SHEET)
hedge.serve("/backtest", hedging.backtest_hedge, monthly_index_hedge=_MONTHLY)
hedge.serve("/spread-risk", hedging.spread_risk_hedge, small_pool=_SMALL_POOL)
hedge.serve("/replay", hedging.replay_hedge, itraxx_2007_to_2008=_CRISIS_REPLAY)

books = BoundedRouter("/book", "Books")


def _book_market(day: str, spread_bp: float) -> examples.Json:
    index = {"kind": "index", "maturity": "2030-06-20", "spread_bp": spread_bp}
    equity = {"attachment": 0, "detachment": 0.1, "maturity": "2030-06-20", "upfront_pct": 20, "coupon_bp": 500}
    return {
        "name": "Ten names",
        "currency": "EUR",
        "valuation_date": day,
        "discount": {"rate": 0.03},
        "pool": {"names": 10, "recovery": 0.4},
        "quotes": [index, equity],
        "calibration": {"kind": "local_intensity"},
    }


_HELD = {"market": "Ten names", "maturity": "2030-06-20", "tags": [{"name": "desk", "value": "Correlation"}]}
_BOOK = {
    "markets": [_book_market("2025-03-28", 120)],
    "positions": [
        _HELD | {"attachment": 0, "detachment": 0.1, "coupon_bp": 500, "notional": 1e7, "side": "sell_protection"},
        _HELD | {"kind": "index", "coupon_bp": 100, "notional": 5e7, "side": "buy_protection"},
    ],
}
_WIDER = {"scenarios": [{"name": "Wider", "shifts": [{"shift_pct": 5}]}]}

_SERIES_8 = {field: value for field, value in examples.ITRAXX_S8_HISTORY.items() if field != "history"}
_LAST_DAY = _SERIES_8 | examples.ITRAXX_S8_HISTORY["history"][-1]
_IN_SERIES_8 = {"market": "iTraxx S8", "maturity": "2012-12-20"}
_SOLD = {"attachment": 0, "detachment": 0.03, "coupon_bp": 500, "notional": 1e7, "side": "sell_protection"}
_BOUGHT = {"kind": "index", "coupon_bp": 45, "notional": 4e7, "side": "buy_protection"}
_CRISIS_BOOK = {
    "markets": [{"name": "iTraxx S8", "currency": "EUR"} | _LAST_DAY],
    "positions": [
        _IN_SERIES_8 | terms | {"tags": [{"name": "leg", "value": leg}]}
        for leg, terms in (("Equity", _SOLD), ("Hedge", _BOUGHT))
    ],
    "histories": [{"market": "iTraxx S8"} | examples.ITRAXX_S8_HISTORY],
    "confidence": 0.8,
}

books.serve("/risk", book.book_risk, hedged_equity=_BOOK | _WIDER)
books.serve("/pnl", book.book_pnl, hedged_equity=_BOOK | {"previous_markets": [_book_market("2025-03-27", 118)]})
books.serve("/var", book.book_var, itraxx_2007_to_2008=_CRISIS_BOOK)
_CANDIDATE = {"market": "Ten names", "kind": "index", "maturity": "2030-06-20", "coupon_bp": 100, "cost_bp": 2}
_WITHIN = {"candidates": [_CANDIDATE], "limits": [{"measure": "cs01", "limit": 100}]}
books.serve("/hedge", book.book_hedge, with_the_index=_BOOK | _WITHIN)
books.serve("/cash-flows", book.book_cash_flows, next_year=_BOOK | {"until": "2026-03-28"})
books.serve("/crif", book.book_crif, in_euros=_BOOK | {"usd_rates": [{"currency": "EUR", "usd_per_unit": 1.08}]})

ROUTERS = (quotes, calibrate, tranche, index, basket, single_name, hedge, books, loss)
"""In the order of the API's description."""
