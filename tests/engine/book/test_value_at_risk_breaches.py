"""Value at risk on a history that is simulated from a known model."""

import math
from datetime import date

import numpy as np
import pytest

import engine
from engine.book.value_at_risk.moves import move_at
from engine.book.value_at_risk.tail import Tail

POOL, MATURITY, TODAY = engine.Pool(10, 0.4), "2030-06-20", date(2025, 4, 10)
EQUITY = engine.Instrument(maturity=MATURITY, detachment=0.1, coupon_bp=500, notional=1e7)
INDEX = engine.Instrument(maturity=MATURITY, coupon_bp=100, notional=4e7)


def copula(day, spread, correlation):
    market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=day))
    index = [engine.CdsQuote(maturity=MATURITY, value=spread)]
    return engine.GaussianCopula(names=POOL, market=market, correlation=correlation, index_spreads=index)


def moves(random, count):
    """Of the log of the spread and of the correlation, which rise together and have fat tails."""
    common, own = random.standard_t(5, (2, count))
    return np.column_stack([0.015 * common, 0.002 * (0.5 * common + own)])


def hedged_value(model):
    """Of sold equity protection and its hedge, without the book's code."""
    sold, bought = engine.price(model, [EQUITY, INDEX]).present_value
    return bought - sold


def test_the_share_of_breaches_is_the_level():
    """Fresh days from the same law are priced directly. Sampling error comes from both samples."""
    random, past, fresh, level = np.random.default_rng(5), 400, 600, 0.1
    path = np.cumsum(np.vstack([[math.log(150), 0.3], moves(random, past)]), axis=0)
    days = []
    for day, (spread, correlation) in zip(np.busday_offset(TODAY, range(-past, 1)).tolist(), path, strict=True):
        model = copula(day, math.exp(spread), correlation)
        equity = float(engine.price(model, [EQUITY]).par_spread_bp[0])
        quotes = [engine.Quote(maturity=MATURITY, value=math.exp(spread))]
        quotes.append(engine.Quote(maturity=MATURITY, detachment=0.1, value=equity))
        days.append(engine.MarketDay(market=model.market, quotes=quotes))
    today, terms = copula(TODAY, 120, 0.35), {"market": "M", "maturity": MATURITY}
    layer = {"kind": "tranche", "attachment": 0, "detachment": 0.1}
    book = [
        engine.Position(**layer, coupon_bp=500, notional=1e7, side="sell_protection", **terms),
        engine.Position(kind="index", coupon_bp=100, notional=4e7, side="buy_protection", **terms),
    ]
    markets = {"M": engine.BookMarket(name="M", currency="USD", model=today)}
    history = engine.History(pool=POOL, days=days)
    (found,) = engine.book_value_at_risk(markets, book, {"M": history}, confidence=1 - level).totals

    def pnl(steps):
        after = [hedged_value(copula(TODAY, 120 * math.exp(spread), 0.35 + change)) for spread, change in steps]
        return np.array(after) - hedged_value(today)

    assert found.pnl[:40] == pytest.approx(pnl(np.diff(path, axis=0)[:40]), abs=1.0)
    breaches = np.mean(pnl(moves(random, fresh)) < -found.value_at_risk)
    assert abs(breaches - level) < 4 * math.sqrt(level * (1 - level) * (1 / past + 1 / fresh))


@pytest.mark.parametrize(("periods", "confidence", "rank"), [(500, 0.99, 5), (250, 0.99, 3), (199, 0.95, 10)])
def test_a_new_period_breaches_as_often_as_the_rank_says(periods, confidence, rank):
    samples = np.random.default_rng(periods).standard_t(4, (4000, periods + 100))
    shares = [np.mean(each[periods:] < -Tail.of(each[:periods], confidence).losses(each)[0]) for each in samples]
    assert abs(np.mean(shares) - rank / (periods + 1)) < 4 * np.std(shares) / math.sqrt(len(shares))


def test_the_shortfall_is_the_least_of_rockafellar_and_uryasevs_function():
    random = np.random.default_rng(1)
    for _ in range(50):
        pnl, confidence = random.standard_normal(random.integers(2, 60)).round(1), random.uniform(0.5, 0.999)
        at_risk, shortfall = Tail.of(pnl, confidence).losses(pnl)
        bounds = {x: x + np.maximum(-pnl - x, 0).mean() / (1 - confidence) for x in -pnl}
        assert (shortfall, bounds[at_risk]) == pytest.approx([min(bounds.values())] * 2, abs=1e-7)


def test_a_pillar_takes_the_move_of_its_tenor_or_lies_between_two():
    skews = {7.0: ([0.03], [3.0]), 5.0: ([0.03], [1.0])}
    assert [move_at(skews, life, 0.03) for life in (1, 5.4, 6, 6.25, 6.6, 10)] == [1, 1, 2, 2.25, 3, 3]
