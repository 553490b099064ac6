"""A book's sensitivities in ISDA's Common Risk Interchange Format, from which a margin engine computes SIMM."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter

import numpy as np

from engine.book.buckets import Bucketing
from engine.book.figure_table import Book, Markets, market_of
from engine.book.risk import book_risk
from engine.errors import InputError, require
from engine.notices import Code, Notice
from engine.products.trades import OptionTrade
from engine.risk.pricers import gather

_CREDIT_TENORS = {"1y": 1.0, "2y": 2, "3y": 3, "5y": 5, "10y": 10}
_RATE_TENORS = {"2w": 14 / 365, "1m": 1 / 12, "3m": 0.25, "6m": 0.5, **_CREDIT_TENORS, "15y": 15, "20y": 20, "30y": 30}
_REGULAR_CURRENCIES = "USD EUR GBP AUD CAD CHF DKK HKD KRW NOK NZD SEK SGD TWD"
_RATE_BUCKETS = dict.fromkeys(_REGULAR_CURRENCIES.split(), "1") | {"JPY": "2"}
_SECTORS = (
    r"sovereigns?|central banks?",
    r"financials?( services)?|banks?|banking|insurance",
    r"(basic )?materials|energy|industrials?",
    r"consumer( .*)?",
    r"(information )?technology|tele(com|communication)s?( services)?|communications?( services)?|tmt",
    r"health ?care|utilit(y|ies)|local government",
)
"""Buckets 1 to 6 in investment grade, and 7 to 12 in high yield or without a rating."""
_GRADES = (r"(a{1,3}|bbb|baa)[-+123]?|ig", r"(bb?|ba|c{1,3}|caa?)[-+123]?|[sr]?d|hy|nr")


@dataclass(frozen=True)
class CrifRow:
    """One sensitivity, under the CRIF's own column names."""

    TradeID: str
    """The market, within which a portfolio's positions are netted."""
    PortfolioID: str
    """The netting set."""
    ProductClass: str
    """Always `Credit`."""
    RiskType: str
    """`Risk_CreditQ`, `Risk_BaseCorr`, `Risk_CreditVol`, `Risk_IRCurve` or `Risk_FX`."""
    Qualifier: str
    """The issuer, index family or currency."""
    Bucket: str
    """The issuer's sector and grade, or the currency's group."""
    Label1: str
    """The standard tenor."""
    Label2: str
    """The currency of a credit risk, or the curve of a rate."""
    Amount: float
    """The gain from 1 bp, a point of correlation or 1% of the currency, or else vega times the volatility."""
    AmountCurrency: str
    """The market's currency."""
    AmountUSD: float
    """The amount in dollars."""


