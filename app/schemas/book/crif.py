"""`/book/crif`."""

from pydantic import Field

from app import limits
from app.schemas.base import Answer, Input, Label, Number, Output, omitted
from app.schemas.book.market import MarketReports
from app.schemas.book.rows import BookRequest


class UsdRate(Input):
    """An exchange rate."""

    currency: Label
    """A market's currency."""
    usd_per_unit: Number = Field(gt=0, le=1e6)
    """The dollars for one unit of it."""


class BookCrifRequest(BookRequest):
    """Markets and positions, which may make up to 200,000 buckets by portfolio, maturity, name and pillar."""

    usd_rates: list[UsdRate] = Field(default=[], max_length=limits.MARKETS)
    """A rate for each currency but USD."""
    portfolio_tag: Label | None = omitted()
    """The tag that names each position's netting set. If omitted, the book is one, called `Book`."""

    def issuers(self) -> dict[str, tuple[str | None, str | None]]:
        """Each name's sector and rating, from the last market that gives both."""
        parts = [part for market in self.markets for part in (market, market.calibration)]
        lists = [getattr(part, field, None) or () for part in parts for field in ("constituents", "cds_curves")]
        return {own.name: (own.sector, own.rating) for names in lists for own in names if own.sector and own.rating}


class CrifRow(Output):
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


class BookCrifAnswer(Answer):
    """A book's sensitivities in ISDA's Common Risk Interchange Format."""

    csv_tables = ("sensitivities",)

    sensitivities: list[CrifRow]
    """By market, portfolio, risk type and qualifier."""
    markets: MarketReports
