"""With no setting given, a chain gives its market back, within the bounds and along one index curve."""

from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest

import engine
from app.schemas.market_data import Market
from engine.market import Constituents
from engine.market.index_scaling import scale_to_index
from engine.pricing.model_free.recovery import roomy_pool
from engine.pricing.quote_set import QuoteSet
from engine.risk.quote_risk import quote_risk
from tests.support.api import QUOTE_SETS, data, tranche
from tests.support.quote_risk import by_recalibration, chain_spec, disagreement, off_the_run, valuer

POOL = {"names": 125, "recovery": 0.4}
MADE_UP_2025 = {
    "valuation_date": "2025-11-19",
    "series_start_date": "2025-09-22",
    "discount": {"rate": 0.034},
    "pool": POOL,
    "quotes": [
        {"kind": "index", "maturity": "5Y", "spread_bp": 54.7},
        tranche(0, 0.03, upfront_pct=30.1, coupon_bp=100),
        tranche(0.03, 0.07, upfront_pct=5.95, coupon_bp=100),
        *(tranche(a, d, spread_bp=s) for a, d, s in ((0.07, 0.1, 122), (0.1, 0.15, 61.5), (0.15, 1, 24.1))),
    ],
}
MARKETS = {"2025": MADE_UP_2025} | {day["valuation_date"]: day for day in data("desk_week")["markets"]}
MARKETS |= {
    name: {"pool": POOL, "discount": published["discount"], "quotes": published["quotes"]}
    for name, published in QUOTE_SETS.items()
    if "kind" in published["quotes"][0]
}
YEARS = [f"{years}Y" for years in range(1, 11)]


@cache
def market(name):
    return Market.model_validate(MARKETS[name]).completed().data()


@cache
def fitted(name, kind="local_intensity", **settings):
    return engine.calibrate(market(name), kind, **settings)


def own_index(model, maturities):
    """The 0-100% in two parts, so that no quote of the index stands in for it."""
    parts = [
        engine.Instrument(maturity=m, attachment=a, detachment=d) for m in maturities for a, d in ((0, 0.5), (0.5, 1))
    ]
    prices = engine.price(model, parts)
    protection = prices.par_spread_bp * prices.risky_annuity
    return protection.reshape(-1, 2).sum(axis=1) / prices.risky_annuity.reshape(-1, 2).sum(axis=1)


def curve_through(model, day):
    """The index's spreads when single names are scaled to the model's own index at the quoted maturities."""
    quoted = sorted({quote.maturity for quote in day.quotes})
    levels = [engine.Quote(maturity=m, value=s) for m, s in zip(quoted, own_index(model, quoted).tolist(), strict=True)]
    names = Constituents(day.constituents or [engine.Constituent(name="A", recovery=0.4, hazard_rate=0.01)], day.market)
    curves = scale_to_index(names, levels).apply(names.curves)
    legs = np.array([curves.legs(day.market.schedule(m), day.market, names.recoveries) for m in YEARS]) @ names.counts
    return 1e4 * legs[:, 0] / legs[:, 1]


@pytest.mark.parametrize("name", MARKETS)
def test_the_quotes_reprice_and_the_index_follows_its_curve(name):
    day, fit = market(name), fitted(name)
    tranches = [quote for quote in day.quotes if not quote.is_index]
    prices = engine.price(fit.model, [quote.instrument() for quote in tranches])
    for quote, spread, upfront in zip(tranches, prices.par_spread_bp, prices.upfront_pct, strict=True):
        assert abs(spread - quote.value) <= 0.1 if quote.is_spread else abs(upfront - quote.value) <= 0.01
    assert "not_converged" not in {notice.code for notice in fit.warnings}
    assert own_index(fit.model, YEARS) == pytest.approx(curve_through(fit.model, day), rel=0.05)


@pytest.mark.parametrize("name", ["2025", "2026-11-24", "2026-11-25", "cdx-ig-s7 2006-11-01"])
def test_thin_tranches_fall_with_seniority_and_lie_within_the_bounds(name):
    day, model = market(name), fitted(name).model
    thin = [engine.Instrument(maturity="5Y", attachment=i / 100, detachment=(i + 1) / 100) for i in range(64)]
    spreads = engine.price(model, thin).par_spread_bp
    assert spreads[-1] > 0
    assert (np.diff(spreads) <= 0).all()
    places = [4, 11, 40, 62]
    bounds = engine.price_bounds(day.equal_names, day.market, day.quotes, [thin[i] for i in places])
    for lower, spread, upper in zip(bounds.lower, spreads[places], bounds.upper, strict=True):
        assert lower.par_spread_bp <= spread <= upper.par_spread_bp
    assert engine.check_quotes(day.equal_names, day.market, day.quotes).tranches_arbitrage_free


@pytest.mark.parametrize(
    ("kind", "settings"), [("stochastic_intensity", {}), ("local_intensity", {"method": "quadratic"})]
)
def test_the_other_fits_have_the_same_index_and_a_price_for_the_top(kind, settings):
    model = fitted("2025", kind, **settings).model
    assert own_index(model, YEARS) == pytest.approx(own_index(fitted("2025").model, YEARS), rel=0.1)
    assert engine.price(model, [engine.Instrument(maturity="5Y", attachment=0.6)]).par_spread_bp[0] > 0
    assert model.last_quote_years < 5.2


@pytest.mark.parametrize("kind", ["local_intensity", "homogeneous_groups"])
def test_constituents_shape_the_curve(kind):
    spreads = tuple(engine.CdsQuote(maturity=m, value=s) for m, s in (("1Y", 60), ("5Y", 120), ("10Y", 170)))
    names = [engine.Constituent(name="A", count=20, recovery=0.4, spreads=spreads)]
    quotes = [engine.Quote(maturity="5Y", value=120), engine.Quote(maturity="5Y", detachment=0.1, value=1000)]
    day = engine.MarketData(market=engine.Market(engine.DiscountCurve.flat(0.03)), constituents=names, quotes=quotes)
    assert own_index(engine.calibrate(day, kind).model, ["1Y", "10Y"]) == pytest.approx([60, 170], rel=0.03)


def test_the_papers_chain_is_constant_in_time():
    assert len(fitted("2025", time_homogeneous=True).model.intensities) == 1


def test_the_final_recovery_follows_the_super_senior_without_a_jump():
    day = market("2025")
    moved = ([*day.quotes[:-1], replace(day.quotes[-1], value=spread)] for spread in np.arange(15, 40, 0.25).tolist())
    finals = [roomy_pool(day.pool, QuoteSet(quotes, day.market, 0.4)).last_recovery for quotes in moved]
    assert (finals[0], finals[-1]) == (0.4, 0)
    assert -0.02 < np.diff(finals).min() <= np.diff(finals).max() <= 0


def test_quote_sensitivities_follow_the_final_recovery():
    day = market("2025")
    spec, book = chain_spec(day.pool, day.market, day.quotes), valuer(day.pool, off_the_run(["5Y"], [(0.6, 1)]))
    expected = by_recalibration(spec, book, places=[4, 5])
    assert disagreement(quote_risk(spec, book).sensitivities[:1, 4:], expected[:1]) < 0.01


def test_the_check_works_after_another_solve_with_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    try:
        assert engine.check_quotes(market("2025").pool, market("2025").market, market("2025").quotes[1:]).arbitrage_free
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("name", ["itraxx-s8 2008-02-22", "itraxx 2009-01-30"])
def test_quadratic_keeps_the_curve_far_from_its_prior(name):
    model = fitted(name, method="quadratic").model
    assert own_index(model, YEARS) == pytest.approx(curve_through(model, market(name)), rel=0.02)