def book_crif(
    markets: Markets,
    book: Book,
    *,
    issuers: Mapping[str, tuple[str | None, str | None]] | None = None,
    families: Mapping[str, str] | None = None,
    usd_rates: Mapping[str, float] | None = None,
    portfolio_tag: str | None = None,
) -> tuple[list[CrifRow], dict[str, list[Notice]]]:
    """The CRIF's rows, and warnings by market. One bad position refuses all, since a part would misstate the margin.

    `issuers` has each name's sector and rating, `families` each market's index family if that is not its name, and
    `usd_rates` the dollars for one unit of each other currency. The tag `portfolio_tag` names the netting sets.

    >>> market = engine.Market(engine.DiscountCurve.flat(0.03), engine.Dates(valuation_date=date(2025, 4, 10)))
    >>> names = [engine.Constituent(name=name, recovery=0.4, hazard_rate=0.02) for name in "AB"]
    >>> model = engine.GaussianCopula(names=names, market=market, correlation=0.3)
    >>> markets = {"IG": engine.BookMarket(name="IG", currency="USD", model=model)}
    >>> terms = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy_protection"}
    >>> book = [engine.Position(market="IG", kind="cds", name="A", **terms)]
    >>> rows, warnings = engine.book_crif(markets, book, issuers={"A": ("Energy", "BBB+")})
    >>> [(row.Qualifier, row.Bucket, row.Label1) for row in rows if row.RiskType == "Risk_CreditQ"]
    [('A', '3', '5y'), ('A', '3', '10y')]
    """
    rates, families, issuers = {**(usd_rates or {}), "USD": 1.0}, families or {}, issuers or {}
    portfolios = [dict(position.tags).get(portfolio_tag, "") if portfolio_tag else "Book" for position in book]
    for i, position in enumerate(book):
        require(portfolios[i], f"It has no tag called {portfolio_tag!r}, and so no portfolio.", f"positions[{i}].tags")
        if not isinstance(market := markets.get(position.market), InputError | None):
            message = f"AmountUSD needs the dollars for one {market.currency}. Give that rate."
            require(rates.get(market.currency.upper(), 0) > 0, message, "usd_rates")
    # Positions are netted by portfolio and maturity, under the first one's row. A flat curve's risk goes to that date.
    firsts: dict[object, int] = {}
    keys = [(own, getattr(position, "maturity", None)) for own, position in zip(portfolios, book, strict=True)]
    tagged = [replace(book[i], tags=(("row", str(firsts.setdefault(key, i))),)) for i, key in enumerate(keys)]
    options = [i for i, position in enumerate(book) if isinstance(position.trade, OptionTrade)]
    buckets = Bucketing(["cs01", "ir01"], "row", look_through=True)
    risk = book_risk(
        markets, tagged, measures=["correlation01", "vega"] if options else ["correlation01"], buckets=buckets
    )
    for i, ((_, error), *_) in sorted(risk.sheet.faults.items()):
        message = f"A CRIF needs every position, and {len(risk.sheet.faults):,} failed. The first: {error.message}"
        raise InputError(message, f"positions[{i}]", error.code)
    sums: dict[tuple[str, ...], float] = defaultdict(float)
    built, figures = {position.market: market_of(position, markets) for position in book}, risk.sheet.figures
    residual: dict[str, set[str]] = defaultdict(set)
    for bucket in risk.buckets:
        first, currency = int(bucket.tag[1] if bucket.tag else 0), bucket.currency.upper()
        years = float(built[bucket.market].dates.times(bucket.maturity or book[first].checked_trade().maturity_date))
        if bucket.measure == "ir01":
            factor, tenors, curve = ("Risk_IRCurve", currency, _RATE_BUCKETS.get(currency, "3")), _RATE_TENORS, "OIS"
        else:
            name = bucket.name or bucket.market
            factor = "Risk_CreditQ", name, _bucket(*issuers.get(name, (None, None)))
            tenors, curve = _CREDIT_TENORS, currency
            if factor[2] == "Residual":
                residual[bucket.market].add(name)
        for tenor, share in _shares(years, tenors):
            sums[bucket.market, portfolios[first], *factor, tenor, curve] += share * bucket.value
    for i, position in enumerate(book):
        own, mapping = (position.market, portfolios[i]), built[position.market].mapping
        sums[*own, "Risk_FX", built[own[0]].currency.upper(), "", "", ""] += figures["present_value"][i] / 100
        for index, weight in zip(mapping.sources, mapping.weights, strict=True) if mapping else [(own[0], 1.0)]:
            sums[*own, "Risk_BaseCorr", families.get(index, index), "", "", ""] += weight * figures["correlation01"][i]
    for batch in gather(book, options):
        market = built[batch.market]
        factor = "Risk_CreditVol", families.get(market.name, market.name), "Residual"
        amounts = 100 * figures["vega"][batch.rows] * batch.volatilities(market.pricing)
        for tenor, share in _shares(float(market.dates.times(batch.trades[0].expiry_date)), _CREDIT_TENORS):
            for i, amount in zip(batch.rows.tolist(), amounts, strict=True):
                sums[market.name, portfolios[i], *factor, tenor, market.currency.upper()] += share * amount
    for name, names in residual.items():
        message = (
            f"{len(names):,} of its names, such as {min(names)!r}, lack a known sector or rating, so they are in the "
            "residual bucket, which raises the margin. Give the constituents both, with the rating NR if there is none."
        )
        risk.warnings[name].append(Notice(Code.PART_UNAVAILABLE, message, "constituents"))
    rows = []
    for (name, portfolio, kind, qualifier, number, tenor, curve), amount in sums.items():
        if amount:
            currency, labels = built[name].currency.upper(), (kind, qualifier, number, tenor, curve)
            rows.append(CrifRow(name, portfolio, "Credit", *labels, amount, currency, amount * rates[currency]))
    rows.sort(key=attrgetter("TradeID", "PortfolioID", "ProductClass", "RiskType", "Qualifier"))
    return rows, risk.warnings


def _bucket(sector: str | None, rating: str | None) -> str:
    for number, (ratings, sectors) in enumerate(product(_GRADES, _SECTORS), 1):
        if re.fullmatch(ratings, rating or "", re.IGNORECASE) and re.fullmatch(sectors, sector or "", re.IGNORECASE):
            return str(number)
    return "Residual"


def _shares(years: float, tenors: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    """The standard tenors on either side of a time, with linear weights that add up to 1."""
    place, labels = float(np.interp(years, list(tenors.values()), range(len(tenors)))), list(tenors)
    yield labels[int(place)], 1 - place % 1
    if place % 1:
        yield labels[int(place) + 1], place % 1
