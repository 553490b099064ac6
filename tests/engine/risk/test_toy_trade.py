"""A new kind of trade needs its type and its pricer, and then has risk, buckets, scenarios, P&L and value at risk."""

import math
from dataclasses import dataclass
from datetime import date

import pytest

import engine
from engine.arrays import floats
from engine.risk.pricers import Batch

MATURITY = "2030-06-20"


@dataclass(frozen=True, kw_only=True)
class SpreadForward(engine.Trade):
    """Pays at maturity what the index's spread is today above a strike."""

    strike_bp: float

    kind = "spread_forward"


class SpreadForwards(Batch[SpreadForward], prices=SpreadForward):
    def curves(self, market):
        return market.index()

    def values(self, market):
        gaps = market.index().index_spread(self.maturity) - floats([trade.strike_bp for trade in self.trades]) / 1e4
        return self.notionals * gaps * market.market.discount.factors(market.dates.times(self.maturity))


def day(number, spread_bp):
    market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, number)))
    quotes = [
        engine.Quote(maturity=MATURITY, value=spread_bp),
        engine.Quote(maturity=MATURITY, detachment=0.1, value=750),
    ]
    return engine.MarketDay(name="M", currency="USD", market=market, pool=engine.Pool(25, 0.4), quotes=quotes)


def test_it_has_all_that_a_book_gives():
    days = [day(8, 110), day(9, 99), day(10, 100)]
    yesterday, today = ({"M": engine.book_market(one)} for one in days[1:])
    terms = {"maturity": MATURITY, "coupon_bp": 0, "notional": 1e8, "side": "buy_protection"}
    book = [engine.Position(market="M", kind="spread_forward", strike_bp=90, **terms)]
    years = (date.fromisoformat(MATURITY) - date(2025, 4, 10)).days / 365
    per_bp = 1e4 * math.exp(-0.03 * years)

    wider = engine.Scenario(name="Wider", factors=[engine.FactorShift(kind="spread", shift_pct=20)])
    risk = engine.book_risk(today, book, scenarios=[wider], buckets=engine.Bucketing(["cs01", "correlation01", "vega"]))
    figures = {name: column[0] for name, column in risk.columns().items()}
    assert not risk.sheet.faults
    assert [figures[name] for name in ("present_value", "cs01", "scenarios_1")] == pytest.approx(
        [10 * per_bp, per_bp, 20 * per_bp]
    )
    assert figures["ir01"] == pytest.approx(10 * per_bp * math.expm1(-1e-4 * years))
    assert [(bucket.measure, str(bucket.maturity), bucket.value) for bucket in risk.buckets] == [
        ("cs01", MATURITY, pytest.approx(per_bp))
    ]

    pnl = engine.book_pnl(yesterday, today, book).columns()
    assert [pnl[name][0] for name in ("index", "spread_delta", "unexplained")] == pytest.approx(
        [per_bp, per_bp, 0], abs=1e-3
    )

    tail = engine.book_value_at_risk(today, book, {"M": engine.History(days=days)}, confidence=0.5)
    assert tail.totals[0].value_at_risk == pytest.approx(10 * per_bp)  # the spread fell by a tenth
